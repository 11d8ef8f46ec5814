"""What a user knows of a line. Positions are the line's own, in metres, and up is towards rising ones."""

from dataclasses import dataclass
from typing import NamedTuple

from ovm import Direction
from railml._findings import Source

Spot = str | float
"""A station's id, code or name, or a position."""


class Span(NamedTuple):
    """One place, if its ends are the same."""

    start: Spot
    end: Spot


class ListedStation(NamedTuple):
    name: str
    pos_m: float
    source: Source


class ListedSignal(NamedTuple):
    pos_m: float
    direction: Direction | None
    name: str
    source: Source


class ListedLimit(NamedTuple):
    from_m: float
    to_m: float
    speed_mps: float
    direction: Direction | None
    source: Source


class ListedSwitch(NamedTuple):
    pos_m: float
    source: Source


@dataclass(frozen=True, slots=True, kw_only=True)
class LineFacts:
    """`loops` and `overtaking` are None where the user has not said, so that the timetable decides."""

    source: Source
    through: tuple[str, ...]
    """The first station, any that settle which way it goes, and the last."""
    start_m: float = 0.0
    speed_mps: float | None = None
    stations: tuple[ListedStation, ...] = ()
    signals: tuple[ListedSignal, ...] = ()
    limits: tuple[ListedLimit, ...] = ()
    switches: tuple[ListedSwitch, ...] = ()
    single_track: tuple[Span, ...] = ()
    loops: tuple[Span, ...] | None = None
    overtaking: tuple[Span, ...] | None = None
