"""A path as one formation runs it: the grid, the fastest run over it, and the marks that a cycle asks about."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ovm._railway.path import Path
from ovm._railway.railway import Railway
from ovm._railway.timetable import GRAVITY_MPS2, Formation, Train
from ovm._running.compiled import Floats, Ints
from ovm._running.kernels import TABLE_STEP_MPS, Grid, brake_back, fastest, momentum_needed

STEP_M = 20.0
_FEWEST_STEPS = 100

Restrictions = tuple[tuple[float, float, float], ...]
"""Further speed limits: (from run_m, to run_m, speed in m/s)."""


@dataclass(frozen=True, eq=False)
class Course:
    """`speed_mps` and `time_s` are the fastest run at the grid's nodes, dwells left out.

    Marks are the few nodes at which something happens: calls, signals, claims and clearing points.
    `foot[m]` is the last mark up to m at which the train could be held and still get over the climbs ahead.
    """

    grid: Grid
    path: Path
    formations: tuple[Formation, ...]
    """Those that the grid's `stock` counts."""
    speed_mps: Floats
    time_s: Floats
    mark_node: Ints
    mark_m: Floats
    foot: Ints

    @cached_property
    def limit_mps(self) -> Floats:
        """Few trains need this and the next, and they would be a quarter of a country's memory."""
        return _limits(self.path, self.formations, self.grid.stock, self.grid.run_m)

    @cached_property
    def least_mps(self) -> Floats:
        return momentum_needed(self.grid)

    @property
    def drag_mps2(self) -> Floats:
        return _tables(self.formations)[1]

    @cached_property
    def _variants(self) -> dict[tuple[object, ...], "Course"]:
        return {}

    def variant(self, make: Callable[..., "Course"], *figures: float) -> "Course":
        """What `make` gives for this course and these figures. It is kept, for all the trains that run here."""
        key = make, *figures
        if key not in self._variants:
            self._variants[key] = make(self, *figures)
        return self._variants[key]

    def pull_at_mps2(self, node: int, speed_mps: float) -> float:
        """What full power does on the level."""
        table = self.grid.pull_mps2[self.grid.stock[node]]
        return float(table[min(int(speed_mps / TABLE_STEP_MPS), len(table) - 1)])

    def mark(self, run_m: float) -> int:
        """The mark at a distance, or the last one for any distance beyond the end."""
        return min(bisect_left(self.marks_m, run_m), len(self.mark_m) - 1)

    @cached_property
    def marks_m(self) -> list[float]:
        """One value is found far sooner in a list than in an array."""
        return list(self.mark_m.tolist())


def course_of(railway: Railway, train: Train, restrictions: Restrictions = ()) -> Course:
    """Trains with the same path and formation share one course."""
    path = railway.paths[train.key]

    def lay() -> Course:
        stops = tuple(call.stops for call in train.calls)
        return lay_course(path.restricted(restrictions), stops, train.formations)

    return railway._once(("course", path, train.formations if train._reforms else train.formation, restrictions), lay)


