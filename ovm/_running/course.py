"""A path as one formation runs it: the grid, the fastest run over it, and the marks that a cycle asks about."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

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
    formation: Formation
    speed_mps: Floats
    time_s: Floats
    mark_node: Ints
    mark_m: Floats
    foot: Ints

    @cached_property
    def limit_mps(self) -> Floats:
        """Few trains need this and the next, and they would be a quarter of a country's memory."""
        return _limits(self.path, self.formation, self.grid.run_m)

    @cached_property
    def least_mps(self) -> Floats:
        return momentum_needed(self.grid)

    @property
    def drag_mps2(self) -> Floats:
        return _tables(self.formation)[1]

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
        return lay_course(path.restricted(restrictions), stops, train.formation)

    return railway._once(("course", path, train.formation, restrictions), lay)


def lay_course(path: Path, stops: tuple[bool, ...], formation: Formation) -> Course:
    """`stops` says for each call whether the train halts there."""
    marks_m = {*path.calls_m, *(visit.clear_m for visit in path.occupations if visit.clear_m < math.inf)}
    marks_m.update(run_m for route in path.routes for run_m in (route.claim_m, route.signal_m))
    limits_m = np.array(path.limits, dtype=np.float64)[:, 0]
    slopes_m, slopes = np.array(path.gradients).T
    lifted_m = np.append(limits_m[1:], math.inf) + formation.length_m
    corners_m = np.unique(np.concatenate([list(marks_m), limits_m, lifted_m, slopes_m]).clip(0, path.length_m))
    run_m = _subdivide(corners_m)

    stopping_mps = _limits(path, formation, run_m)
    stopping_mps[np.searchsorted(run_m, np.array(path.calls_m)[np.array(stops)])] = 0.0

    rise = slopes[(np.searchsorted(slopes_m, run_m, side="right") - 1).clip(0)] / 1000
    grid = Grid(
        run_m,
        brake_back(run_m, stopping_mps, float(formation.braking_mps2)),
        rise * GRAVITY_MPS2 / formation.rotating_mass_factor,
        _tables(formation)[0],
        float(formation.braking_mps2),
    )
    speed_mps, time_s = fastest(grid, math.inf)
    may_stop = momentum_needed(grid) == 0
    feet_m = run_m[:-1][may_stop[:-1] & ~may_stop[1:]]
    mark_m = np.unique(np.concatenate([list(marks_m), feet_m]).clip(0, path.length_m))
    mark_node = np.searchsorted(run_m, mark_m).astype(np.int64)
    foot = np.maximum.accumulate(np.where(may_stop[mark_node], np.arange(len(mark_m)), 0)).astype(np.int64)
    return Course(grid, path, formation, speed_mps, time_s, mark_node, mark_m, foot)


def _limits(path: Path, formation: Formation, run_m: Floats) -> Floats:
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
def _tables(formation: Formation) -> tuple[Floats, Floats]:
    """Traction less resistance, and resistance, as accelerations by speed."""
    speeds_mps = np.arange(0, formation.max_speed_mps + 2, TABLE_STEP_MPS, dtype=np.float64)
    mass_kg = formation.mass_kg * formation.rotating_mass_factor
    drag_mps2 = force_at(formation.resistance, speeds_mps) / mass_kg
    return force_at(formation.tractive_effort, speeds_mps) / mass_kg - drag_mps2, drag_mps2


def force_at(curve: tuple[tuple[float, float], ...], speeds_mps: Floats) -> Floats:
    known_mps, force_n = np.array(curve, dtype=np.float64).T
    return np.asarray(np.interp(speeds_mps, known_mps, force_n), dtype=np.float64)
