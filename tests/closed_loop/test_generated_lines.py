"""Core, gateway and emulator together on random lines. A failing case is repeated with pytest -k "kind-seed"."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from das_emulator import Faults, Scenario
from ovm import Rules, plan
from tests.lines import KINDS, generate, generate_sound, random_delays
from tools._bench.plain_cycle import plain_plan
from tools._simulation import simulate

LINES = [(kind, seed) for kind in KINDS for seed in range(6)]
STRICT = Rules(accept_cautions=False, hold_for_unheard=True)
"""The settings under which the contract holds."""


def safe_and_finished(world):
    return not world.violations and all(outcome.finished for outcome in world.outcomes())


def sections_under(railway, seen):
    """From the head's place and the train's length alone."""
    path = railway.paths[seen.train.key]
    found = set()
    for run_m in np.linspace(max(seen.run_m - seen.train.formation.length_m, 0) + 0.1, max(seen.run_m - 0.1, 0.1), 8):
        place = path.place(run_m)
        found.update(s for s, _, _ in railway.sections_between(place.track, place.pos_m - 0.01, place.pos_m + 0.01))
    return found


@pytest.mark.parametrize(("kind", "seed"), LINES)
def test_with_delays(kind, seed):
    railway = generate(kind, seed, trains=6)
    cycles = []

    def no_section_is_shared(world):
        if world.time_s % 10 == 0:
            under = [sections_under(railway, seen) for seen in world.sightings()]
            assert not any(one & other for one, other in combinations(under, 2))

    scenario = Scenario(seed=seed, delays_s=random_delays(railway, seed))
    advised = simulate(railway, scenario, no_section_is_shared, lambda *cycle: cycles.append(cycle))
    alone = simulate(railway, replace(scenario, mode="unassisted"), no_section_is_shared)
    assert safe_and_finished(advised)
    assert safe_and_finished(alone)
    assert sum(o.restrictive_aspects for o in advised.outcomes()) <= sum(
        o.restrictive_aspects for o in alone.outcomes()
    )

    for snapshot, _ in cycles[::12]:
        assert plain_plan(railway, snapshot) == plan(railway, snapshot)
    for snapshot, result in cycles:
        for key, targets in result.targets.items():
            assert sum(target.mandatory for target in targets) == 1
            assert [target.run_m for target in targets] == sorted(target.run_m for target in targets)
            assert targets[0].run_m >= snapshot.states[key].run_m - 25


@pytest.mark.parametrize(("kind", "seed"), LINES)
def test_the_contract(kind, seed):
    """Trains within their bounds, routes in the predicted order and no conflict left: no restrictive aspect.

    The premises are checked on the last plan that could still have acted, a minute before each aspect. A plan that
    sends a train to wait at a main signal, as at a crossing where neither train stops, has announced its caution. That
    routes were set in another order shows in the plans that follow, once the trains have moved.
    """
    railway = generate(kind, seed + 100, trains=6, rules=STRICT)
    plans, passed_s, aspects = [], defaultdict(list), []
    seen_so_far = defaultdict(int)

    def watch(world):
        for seen in world.sightings():
            passed_s[seen.train.key].append((seen.run_m, world.time_s))
        for outcome in world.outcomes():
            if outcome.restrictive_aspects > seen_so_far[outcome.train.key]:
                seen_so_far[outcome.train.key] += 1
                aspects.append((outcome.train.key, world.time_s, passed_s[outcome.train.key][-1][0]))

    delays = random_delays(railway, seed)
    world = simulate(railway, Scenario(seed=seed, delays_s=delays), watch, lambda _, result: plans.append(result))
    assert safe_and_finished(world)

    def within_bounds(result, key, until_s):
        if key not in result.predictions:
            return not any(result.time_s < time_s <= until_s for _, time_s in passed_s[key])
        prediction = result.predictions[key]
        for run_m, time_s in passed_s[key]:
            if result.time_s < time_s <= until_s and run_m > prediction.run_m[0]:
                after = min(np.searchsorted(prediction.run_m, run_m, side="right"), len(prediction.run_m) - 1)
                before = max(np.searchsorted(prediction.run_m, run_m) - 1, 0)
                if not prediction.lower_s[before] - 2 <= time_s <= prediction.upper_s[after]:
                    return False
        return True

    for key, time_s, run_m in aspects:
        recent = [result for result in plans if time_s - 60 <= result.time_s <= time_s + 180]
        signals_m = {route.signal_m for route in railway.paths[key].routes if run_m < route.signal_m < run_m + 1600}
        first = recent[0]
        announced = any(t.run_m in signals_m and t.time_bound == "lower" for t in first.targets.get(key, ()))
        reordered = any((b, a, n) in result._carry.orders for a, b, n in first._carry.orders for result in recent)
        kept = all(within_bounds(first, other, time_s) for other in railway.trains)
        assert announced or first.unresolved or reordered or not kept, (key, time_s, run_m)


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in ("double", "junction") for seed in range(20, 24)])
def test_without_surprises_or_crossings_nobody_sees_a_restrictive_aspect(kind, seed):
    railway = generate(kind, seed, trains=6, gap_s=(200, 300), rules=STRICT)
    assert sum(o.restrictive_aspects for o in simulate(railway, Scenario(seed=seed)).outcomes()) == 0


@pytest.mark.parametrize(("kind", "seed"), LINES)
def test_advice_does_no_harm_to_a_sound_timetable(kind, seed):
    world = simulate(generate_sound(kind, seed), Scenario(seed=seed))
    assert safe_and_finished(world)
    assert max(outcome.delay_s for outcome in world.outcomes()) <= 10


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "trouble",
    [
        {"unequipped": ("101", "103")},
        {"radio": Faults(loss=0.3, duplication=0.2, delay_s=20), "location": "track", "position_noise_m": 10},
        {"mode": "das"},
    ],
    ids=["unequipped", "radio", "das"],
)
def test_every_train_finishes_whatever_goes_wrong(kind, trouble):
    railway = generate(kind, 40, trains=6)
    assert safe_and_finished(simulate(railway, Scenario(delays_s=random_delays(railway, 40), **trouble)))


@pytest.mark.parametrize("kind", KINDS)
def test_timetable_order_is_kept_however_late_a_train_is(kind):
    sound = generate_sound(kind, 3)
    railway = type(sound)(sound.infrastructure, sound.trains.values(), Rules(order="timetable"))
    world = simulate(railway, Scenario(delays_s={"100": 500}))
    assert safe_and_finished(world)
    for one, other in combinations(world.outcomes(), 2):
        if railway.paths[one.train.key].legs[-1][::3] == railway.paths[other.train.key].legs[-1][::3]:
            assert (one.arrival_s < other.arrival_s) == (one.train.arrival_s < other.train.arrival_s)


@pytest.mark.parametrize("seed", range(6))
def test_a_crowded_single_track_does_not_deadlock(seed):
    railway = generate("single", 60 + seed, trains=14, gap_s=(20, 150))
    assert safe_and_finished(simulate(railway, Scenario(mode="unassisted" if seed else "ovm", seed=seed)))
