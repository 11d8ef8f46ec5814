"""The rail trips of one or more feeds. Trips share their patterns and timings, so that a country fits in memory."""

from dataclasses import dataclass, field
from typing import NamedTuple

from railml._findings import Findings, Source
from railml._geo import Point, Polyline
from railml._gtfs.calendar import Days


@dataclass(eq=False, slots=True)
class Station:
    """A parent station, or a stop that has none. It lies amid the platforms that trains use, if it has a position."""

    id: str
    name: str
    code: str
    source: Source
    point: Point | None = None


@dataclass(eq=False, slots=True)
class Stop:
    id: str
    station: Station
    platform: str
    point: Point | None


@dataclass(eq=False, slots=True)
class Route:
    """`kind` is the typical train that suits it, and `timezone` that of its times."""

    id: str
    name: str
    type: int
    timezone: str
    source: Source
    names: tuple[str, ...]
    kind: str = "regional"


@dataclass(eq=False, slots=True)
class Pattern:
    """`halts` is False where nobody may board or alight, so that the train passes."""

    stops: tuple[Stop, ...]
    halts: tuple[bool, ...]
    shape: Polyline | None = None


class Timing(NamedTuple):
    """Seconds after the trip's start at each stop, or None for both where the feed gives no time."""

    arrivals_s: tuple[int | None, ...]
    departures_s: tuple[int | None, ...]


class Fault(NamedTuple):
    """Times that run backwards. They cost a trip only if these calls of it lie on the tracks."""

    calls: frozenset[int]
    source: Source
    why: str


@dataclass(eq=False, slots=True)
class Trip:
    """`start_s` counts from twelve hours before the noon of its service day."""

    id: str
    short_name: str
    route: Route
    days: Days
    pattern: Pattern
    start_s: int
    timing: Timing
    source: Source
    fault: Fault | None = None
    waits: frozenset[int] = frozenset()
    """The calls whose arrival is not the feed's, but was put earlier for the train to wait there."""
    block: str = ""
    sequences: tuple[int, ...] = ()
    """The stop_sequence of each call."""
    template: str = ""
    """The trip_id, if the trip is one of many that a headway makes."""


@dataclass
class Feed:
    findings: Findings = field(default_factory=Findings)
    timezone: str = ""
    stations: dict[str, Station] = field(default_factory=dict)
    trips: list[Trip] = field(default_factory=list)
    linked: dict[Trip, list[Trip]] = field(default_factory=dict)
    """For a trip, those whose vehicles it takes over, by transfers.txt."""
