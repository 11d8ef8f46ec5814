"""The work that a train must have done between two reports, by the timetable's mass and resistance."""

from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise
from typing import NamedTuple

from ovm import GRAVITY_MPS2, Formation, Path, Train

LONGEST_GAP_S = 65.0
"""Reports that are further apart do not show how the train ran between them."""


class Sample(NamedTuple):
    time_s: float
    run_m: float
    speed_mps: float


def work_j(train: Train, path: Path, before: Sample, after: Sample) -> float:
    """At the wheel. It is negative where the brakes have done it."""
    left = bisect_left(path.calls_m, (before.run_m + after.run_m) / 2) - 1
    stock = train.formations[max(left, 0)]
    speeding_j = stock.mass_kg * stock.rotating_mass_factor * (after.speed_mps**2 - before.speed_mps**2) / 2
    climbing_j = stock.mass_kg * GRAVITY_MPS2 * (_height_m(path, after.run_m) - _height_m(path, before.run_m))
    drag_n = _resistance_n(stock, (before.speed_mps + after.speed_mps) / 2)
    return speeding_j + climbing_j + drag_n * (after.run_m - before.run_m)


def _height_m(path: Path, run_m: float) -> float:
    """Above the path's start. Curves and tunnels count as the climb that would cost as much."""
    index = max(bisect_right(path.climbs, (run_m,)) - 1, 0)
    start_m, permille = path.climbs[index]
    return path._memo.once(_heights_m, lambda: _heights_m(path))[index] + (run_m - start_m) * permille / 1000


def _heights_m(path: Path) -> list[float]:
    rises_m = ((end_m - start_m) * permille / 1000 for (start_m, permille), (end_m, _) in pairwise(path.climbs))
    return list(accumulate(rises_m, initial=0.0))


def _resistance_n(stock: Formation, speed_mps: float) -> float:
    curve = stock.resistance
    index = bisect_right(curve, (speed_mps,))
    low_mps, low_n = curve[max(index - 1, 0)]
    high_mps, high_n = curve[min(index, len(curve) - 1)]
    if high_mps == low_mps:
        return low_n
    return low_n + (high_n - low_n) * (speed_mps - low_mps) / (high_mps - low_mps)
