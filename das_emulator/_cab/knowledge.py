"""Route knowledge: the speeds that a driver and a DAS know they must keep to."""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from das_emulator._compiled import Floats
from ovm import Formation, Path


class RouteKnowledge:
    """Stretches of one permitted speed. A lower limit holds from the head on, a higher once the tail is in it."""

    def __init__(self, path: Path, formation: Formation, braking_mps2: float) -> None:
        self.braking_mps2 = braking_mps2
        signs_m = [run_m for run_m, _ in path.limits]
        borders_m = {*signs_m, *(run_m + formation.length_m for run_m in signs_m[1:])}
        self.starts_m = sorted({0.0, *(run_m for run_m in borders_m if 0 < run_m < path.length_m)})
        self.limits_mps = []
        for start_m, end_m in pairwise([*self.starts_m, path.length_m]):
            middle_m = (start_m + end_m) / 2
            tail = max(bisect_right(signs_m, middle_m - formation.length_m) - 1, 0)
            head = bisect_right(signs_m, middle_m)
            self.limits_mps.append(min(formation.max_speed_mps, *(mps for _, mps in path.limits[tail : max(head, 1)])))
        self.ends_m = [*self.starts_m[1:], math.inf]
        self.exits_mps = self.limits_mps.copy()
        """The speed at the end of each stretch from which all later limits can be met."""
        for index in range(len(self.starts_m) - 2, -1, -1):
            self.exits_mps[index] = self.permitted_mps(self.starts_m[index + 1], index + 1)

    def stretch(self, run_m: float) -> int:
        return max(bisect_right(self.starts_m, run_m) - 1, 0)

    def lifted_m(self, run_m: float) -> float:
        """Where the present limit gives way to a higher one, if the next is higher."""
        stretch = self.stretch(run_m)
        higher = stretch + 1 < len(self.limits_mps) and self.limits_mps[stretch + 1] > self.limits_mps[stretch]
        return self.ends_m[stretch] if higher else math.inf

    def permitted_mps(self, run_m: float, stretch: int) -> float:
        reach = self.exits_mps[stretch] ** 2 + 2 * self.braking_mps2 * (self.ends_m[stretch] - run_m)
        return min(self.limits_mps[stretch], math.sqrt(reach))

    def permitted_at(self, run_m: Floats) -> Floats:
        stretch = (np.searchsorted(self.starts_m, run_m, side="right") - 1).clip(0)
        limits_mps, ends_m, exits_mps = np.array([self.limits_mps, self.ends_m, self.exits_mps])[:, stretch]
        return np.asarray(np.minimum(limits_mps, np.sqrt(exits_mps**2 + 2 * self.braking_mps2 * (ends_m - run_m))))
