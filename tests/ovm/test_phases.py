"""A run's phases, against the 20 m steps that they are made from."""

import numpy as np
import pytest

from ovm._running import course_of, place_at, profile_of, running_s, speed_at, time_at
from tests.lines import KINDS, generate


@pytest.mark.parametrize("kind", KINDS)
def test_phases_are_few_and_give_the_stepped_times_and_speeds(kind):
    railway = generate(kind, 1, trains=6)
    for train in railway.trains.values():
        run = course_of(railway, train).fastest
        stepped = profile_of(run)
        assert len(run.phases) < len(stepped.run_m) / 8
        assert [time_at(run, run_m) for run_m in stepped.run_m] == pytest.approx(stepped.time_s, abs=0.05)
        assert [speed_at(run, run_m) for run_m in stepped.run_m] == pytest.approx(stepped.speed_mps, abs=0.021)
        assert [place_at(run, time_at(run, run_m)) for run_m in stepped.run_m] == pytest.approx(stepped.run_m, abs=0.01)
        node = int(np.searchsorted(stepped.run_m, 150))
        left_s = running_s(run, stepped.run_m[node], stepped.speed_mps[node], stepped.run_m[-1])
        assert left_s == pytest.approx(stepped.time_s[-1] - stepped.time_s[node], abs=0.1)
