"""What a feed says, whatever its standard. Names are still the feed's own."""

from dataclasses import dataclass, field
from typing import NamedTuple


class FeedError(Exception):
    """The text says why an answer cannot be used. It holds no address and no key."""


class Timing(NamedTuple):
    """An arrival or a departure. Without `time_s`, it is `delay_s` after the published time.

    `actual` is None where only the time tells whether it has happened. `aimed_s` is the time that was planned.
    """

    time_s: float | None = None
    delay_s: float | None = None
    actual: bool | None = None
    aimed_s: float | None = None


class StopUpdate(NamedTuple):
    """`names` are the stop's id and then its name, as far as they are given."""

    names: tuple[str, ...]
    sequence: int | None = None
    arrival: Timing | None = None
    departure: Timing | None = None


class Position(NamedTuple):
    lat: float
    lon: float
    speed_kmh: float | None = None


@dataclass(slots=True, kw_only=True)
class Journey:
    """One train. `numbers` may be its train number. `day` is its service day, like 2026-06-15.

    One that is `added` is in no timetable, or runs again at `start_time` as a copy of the trip `copy_of`.
    """

    trip_id: str = ""
    numbers: tuple[str, ...] = ()
    day: str = ""
    start_time: str = ""
    route_id: str = ""
    time_s: float | None = None
    position: Position | None = None
    stops: list[StopUpdate] = field(default_factory=list)
    delay_s: float | None = None
    cancelled: bool = False
    added: bool = False
    copy_of: str = ""


class Message(NamedTuple):
    """`time_s` is when the feed says that it was made."""

    time_s: float | None
    journeys: list[Journey]
