"""The priorities in force, and the priority sections along a train's path."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from ovm._cycle import Connection
from ovm._railway import Path, Railway

LOWEST = 1
USUAL = 5
HIGHEST = 9
ELSEWHERE = "elsewhere"


class Section(NamedTuple):
    """A train is in it from the first of these stations that it passes to the last."""

    name: str
    stations: frozenset[str]


Sections = tuple[Section, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Priorities:
    """`trains` is by key and section. `waits_s` is the longest permitted wait, by feeder, connector and station."""

    sections: Sections = ()
    trains: Mapping[tuple[str, str], int] = field(default_factory=dict)
    waits_s: Mapping[tuple[str, str, str], float] = field(default_factory=dict)

    def limited(self, connection: Connection) -> Connection:
        wait_s = self.waits_s.get((connection.feeder, connection.connector, connection.station))
        return connection if wait_s is None else replace(connection, max_wait_s=wait_s)


def stations_along(railway: Railway, path: Path) -> list[tuple[float, str]]:
    """Whether or not the timetable names them."""

    def find() -> list[tuple[float, str]]:
        found = []
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            for station, pos_m in railway.infrastructure.tracks[leg.track].stations_m.items():
                if 0 <= (along_m := (pos_m - leg.from_m) * leg.direction) <= leg.length_m:
                    found.append((start_m + along_m, station))
        return sorted(found)

    return path._memo.once("stations along", find)


def spans(railway: Railway, key: str, sections: Sections) -> list[tuple[float, str]]:
    """From where on a train is in which section. Of two sections that overlap, the first counts."""
    path = railway.paths[key]

    def find() -> list[tuple[float, str]]:
        passed = stations_along(railway, path)
        called = [(run_m, call.station) for run_m, call in zip(path.calls_m, railway.trains[key].calls, strict=True)]
        known = sorted([*passed, *(call for call in called if all(call[1] != station for _, station in passed))])
        found: list[tuple[float, str]] = []
        for (from_m, one), (_, other) in pairwise(known):
            name = next((name for name, stations in sections if {one, other} <= stations), ELSEWHERE)
            if one != other and (not found or found[-1][1] != name):
                found.append((from_m if found else 0.0, name))
        return found or [(0.0, ELSEWHERE)]

    return path._memo.once(("priority sections", sections), find)


def section_at(own: list[tuple[float, str]], run_m: float) -> str:
    return own[max(bisect_right(own, run_m, key=lambda span: span[0]) - 1, 0)][1]
