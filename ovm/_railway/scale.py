"""Converts distances between two paths of one train, so that what both paths share keeps its value."""

import numpy as np

from ovm._railway.path import Path
from ovm._railway.timetable import Train

_ORIGIN_M = 2000.0


class Scale:
    """A diversion is stretched or shrunk to the length of what it replaces."""

    def __init__(self, planned: tuple[Train, Path], actual: tuple[Train, Path]) -> None:
        (planned_train, old) = planned
        (actual_train, new) = actual
        pairs = []
        for start_m, leg in zip(new.legs_m, new.legs, strict=True):
            for old_start_m, other in zip(old.legs_m, old.legs, strict=True):
                if (leg.track, leg.direction) == (other.track, other.direction):
                    ahead_m = (other.from_m - leg.from_m) * leg.direction
                    low_m = max(ahead_m, 0.0)
                    high_m = min(ahead_m + other.length_m, leg.length_m)
                    if low_m < high_m:
                        pairs += [(start_m + m, old_start_m + m - ahead_m) for m in (low_m, high_m)]
        calls_m = {
            (call.station, call.arrival_s, call.departure_s): run_m
            for call, run_m in zip(planned_train.calls, old.calls_m, strict=True)
        }
        for call, run_m in zip(actual_train.calls, new.calls_m, strict=True):
            if (key := (call.station, call.arrival_s, call.departure_s)) in calls_m:
                pairs.append((run_m, calls_m[key]))

        # A path that passes a place twice pairs it with both visits. The right one changes the offset least.
        # A train that starts further on than it was meant to has left out the way there.
        begins_later = actual_train.calls[0].station != planned_train.calls[0].station
        offset_m = min((old_m - new_m for new_m, old_m in pairs if new_m < _ORIGIN_M and begins_later), default=0.0)
        kept = [(0.0, offset_m)]
        for run_m in sorted({round(run_m, 3) for run_m, _ in pairs}):
            later = [old_m for new_m, old_m in pairs if round(new_m, 3) == run_m and old_m > kept[-1][1] - 1e-3]
            if later and kept[-1][0] < run_m < new.length_m:
                old_m = min(later, key=lambda old_m: abs(old_m - run_m - offset_m))
                if kept[-1][1] < old_m < old.length_m:
                    kept.append((run_m, old_m))
                    offset_m = old_m - run_m
        short = actual_train.calls[-1].station != planned_train.calls[-1].station
        end = new.length_m, new.length_m + offset_m if short else old.length_m
        self._actual_m, self._planned_m = np.array([*kept, end]).T

    def planned_m(self, actual_m: float) -> float:
        return float(np.interp(actual_m, self._actual_m, self._planned_m) + max(actual_m - self._actual_m[-1], 0))

    def actual_m(self, planned_m: float) -> float:
        return float(np.interp(planned_m, self._planned_m, self._actual_m) + max(planned_m - self._planned_m[-1], 0))
