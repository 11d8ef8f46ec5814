"""No state, however odd, costs another train its advice."""

import math
import random
from dataclasses import replace

import pytest

from ovm import Snapshot, TrainState
from ovm._cycle import Planner
from tests.lines import KINDS, T0, generate

ODD = (0.0, -1.0, 1e-9, 0.19, 400.0, 1e9, -1e9, 1e300, -1e300, math.inf, -math.inf, math.nan)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_cycle_ends_and_gives_the_sound_trains_their_next_stop(kind):
    rng = random.Random(kind)
    railway = generate(kind, 5, trains=5, gap_s=(60, 120))
    planner = Planner()
    result = None
    for cycle in range(600):
        now_s = T0 + 600 + cycle % 20 * 5
        states = {}
        for key, path in railway.paths.items():
            places_m = (rng.uniform(0, path.length_m), rng.choice(path.calls_m[:-1]), rng.choice(path.routes).signal_m)
            states[key] = TrainState(time_s=now_s, run_m=rng.choice(places_m), speed_mps=rng.choice((0, 3, 20)))
        name = rng.choice(("time_s", "run_m", "speed_mps", "accuracy_m", "heard_s", "earlier_s", "short_of_m"))
        value = rng.choice(ODD) + now_s * (name in ("time_s", "heard_s") and rng.random() < 0.5)
        flags = {"observed": rng.random() < 0.3, "wants_speed": rng.random() < 0.3}
        states["102"] = replace(states["102"], **{name: value}, **flags)
        halted_s = {"102": now_s + rng.choice(ODD)} if rng.random() < 0.2 else {}
        snapshot = Snapshot(time_s=now_s, states=states, halted_s=halted_s, previous=result if cycle % 20 else None)
        result = planner.plan(railway, snapshot)
        for key in railway.trains.keys() - {"102"}:
            assert sum(target.mandatory for target in result.targets[key]) == 1, (cycle, name, value)
