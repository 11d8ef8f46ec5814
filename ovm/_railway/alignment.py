"""The speed limits, gradients and further resistances along a path, as steps by `run_m`."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

from ovm._railway.infrastructure import Direction, SpeedLimit, Track
from ovm._railway.network import Leg, Network
from ovm._railway.path import value_at
from ovm._railway.resistance import curve_permille, tunnel_permille
from ovm._railway.rules import Rules
from ovm._railway.timetable import Formation

Steps = Sequence[tuple[float, float]]
Placed = Sequence[tuple[float, Leg]]
"""Legs, each with the `run_m` at its start."""


@lru_cache(maxsize=1 << 14, typed=True)
def to_mm(run_m: float) -> float:
    """Rounds, so that sums of the same lengths in another order compare equal. Paths also share the floats."""
    return round(run_m, 3)


def run_at_m(start_m: float, leg: Leg, pos_m: float) -> float:
    return to_mm(start_m + (pos_m - leg.from_m) * leg.direction)


def _cut(leg: Leg, points_m: Iterator[float]) -> Iterator[tuple[float, float]]:
    """(entry, middle) of each part of a leg between the given track positions."""
    low_m, high_m = sorted((leg.from_m, leg.to_m))
    borders = sorted({low_m, high_m, *(p for p in points_m if low_m < p < high_m)}, key=lambda p: p * leg.direction)
    return ((entry_m, (entry_m + exit_m) / 2) for entry_m, exit_m in pairwise(borders))


def limits_along(network: Network, legs: Placed, names: Sequence[str], rules: Rules) -> Iterator[tuple[float, float]]:
    """Track with no limit of its own carries on the one before it. `names` are the train's category and profiles."""
    speed_mps: float | None = None
    waiting_m: float | None = None
    for start_m, leg in legs:
        low_m, high_m = sorted((leg.from_m, leg.to_m))
        limits = [
            limit
            for limit in network.infrastructure.tracks[leg.track].speed_limits
            if limit.direction is leg.direction and limit.from_m < high_m and limit.to_m > low_m
        ]
        switch_end_m = [leg.from_m + leg.direction] if leg.switch_mps else []
        points_m = iter([*(end for limit in limits for end in (limit.from_m, limit.to_m)), *switch_end_m])
        for entry_m, middle_m in _cut(leg, points_m):
            here = (_for_train_mps(x, names) for x in limits if x.from_m <= middle_m <= x.to_m)
            lowest_mps = min(here, default=math.inf)
            speed_mps = lowest_mps if lowest_mps < math.inf else speed_mps
            run_m = run_at_m(start_m, leg, entry_m)
            if speed_mps is None and run_m < 0:
                # Beneath the train at its origin, the first known limit is a better guess than the default.
                waiting_m = run_m if waiting_m is None else waiting_m
                continue
            limit_mps = rules.line_speed_mps if speed_mps is None else speed_mps
            if leg.switch_mps and entry_m == leg.from_m:
                limit_mps = min(limit_mps, leg.switch_mps)
            yield (run_m if waiting_m is None else waiting_m), limit_mps
            waiting_m = None


def gradients_along(network: Network, legs: Placed) -> Iterator[tuple[float, float]]:
    for start_m, leg in legs:
        track = network.infrastructure.tracks[leg.track]
        for entry_m, middle_m in _cut(leg, (pos_m for pos_m, _ in track.gradients)):
            yield run_at_m(start_m, leg, entry_m), _rise(track, middle_m, leg.direction)


def _rise(track: Track, pos_m: float, direction: Direction) -> float:
    index = bisect_right(track.gradients, (pos_m, math.inf)) - 1
    return track.gradients[index][1] * direction if index >= 0 else 0.0


def as_steps(values: Iterator[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    steps: list[tuple[float, float]] = []
    for run_m, value in values:
        if not steps or steps[-1][1] != value:
            steps.append((run_m, value))
    return tuple(steps)


def _for_train_mps(limit: SpeedLimit, names: Sequence[str]) -> float:
    own = limit.by_category_mps
    return max((own[name] for name in names if name in own), default=limit.speed_mps) if own else limit.speed_mps


def resistances_along(
    network: Network, legs: Placed, limits: Steps, stock: Sequence[tuple[float, Formation]]
) -> Iterator[tuple[float, float]]:
    """A tunnel's is that at the permitted speed. `stock` gives the formation from each `run_m` on."""
    for start_m, leg in legs:
        track = network.infrastructure.tracks[leg.track]
        points_m = [pos_m for pos_m, _ in track.radii] + [m for own in track.tunnels for m in (own.from_m, own.to_m)]
        if track.tunnels:
            points_m += [leg.from_m + (run_m - start_m) * leg.direction for run_m, _ in limits]
        for entry_m, middle_m in _cut(leg, iter(points_m)):
            has_radius = bool(track.radii) and track.radii[0][0] <= middle_m
            permille = curve_permille(value_at(track.radii, middle_m)) if has_radius else 0.0
            if tunnel := next((own for own in track.tunnels if own.from_m <= middle_m <= own.to_m), None):
                run_m = run_at_m(start_m, leg, middle_m)
                formation = next(own for from_m, own in reversed(stock) if from_m <= run_m)
                permille += tunnel_permille(tunnel, formation, min(value_at(limits, run_m), formation.max_speed_mps))
            yield run_at_m(start_m, leg, entry_m), permille
