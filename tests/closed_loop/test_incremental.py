"""The cycle that keeps its fleet, held to the plain algorithm over long runs with commands, feeds and silent trains.

A failing case is repeated with pytest -k "kind-seed".
"""

import datetime as dt
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from das_emulator import Faults, Scenario
from gateway._ground import commands
from ovm import plan
from ovm._cycle import Planner
from ovm._cycle.advise.steadiness import TOO_EARLY_S, TOO_LATE_S
from ovm._cycle.predict.resting import DRIFT_S
from tests.lines import KINDS, generate, random_delays
from tools._bench.plain_cycle import plain_plan
from tools._simulation import Simulation

RUNS = [(kind, seed) for kind in KINDS for seed in range(3)]


def random_command(rng, railway, now_s):
    one, other = (train.number for train in rng.sample(list(railway.trains.values()), 2))
    track = rng.choice(list(railway.infrastructure.tracks.values()))
    from_m = rng.uniform(0, track.end_m - 100)
    works = {
        "track": track.id,
        "from_m": from_m,
        "to_m": from_m + 100,
        "end": dt.datetime.fromtimestamp(now_s + rng.uniform(120, 400), dt.UTC),
    }
    return rng.choice(
        [
            commands.Delay(train=one, seconds=120),
            commands.Halt(train=one, seconds=90),
            commands.Precede(train=one, before=other, seconds=300),
            commands.SkipStop(train=one),
            commands.WithholdAdvice(train=one),
            commands.CloseTrack(**works),
            commands.RestrictSpeed(**works, speed_kmh=40),
        ]
    )


def cycles(kind, seed):
    """Each cycle's railway, snapshot and plan. One train is only observed, and one falls silent for a while."""
    rng = random.Random(f"{kind}/{seed}")
    railway = generate(kind, seed + 200, trains=7, gap_s=(100, 500))
    scenario = Scenario(
        seed=seed,
        delays_s=random_delays(railway, seed),
        unequipped=("102",),
        feed=("describer", "positions", "none")[seed % 3],
        radio=Faults(loss=0.05),
    )
    found = []
    simulation = Simulation(railway, scenario, lambda *cycle: found.append((simulation.gateway.ground.railway, *cycle)))
    world = simulation.world
    hear = simulation.gateway.receive
    silent = railway.trains["104"].departure_s + 200

    def receive(data, address, now_s):
        return [] if b"104" in data and silent < now_s < silent + 240 else hear(data, address, now_s)

    simulation.gateway.receive = receive
    while not world.done and len(found) < 900:
        simulation.step()
        if world.time_s % 300 == 0:
            with suppress(commands.CommandError):
                simulation.command(random_command(rng, railway, world.time_s), "test")
    return found


def passes_s(result, key, targets):
    """The earliest that a train which runs flat out but obeys some targets can leave each point of its prediction."""
    prediction = result.predictions[key]
    slack_s = np.full(len(prediction.run_m), prediction.lower_s[0])
    for target in targets:
        if target.time_bound == "lower" and target.speed_bound != "upper":
            fastest_s = np.interp(target.run_m, prediction.run_m, prediction.fastest_s)
            beyond = prediction.run_m >= target.run_m
            slack_s[beyond] = np.maximum(slack_s[beyond], target.time_s - fastest_s)
    return slack_s + prediction.fastest_s


@pytest.mark.parametrize(("kind", "seed"), RUNS)
def test_the_incremental_plan_is_the_plain_one_within_the_steadiness_tolerances(kind, seed):
    tolerance_s = max(TOO_EARLY_S, TOO_LATE_S) + DRIFT_S
    lasting = Planner(lets_rest=False)
    seen = Counter()
    last = None
    for number, (railway, snapshot, result) in enumerate(cycles(kind, seed)):
        pure = plan(railway, snapshot)
        if number % 10 == 0:
            assert plain_plan(railway, snapshot) == pure
        assert result.targets.keys() == pure.targets.keys()
        for key, targets in pure.targets.items():
            (stop,) = (target for target in targets if target.mandatory)
            (own,) = (target for target in result.targets[key] if target.mandatory)
            assert own.run_m == stop.run_m
            assert own.time_s == pytest.approx(stop.time_s, abs=tolerance_s, rel=0), (number, key)
            if key in pure.predictions and key in result.predictions:
                difference_s = passes_s(pure, key, result.targets[key]) - passes_s(pure, key, targets)
                assert abs(difference_s).max() <= tolerance_s, (number, key)
                seen["held"] += len(targets) > 1
                seen["rested"] += result.predictions[key].run_m[0] != pure.predictions[key].run_m[0]

        # A fleet that lasts, but in which no train rests, changes nothing at all.
        if last is not None and snapshot.previous._lineage.dropped:
            last = last.without(snapshot.previous._lineage.dropped)
        own_snapshot = replace(snapshot, previous=last)
        afresh = plan(railway, own_snapshot)
        last = lasting.plan(railway, own_snapshot)
        assert last == afresh, number
        assert dict(last._carry.memory) == dict(afresh._carry.memory), number
    assert min(seen["held"], seen["rested"]) > 10, "the run shows too little"


def test_a_plan_stays_as_it_was_while_its_planner_goes_on():
    found = cycles("double", 0)[:300]

    def plans(planner):
        result = None
        for railway, snapshot, _ in found:
            yield (result := planner.plan(railway, replace(snapshot, previous=result)))

    def read(result):
        upper_s = {key: own.upper_s.tolist() for key, own in result.predictions.items()}
        return result.targets, result.conflicts, upper_s, dict(result._carry.memory), list(result._carry.orders)

    planner = Planner()
    kept = list(plans(planner))
    assert [read(result) for result in plans(Planner())] == [read(result) for result in kept]
    assert any(result.conflicts for result in kept)

    # After any plan but its last, a planner gives what the pure function does.
    railway, snapshot, _ = found[150]
    snapshot = replace(snapshot, previous=kept[149])
    assert read(planner.plan(railway, snapshot)) == read(plan(railway, snapshot))
