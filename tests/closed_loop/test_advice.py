"""Speed advice from the ground, deadlines, passing speeds, and bounds that learn."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from das_emulator import Faults, Scenario
from ovm import Direction, Railway, Reason, Rules, Snapshot, SpeedLimit, TrainState, plan
from tests.gateway.bench import TABLE, T, follow_railway
from tests.lines import EXPRESS, FREIGHT, LOCAL, T0, formation, plain_line, timed, train
from tools._simulation import simulate

ENDS = [("A", None, True), ("B", None, True)]


def queue(rules=None, recovery=0.0, **line):
    line = plain_line(**line)
    return Railway(
        line, [timed(line, "1", formation(22), ENDS, 0, recovery), timed(line, "2", EXPRESS, ENDS, 240)], rules
    )


def follow_advice(run_m=500, speed_mps=40, leader_mps=20, loop_delay_s=5):
    railway = follow_railway()
    railway = Railway(
        railway.infrastructure, railway.trains.values(), replace(railway.rules, loop_delay_s=loop_delay_s)
    )
    slow, fast = (railway.find(number, T).key for number in ("7001", "42"))
    states = {
        slow: TrainState(time_s=T, run_m=8050, speed_mps=leader_mps),
        fast: TrainState(time_s=T, run_m=run_m, speed_mps=speed_mps, wants_speed=True),
    }
    return plan(railway, Snapshot(time_s=T, states=states)).advice[fast]


@pytest.mark.parametrize("loop_delay_s", [0, 5, 60])
def test_the_advised_speed_is_the_highest_step_that_is_not_early(loop_delay_s):
    def passes_s(kmh):
        """It runs on for the loop's delay, and then brakes at 70% of 0.5 m/s²."""
        braking_s = (40 - kmh / 3.6) / 0.35
        return (
            loop_delay_s
            + braking_s
            + (11_300 - 500 - 40 * loop_delay_s - (40 + kmh / 3.6) / 2 * braking_s) / (kmh / 3.6)
        )

    advice = follow_advice(loop_delay_s=loop_delay_s)
    assert (advice.action, advice.until_m, advice.reason) == ("hold", 11_300, Reason.TRAIN_AHEAD)
    assert advice.speed_mps * 3.6 == pytest.approx(
        max(kmh for kmh in range(10, 145, 5) if passes_s(kmh) >= TABLE[11_300] + 1)
    )


def test_a_train_that_is_about_to_overrun_its_authority_is_told_to_stop():
    advice = follow_advice(run_m=6000, leader_mps=0)
    assert advice.action == "stop"
    assert advice.until_m == 7600 - 500


@pytest.mark.parametrize("latency_s", [0, 10])
def test_ground_advice_keeps_its_rules_and_saves_energy(latency_s):
    limits = tuple(
        SpeedLimit(from_m=a, to_m=b, direction=Direction.UP, speed_mps=v)
        for a, b, v in ((0, 20_000, 38), (9000, 10_000, 17))
    )
    railway, given = queue(Rules(loop_delay_s=5 + latency_s), speed_limits=limits), []

    def note(snapshot, result):
        if (advice := result.advice.get("2")) is not None and advice.action != "stop":
            given.append((snapshot.states["2"].run_m, advice))

    scenario = Scenario(radio=Faults(latency_s=latency_s))
    advised, alone = (
        simulate(railway, replace(scenario, mode=m), planned=note).outcomes()[1] for m in ("ground", "unassisted")
    )
    assert advised.energy_kwh < 0.75 * alone.energy_kwh
    assert advised.restrictive_aspects <= 1 < alone.restrictive_aspects
    for run_m, advice in given:
        slow = run_m < 9500 + EXPRESS.length_m and advice.until_m > 8500
        assert advice.speed_mps <= (17 if slow else 38)
        assert advice.speed_mps * 3.6 / 5 == pytest.approx(round(advice.speed_mps * 3.6 / 5))
    changes = [abs(a.speed_mps - b.speed_mps) * 3.6 for (_, a), (m, b) in pairwise(given) if not 7500 < m < 9800]
    assert min(change for change in changes if change) > 9.99


