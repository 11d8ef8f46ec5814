"""An observer that trusts neither the interlocking nor the drivers. It works out for itself where trains are."""

import heapq
import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field

from ovm import Path, Railway, Train

_OVERSPEED_MPS = 1.0
_EDGE_M = 0.01


@dataclass
class _Watched:
    train: Train
    path: Path
    coming: list[tuple[float, float, int]]
    """(run_m at which the head enters, at which the tail has left, section), the next one last."""
    limits_m: list[float]
    inside: list[tuple[float, int]] = field(default_factory=list)
    faults: set[str] = field(default_factory=set)


class Watch:
    """`violations` lists each time that two trains shared a section, or one passed a stop signal or a limit."""

    def __init__(self, railway: Railway) -> None:
        self.violations: list[str] = []
        self._railway = railway
        self._trains: dict[str, _Watched] = {}
        self._inside: dict[int, list[str]] = defaultdict(list)

    def see(self, train: Train, run_m: float, speed_mps: float, routes_granted: int) -> tuple[float, float]:
        """Gives the place and the speed up to which there will be nothing new to see."""
        watched = self._trains.get(train.key) or self._meet(train)
        while watched.inside and watched.inside[0][0] <= run_m:
            self._inside[heapq.heappop(watched.inside)[1]].remove(train.key)
        while watched.coming and watched.coming[-1][0] + _EDGE_M < run_m:
            _, leave_m, section = watched.coming.pop()
            for other in set(self._inside[section]) - {train.key}:
                number = self._railway.trains[other].number
                self._note(watched, f"shares section {self._railway.section_name(section)} with train {number}")
            self._inside[section].append(train.key)
            heapq.heappush(watched.inside, (leave_m, section))
        routes = watched.path.routes
        if routes_granted < len(routes) and run_m > routes[routes_granted].signal_m + _EDGE_M:
            self._note(watched, f"passes signal {routes[routes_granted].signal} at stop")
        limit = max(bisect_right(watched.limits_m, run_m) - 1, 0)
        from_m, limit_mps = watched.path.limits[limit]
        if speed_mps > limit_mps + _OVERSPEED_MPS:
            self._note(watched, f"breaks the limit of {limit_mps * 3.6:.0f} km/h that begins at run {from_m:.0f} m")
        next_m = min(
            watched.inside[0][0] if watched.inside else math.inf,
            watched.coming[-1][0] if watched.coming else math.inf,
            routes[routes_granted].signal_m if routes_granted < len(routes) else math.inf,
            watched.limits_m[limit + 1],
        )
        return next_m, limit_mps + _OVERSPEED_MPS

    def follow(self, railway: Railway, train: Train, run_m: float) -> None:
        """The train has another way ahead of it."""
        self._railway = railway
        if (old := self._trains.get(train.key)) is not None:
            new = self._meet(train)
            new.inside, new.faults = old.inside, old.faults
            new.coming = [span for span in new.coming if span[0] + _EDGE_M >= run_m]

    def leave(self, train: Train) -> None:
        for _, section in self._trains.pop(train.key).inside:
            self._inside[section].remove(train.key)

    def _note(self, watched: _Watched, what: str) -> None:
        if what not in watched.faults:
            watched.faults.add(what)
            self.violations.append(f"train {watched.train.number} {what}")

    def _meet(self, train: Train) -> _Watched:
        path, length_m = self._railway.paths[train.key], train.formation.length_m
        head = path.place(0.0)
        under = self._railway.sections_between(head.track, head.pos_m - length_m * head.direction, head.pos_m)
        spans = [
            (-length_m + abs(a - head.pos_m + length_m * head.direction), -abs(b - head.pos_m), s) for s, a, b in under
        ]
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            for section, from_m, to_m in self._railway.sections_between(leg.track, leg.from_m, leg.to_m):
                spans.append((start_m + abs(from_m - leg.from_m), start_m + abs(to_m - leg.from_m), section))
        coming = []
        for enter_m, end_m, section in spans:
            leave_m = end_m + length_m
            # Track under a train that reverses is left in the opposite order.
            for turn_m in path.reversals_m:
                if enter_m < turn_m - _EDGE_M and turn_m < leave_m:
                    leave_m = turn_m + min(turn_m - enter_m, length_m)
                    break
            coming.append((enter_m, leave_m - _EDGE_M, section))
        watched = _Watched(train, path, sorted(coming, reverse=True), [*(run_m for run_m, _ in path.limits), math.inf])
        self._trains[train.key] = watched
        return watched
