"""Lays out lines of standard stations. Every station is signalled both ways on all its tracks.

      home    crossovers      loop                     (metres from the station's centre)
                           +--------+
up    --|------\\----/-----+----------+----\\----/------|--
down  --|-------\\--/------+----------+-----\\--/-------|--
       -900   -850..-550  -450      450   550..850   900
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from ovm import Direction, Infrastructure, Link, Place, Signal, SpeedLimit, Station, StopPost, Track

UP = Direction.UP
DOWN = Direction.DOWN
END_M = 1200.0
"""A line begins this far before its first station, and ends as far after its last."""
_HOME_M = 900.0
_EXIT_M = 400.0
_LOOP_M = 450.0
_STOP_M = 300.0
_BRANCH_M = 875.0
_CROSSOVER_M = 100.0
_TURNOUT_MPS = 60 / 3.6


class Site(NamedTuple):
    """A station, or with `loops` off a halt on the open line."""

    id: str
    name: str
    pos_m: float
    loops: bool = True


class Layout:
    def __init__(self, block_m: float = 2000.0) -> None:
        self._block_m = block_m
        self._tracks: dict[str, tuple[float, float, Direction | None, tuple[tuple[float, float], ...]]] = {}
        self._mains: dict[str, set[tuple[float, Direction]]] = defaultdict(set)
        self._stations_m: dict[str, dict[str, float]] = defaultdict(dict)
        self._links: list[Link] = []
        self._stations: dict[str, Station] = {}

    def line(
        self,
        name: str,
        sites: Sequence[Site],
        kmh: float,
        hills: Sequence[tuple[float, float]] = (),
        double: bool = True,
    ) -> None:
        """Its tracks are `name`_up and `name`_down, or just `name`. A loop is its track's id and the station's."""
        length_m = sites[-1].pos_m + END_M
        tracks = {f"{name}_up": UP, f"{name}_down": DOWN} if double else {name: None}
        self._stations |= {site.id: Station(id=site.id, name=site.name) for site in sites}
        for track, usual in tracks.items():
            self._tracks[track] = length_m, kmh / 3.6, usual, tuple(hills)
            for site in sites:
                self._station(track, site, hills)
            borders_m = [site.pos_m for site in sites if site.loops]
            for from_m, to_m in pairwise(borders_m) if usual else ():
                self._blocks(track, from_m, to_m, usual or UP, [site.pos_m for site in sites])
        for site in sites if double else ():
            for number, at_m in enumerate((-850, -650, 550, 750) if site.loops else ()):
                one, other = (*tracks,) if number % 2 else reversed(tracks)
                self._siding(f"{name}_{site.id}_x{number}", one, other, site.pos_m + at_m, _CROSSOVER_M, 0.0)

    def branch(self, track: str, station: str, way: Direction, name: str, end: Direction = DOWN) -> None:
        """Joins one end of a line to the throat of a station, as a single-lead junction on the flat."""
        lead = f"{name}_up" if f"{name}_up" in self._tracks else name
        at_m = 0.0 if end is DOWN else self._tracks[lead][0]
        self._join(
            Place(track, self._stations_m[track][station] + _BRANCH_M * way, way), Place(lead, at_m, end.opposite)
        )
        self._mains[lead].add((at_m - 250 * end, end))
        if lead != name:
            other = f"{name}_down"
            self._join(Place(lead, at_m - 100 * end, end.opposite), Place(other, at_m, end.opposite))
            self._mains[other].add((at_m - 250 * end, end))

    def follow(self, line: str, other: str) -> None:
        """The second double line begins where the first ends."""
        for way in ("up", "down"):
            end = Place(f"{line}_{way}", self._tracks[f"{line}_{way}"][0], UP)
            self._links.append(Link(leaves=end, enters=Place(f"{other}_{way}", 0.0, UP)))

    def _station(self, track: str, site: Site, hills: Sequence[tuple[float, float]]) -> None:
        self._stations_m[track][site.id] = site.pos_m
        if site.loops:
            self._mains[track] |= {(site.pos_m + at_m * way, way) for at_m in (-_HOME_M, _EXIT_M) for way in Direction}
            rise = next((rise for at_m, rise in reversed(hills) if at_m <= site.pos_m), 0.0)
            self._siding(loop := f"{track}_{site.id}", track, track, site.pos_m - _LOOP_M, 2 * _LOOP_M, rise)
            self._stations_m[loop][site.id] = _LOOP_M
            self._mains[loop] |= {(_LOOP_M + _EXIT_M * way, way) for way in Direction}

    def _blocks(self, track: str, from_m: float, to_m: float, way: Direction, sites_m: Sequence[float]) -> None:
        first_m, last_m = (from_m + _EXIT_M, to_m - _HOME_M) if way is UP else (from_m + _HOME_M, to_m - _EXIT_M)
        count = math.ceil((last_m - first_m) / self._block_m - 0.25)
        for block in range(1, count):
            at_m = round(first_m + (last_m - first_m) * block / count, -1)
            # A halt's signal stands just past its platform.
            self._mains[track].add((next((m + _EXIT_M * way for m in sites_m if abs(m - at_m) < 600), at_m), way))

    def _siding(self, name: str, one: str, other: str, at_m: float, length_m: float, rise: float) -> None:
        self._tracks[name] = length_m, _TURNOUT_MPS, None, ((0.0, rise),) * bool(rise)
        self._join(Place(one, at_m, UP), Place(name, 0.0, UP))
        self._join(Place(other, at_m + length_m, DOWN), Place(name, length_m, DOWN))

    def _join(self, switch: Place, end: Place) -> None:
        self._links.append(Link(leaves=switch, enters=end, diverging=True))

    def infrastructure(self) -> Infrastructure:
        tracks = {}
        for name, (length_m, limit_mps, usual, hills) in self._tracks.items():
            stations_m = self._stations_m.get(name, {})
            mains = sorted(self._mains.get(name, ()))
            tracks[name] = Track(
                id=name,
                end_m=length_m,
                main_direction=usual,
                signals=tuple(Signal(name=f"{name}_{way.name[0]}{m:.0f}", pos_m=m, direction=way) for m, way in mains),
                detectors_m=(length_m / 2,) if length_m == _CROSSOVER_M else tuple(sorted({m for m, _ in mains})),
                speed_limits=_limits(length_m, limit_mps),
                gradients=hills,
                stations_m=stations_m,
                stop_posts=tuple(
                    StopPost(pos_m=at_m + _STOP_M * way, direction=way, station=station)
                    for station, at_m in stations_m.items()
                    for way in Direction
                ),
            )
        return Infrastructure(tracks=tracks, links=tuple(self._links), stations=self._stations)


@cache
def _limits(length_m: float, limit_mps: float) -> tuple[SpeedLimit, ...]:
    return tuple(SpeedLimit(from_m=0, to_m=length_m, direction=way, speed_mps=limit_mps) for way in Direction)
