"""Grants routes first come, first served, in timetable order, or as decided, and releases them section by section."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from das_emulator._line.deadlock import can_finish, one_way
from das_emulator._line.holdings import Holdings, holdings_of
from das_emulator._line.orders import Wait, decided_order, timetable_order
from ovm import Closure, Path, Railway, Train

_BUDGET = 400
_LAST_RESORT_BUDGET = 200_000


@dataclass
class _Movement:
    path: Path
    clear_s: list[float] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    """Indices of the occupations that are locked for it and that it has not yet cleared."""
    next_clear_m: float = math.inf


class Interlocking:
    """Trains are known by number of their own. Each is granted its routes one at a time, in running order."""

    def __init__(self, railway: Railway, runs: Mapping[int, Train], closures: Sequence[Closure] = ()) -> None:
        self._rules = rules = railway.rules
        trains = {number: (train, railway.paths[train.key]) for number, train in runs.items()}
        self._top_mps = {number: train.formation.max_speed_mps for number, train in runs.items()}
        self._closed: dict[int, list[Closure]] = defaultdict(list)
        for closure in closures:
            for section, _, _ in railway.sections_between(closure.track, closure.from_m, closure.to_m):
                self._closed[section].append(closure)
        self._reopening_s = sorted((closure.end_s for closure in closures), reverse=True)
        self._movements = {train: _Movement(path) for train, (_, path) in trains.items()}
        self._on_line: dict[int, Holdings] = {}
        self._locks: dict[int, list[int]] = defaultdict(list)
        self._releasing: list[tuple[float, int, int]] = []
        self._asking: dict[int, int] = {}
        self.granted: set[int] = set()
        """The trains that have got a route since the caller last emptied this."""
        self._unsafe: set[int] = set()
        self._changed = False
        self._acyclic: bool | None = None
        self._trains = trains
        self._timetable = timetable_order(trains) if rules.order == "timetable" else {}
        self._decided: dict[tuple[int, int], list[Wait]] = {}

    def may_take(self, train: int, path: Path) -> bool:
        """Whether another path keeps to the routes that a train has, and leaves every train a way out."""
        movement = self._movements[train]
        granted = len(movement.clear_s)
        old, new = ([(v.route, v.section) for v in p.occupations if v.route < granted] for p in (movement.path, path))
        if old != new or train not in self._on_line:
            return old == new and not granted
        trains = {**self._on_line, train: holdings_of(path)}
        state = {other: len(self._movements[other].clear_s) for other in trains}
        return one_way(frozenset(trains.values())) or can_finish(trains, state, train, _BUDGET)

    def enter(self, number: int, train: Train, path: Path) -> None:
        """A new train, or another path for a known one."""
        movement = self._movements.setdefault(number, _Movement(path))
        movement.path, self._trains[number], self._top_mps[number] = path, (train, path), train.formation.max_speed_mps
        self._let_go(number, [], 0.0)
        if number in self._on_line:
            self._on_line[number], self._acyclic = holdings_of(path), None
        if number in self._asking:
            self._asking[number] = min(self._asking[number], len(movement.clear_s) + 1)
            if len(movement.clear_s) == len(path.routes):
                del self._asking[number]
        self._timetable = timetable_order(self._trains) if self._timetable else {}
        self._unsafe.clear()
        self._changed = True

    def decide(self, orders: Iterable[tuple[int, int, int, float, float]]) -> None:
        """The orders in force, the oldest first: two trains, a section that they share, and as in `Wait`, two times."""
        self._decided = decided_order({number: path for number, (_, path) in self._trains.items()}, orders)
        lapses_s = (s for own in self._decided.values() for wait in own for s in (wait.until_s, wait.starts_by_s))
        self._reopening_s = sorted({*self._reopening_s, *lapses_s}, reverse=True)
        self._changed = True

    def clear_s(self, train: int) -> list[float]:
        """For each route granted so far, when its signals show proceed. The list is kept up to date."""
        return self._movements[train].clear_s

    def next_clear_m(self, train: int) -> float:
        """The place before which `detect` need not be called."""
        return self._movements[train].next_clear_m

    def ask(self, train: int, routes: int = 1) -> None:
        self._changed |= train not in self._asking
        self._asking[train] = max(self._asking.get(train, 0), len(self._movements[train].clear_s) + routes)

    def has_asked(self, train: int) -> bool:
        return train in self._asking

    def withdraw(self, train: int, keep: int) -> None:
        """A standing train that will not leave yet gives back its request and all but `keep` routes."""
        movement = self._movements[train]
        self._asking.pop(train, None)
        if len(movement.clear_s) > keep:
            del movement.clear_s[keep:]
            visits = movement.path.occupations
            self._let_go(train, [index for index in movement.held if visits[index].route >= keep], -math.inf)
            self._unsafe.clear()

    def detect(self, train: int, run_m: float, now_s: float) -> None:
        """Tells where a train's head is. An infinite `run_m` takes it off the line."""
        movement = self._movements[train]
        if run_m >= movement.next_clear_m:
            visits = movement.path.occupations
            self._let_go(train, [index for index in movement.held if visits[index].clear_m <= run_m], now_s)
        if run_m == math.inf:
            del self._on_line[train]
            self._acyclic = None
            self._unsafe.clear()

    def work(self, now_s: float, last_resort: bool = False) -> None:
        """As a last resort, when everything stands, the timetable's order is waived and the search is longer."""
        while self._releasing and self._releasing[0][0] <= now_s:
            _, section, train = self._releasing.pop(0)
            self._locks[section].remove(train)
            self._changed = True
        while self._reopening_s and self._reopening_s[-1] <= now_s:
            self._reopening_s.pop()
            self._changed = True
        if last_resort:
            self._unsafe.clear()
        elif not self._changed:
            return
        self._changed = False
        for train in list(self._asking):
            while (
                train in self._asking and not self._barred(train, now_s) and self._may_have(train, now_s, last_resort)
            ):
                self._grant(train, now_s)
                last_resort = False

    def _wanted(self, train: int) -> list[int]:
        movement = self._movements[train]
        return _by_route(movement.path)[len(movement.clear_s)]

    def _barred(self, train: int, now_s: float) -> bool:
        """No route is set over track that is closed, or will be before the train can have cleared it."""
        path = self._movements[train].path
        for visit in (path.occupations[index] for index in (self._wanted(train) if self._closed else ())):
            clear_s = (
                now_s + (min(visit.clear_m, path.length_m) - path.routes[visit.route].claim_m) / self._top_mps[train]
            )
            if any(
                closure.start_s < clear_s and now_s < closure.end_s for closure in self._closed.get(visit.section, ())
            ):
                return True
        return False

    def _may_have(self, train: int, now_s: float, last_resort: bool) -> bool:
        movement, wanted = self._movements[train], self._wanted(train)
        visits = movement.path.occupations
        if train in self._unsafe or any(holder != train for i in wanted for holder in self._locks[visits[i].section]):
            return False
        for wait in self._decided.get((train, len(movement.clear_s)), ()):
            if wait.holds(now_s, len(self._movements[wait.train].clear_s)):
                return False
        for index in wanted if self._timetable else ():
            for other, route in self._timetable[train, index]:
                due = len(self._movements[other].clear_s) <= route
                waits = (wait for (second, _), own in self._decided.items() if second == other for wait in own)
                due = due and not any(wait.train == train and wait.route <= len(movement.clear_s) for wait in waits)
                if due and not (last_resort and (other in self._on_line or other in self._asking)):
                    return False
        holdings = holdings_of(movement.path)
        if self._acyclic is None:
            self._acyclic = one_way(frozenset(self._on_line.values()))
        if self._acyclic and (train in self._on_line or one_way(frozenset({holdings, *self._on_line.values()}))):
            return True
        trains = {**self._on_line, train: holdings}
        state = {other: len(self._movements[other].clear_s) + (other == train) for other in trains}
        if not can_finish(trains, state, train, _LAST_RESORT_BUDGET if last_resort else _BUDGET):
            self._unsafe.add(train)
        return train not in self._unsafe

    def _grant(self, train: int, now_s: float) -> None:
        movement = self._movements[train]
        for index in self._wanted(train):
            self._locks[movement.path.occupations[index].section].append(train)
            movement.held.append(index)
        movement.clear_s.append(now_s + self._rules.lock_s)
        if train not in self._on_line:
            self._on_line[train], self._acyclic = holdings_of(movement.path), None
        self._let_go(train, [], now_s)
        self.granted.add(train)
        if len(movement.clear_s) >= self._asking[train]:
            del self._asking[train]
        self._unsafe.clear()
        self._changed = True

    def _let_go(self, train: int, indices: list[int], now_s: float) -> None:
        movement = self._movements[train]
        visits = movement.path.occupations
        self._releasing += [(now_s + self._rules.release_s, visits[index].section, train) for index in indices]
        self._releasing.sort()
        movement.held = [index for index in movement.held if index not in indices]
        movement.next_clear_m = min((visits[index].clear_m for index in movement.held), default=math.inf)


@lru_cache(maxsize=4096)
def _by_route(path: Path) -> list[list[int]]:
    indices: list[list[int]] = [[] for _ in path.routes]
    for index, visit in enumerate(path.occupations):
        indices[visit.route].append(index)
    return indices
