"""Grants routes first come, first served, in timetable order, or as decided, and releases them section by section."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from das_emulator._line.foresight import Foresight
from das_emulator._line.orders import Wait, decided_order, timetable_order
from das_emulator._line.stays import Berth, Berths, Phase
from das_emulator._reality import Luck
from das_emulator._scenario import Scenario
from ovm import Closure, Path, Railway, Train
from ovm._railway import Stay

_BUDGET = 400
_LAST_RESORT_BUDGET = 200_000
_SHUNT_AFTER_S = 600.0
"""A train waits this long outside its platform for its next working to have a way out. Then its stock is shunted."""
_CONTESTED_S = 60.0
"""A route is contested if another train could ask for part of it this soon."""


@dataclass
class _Movement:
    path: Path
    luck: Luck
    clear_s: list[float] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    """Indices of the occupations that are locked for it and that it has not yet cleared."""
    next_clear_m: float = math.inf
    contested: int = -1
    """The last route for which the signaller has chosen between it and another train."""
    favoured_until_m: float = -math.inf
    """The signal of a route that it was given out of turn, until it has passed that."""


class Interlocking:
    """Trains are known by number of their own. Each is granted its routes one at a time, in running order."""

    def __init__(
        self, railway: Railway, runs: Mapping[int, Train], scenario: Scenario, asks_in_s: Callable[[int], float]
    ) -> None:
        """`asks_in_s` says how soon a train that is on the line could want its next route."""
        self._rules = rules = railway.rules
        self._scenario = scenario
        self._asks_in_s = asks_in_s
        closures = scenario.closures
        trains = {number: (train, railway.paths[train.key]) for number, train in runs.items()}
        self._top_mps = {number: train.formation.max_speed_mps for number, train in runs.items()}
        self._closed: dict[int, list[Closure]] = defaultdict(list)
        for closure in closures:
            for section, _, _ in railway.sections_between(closure.track, closure.from_m, closure.to_m):
                self._closed[section].append(closure)
        self._reopening_s = sorted((closure.end_s for closure in closures), reverse=True)
        self._movements = {number: self._movement(train, path) for number, (train, path) in trains.items()}
        self._berths = Berths()
        self._foresight = Foresight(
            self._berths, lambda train: self._movements[train].path, lambda train: len(self._movements[train].clear_s)
        )
        self._on_line = self._foresight.on_line
        self.shunted: list[Stay] = []
        """The stays that would have locked the line, and whose stock went to a siding instead."""
        self._locks: dict[int, list[int]] = defaultdict(list)
        self._releasing: list[tuple[float, int, int]] = []
        self._asking: dict[int, int] = {}
        self.granted: set[int] = set()
        """The trains that have got a route since the caller last emptied this."""
        self._unsafe: set[int] = set()
        self._changed = False
        self._trains = trains
        self._timetable = timetable_order(trains) if rules.order == "timetable" else {}
        self._decided: dict[tuple[int, int], list[Wait]] = {}
        self.restock(railway)

    def _movement(self, train: Train, path: Path) -> _Movement:
        return _Movement(path, Luck(self._scenario.reality, self._scenario.seed, train))

    def restock(self, railway: Railway) -> None:
        """Takes the stays of a railway whose trains have all been entered."""
        before = list(self._berths.by_stay.values())
        self._berths.take(railway, {train.key: number for number, (train, _) in self._trains.items()})
        for berth in before:
            if berth.stay not in self._berths.by_stay:
                self._end(berth, -math.inf)
        come = {(train, berth.parts[train].member.call) for berth in before for train in berth.come}
        for berth in self._berths.by_stay.values():
            if berth.phase is Phase.AHEAD and len(self.clear_s(berth.leader.train)) > berth.leader.first:
                berth.come = {train for train, part in berth.parts.items() if (train, part.member.call) in come}
                berth.gone = {train for train, part in berth.parts.items() if len(self.clear_s(train)) > part.exit}
                self._stand(berth)
                self._review(berth, -math.inf)

    def arrived(self, train: int, call: int) -> None:
        for berth in self._berths.of(train):
            if berth.parts[train].member.call == call:
                berth.come.add(train)
                self._changed = True

    def is_hemmed_in(self, train: int, call: int) -> bool:
        """Whether another portion stands in front of a train at its platform."""
        standing = (berth for berth in self._berths.of(train) if berth.parts[train].member.call == call)
        return any(other not in berth.gone for berth in standing for other in berth.parts[train].ahead)

    def may_take(self, train: int, path: Path) -> bool:
        """Whether another path keeps to the routes that a train has, and leaves every train a way out."""
        movement = self._movements[train]
        granted = len(movement.clear_s)
        old, new = ([(v.route, v.section) for v in p.occupations if v.route < granted] for p in (movement.path, path))
        if old != new or train not in self._on_line:
            return old == new and not granted
        return self._foresight.may_divert(train, path, _BUDGET)

    def enter(self, number: int, train: Train, path: Path) -> None:
        """A new train, or another path for a known one."""
        movement = self._movements.setdefault(number, self._movement(train, path))
        movement.path = path
        self._trains[number] = (train, path)
        self._top_mps[number] = train.formation.max_speed_mps
        self._let_go(number, [], 0.0)
        self._foresight.changed([number])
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

    def is_favoured(self, train: int) -> bool:
        """Whether it has been given a route out of turn, and has still to enter that."""
        return self._movements[train].favoured_until_m > -math.inf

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
        if run_m > movement.favoured_until_m:
            movement.favoured_until_m = -math.inf
        if run_m >= movement.next_clear_m:
            visits = movement.path.occupations
            self._let_go(train, [index for index in movement.held if visits[index].clear_m <= run_m], now_s)
            for berth in self._berths.of(train):
                member = berth.parts[train].member
                if member.leaves and run_m >= max(visits[index].clear_m for index in member.occupations):
                    berth.gone.add(train)
                    self._review(berth, now_s)
        if run_m == math.inf:
            self._on_line.remove(train)
            self._foresight.changed([train])
            self._unsafe.clear()

    def work(self, now_s: float, last_resort: bool = False) -> None:
        """As a last resort, when everything stands, the timetable's order is waived and the search is longer."""
        while self._releasing and self._releasing[0][0] <= now_s:
            _, section, train = self._releasing.pop(0)
            self._locks[section].remove(train)
            self._changed = True
        while self._reopening_s and self._reopening_s[-1] <= now_s:
            self._reopening_s.pop()
            self._unsafe.clear()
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
                self._grant(train if last_resort else self._chosen(train, now_s), now_s)
                last_resort = False

    def _chosen(self, train: int, now_s: float) -> int:
        """The train whose turn it is, or now and then another that wants some of the same track."""
        movement = self._movements[train]
        route = len(movement.clear_s)
        if not self._scenario.reality.wrong_order or route <= movement.contested:
            return train
        movement.contested = route
        sections = self._sections(train)
        if not (sections and movement.luck.is_passed_over(sections[0])):
            return train
        for other in sorted({*self._on_line, *self._asking} - {train}):
            rival = self._movements[other]
            if len(rival.clear_s) == len(rival.path.routes) or set(sections).isdisjoint(self._sections(other)):
                continue
            is_near = other in self._asking or self._asks_in_s(other) < _CONTESTED_S
            if is_near and not self._barred(other, now_s) and self._may_have(other, now_s, False):
                rival.favoured_until_m = rival.path.routes[len(rival.clear_s)].signal_m
                self.ask(other)
                return other
        return train

    def _sections(self, train: int) -> list[int]:
        """Of its next route."""
        return [self._movements[train].path.occupations[index].section for index in self._wanted(train)]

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
        if train in self._unsafe or not self._is_free(train):
            return False
        has_stock_there = not self.clear_s(train) and any(own.phase is Phase.STANDING for own in self._berths.of(train))
        if not (has_stock_there or self._has_its_turn(train, now_s, last_resort)):
            return False
        if not self._is_safe(train, now_s, last_resort):
            self._unsafe.add(train)
        return train not in self._unsafe

    def _is_free(self, train: int) -> bool:
        """The trains of a stay share its platform, and each is let in only when those before it stand."""
        movement = self._movements[train]
        route = len(movement.clear_s)
        sections = {index: movement.path.occupations[index].section for index in self._wanted(train)}
        for berth in self._berths.of(train):
            own = berth.parts[train]
            if route == own.first and own is berth.leader:
                if any(holder != train for section in berth.stay.sections for holder in self._locks[section]):
                    return False
            elif route == own.first and not berth.come.issuperset(own.follows):
                return False
            elif berth.phase is Phase.STANDING:
                sharing = {berth.number, *berth.parts}
                for index in own.member.occupations:
                    if index in sections and sharing.issuperset(self._locks[sections[index]]):
                        del sections[index]
            if route == own.exit > own.entry and not berth.gone.issuperset(own.ahead):
                return False
        return all(holder == train for section in sections.values() for holder in self._locks[section])

    def _has_its_turn(self, train: int, now_s: float, last_resort: bool) -> bool:
        route = len(self._movements[train].clear_s)
        for wait in self._decided.get((train, route), ()):
            if wait.holds(now_s, len(self._movements[wait.train].clear_s)):
                return False
        for index in self._wanted(train) if self._timetable else ():
            for other, other_route in self._timetable[train, index]:
                due = len(self._movements[other].clear_s) <= other_route
                waits = (wait for (second, _), own in self._decided.items() if second == other for wait in own)
                due = due and not any(wait.train == train and wait.route <= route for wait in waits)
                if due and not (last_resort and (other in self._on_line or other in self._asking)):
                    return False
        return True

    def _is_safe(self, train: int, now_s: float, last_resort: bool) -> bool:
        """Plans for the train's stays if it can. If it cannot, a train that is under way may still go on."""
        budget = _LAST_RESORT_BUDGET if last_resort else _BUDGET
        ahead = [own for own in self._berths.of(train) if own.phase is Phase.AHEAD and own.parts[train].member.arrives]
        if not ahead:
            return self._foresight.is_safe(train, budget)
        for berth in ahead:
            self._foresight.set_phase(berth, Phase.PLANNED)
        if self._foresight.is_safe(train, budget):
            return True
        for berth in ahead:
            self._foresight.set_phase(berth, Phase.AHEAD)
        route = len(self.clear_s(train))
        is_new = not route and all(berth in ahead for berth in self._berths.of(train))
        entering = [berth for berth in ahead if route == berth.parts[train].first]
        for berth in ahead if is_new else entering:
            if berth.refused_s == math.inf:
                berth.refused_s = now_s
                self._reopening_s = sorted([*self._reopening_s, now_s + _SHUNT_AFTER_S], reverse=True)
            if now_s < berth.refused_s + _SHUNT_AFTER_S:
                return False
        if not self._foresight.is_safe(train, budget):
            return False
        for berth in entering:
            if berth.can_be_shunted:
                self.shunted.append(berth.stay)
                self._end(berth, now_s)
        return True

    def _grant(self, train: int, now_s: float) -> None:
        movement = self._movements[train]
        route = len(movement.clear_s)
        sections = self._sections(train)
        for section in sections:
            self._locks[section].append(train)
        movement.held += self._wanted(train)
        late_s = movement.luck.lock_delay_s(sections[0]) if sections else 0.0
        movement.clear_s.append(now_s + self._rules.lock_s + late_s)
        if train not in self._on_line:
            self._on_line.add(train)
            self._foresight.changed([train])
        for berth in self._berths.of(train):
            if berth.leader.train == train and berth.leader.first == route:
                self._stand(berth)
            self._review(berth, now_s)
        self._let_go(train, [], now_s)
        self.granted.add(train)
        if len(movement.clear_s) >= self._asking[train]:
            del self._asking[train]
        self._unsafe.clear()
        self._changed = True

    def _stand(self, berth: Berth) -> None:
        self._foresight.set_phase(berth, Phase.STANDING)
        for section in berth.stay.sections:
            self._locks[section].append(berth.number)

    def _review(self, berth: Berth, now_s: float) -> None:
        """A stay is over once all its vehicles are one train, which holds its own track."""
        left = [train for train, part in berth.parts.items() if part.member.leaves and train not in berth.gone]
        all_in = all(train in berth.come for train, part in berth.parts.items() if part.member.arrives)
        if berth.phase is Phase.STANDING and all_in and len(left) <= 1 and all(map(self.clear_s, left)):
            self._end(berth, now_s)

    def _end(self, berth: Berth, now_s: float) -> None:
        if berth.phase is Phase.STANDING:
            self._releasing += [(now_s, section, berth.number) for section in berth.stay.sections]
            self._releasing.sort()
        self._foresight.set_phase(berth, Phase.OVER)
        self._unsafe.clear()
        self._changed = True

    def _let_go(self, train: int, indices: list[int], now_s: float) -> None:
        movement = self._movements[train]
        visits = movement.path.occupations
        for visit in (visits[index] for index in indices):
            late_s = movement.luck.release_delay_s(visit.clear_m)
            self._releasing.append((now_s + self._rules.release_s + late_s, visit.section, train))
        self._releasing.sort()
        movement.held = [index for index in movement.held if index not in indices]
        movement.next_clear_m = min((visits[index].clear_m for index in movement.held), default=math.inf)


@lru_cache(maxsize=4096)
def _by_route(path: Path) -> list[list[int]]:
    indices: list[list[int]] = [[] for _ in path.routes]
    for index, visit in enumerate(path.occupations):
        indices[visit.route].append(index)
    return indices
