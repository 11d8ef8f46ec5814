"""An observer that trusts neither the interlocking nor the drivers. It works out for itself where trains are."""

import heapq
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ovm import Path, Railway, Train
from ovm._railway import Passing, Stay, Stop

_OVERSPEED_MPS = 1.0
_EDGE_M = 0.01


@dataclass
class _Watched:
    train: Train
    path: Path
    coming: list[tuple[float, float, int]]
    """(run_m at which the head enters, at which the tail has left, section), the next one last."""
    limits_m: list[float]
    takes: list[Passing]
    inside: list[tuple[float, int]] = field(default_factory=list)
    faults: set[str] = field(default_factory=set)


class Watch:
    """`violations` lists each time that two trains shared a section, or one passed a stop signal or a limit.

    Vehicles that wait for their next train count as well. Only trains that hand vehicles to each other may share their
    platform, and none may leave before its vehicles have come.
    """

    def __init__(self, railway: Railway) -> None:
        self.violations: list[str] = []
        self._railway = railway
        self._trains: dict[str, _Watched] = {}
        self._inside: dict[int, list[str]] = defaultdict(list)
        self._stopped: set[Stop] = set()
        self._moved_off: set[Stop] = set()
        self._left: dict[Stop, list[int]] = {}
        """The sections in which a train has left vehicles at one of its stops."""
        self.shunted: Sequence[Stay] = ()

    def see(self, train: Train, run_m: float, speed_mps: float, routes_granted: int) -> tuple[float, float]:
        """Gives the place and the speed up to which there will be nothing new to see."""
        watched = self._trains.get(train.key) or self._meet(train)
        while watched.inside and watched.inside[0][0] <= run_m:
            self._inside[heapq.heappop(watched.inside)[1]].remove(train.key)
        while watched.coming and watched.coming[-1][0] + _EDGE_M < run_m:
            _, leave_m, section = watched.coming.pop()
            self._check_alone(watched, section)
            self._inside[section].append(train.key)
            heapq.heappush(watched.inside, (leave_m, section))
        if watched.takes and speed_mps > 0:
            self._check_stock(watched, run_m)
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
            watched.path.calls_m[watched.takes[0].taker.call] if watched.takes else math.inf,
        )
        return next_m, limit_mps + _OVERSPEED_MPS

    def follow(self, railway: Railway, train: Train, run_m: float) -> None:
        """The train has another way ahead of it."""
        self._railway = railway
        if (old := self._trains.get(train.key)) is not None:
            new = self._meet(train)
            new.inside = old.inside
            new.faults = old.faults
            new.coming = [span for span in new.coming if span[0] + _EDGE_M >= run_m]

    def restock(self, railway: Railway) -> None:
        """Trains hand over their vehicles in other ways than before."""
        self._railway = railway
        for key, watched in self._trains.items():
            watched.takes = [own for own in railway._stock.taken.get(key, ()) if own.taker not in self._moved_off]

    def stops(self, train: Train, call: int) -> None:
        """Any vehicles that it hands on at this platform stay where it stands."""
        stop = Stop(train.key, call)
        self._stopped.add(stop)
        for stay, member in self._railway._stock.memberships(train.key):
            if member.call == call and stay not in self.shunted and self._takers(stop):
                self._left[stop] = [own for _, own in self._trains[train.key].inside if own in stay.sections]

    def _takers(self, stop: Stop) -> list[Stop]:
        """Those that have still to move off with the vehicles that a train leaves at a stop."""
        given = (own for own in self._railway._stock.given.get(stop.key, ()) if own.giver == stop)
        takers = (own.taker for own in given if self._together(stop.key, own.taker.key))
        return [taker for taker in takers if taker not in self._moved_off]

    def _together(self, one: str, other: str, section: int | None = None) -> bool:
        stays = (stay for stay, _ in self._railway._stock.memberships(one) if section in (None, *stay.sections))
        return any(member.key == other for stay in stays for member in stay.members)

    def _check_alone(self, watched: _Watched, section: int) -> None:
        key = watched.train.key
        standing = [stop.key for stop, sections in self._left.items() if section in sections and self._takers(stop)]
        for other in sorted({*self._inside[section], *standing} - {key}):
            if not self._together(key, other, section):
                what = "train" if other in self._inside[section] else "the stock of train"
                number = self._railway.trains[other].number
                self._note(watched, f"shares section {self._railway.section_name(section)} with {what} {number}")

    def _check_stock(self, watched: _Watched, run_m: float) -> None:
        while watched.takes and run_m > watched.path.calls_m[watched.takes[0].taker.call]:
            giver, taker, _ = watched.takes.pop(0)
            self._moved_off.add(taker)
            if giver not in self._stopped:
                self._note(watched, f"leaves before its stock has come as {self._railway.trains[giver.key].number}")
            if not self._takers(giver):
                self._left.pop(giver, None)

    def leave(self, train: Train) -> None:
        for _, section in self._trains.pop(train.key).inside:
            self._inside[section].remove(train.key)

    def _note(self, watched: _Watched, what: str) -> None:
        if what not in watched.faults:
            watched.faults.add(what)
            self.violations.append(f"train {watched.train.number} {what}")

    def _meet(self, train: Train) -> _Watched:
        path = self._railway.paths[train.key]
        length_m = train.formation.length_m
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
            leave_m = _tail_past_m(train, path, end_m)
            # Track under a train that reverses is left in the opposite order.
            for turn_m in path.reversals_m:
                if enter_m < turn_m - _EDGE_M and turn_m < leave_m:
                    leave_m = turn_m + min(turn_m - enter_m, _length_m(train, path, turn_m))
                    break
            coming.append((enter_m, leave_m - _EDGE_M, section))
        limits_m = [*(run_m for run_m, _ in path.limits), math.inf]
        takes = [own for own in self._railway._stock.taken.get(train.key, ()) if own.taker not in self._moved_off]
        watched = _Watched(train, path, sorted(coming, reverse=True), limits_m, takes)
        self._trains[train.key] = watched
        return watched


def _length_m(train: Train, path: Path, run_m: float) -> float:
    """As it leaves a place."""
    return train.formations[max(bisect_right(path.calls_m, run_m + _EDGE_M) - 1, 0)].length_m


def _tail_past_m(train: Train, path: Path, place_m: float) -> float:
    """Where the head is when the tail first is past a place. Vehicles that are left behind no longer count."""
    run_m = place_m + _length_m(train, path, place_m)
    for call, stop_m in zip(train.calls, path.calls_m, strict=True) if train._reforms else ():
        if call.formation is not None and place_m < stop_m < run_m:
            run_m = max(place_m + call.formation.length_m, stop_m)
    return run_m
