"""Lines on which only some trains have a unit, against DAS alone on the same trains."""

import pytest

from das_emulator import Scenario
from ovm import Railway, Rules, plan
from ovm._cycle import Planner
from tests.closed_loop.test_advice import ENDS
from tests.lines import EXPRESS, formation, plain_line, timed
from tools._simulation import simulate


def late_leader(late_s, mode, feed="none"):
    """Gives the outcome of an express behind a slow train that has no unit."""
    line = plain_line()
    trains = [timed(line, "1", formation(25), ENDS, 0), timed(line, "2", EXPRESS, ENDS, 400)]
    scenario = Scenario(mode=mode, unequipped=("1",), delays_s={"1": late_s}, feed=feed)
    return next(own for own in simulate(Railway(line, trains), scenario).outcomes() if own.train.number == "2")


def test_with_no_news_of_a_train_nobody_waits_for_it():
    """The slow train is so late that the express, which is booked to follow it, has the line to itself."""
    line = plain_line()
    trains = [timed(line, "1", formation(22), ENDS, 0), timed(line, "2", EXPRESS, ENDS, 200)]
    scenario = Scenario(unequipped=("1",), delays_s={"1": 900})
    delays_s = [
        next(
            own.delay_s
            for own in simulate(Railway(line, trains, rules), scenario).outcomes()
            if own.train.number == "2"
        )
        for rules in (Rules(), Rules(hold_for_unheard=True))
    ]
    assert delays_s[0] < 5 < 60 < delays_s[1]


@pytest.mark.parametrize("feed", ["describer", "positions"])
def test_behind_an_observed_train_advice_saves_energy_and_no_time_is_lost(feed):
    """One run may lose or gain some seconds, by how old the last fix happens to be."""
    lost_s = []
    for late_s in range(160, 280, 20):
        alone = late_leader(late_s, "das")
        advised = late_leader(late_s, "ovm", feed)
        assert advised.energy_kwh < 0.8 * alone.energy_kwh
        assert advised.restrictive_aspects < alone.restrictive_aspects
        lost_s.append(advised.delay_s - alone.delay_s)
    assert sum(lost_s) <= 0
    assert max(lost_s) <= 5


def test_a_late_slow_train_takes_a_caution_where_that_saves_time():
    line = plain_line()
    trains = [timed(line, "1", formation(12), ENDS, 0, 0), timed(line, "2", formation(18), ENDS, 300, 0)]
    strict, default = (
        simulate(Railway(line, trains, Rules(accept_cautions=accepts)), Scenario()).outcomes()[1]
        for accepts in (False, True)
    )
    assert strict.restrictive_aspects == 0 < default.restrictive_aspects
    assert default.delay_s < strict.delay_s - 8


def test_the_cycle_that_nobody_watches_gives_the_same_targets():
    pairs = []
    line = plain_line()
    stock = (formation(25), EXPRESS, EXPRESS)
    railway = Railway(line, [timed(line, str(n), own, ENDS, 200 * n) for n, own in enumerate(stock)])

    def compare(snapshot, result):
        if snapshot.time_s % 60 < 5:
            pairs.append((Planner("advice").plan(railway, snapshot).targets, plan(railway, snapshot).targets))

    simulate(railway, Scenario(unequipped=("2",)), planned=compare)
    assert any(len(own) > 1 for _, targets in pairs for own in targets.values())
    assert all(quick == whole for quick, whole in pairs)
