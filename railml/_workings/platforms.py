"""Finds a platform for stock that stands between two trains, where the data leaves the choice open."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ovm import Path, Railway, Train
from ovm._railway import Stop, is_fair, with_call

_APPROACH_S = 60.0
_CLEARING_S = 45.0
_COMFORT_S = 240.0
"""A track that is free this much longer at both ends is preferred, since the next train needs its route well before."""
_PAGE_S = 3600


class _Span(NamedTuple):
    from_s: float
    to_s: float


class Platforms:
    """A diary of the tracks of some stations. The stops in `open_stops` are not in it until they are placed."""

    def __init__(self, railway: Railway, trains: dict[str, Train], open_stops: Collection[Stop]) -> None:
        self._railway = railway
        self._trains = trains
        self._pages: dict[tuple[str, int], list[_Span]] = defaultdict(list)
        stations = {trains[key].calls[call].station for key, call in open_stops}
        self._tracks: dict[str, list[str]] = defaultdict(list)
        for track in railway.infrastructure.tracks.values() if stations else ():
            for station in stations & {*track.stations_m, *(platform.station or "" for platform in track.platforms)}:
                self._tracks[station].append(track.id)
        watched = {track for tracks in self._tracks.values() for track in tracks}
        for key, train in trains.items() if watched else ():
            for used, span in _uses(train, railway.paths[key], watched, open_stops):
                self._book(used, span)

    def place(self, stops: Collection[Stop], fixed: str | None = None, quiet_s: float = 0.0) -> bool:
        """Puts these stops on one track that is free from `quiet_s` before the first to the last, if there is one."""
        span = self._span(stops)
        needed = span._replace(from_s=span.from_s - quiet_s)
        comfortable = _Span(needed.from_s - _COMFORT_S, needed.to_s + _COMFORT_S)
        own = [self._track(stop) for stop in stops]
        key, call = next(iter(stops))
        choices = [fixed] if fixed else dict.fromkeys([*own, *self._tracks[self._trains[key].calls[call].station]])
        for wanted, track in product((comfortable, needed), choices):
            if self._is_free(track, wanted) and len(moved := dict(self._moved(stops, track))) == len(stops):
                self._trains.update(moved)
                self._book(track, span)
                return True
        return False

    def keep(self, stop: Stop) -> None:
        """Books a stop where it is, whoever else is there."""
        self._book(self._track(stop), self._span([stop]))

    def _span(self, stops: Iterable[Stop]) -> _Span:
        spans = [_standing(self._trains[key], call) for key, call in stops]
        return _Span(min(span.from_s for span in spans), max(span.to_s for span in spans))

    def _track(self, stop: Stop) -> str:
        path = self._railway.paths[stop.key]
        return path.place(path.calls_m[stop.call]).track

    def _moved(self, stops: Iterable[Stop], track: str) -> Iterator[tuple[str, Train]]:
        for key, call in stops:
            train = with_call(self._trains[key], call, replace(self._trains[key].calls[call], track=track))
            if not is_fair(self._railway, self._railway.paths[key], self._railway._path(train)):
                return
            yield key, train

    def _is_free(self, track: str, span: _Span) -> bool:
        others = (other for page in _pages(span) for other in self._pages[track, page])
        return not any(other.from_s < span.to_s and span.from_s < other.to_s for other in others)

    def _book(self, track: str, span: _Span) -> None:
        for page in _pages(span):
            self._pages[track, page].append(span)


def _pages(span: _Span) -> range:
    return range(int(span.from_s // _PAGE_S), int(span.to_s // _PAGE_S) + 1)


def _standing(train: Train, call: int) -> _Span:
    return _Span(
        (train._arrives_s(call) if call else train.departure_s) - _APPROACH_S, train._leaves_s(call) + _CLEARING_S
    )


def _uses(
    train: Train, path: Path, tracks: Collection[str], open_stops: Collection[Stop]
) -> Iterator[tuple[str, _Span]]:
    """When a train is on any of these tracks. It passes at a steady speed between its timed calls."""
    open_m = [run_m for call, run_m in enumerate(path.calls_m) if Stop(train.key, call) in open_stops]
    timed = [call for call, own in enumerate(train.calls) if own.arrival_s or own.departure_s]
    at_m = [path.calls_m[call] + side_m for call in timed for side_m in (-1, 1)]
    times_s = [time_s for call in timed for time_s in (train._arrives_s(call), train._leaves_s(call))]
    for start_m, leg in zip(path.legs_m, path.legs, strict=True):
        if leg.track in tracks and not any(start_m <= run_m <= start_m + leg.length_m for run_m in open_m):
            from_s, to_s = np.interp([start_m - 1, start_m + leg.length_m + 1], at_m, times_s).tolist()
            yield leg.track, _Span(from_s - _APPROACH_S, to_s + _CLEARING_S)
