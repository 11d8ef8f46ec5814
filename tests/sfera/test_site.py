"""The site's settings for SBB's app."""

import shutil

import pytest

from tools._input.site import open_site


@pytest.fixture
def site(cases, tmp_path):
    def write(settings):
        shutil.copy(cases / "follow.railml", tmp_path)
        (tmp_path / "site.toml").write_text(f"{(cases / 'follow.toml').read_text()}\n[sfera]\n{settings}\n")
        return tmp_path / "site.toml"

    return write


def test_the_profile_and_the_brake_series_reach_the_ground(site):
    terms = open_site([str(site('profile = "sbb"\nbrake_series = "n180"\ncompanies = ["85"]'))]).sfera
    assert (terms.is_sbb, terms.brake_series, terms.companies) == (True, "N180", ("0085",))


@pytest.mark.parametrize(("name", "value"), [("profile", "db"), ("brake_series", "X1")])
def test_a_wrong_setting_is_explained(ovm, site, name, value):
    result = ovm("check", site(f'{name} = "{value}"'))
    assert (result.status, "site.toml" in result.err, name in result.err) == (2, True, True)
