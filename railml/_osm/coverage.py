"""Which stations lie on the map, and so which parts of a trip do."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from railml._findings import Findings
from railml._geo import Atlas, Point, apart_m, spelt
from railml._gtfs import MOVE_STOP, Pattern, Station
from railml._osm.berths import REACH_M, Berth
from railml._osm.router import Router

_SURELY_BEYOND_M = 5000.0
_END_FACTOR = 1.3
_END_SLACK_M = 100.0
_ON_THE_WAY = 1.3


class Part(NamedTuple):
    """Calls on the map, by their places in the pattern, and the stations beyond the map before and after them."""

    calls: tuple[int, ...]
    comes_from: Station | None
    goes_to: Station | None


class Coverage:
    """A station without a berth lies beyond the map if the nearest track ends towards it. Else it matches no track."""

    def __init__(self, berths: Mapping[Station, list[Berth]], atlas: Atlas, router: Router, findings: Findings) -> None:
        self._berths = berths
        self._findings = findings
        self._off_m: dict[Station, float] = {}
        self._beyond: dict[Station, Point] = {}
        self.astray: set[Station] = set()
        ends = KDTree(np.array(list(router.open_ends.values())).reshape(-1, 3))
        for station in (station for station, own in berths.items() if not own):
            if station.point is not None:
                off_m = self._off_m[station] = atlas.distance_m(station.point)
                if off_m > _SURELY_BEYOND_M or ends.query(station.point)[0] <= off_m * _END_FACTOR + _END_SLACK_M:
                    self._beyond[station] = station.point
                    continue
            self._name(station)

    def parts(self, pattern: Pattern) -> Iterator[Part]:
        stations = [stop.station for stop in pattern.stops]
        on_map = [index for index, station in enumerate(stations) if self._berths[station]]
        if not on_map:
            return
        calls = on_map[:1]
        comes_from = next((s for s in reversed(stations[: on_map[0]]) if s in self._beyond), None)
        for before, after in pairwise(on_map):
            away = [station for station in stations[before:after] if station in self._beyond]
            if away and not self._lie_on_the_way([stations[before], *away, stations[after]]):
                yield Part(tuple(calls), comes_from, away[0])
                calls = []
                comes_from = away[-1]
            else:
                for station in away:
                    self._name(station)
            calls.append(after)
        yield Part(tuple(calls), comes_from, next((s for s in stations[on_map[-1] :] if s in self._beyond), None))

    def _lie_on_the_way(self, stations: list[Station]) -> bool:
        points = [station.point for station in stations if station.point is not None]
        through_m = sum(apart_m(*pair) for pair in pairwise(points))
        near = all(self._off_m[station] <= _SURELY_BEYOND_M for station in stations[1:-1])
        return near and through_m <= _ON_THE_WAY * apart_m(points[0], points[-1])

    def _name(self, station: Station) -> None:
        if station not in self.astray:
            self.astray.add(station)
            cause = "it has no usable position"
            if station.point is not None:
                cause = f"the nearest is {self._off_m[station]:.0f} m from {spelt(station.point)}"
            self._findings.warn_each(
                station.source,
                f"stop {station.name} ({station.id}) matches no track within {REACH_M:g} m, so calls there are "
                f"skipped: {cause}; use a map that has its line, or {MOVE_STOP}",
            )
