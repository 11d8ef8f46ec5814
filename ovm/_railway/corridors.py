"""Cuts a network into corridors: lines along which distance can be the axis of a graph.

A corridor follows one train's path. Any other path is laid on it through what the two have in common, tracks and
stations, so the opposite track and the loops fall into place without a drawing.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ovm._railway.path import Path
from ovm._railway.railway import Railway
from ovm._railway.timetable import Train

_ENOUGH = 0.9
"""A path of which this share lies on a corridor needs none of its own."""
_STATION_M = 1000.0
"""Two trains' places in one station differ by no more."""
_CROSSOVER_M = 150.0
_LOOP_M = 3000.0


class Span(NamedTuple):
    """A piece of track as drawn. Lane 0 is the corridor's own track, and the others lie to either side."""

    track: str
    lane: int
    from_m: float
    to_m: float


class Projection(NamedTuple):
    """`at_m` is NaN where the path is off the corridor."""

    run_m: NDArray[np.float64]
    at_m: NDArray[np.float64]

    def of(self, run_m: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(np.interp(np.asarray(run_m), self.run_m, self.at_m, left=math.nan, right=math.nan))

    @property
    def rises(self) -> bool:
        """Whether the path leaves the corridor further along than it came onto it."""
        return bool(self.at_m[-1] >= self.at_m[0])

    @property
    def length_m(self) -> float:
        return float(np.diff(self.run_m)[~np.isnan(np.diff(self.at_m))].sum())


def stations_along(railway: Railway, train: Train, path: Path) -> dict[float, str]:
    """By `run_m`: those that the tracks name, and the calls at any other."""
    found = {}
    for start_m, leg in zip(path.legs_m, path.legs, strict=True):
        for station, pos_m in railway.infrastructure.tracks[leg.track].stations_m.items():
            along_m = (pos_m - leg.from_m) * leg.direction
            before_m = _STATION_M * (start_m == 0)
            after_m = _STATION_M * (leg is path.legs[-1])
            if -before_m <= along_m <= leg.length_m + after_m:
                found[start_m + along_m] = station
    named = set(found.values())
    return found | {
        m: call.station for m, call in zip(path.calls_m, train.calls, strict=True) if call.station not in named
    }


class Corridor:
    """`stations` gives each one's place on the axis, in order."""

    def __init__(self, railway: Railway, train: Train) -> None:
        self._railway = railway
        path = railway.paths[train.key]
        end_m = path.reversals_m[0] if path.reversals_m else path.length_m
        stations = {
            s: m
            for m, s in sorted(stations_along(railway, train, path).items(), reverse=True)
            if m <= end_m + _STATION_M
        }
        stations = stations or {train.calls[0].station: 0.0}
        origin_m = min(stations.values())
        self.stations = {station: m - origin_m for station, m in sorted(stations.items(), key=lambda item: item[1])}
        self.length_m = max(max(self.stations.values()), end_m - origin_m)
        ends = [
            railway.infrastructure.station_name(s) for s in (next(iter(self.stations)), next(reversed(self.stations)))
        ]
        self.name = "–".join(ends)
        self._legs: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            if start_m < end_m:
                self._legs[leg.track].append((leg.from_m, leg.to_m, start_m - origin_m))
        self._known: dict[Path, Projection | None] = {}
        self._path = path
        self._origin_m = origin_m

    def km(self, at_m: float) -> float:
        """The line kilometre of a place on the axis. An end station's middle may lie just beyond the path."""
        run_m = at_m + self._origin_m
        place = self._path.place(run_m)
        beyond_m = run_m - min(max(run_m, 0.0), self._path.length_m)
        return self._railway._kilometrage.km(place.track, place.pos_m + beyond_m * place.direction)

    def project(self, railway: Railway, train: Train) -> Projection | None:
        if (path := railway.paths[train.key]) not in self._known:
            self._known[path] = self._project(railway, train, path)
        return self._known[path]

    def _project(self, railway: Railway, train: Train, path: Path) -> Projection | None:
        if not any(call.station in self.stations for call in train.calls) and self._legs.keys().isdisjoint(
            leg.track for leg in path.legs
        ):
            return None
        anchors = {m: self.stations[s] for m, s in stations_along(railway, train, path).items() if s in self.stations}
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            for from_m, to_m, at_m in self._legs.get(leg.track, ()):
                low_m = max(min(from_m, to_m), min(leg.from_m, leg.to_m))
                high_m = min(max(from_m, to_m), max(leg.from_m, leg.to_m))
                if low_m < high_m:
                    anchors |= {start_m + abs(m - leg.from_m): at_m + abs(m - from_m) for m in (low_m, high_m)}
        points = sorted(anchors.items())
        if len(points) < 2:
            return None
        for end, inner, run_m in ((0, 1, 0.0), (-1, -2, path.length_m)):
            beyond_m = (run_m - points[end][0]) * (1 if end else -1)
            if 0 < beyond_m < _STATION_M:
                points.insert(
                    len(points) * -end,
                    (run_m, points[end][1] + math.copysign(beyond_m, points[end][1] - points[inner][1])),
                )
        rows = points[:1]
        for (run_m, at_m), (next_m, next_at_m) in pairwise(points):
            if abs(abs(next_at_m - at_m) - (next_m - run_m)) > _STATION_M + 0.2 * (next_m - run_m):
                rows.append(((run_m + next_m) / 2, math.nan))
            rows.append((next_m, next_at_m))
        projection = Projection(*np.array(rows).T)
        return projection if projection.length_m > _CROSSOVER_M else None

    def spans(self) -> list[Span]:
        """The tracks that trains have been laid on so far, and the loops beside them."""
        infrastructure = self._railway.infrastructure
        placed: dict[str, dict[float, float]] = defaultdict(dict)
        against: Counter[str] = Counter()
        for path, projection in self._known.items():
            for start_m, leg in zip(path.legs_m, path.legs, strict=True) if projection else ():
                assert projection is not None
                against[leg.track] += -1 if projection.rises else 1
                inner_m = projection.run_m[(projection.run_m > start_m) & (projection.run_m < start_m + leg.length_m)]
                runs_m = [start_m, *inner_m.tolist(), start_m + leg.length_m]
                for run_m, at_m in zip(runs_m, projection.of(runs_m).tolist(), strict=True):
                    if not math.isnan(at_m):
                        placed[leg.track][leg.from_m + (run_m - start_m) * leg.direction] = at_m
        reach = {track: list(points.values()) for track, points in placed.items()}
        neighbours: dict[str, set[str]] = defaultdict(set)
        for link in infrastructure.links:
            for here, there in ((link.leaves, link.enters), (link.enters, link.leaves)):
                neighbours[there.track].add(here.track)
                if len(points := sorted(placed.get(here.track, {}).items())) > 1 and there.track not in placed:
                    (low_m, low_at_m) = points[0]
                    (high_m, high_at_m) = points[-1]
                    outside_m = here.pos_m - min(max(here.pos_m, low_m), high_m)
                    if abs(outside_m) < _STATION_M and infrastructure.tracks[there.track].length_m < _LOOP_M:
                        at_m = float(np.interp(here.pos_m, *np.array(points).T))
                        reach.setdefault(there.track, []).append(at_m + outside_m * np.sign(high_at_m - low_at_m))
        ranges = {track: (min(found), max(found)) for track, found in reach.items()}
        # A track that the corridor only crosses on its way keeps a lane of its own.
        used_m = {track: sum(abs(to_m - from_m) for from_m, to_m, _ in legs) for track, legs in self._legs.items()}
        lanes = {t: 0 for t in used_m if t in ranges and used_m[t] > (ranges[t][1] - ranges[t][0]) / 2}
        spans = [Span(track, 0, *ranges[track]) for track in lanes]
        # Tracks that are mostly used the other way go first and to one side, where they join up to a running line.
        weights = {track: (to_m - from_m) * max(against[track], 1) for track, (from_m, to_m) in ranges.items()}
        for track in sorted(ranges, key=lambda track: (-weights[track], track)):
            from_m, to_m = ranges[track]
            if track not in lanes and to_m - from_m > _CROSSOVER_M:
                beside = [lanes[other] for other in neighbours[track] if other in lanes]
                is_own_loop = beside and max(beside) <= 0 and to_m - from_m < _LOOP_M and against[track] <= 0
                step = -1 if is_own_loop else 1
                taken = {s.lane for s in spans if s.from_m < to_m - 1 and from_m < s.to_m - 1}
                lanes[track] = next(
                    lane for lane in range(step, 99 * step, step) if lane not in taken or abs(lane) == 98
                )
                spans.append(Span(track, lanes[track], from_m, to_m))
        return spans


def find_corridors(railway: Railway) -> Iterator[Corridor]:
    """The longest first. It is a generator, so that a caller can do other work in between."""
    by_station: dict[str, list[Corridor]] = defaultdict(list)
    trains = {railway.paths[key]: train for key, train in reversed(list(railway.trains.items()))}
    for path, train in sorted(trains.items(), key=lambda item: (-round(item[0].length_m, -3), item[1].departure_s)):
        near = dict.fromkeys(corridor for call in train.calls for corridor in by_station[call.station])
        projections = (corridor.project(railway, train) for corridor in near)
        if all(found is None or found.length_m < _ENOUGH * path.length_m for found in projections):
            corridor = Corridor(railway, train)
            if all(other.stations.keys() != corridor.stations.keys() for other in near):
                for station in corridor.stations:
                    by_station[station].append(corridor)
                yield corridor
