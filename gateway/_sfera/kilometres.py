"""The kilometre that a driver reads beside a place on his run."""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from ovm import Infrastructure, Path


class _Mark(NamedTuple):
    """From `run_m` on, the line's mileage changes by `slope` with each metre run."""

    run_m: float
    mileage_m: float
    slope: float


class Kilometres:
    """The line's own mileage. It is counted on over tracks that have none, and from the origin if none has."""

    def __init__(self, infrastructure: Infrastructure, path: Path) -> None:
        self._marks: list[_Mark] = []
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            posts = infrastructure.tracks[leg.track].mileage
            marks: list[_Mark] = []
            # The posts in running order, each with its distance from the beginning of the leg.
            ahead = [((pos_m - leg.from_m) * leg.direction, mileage_m) for pos_m, mileage_m in posts[:: leg.direction]]
            for (near_m, near_mileage_m), (far_m, far_mileage_m) in pairwise(ahead):
                if far_m > max(near_m, 0.0) and near_m < leg.length_m:
                    slope = (far_mileage_m - near_mileage_m) / (far_m - near_m)
                    from_m = max(near_m, 0.0) if marks else 0.0
                    marks.append(_Mark(start_m + from_m, near_mileage_m + slope * (from_m - near_m), slope))
            self._marks += marks
        self._marks = self._marks or [_Mark(run_m=0.0, mileage_m=0.0, slope=1.0)]

    def at(self, run_m: float) -> float:
        mark = self._marks[max(bisect_right(self._marks, run_m, key=lambda mark: mark.run_m) - 1, 0)]
        return round((mark.mileage_m + mark.slope * (run_m - mark.run_m)) / 1000, 3) + 0.0
