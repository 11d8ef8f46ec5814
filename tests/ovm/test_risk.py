"""What is learnt of dwells and signals, and the buffers that follow from it."""

import numpy as np
import pytest

from ovm._cycle.fleet import CAUTION_KWH, Conditions, margins
from ovm._cycle.predict.ahead import overrun_left_s
from ovm._cycle.terms import Departure, Lateness, Spread


def after(lates_s, station=None, before=None):
    return (before or Lateness()).after(Departure(late_s, station) for late_s in lates_s)


def test_a_railway_that_runs_to_its_data_gets_no_margin():
    lateness = after([1.0, -0.5, 1.5, 0.0] * 5, before=after([0.5, 1.0, 1.5, 0.0], "A"))
    assert not lateness.has_overruns
    assert margins(lateness.signals, 12, 6) == (0, 0, 0)


def test_one_long_dwell_teaches_nothing():
    assert after([400], "A").overrun_s("A") == 0
    assert after([10, 400, 12, 11, 9], "A").overrun_s("A") == 11


def test_a_station_differs_from_the_railway_only_as_far_as_it_has_shown():
    railway = after([10] * 40, "A")
    assert railway.overrun_s("unseen") == 10
    assert 10 < after([50], "B", railway).overrun_s("B") < 15 < 35 < after([50] * 19, "B", railway).overrun_s("B") < 50


def test_a_change_is_followed():
    assert after([4] * 60, before=after([20] * 200)).signals.usual_s == 4


def test_the_longer_a_dwell_has_overrun_the_longer_it_will():
    learnt = Conditions().learnt
    learnt.sorted_dwells_s.assign([5, 5, 5, 5, 5, 60, 80, 100])
    assert overrun_left_s(learnt.sorted_dwells_s, 5, 0) == 5
    assert overrun_left_s(learnt.sorted_dwells_s, 5, 20) == 50
    for over_s in range(1, 120, 7):
        left_s = [late_s - over_s for late_s in learnt.sorted_dwells_s if late_s > over_s]
        assert overrun_left_s(learnt.sorted_dwells_s, 33, over_s) == np.median([*left_s, 33])


@pytest.mark.parametrize("price", [1, 3, 6])
def test_the_priced_margin_has_the_least_cost_over_many_signals(price):
    lates_s = np.random.default_rng(1).normal(8, 4, 200_000)
    tried_s = np.arange(4, 25, 0.1)
    costs_kwh = [price * margin_s + CAUTION_KWH * np.mean(lates_s > margin_s) for margin_s in tried_s]
    assert margins(Spread(8, 4), 0, price).priced_s == pytest.approx(tried_s[np.argmin(costs_kwh)], abs=0.5)


def test_dearer_seconds_never_buy_a_longer_margin():
    found = [margins(Spread(8, 4), 12, price) for price in np.geomspace(0.01, 1000, 40)]
    priced_s = [own.priced_s for own in found]
    assert priced_s == sorted(priced_s, reverse=True)
    assert priced_s[0] == found[0].free_s > 8 > priced_s[-1]
