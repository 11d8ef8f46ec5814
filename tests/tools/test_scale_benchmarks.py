"""They run, at a small size. What they measure is not judged here."""

import pytest

from tools._bench.cycle import _country

pytestmark = pytest.mark.slow


def test_the_cycle_on_a_country_equals_the_plain_algorithm(tmp_path):
    """The benchmark raises if it does not."""
    row = _country(30, 2, tmp_path)
    assert row["held"] > 0 and row["plain_s"] is not None


def test_the_soak_hears_its_trains(ovm):
    (row,) = ovm("bench", "soak", "--scale", 0.01, "--json").json["cases"]
    assert row["reports"] > 1000
