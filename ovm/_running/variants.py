"""A course as it is run by a weaker train, or by one that coasts before it brakes."""

import math
from typing import NamedTuple

from ovm._compiled import routine
from ovm._running.course import Course, Run
from ovm._running.grid import Grid, Node, drive, keep_phases, spread
from ovm._running.traction import SPEED_STEP_MPS, Traction, drag_mps2

_JOULES_PER_KWH = 3.6e6
_BRAKING_MPS = 1e-6
_SLOWEST_CRUISE_MPS = 40 / 3.6
_TRIED = 24
"""Each braking is tried from up to this many lower speeds,"""
_LOWEST_SHARE = 0.6
"""down to this share of the speed from which the fastest run brakes,"""
_WORSE_IN_A_ROW = 4
"""or until this many have been no better than one before."""


class _Prices(NamedTuple):
    """In joules for each kilogram: of a second, and of a joule of pulling and of braking."""

    second: float
    pulling: float
    braking: float


@routine
def _is_made(variant: Run, course: Course, effort_share: float, price_kwh_per_s: float) -> bool:
    """If not, it is labelled as if it were."""
    if variant.course is course and variant.effort_share == effort_share and variant.price_kwh_per_s == price_kwh_per_s:
        return True
    variant.course = course
    variant.effort_share = effort_share
    variant.price_kwh_per_s = price_kwh_per_s
    return False


@routine
def weaken(weak: Run, course: Course, effort_share: float, grid: Grid) -> Run:
    """Makes `weak` that run, unless it is already. A train that would then stall is given its data's run instead."""
    if not _is_made(weak, course, effort_share, 0.0):
        spread(grid, course)
        drive(grid, weak)
        keep_phases(grid, weak)
    return weak if weak.phases[-1].time_s * effort_share < course.fastest.phases[-1].time_s else course.fastest


@routine
def _cruise_mps(traction: Traction, price: float) -> float:
    """A metre at speed v costs drag(v) + price / v. Gives the speed at which that is least."""
    best = 0
    least = math.inf
    for row in range(1, len(traction.forces)):
        cost = traction.forces[row].drag_mps2 + price / (row * SPEED_STEP_MPS)
        if cost < least:
            best = row
            least = cost
    return math.inf if best == len(traction.forces) - 1 else max(best * SPEED_STEP_MPS, _SLOWEST_CRUISE_MPS)


@routine
def _cost(length_m: float, from_mps: float, to_mps: float, against_mps2: float, prices: _Prices) -> float:
    work = (to_mps * to_mps - from_mps * from_mps) / 2 + against_mps2 * length_m
    return prices.second * 2 * length_m / (from_mps + to_mps) + work * (prices.pulling if work > 0 else prices.braking)


@routine
def _coast_back(grid: Grid, course: Course, end: int, prices: _Prices, is_taken: bool) -> float:
    """What the train gains by rolling so as to meet the fastest run at a node. Below zero if it cannot.

    If the curve `is_taken`, it becomes the ceiling.
    """
    after = grid.nodes[end]
    slowest_mps = _LOWEST_SHARE * after.speed_mps
    rolling_mps = after.speed_mps
    gain = 0.0
    for number in range(end - 1, -1, -1):
        node = grid.nodes[number]
        piece = course.pieces[node.piece]
        length_m = after.run_m - node.run_m
        slowing_mps2 = drag_mps2(piece.traction, rolling_mps) + piece.slope_mps2
        square = rolling_mps * rolling_mps + 2 * slowing_mps2 * length_m
        if square < slowest_mps * slowest_mps:
            break
        before_mps = min(math.sqrt(square), node.speed_mps)
        against_mps2 = drag_mps2(piece.traction, (node.speed_mps + after.speed_mps) / 2) + piece.slope_mps2
        gain += _cost(length_m, node.speed_mps, after.speed_mps, against_mps2, prices)
        gain -= _cost(length_m, before_mps, rolling_mps, slowing_mps2, prices)
        if before_mps == node.speed_mps:
            return gain
        if is_taken:
            node.ceiling_mps = min(node.ceiling_mps, before_mps)
        rolling_mps = before_mps
        after = node
    return -math.inf


@routine
def _brakes(node: Node, after: Node) -> bool:
    return after.ceiling_mps - _BRAKING_MPS < after.speed_mps < node.speed_mps - _BRAKING_MPS


@routine
def _coast_before(grid: Grid, course: Course, start: int, low: int, prices: _Prices) -> None:
    """Lowers the ceiling to the best coasting curve into the braking between two nodes."""
    best_gain = 0.0
    best_end = start
    end = start
    worse = 0
    for tried in range(1, _TRIED + 1):
        from_mps = grid.nodes[start].speed_mps * (1 - (1 - _LOWEST_SHARE) * (tried / _TRIED) ** 1.5)
        last_end = end
        while end < low and grid.nodes[end + 1].speed_mps >= from_mps:
            end += 1
        if end > last_end and worse < _WORSE_IN_A_ROW:
            gain = _coast_back(grid, course, end, prices, False)
            worse += 1
            if gain > best_gain:
                best_gain = gain
                best_end = end
                worse = 0
    if best_gain > 0:
        _coast_back(grid, course, best_end, prices, True)


@routine
def coast(eased: Run, run: Run, price_kwh_per_s: float, efficiency: float, regeneration: float, grid: Grid) -> Run:
    """Makes `eased` a run that takes each second more that saves more energy than this price, unless it is already.

    It does so by cruising lower, or by coasting.
    """
    course = run.course
    if _is_made(eased, course, run.effort_share, price_kwh_per_s):
        return eased
    traction = course.pieces[0].traction
    prices = _Prices(price_kwh_per_s * _JOULES_PER_KWH / traction.inertia_kg, 1 / efficiency, regeneration)
    cruise_mps = _cruise_mps(traction, prices.second * efficiency)
    spread(grid, course)
    for node in grid.nodes:
        node.ceiling_mps = min(node.ceiling_mps, cruise_mps)
    drive(grid, eased)
    start = 0
    while start < len(grid.nodes) - 1:
        low = start
        while low < len(grid.nodes) - 1 and _brakes(grid.nodes[low], grid.nodes[low + 1]):
            low += 1
        if low > start:
            _coast_before(grid, course, start, low, prices)
        start = low + 1
    drive(grid, eased)
    keep_phases(grid, eased)
    return eased
