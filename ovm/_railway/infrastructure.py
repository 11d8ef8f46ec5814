"""Tracks and what stands beside them. Positions are metres along their own track."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ovm._railway.pickling import quickly_pickled

ASSUMED = "assumed "
"""The name of every signal that no file has begins with this."""
_NO_CATEGORIES: Mapping[str, float] = {}


class Direction(IntEnum):
    """Up is towards rising positions. The value is the sign of a move."""

    UP = 1
    DOWN = -1

    @property
    def opposite(self) -> "Direction":
        return Direction.DOWN if self is Direction.UP else Direction.UP


class Place(NamedTuple):
    """A point on a track, and the way that something there faces."""

    track: str
    pos_m: float
    direction: Direction

    def turned(self) -> "Place":
        return Place(self.track, self.pos_m, self.direction.opposite)


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Signal:
    """A main signal, a distant signal, or both on one post. With `cab`, its aspect is shown on board.

    With `early_warning`, the signals before it announce it wherever its distant signal is too close to brake from.
    """

    name: str
    pos_m: float
    direction: Direction
    main: bool = True
    distant: bool = False
    cab: bool = False
    early_warning: bool = False


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class SpeedLimit:
    """A limit between two positions, lower one first. Where limits overlap, the lowest holds."""

    from_m: float
    to_m: float
    direction: Direction
    speed_mps: float
    by_category_mps: Mapping[str, float] = field(default_factory=lambda: _NO_CATEGORIES)


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class StopPost:
    """Where the head of a train stops. Without a station it serves any station close by."""

    pos_m: float
    direction: Direction | None = None
    station: str | None = None
    train_length_m: float | None = None


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Platform:
    """A platform edge, lower position first."""

    from_m: float
    to_m: float
    station: str | None = None


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Tunnel:
    """Lower position first. At a speed v it adds a drag of `factor_kg_per_m` × v², if the data gives that."""

    from_m: float
    to_m: float
    factor_kg_per_m: float | None = None
    cross_section_m2: float | None = None


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Track:
    """One track. `gradients` holds (position, rise in per mille going up), each valid as far as the next.

    `geometry` holds (position, latitude, longitude) in WGS84 degrees, by rising position.
    `mileage` holds (position, the line's own mileage in metres), likewise. It may rise or fall along the track.
    `radii` holds (position, radius in metres), each valid as far as the next, with 0 for straight track.
    `disabled_m` holds the stretches that no train may use, lower position first.
    """

    id: str
    end_m: float
    begin_m: float = 0.0
    name: str = ""
    main_direction: Direction | None = None
    signals: tuple[Signal, ...] = ()
    detectors_m: tuple[float, ...] = ()
    speed_limits: tuple[SpeedLimit, ...] = ()
    gradients: tuple[tuple[float, float], ...] = ()
    stations_m: Mapping[str, float] = field(default_factory=dict)
    stop_posts: tuple[StopPost, ...] = ()
    platforms: tuple[Platform, ...] = ()
    geometry: tuple[tuple[float, float, float], ...] = ()
    mileage: tuple[tuple[float, float], ...] = ()
    radii: tuple[tuple[float, float], ...] = ()
    tunnels: tuple[Tunnel, ...] = ()
    disabled_m: tuple[tuple[float, float], ...] = ()

    @property
    def length_m(self) -> float:
        return self.end_m - self.begin_m

    def far_end_m(self, direction: Direction) -> float:
        return self.end_m if direction is Direction.UP else self.begin_m


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Link:
    """A train that reaches `leaves` may go on from `enters`, and unless `one_way`, back again when turned."""

    leaves: Place
    enters: Place
    diverging: bool = False
    speed_mps: float | None = None
    one_way: bool = False

    def back(self) -> "Link":
        """The same link, taken the other way."""
        return Link(
            leaves=self.enters.turned(), enters=self.leaves.turned(), diverging=self.diverging, speed_mps=self.speed_mps
        )


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class DeclaredRoute:
    """A route of the interlocking, from its signal to its exit. `links` are as the train takes them, in order."""

    entry: Place
    exit: Place
    links: tuple[Link, ...] = ()


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Station:
    """Any place that a timetable can name."""

    id: str
    name: str
    code: str = ""


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Infrastructure:
    """The network. Each of `crossings` lists the places that meet on the flat, passable or not.

    From a signal that has `routes`, a train takes only those, unless it then has no way at all.
    """

    tracks: Mapping[str, Track]
    links: tuple[Link, ...] = ()
    crossings: tuple[tuple[Place, ...], ...] = ()
    stations: Mapping[str, Station] = field(default_factory=dict)
    routes: tuple[DeclaredRoute, ...] = ()

    def station_name(self, station: str) -> str:
        return self.stations[station].name if station in self.stations else station
