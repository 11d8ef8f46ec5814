"""Stock that stands at a platform between trains.

A stay is all the trains that hand vehicles to each other at one stop: one that turns round, portions that couple, or
a train that divides. From the first arrival to the last departure the platform is theirs. They may share it, and no
other train can come between them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ovm._railway.path import Path
from ovm._railway.timetable import Handover, Train


class Stop(NamedTuple):
    """A train's key, and the place of one of its calls."""

    key: str
    call: int


class Passing(NamedTuple):
    """A handover, with the calls at which its vehicles are given and taken."""

    giver: Stop
    taker: Stop
    handover: Handover


class Member(NamedTuple):
    """`occupations` are the train's occupations of the stay's sections while it is there."""

    key: str
    call: int
    arrives: bool
    leaves: bool
    occupations: tuple[int, ...]


@dataclass(frozen=True)
class Stay:
    """Its members are those that arrive, in the timetable's order, and then those that start there, likewise."""

    members: tuple[Member, ...]
    sections: frozenset[int]

    @property
    def name(self) -> Stop:
        return Stop(self.members[0].key, self.members[0].call)

    @property
    def is_run_through(self) -> bool:
        """Whether one of its trains keeps its number, so that it may come before another and leave after it."""
        return any(member.arrives and member.leaves for member in self.members)


def giving_call(train: Train, station: str) -> int | None:
    """Its last stop at a station. A train that goes on under another number need not stop where it ends."""
    last = train._last_call
    there = (call for call in range(last, 0, -1) if train._call(call).station == station)
    return next((call for call in there if call == last or train._call(call).stops), None)


def passings_of(trains: Mapping[str, Train]) -> Iterator[Passing]:
    """One whose giver does not run, or no longer stops there, is left out."""
    for key, train in trains.items():
        for call, handover in train._takes:
            giver = trains.get(handover.train)
            if giver is None or giver is train:
                continue
            if (given := giving_call(giver, train._call(call).station)) is not None:
                yield Passing(Stop(giver.key, given), Stop(key, call), handover)


def gatherings(trains: Mapping[str, Train]) -> list[list[Stop]]:
    """The stops that belong to each stay, in the order of `Stay.members`. The earliest stay is first."""
    linked: dict[Stop, list[Stop]] = defaultdict(list)
    for giver, taker, handover in passings_of(trains):
        if not handover.stabled:
            linked[giver].append(taker)
            linked[taker].append(giver)

    def rank(stop: Stop) -> tuple[bool, float, str]:
        call = trains[stop.key]._call(stop.call)
        time_s = (call.arrival_s if stop.call else None) or call.departure_s or trains[stop.key].departure_s
        return stop.call == 0, time_s, stop.key

    found = []
    seen: set[Stop] = set()
    for first in sorted(linked, key=rank):
        if first not in seen:
            group = [first]
            for stop in group:
                group += [other for other in dict.fromkeys(linked[stop]) if other not in group]
            seen.update(group)
            found.append(sorted(group, key=rank))
    return found


def stays_of(trains: Mapping[str, Train], paths: Mapping[str, Path]) -> list[Stay]:
    """A train that has been sent to another platform is no member."""
    stays = []
    for stops in gatherings(trains):
        standing = {stop: _standing(paths[stop.key], stop.call) for stop in stops}
        sections = {stop: {paths[stop.key].occupations[v].section for v in own} for stop, own in standing.items()}
        there = [
            stop
            for stop in stops
            if any(sections[stop] & sections[other] for other in stops if other != stop)
            or trains[stop.key]._call(stop.call)._is_called_on
        ]
        shared = frozenset(section for stop in there for section in sections[stop])
        members = tuple(
            Member(key, call, call > 0, call < trains[key]._last_call, _widened(paths[key], standing[stop], shared))
            for stop in there
            for key, call in [stop]
        )
        if len(members) > 1 and members[0].arrives and any(member.leaves for member in members):
            stays.append(Stay(members, shared))
    return stays


def _standing(path: Path, call: int) -> list[int]:
    """The occupations that a train holds while it stands at a call. At its origin, those beneath it."""
    return path._memo.once(("standing", call), lambda: _find_standing(path, call))


def _find_standing(path: Path, call: int) -> list[int]:
    at_m = path.calls_m[call]
    if call == 0:
        return [index for index, occupation in enumerate(path.occupations) if occupation.enter_m < 0] or [0]
    return [
        index
        for index, occupation in enumerate(path.occupations)
        if path.routes[occupation.route].signal_m < at_m < occupation.clear_m
    ]


def _widened(path: Path, occupations: list[int], sections: frozenset[int]) -> tuple[int, ...]:
    """With those just before and after that lie on a section where another member stands."""
    first = occupations[0]
    last = occupations[-1]
    while first > 0 and path.occupations[first - 1].section in sections:
        first -= 1
    while last + 1 < len(path.occupations) and path.occupations[last + 1].section in sections:
        last += 1
    return tuple(index for index in range(first, last + 1) if path.occupations[index].section in sections)
