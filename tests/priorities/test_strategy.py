"""Priorities and the regime in the search for proposals."""

from dataclasses import replace

import pytest

from ovm import Dispatching, propose
from ovm._dispatch.model.priorities import ELSEWHERE, Priorities
from ovm._dispatch.model.regime import DelayPenalty, Regime, penalty
from ovm._dispatch.proposals.day import Day
from tests.dispatch.test_proposals import Run, behind_the_freight, freight_and_intercity


def ranked(freight, intercity):
    return Priorities(trains={("50", ELSEWHERE): freight, ("1", ELSEWHERE): intercity})


def per_minute(freight, intercity):
    rates = {"freight": freight, "intercity": intercity}
    return Regime(delays=tuple(DelayPenalty(trains=(name,), per_minute=rate) for name, rate in rates.items()))


def test_penalties_add_up_and_level_off():
    entries = [DelayPenalty(after_s=180, until_s=600, per_minute=10), DelayPenalty(after_s=900, fixed=300)]
    assert [penalty(entries, late_s) for late_s in (-60, 180, 240, 600, 900, 901)] == [0, 0, 10, 70, 70, 370]


@pytest.mark.parametrize(
    ("priorities", "overtakes"), [(ranked(2, 8), True), (ranked(5, 5), False), (ranked(8, 2), False)]
)
def test_the_priority_strategy_lets_the_higher_train_pass(priorities, overtakes):
    railway = freight_and_intercity()
    found = propose(railway, behind_the_freight(railway), Dispatching(strategy="priorities", priorities=priorities))
    assert [p.actions[-1] for p in found] == ["hold 50 in Brook track m_up_B until 1 has passed"] * overtakes


def test_the_search_minimises_the_regime_and_says_what_it_saves():
    railway = freight_and_intercity()
    (best, *_) = propose(
        railway, snapshot := behind_the_freight(railway), terms := Dispatching(regime=per_minute(1, 30))
    )
    delays_s = {effect.train: effect.delay_s for effect in best.effects}
    assert best.penalty == pytest.approx((delays_s["50"] + 30 * delays_s["1"]) / 60, rel=0.02) and best.penalty < 0
    assert not propose(railway, snapshot, replace(terms, regime=per_minute(30, 1)))


@pytest.mark.parametrize("priorities", [ranked(5, 5), ranked(2, 8)])
def test_a_day_on_the_scheduling_model_costs_about_what_it_does_in_the_emulator(priorities):
    railway, regime = freight_and_intercity(), per_minute(6, 30)
    run = Run(railway, Dispatching(strategy="priorities", priorities=priorities), delays_s={"50": 620})
    driven = (6 * max(run.delay_s["50"], 0) + 30 * max(run.delay_s["1"], 0)) / 60
    assert Day(railway, (), regime, {"50": 620}).regulated(priorities)[0] == pytest.approx(driven, rel=0.2)
