"""The documents of a corridor, for schematics and graphs. Like the other views, a field is never removed."""

from dataclasses import dataclass, field
from typing import Literal

from gateway._control.views import Polyline


@dataclass(slots=True, kw_only=True)
class CorridorRow:
    id: int
    name: str
    length_m: float


@dataclass(slots=True, kw_only=True)
class StationMark:
    """`km` is its line kilometre. `stops` counts the timetable's trains that stop there."""

    name: str
    at_m: float
    km: float
    stops: int


@dataclass(slots=True, kw_only=True)
class TrackSpan:
    """Lane 0 is the corridor's own track. The others lie to either side of it."""

    track: str
    lane: int
    from_m: float
    to_m: float


@dataclass(slots=True, kw_only=True)
class TargetMark:
    time_s: float
    at_m: float
    time_bound: Literal["lower", "upper"] | None
    binding: bool


@dataclass(slots=True, kw_only=True)
class ConflictMark:
    keys: list[str]
    at_m: float
    time_s: float
    resolved: bool


@dataclass(slots=True, kw_only=True)
class Lines:
    """Points are (seconds since 1970, metres along the corridor). Windows are (start, end, from, to).

    `expected` runs halfway between the bounds. For a train that is not predicted yet, it is the timetable.
    """

    timetable: list[Polyline]
    actual: list[Polyline]
    expected: list[Polyline] = field(default_factory=list)
    lower: list[Polyline] = field(default_factory=list)
    upper: list[Polyline] = field(default_factory=list)
    windows: list[tuple[float, ...]] = field(default_factory=list)
    targets: list[TargetMark] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class CorridorTrain:
    """`at_m` is null while it is not on the corridor. `turn` counts the trains that start before it, its way."""

    key: str
    train: str
    at_m: float | None
    track: str | None
    rising: bool
    turn: int
    lines: Lines | None = None


@dataclass(slots=True, kw_only=True)
class CorridorView:
    corridor: CorridorRow
    stations: list[StationMark]
    tracks: list[TrackSpan]
    trains: list[CorridorTrain]
    conflicts: list[ConflictMark]
