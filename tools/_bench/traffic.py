"""Where the trains of a generated country are at any time.

The emulator cannot run thousands of trains, so they follow one plan that is made for all of them beforehand, with
their delays known. That keeps them apart. They take no later advice.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ovm import Railway, Snapshot, TrainState
from ovm._compiled import Floats
from ovm._cycle import ExpectedRun, Outlook
from ovm._dispatch import delayed
from ovm._running import Run, place_at, speed_at
from tools._generate.country import delays_s

REPORT_S = 5.0
LATEST_S = 1800.0
"""How long after its timetable a train may still be under way."""
_AHEAD_S = 6 * 3600.0
_SWITCHED_ON_S = 18.0


class Trajectory(NamedTuple):
    """The clock time and the fastest running time, on arriving at each point and on leaving it."""

    run: Run
    times_s: Floats
    fastest_s: Floats

    def state(self, time_s: float) -> TrainState | None:
        """None unless the train is on the line."""
        times_s = self.times_s
        if not times_s[1] - _SWITCHED_ON_S <= time_s < times_s[-2]:
            return None
        fastest_s = np.interp(time_s, times_s, self.fastest_s)
        after = max(int(times_s.searchsorted(time_s)), 1)
        share = (self.fastest_s[after] - self.fastest_s[after - 1]) / max(times_s[after] - times_s[after - 1], 1e-9)
        run_m = place_at(self.run, fastest_s)
        return TrainState(time_s=time_s, run_m=run_m, speed_mps=speed_at(self.run, run_m) * min(float(share), 1.0))


def _trajectory(expected: ExpectedRun) -> Trajectory:
    times_s = np.column_stack((expected.expected_s[:-1], expected.expected_leave_s)).ravel()
    return Trajectory(
        expected.forecast.course.fastest, np.maximum.accumulate(times_s), np.repeat(expected.fastest_s, 2)
    )


def trajectories(railway: Railway, seed: int = 1) -> dict[str, Trajectory]:
    late_s = delays_s(railway, seed)
    late = railway.with_trains(delayed(train, late_s.get(key, 0.0)) for key, train in railway.trains.items())
    start_s = min(train.departure_s for train in late.trains.values()) - 300
    outlook = Outlook(late._seeing(_AHEAD_S), Snapshot(time_s=start_s))
    return {expected.key: _trajectory(expected) for expected in outlook.trains}


def reports(known: dict[str, Trajectory], now_s: float) -> Iterator[tuple[str, TrainState]]:
    """Each train's last, which is up to five seconds old."""
    for place, (key, trajectory) in enumerate(known.items()):
        if (state := trajectory.state(now_s - place * 0.37 % REPORT_S)) is not None:
            yield key, state