def test_a_leader_with_time_to_spare_is_hurried_and_the_follower_gains():
    calm, hurried = (
        simulate(queue(Rules(hurry=hurry), recovery=0.2), Scenario()).outcomes() for hurry in (False, True)
    )
    assert hurried[1].delay_s < calm[1].delay_s - 100
    assert (hurried[0].delay_s < 3, hurried[1].restrictive_aspects) == (True, 0)


def test_a_leader_is_left_alone_when_nobody_loses_time():
    line, deadlines = plain_line(), []
    railway = Railway(line, [timed(line, "1", LOCAL, ENDS, 0, 0.2), timed(line, "2", LOCAL, ENDS, 300, 0.2)])
    simulate(
        railway,
        Scenario(),
        planned=lambda _, p: deadlines.extend(t for ts in p.targets.values() for t in ts if t.time_bound == "upper"),
    )
    assert deadlines == []


def test_a_held_train_is_given_a_speed_to_pass_with_and_reaches_it():
    line = plain_line()
    railway = Railway(
        line,
        [
            train("1", LOCAL, ("A", None, None, -500), ("M", None, -100, 500), ("B", None, 900, None)),
            timed(line, "2", FREIGHT, ENDS, 0),
        ],
        Rules(accept_cautions=False),
    )
    asked, speeds = {}, []
    simulate(
        railway,
        Scenario(),
        lambda world: speeds.extend((s.run_m, s.speed_mps) for s in world.sightings() if s.train.number == "2"),
        lambda _, p: asked.update(
            {t.run_m: t.speed_mps for t in p.targets.get("2", ()) if t.time_bound == "lower" and t.speed_mps}
        ),
    )
    ((run_m, speed_mps),) = asked.items()
    assert speed_mps > 1.2 * run_m / 600
    assert np.interp(run_m, *np.array(speeds).T) > 0.9 * speed_mps


def test_the_buffer_shrinks_for_a_train_that_keeps_to_its_prediction_and_grows_for_one_that_does_not():
    line = plain_line()
    railway = Railway(line, [train("1", formation(30), ("A", None, None, 0), ("B", None, 1, None))])

    def buffer_s(speed_mps):
        result = None
        for at_s in range(0, 200, 5):
            state = TrainState(time_s=T0 + at_s, run_m=2000 + speed_mps * at_s, speed_mps=speed_mps)
            result = plan(railway, Snapshot(time_s=T0 + at_s, states={"1": state}, previous=result))
        found = result.predictions["1"]
        return np.interp(state.run_m + 4000, found.run_m, found.upper_s - found.lower_s)

    assert buffer_s(30) < 6 < 20 < buffer_s(22)


def test_nobody_counts_on_a_driver_who_ignores_his_deadlines():
    world = simulate(
        queue(Rules(accept_cautions=False, hold_for_unheard=True), recovery=0.2), Scenario(ignoring=("1",))
    )
    assert abs(world.outcomes()[0].delay_s) < 5
    assert world.outcomes()[1].restrictive_aspects <= 1


def test_a_site_can_choose_not_to_lose_time_for_a_train_that_may_not_be_there():
    """The express is late, and by the timetable the slow train has got ahead of it. Really that one is later still."""
    line = plain_line()
    runs = [timed(line, "1", EXPRESS, ENDS, 0), timed(line, "2", formation(20), ENDS, 200)]
    scenario = Scenario(delays_s={"1": 400, "2": 900}, unequipped=("2",))
    held, free = (
        simulate(Railway(line, runs, Rules(hold_for_unheard=hold)), scenario).outcomes()[0] for hold in (True, False)
    )
    assert free.delay_s < 450 < 600 < held.delay_s
