"""The core in a world that does not agree with it."""

import statistics
from dataclasses import replace

import pytest

from das_emulator import Reality, Scenario
from das_emulator._reality import Luck
from ovm import Railway, Rules, Snapshot, TrainState, plan
from ovm._cycle.predict import traction_share
from tests.closed_loop.test_advice import ENDS
from tests.lines import (
    EXPRESS,
    FREIGHT,
    KINDS,
    LOCAL,
    T0,
    formation,
    generate_sound,
    link,
    network,
    plain_line,
    random_delays,
    timed,
    track,
)
from tools._simulation import simulate

ROUGH = Reality().roughened()
STOPPING = [(stop, None, True) for stop in "AMB"]


def plans_of(railway, scenario):
    plans = []
    world = simulate(railway, scenario, planned=lambda _, result: plans.append(result))
    return world, plans


def total_delay_s(world):
    return sum(max(outcome.delay_s, 0) for outcome in world.outcomes())


@pytest.mark.parametrize("kind", KINDS)
def test_every_train_arrives_safely_whatever_goes_wrong(kind):
    railway = generate_sound(kind, 3)
    worse = replace(ROUGH, wrong_order=0.5, stands_per_hour=1.5, outliers=0.05, no_radio=0.2)
    world = simulate(railway, Scenario(seed=3, driver="defensive", reality=worse, delays_s=random_delays(railway, 3)))
    assert not world.violations
    assert all(outcome.finished for outcome in world.outcomes())


def test_the_usual_overrun_is_learnt_from_reports_alone():
    line = plain_line()
    trains = [timed(line, str(number), LOCAL, STOPPING, 600 * number) for number in range(7)]
    reality = Reality(dwell_overrun_s=30)
    _, plans = plans_of(Railway(line, trains), Scenario(reality=reality))
    drawn_s = [Luck(reality, Scenario().seed, own).dwell_overrun_s("M") for own in trains]
    assert statistics.median(plans[-1]._carry.lateness.by_station_s["M"]) == pytest.approx(
        statistics.median(drawn_s), abs=5
    )


def test_a_weak_train_is_found_out():
    line = plain_line()
    railway = Railway(line, [timed(line, "1", FREIGHT, ENDS, 0, recovery=0)])
    (train,) = railway.trains.values()
    scenario = Scenario(seed=4, spread=0, reality=Reality(power_spread=0.35))
    weak = Luck(scenario.reality, scenario.seed, train).weakened(FREIGHT, railway.paths[train.key])
    share = weak.tractive_effort[0][1] / FREIGHT.tractive_effort[0][1]
    _, plans = plans_of(railway, scenario)
    assert share < 0.9
    memory = plans[len(plans) // 2]._carry.memory[train.key]
    assert share - 0.01 <= traction_share(memory.pulls, memory.best_pull) <= share + 0.07


def test_outliers_of_the_leader_hardly_reach_the_follower():
    line = plain_line()
    railway = Railway(line, [timed(line, "1", formation(25), ENDS, 0), timed(line, "2", EXPRESS, ENDS, 400)])
    true, misled = (
        simulate(railway, Scenario(delays_s={"1": 220}, reality=Reality(outliers=share))).outcomes()[1]
        for share in (0, 0.03)
    )
    assert misled.restrictive_aspects == true.restrictive_aspects
    assert misled.net_energy_kwh == pytest.approx(true.net_energy_kwh, rel=0.03)


def test_a_late_train_spends_only_the_seconds_that_are_worth_their_price():
    line = plain_line()
    late = timed(line, "1", EXPRESS, ENDS, 0)
    flat_out = simulate(Railway(line, [late]), Scenario(mode="das", delays_s={"1": 400})).outcomes()[0]
    before = flat_out
    for price in (1000, 0.5, 0.3):
        railway = Railway(line, [late], Rules(delay_kwh_per_s=price))
        (own,) = simulate(railway, Scenario(delays_s={"1": 400})).outcomes()
        lost_s = own.delay_s - before.delay_s
        if price == 1000:
            assert lost_s == pytest.approx(0, abs=1)
        else:
            assert before.net_energy_kwh - own.net_energy_kwh > price * lost_s > 0
        before = own


def queue(count, rules=None):
    """Late stopping trains, each on the heels of the one before."""
    line = plain_line()
    trains = [timed(line, str(number), LOCAL, STOPPING, 60 * number) for number in range(count)]
    return Railway(line, trains, rules or Rules())


def test_a_queue_of_late_trains_is_no_later_for_advice():
    scenario = Scenario(driver="defensive", reality=replace(ROUGH, stands_per_hour=0))
    lost_s = [
        total_delay_s(simulate(queue(4), replace(scenario, seed=seed)))
        - total_delay_s(simulate(queue(4), replace(scenario, seed=seed, mode="das")))
        for seed in (1, 2, 3)
    ]
    assert statistics.mean(lost_s) / 4 < 5


@pytest.mark.parametrize(("price", "is_held"), [(6, False), (1, True)])
def test_a_train_with_a_late_one_behind_it_is_held_only_where_seconds_are_cheap(price, is_held):
    line = plain_line()
    stock = formation(15), EXPRESS, EXPRESS
    trains = [timed(line, str(number), own, ENDS, 0) for number, own in enumerate(stock)]
    states = {
        own.key: TrainState(time_s=T0 + 600, run_m=run_m, speed_mps=15)
        for own, run_m in zip(trains, (10_500, 5500, 500), strict=True)
    }
    railway = Railway(line, trains, Rules(delay_kwh_per_s=price))
    targets = plan(railway, Snapshot(time_s=T0 + 600, states=states)).targets
    held = [any(target.time_bound == "lower" for target in targets[own.key]) for own in trains]
    assert held == [False, is_held, True]


def test_a_race_goes_to_the_train_that_would_lose_more():
    """The freight train would ask a few seconds before the express, and then keep it for the rest of the way."""
    line = network(
        [
            track("main", 30_000, up=[700, *range(3800, 29_000, 2000)], stations={"A": 600, "B": 29_700}),
            track("in", 6000, up=[700, 3200, 5800], stations={"C": 600}),
        ],
        [link("in", 6000, "main", 10_000)],
    )
    trains = [
        timed(line, "freight", FREIGHT, [("C", None, True), ("B", None, True)], 0, recovery=0.15),
        timed(line, "express", EXPRESS, ENDS, 20),
    ]
    unsettled, settled = (
        simulate(Railway(line, trains, Rules(settle_races=settles)), Scenario()) for settles in (False, True)
    )
    firsts = [min(own.outcomes(), key=lambda run: run.arrival_s).train.number for own in (unsettled, settled)]
    assert firsts == ["freight", "express"]
    assert total_delay_s(settled) < total_delay_s(unsettled) - 120