def lay_course(path: Path, stops: tuple[bool, ...], leaving: Sequence[Formation]) -> Course:
    """For each call, `stops` says whether the train halts there, and `leaving` as what it goes on."""
    changes = [call for call, own in enumerate(leaving[:-1]) if call == 0 or own is not leaving[call - 1]]
    formations = tuple(leaving[call] for call in changes)
    marks_m = {*path.calls_m, *(visit.clear_m for visit in path.occupations if visit.clear_m < math.inf)}
    marks_m.update(run_m for route in path.routes for run_m in (route.claim_m, route.signal_m))
    limits_m = np.array(path.limits, dtype=np.float64)[:, 0]
    slopes_m, slopes = np.array(path.climbs).T
    lifted_m = np.concatenate([limits_m[1:] + formation.length_m for formation in formations])
    corners_m = np.unique(np.concatenate([list(marks_m), limits_m, lifted_m, slopes_m]).clip(0, path.length_m))
    run_m = _subdivide(corners_m)

    stock = (np.searchsorted(np.array(path.calls_m)[changes], run_m, side="right") - 1).astype(np.uint8)
    stopping_mps = _limits(path, formations, stock, run_m)
    stopping_mps[np.searchsorted(run_m, np.array(path.calls_m)[np.array(stops)])] = 0.0

    rise = slopes[(np.searchsorted(slopes_m, run_m, side="right") - 1).clip(0)] / 1000
    braking_mps2 = float(min(formation.braking_mps2 for formation in formations))
    grid = Grid(
        run_m,
        brake_back(run_m, stopping_mps, braking_mps2),
        rise * GRAVITY_MPS2 / np.array([formation.rotating_mass_factor for formation in formations])[stock],
        _tables(formations)[0],
        braking_mps2,
        stock,
    )
    speed_mps, time_s = fastest(grid, math.inf)
    may_stop = momentum_needed(grid) == 0
    feet_m = run_m[:-1][may_stop[:-1] & ~may_stop[1:]]
    mark_m = np.unique(np.concatenate([list(marks_m), feet_m]).clip(0, path.length_m))
    mark_node = np.searchsorted(run_m, mark_m).astype(np.int64)
    foot = np.maximum.accumulate(np.where(may_stop[mark_node], np.arange(len(mark_m)), 0)).astype(np.int64)
    return Course(grid, path, formations, speed_mps, time_s, mark_node, mark_m, foot)


def _limits(path: Path, formations: Sequence[Formation], stock: NDArray[np.uint8], run_m: Floats) -> Floats:
    each_mps = np.array([_limits_of(path, formation, run_m) for formation in formations])
    return np.asarray(each_mps[stock, np.arange(len(run_m))])


def _limits_of(path: Path, formation: Formation, run_m: Floats) -> Floats:
    """A limit binds until the tail has left it."""
    limits_m, limits_mps = np.array(path.limits, dtype=np.float64).T
    lifted_m = np.append(limits_m[1:], math.inf) + formation.length_m
    limit_mps = np.full(len(run_m), float(formation.max_speed_mps))
    for first, last, speed_mps in zip(
        np.searchsorted(run_m, limits_m), np.searchsorted(run_m, lifted_m, side="right"), limits_mps, strict=True
    ):
        np.minimum(limit_mps[first:last], speed_mps, out=limit_mps[first:last])
    return limit_mps


def _subdivide(corners_m: Floats) -> Floats:
    """At least two steps between corners, so that a train can move between two stops however close."""
    gaps_m = np.diff(corners_m)
    step_m = min(STEP_M, corners_m[-1] / _FEWEST_STEPS)
    counts = np.maximum(np.ceil(gaps_m / step_m), 2).astype(np.int64)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.append(np.repeat(corners_m[:-1], counts) + within * np.repeat(gaps_m / counts, counts), corners_m[-1])


@lru_cache(maxsize=1000)
def _tables(formations: tuple[Formation, ...]) -> tuple[Floats, Floats]:
    """Traction less resistance, and resistance, as accelerations by formation and speed."""
    top_mps = max(formation.max_speed_mps for formation in formations)
    speeds_mps = np.arange(0, top_mps + 2, TABLE_STEP_MPS, dtype=np.float64)
    masses_kg = np.array([[formation.mass_kg * formation.rotating_mass_factor] for formation in formations])
    drag_mps2 = np.array([force_at(formation.resistance, speeds_mps) for formation in formations]) / masses_kg
    effort_mps2 = np.array([force_at(formation.tractive_effort, speeds_mps) for formation in formations]) / masses_kg
    return effort_mps2 - drag_mps2, drag_mps2


def force_at(curve: tuple[tuple[float, float], ...], speeds_mps: Floats) -> Floats:
    known_mps, force_n = np.array(curve, dtype=np.float64).T
    return np.asarray(np.interp(speeds_mps, known_mps, force_n), dtype=np.float64)
