"""A course as it is run by a weaker train, or by one that coasts before it brakes. Its marks stay the same."""

import math
from dataclasses import replace

import numpy as np

from ovm._running.compiled import Floats, kernel
from ovm._running.course import Course
from ovm._running.kernels import TABLE_STEP_MPS, Grid, fastest

_JOULES_PER_KWH = 3.6e6
_BRAKING_MPS = 1e-6
_SLOWEST_CRUISE_MPS = 40 / 3.6
_TRIED = 24
"""Each braking is tried from this many lower speeds,"""
_LOWEST_SHARE = 0.6
"""down to this share of the speed from which the fastest run brakes."""


def weakened(course: Course, share: float) -> Course:
    """With this share of its tractive effort. One that would then stall is left as it is."""
    pull_mps2 = (course.grid.pull_mps2 + course.drag_mps2) * share - course.drag_mps2
    weak = _on(course, course.grid._replace(pull_mps2=pull_mps2))
    return weak if weak.time_s[-1] * share < course.time_s[-1] else course


def coasting(course: Course, delay_kwh_per_s: float, efficiency: float, regeneration: float) -> Course:
    """Its fastest run takes each second more that saves more energy than this price: by cruising lower, or coasting."""
    stock = course.formations[0]
    price = delay_kwh_per_s * _JOULES_PER_KWH / (stock.mass_kg * stock.rotating_mass_factor)
    cruise_mps = _cruise_mps(course.drag_mps2[0], price * efficiency)
    if cruise_mps < course.speed_mps.max():
        course = _on(course, course.grid._replace(ceiling_mps=course.grid.ceiling_mps.clip(max=cruise_mps)))
    ceiling_mps = _coasted(course.grid, course.drag_mps2, course.speed_mps, price, efficiency, regeneration)
    return _on(course, course.grid._replace(ceiling_mps=ceiling_mps))


def _cruise_mps(drag_mps2: Floats, price: float) -> float:
    """A metre at speed v costs drag(v) + price / v. Gives the speed at which that is least."""
    speeds_mps = np.arange(1, len(drag_mps2)) * TABLE_STEP_MPS
    best = int((drag_mps2[1:] + price / speeds_mps).argmin())
    return math.inf if best == len(speeds_mps) - 1 else max(speeds_mps.item(best), _SLOWEST_CRUISE_MPS)


def _on(course: Course, grid: Grid) -> Course:
    speed_mps, time_s = fastest(grid, math.inf)
    return replace(course, grid=grid, speed_mps=speed_mps, time_s=time_s)


@kernel
def _coast_back(grid: Grid, drag_mps2: Floats, fastest_mps: Floats, end: int, coast_mps: Floats) -> int:
    """Fills in the speeds from which the train rolls to meet the fastest run at `end`. Gives the first node, or -1."""
    coast_mps[end] = fastest_mps[end]
    for node in range(end - 1, -1, -1):
        row = min(int(coast_mps[node + 1] / TABLE_STEP_MPS), drag_mps2.shape[1] - 1)
        slowing_mps2 = drag_mps2[grid.stock[node], row] + grid.slope_mps2[node]
        square = coast_mps[node + 1] ** 2 + 2 * slowing_mps2 * (grid.run_m[node + 1] - grid.run_m[node])
        if square < (_LOWEST_SHARE * fastest_mps[end]) ** 2:
            return -1
        coast_mps[node] = min(math.sqrt(square), fastest_mps[node])
        if coast_mps[node] == fastest_mps[node]:
            return node
    return -1


@kernel
def _cost(grid: Grid, drag_mps2: Floats, speed_mps: Floats, first: int, end: int, prices: Floats) -> float:
    """Of a run between two nodes, in joules for each kilogram. `prices` are of a second, of pulling and of braking."""
    cost = 0.0
    for node in range(first, end):
        length_m = grid.run_m[node + 1] - grid.run_m[node]
        mean_mps = (speed_mps[node] + speed_mps[node + 1]) / 2
        row = min(int(mean_mps / TABLE_STEP_MPS), drag_mps2.shape[1] - 1)
        against_mps2 = drag_mps2[grid.stock[node], row] + grid.slope_mps2[node]
        work = (speed_mps[node + 1] ** 2 - speed_mps[node] ** 2) / 2 + against_mps2 * length_m
        cost += prices[0] * length_m / mean_mps + work * (prices[1] if work > 0 else prices[2])
    return cost


@kernel
def _coasted(
    grid: Grid, drag_mps2: Floats, fastest_mps: Floats, price: float, efficiency: float, regeneration: float
) -> Floats:
    """The grid's ceiling, lowered to the best coasting curve before each braking."""
    ceiling_mps = grid.ceiling_mps.copy()
    coast_mps = np.empty(len(fastest_mps))
    prices = np.array([price, 1 / efficiency, regeneration])
    start = 0
    while start < len(fastest_mps) - 1:
        low = start
        while low < len(fastest_mps) - 1 and _brakes(grid, fastest_mps, low):
            low += 1
        best_gain = 0.0
        best_end = end = start
        for tried in range(1, _TRIED + 1 if low > start else 0):
            from_mps = fastest_mps[start] * (1 - (1 - _LOWEST_SHARE) * (tried / _TRIED) ** 1.5)
            while end < low and fastest_mps[end + 1] >= from_mps:
                end += 1
            first = _coast_back(grid, drag_mps2, fastest_mps, end, coast_mps)
            if first >= 0:
                gain = _cost(grid, drag_mps2, fastest_mps, first, end, prices)
                gain -= _cost(grid, drag_mps2, coast_mps, first, end, prices)
                if gain > best_gain:
                    best_gain = gain
                    best_end = end
        if best_gain > 0:
            for node in range(_coast_back(grid, drag_mps2, fastest_mps, best_end, coast_mps) + 1, best_end):
                ceiling_mps[node] = min(ceiling_mps[node], coast_mps[node])
        start = low + 1
    return ceiling_mps


@kernel
def _brakes(grid: Grid, fastest_mps: Floats, node: int) -> bool:
    """Whether the fastest run is on a braking curve from this node to the next."""
    falls = fastest_mps[node + 1] < fastest_mps[node] - _BRAKING_MPS
    return bool(falls and fastest_mps[node + 1] > grid.ceiling_mps[node + 1] - _BRAKING_MPS)
