"""A place on a train's path as a dispatcher names it: by signal, line kilometre and station."""

import math
from bisect import bisect_left
from itertools import pairwise
from typing import Literal, NamedTuple

from ovm._railway.corridors import stations_along
from ovm._railway.infrastructure import ASSUMED
from ovm._railway.path import Path
from ovm._railway.railway import Railway

_SAME_M = 1.0
_IN_STATION_M = 500.0
_STEPS_KM = (0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
_SAMPLES = 8
"""So many places are looked at between two posts."""


class Where(NamedTuple):
    """`signal` is empty where there is none. `side` is seen in the direction of travel."""

    signal: str
    km: float
    side: Literal["at", "before", "after"]
    station: str

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.signal, km_text(self.km), f"{self.side} {self.station}")))


class Post(NamedTuple):
    run_m: float
    km: float


def km_figure(km: float) -> str:
    return f"{round(km, 1) + 0.0:.1f}"


def km_text(km: float) -> str:
    return f"km {km_figure(km)}"


def km_on(railway: Railway, path: Path, run_m: float) -> float:
    place = path.place(run_m)
    return railway._kilometrage.km(place.track, place.pos_m)


class Places(NamedTuple):
    railway: Railway

    def km(self, key: str, run_m: float) -> float:
        """The line kilometre that a train has reached after `run_m`."""
        return km_on(self.railway, self.railway.paths[key], run_m)

    def where(self, key: str, run_m: float) -> Where:
        railway = self.railway
        train = railway.trains[key]
        path = railway.paths[key]
        km = self.km(key, run_m)
        call = min(bisect_left(path.calls_m, run_m - _SAME_M), len(train.calls) - 1)
        if train.calls[call].stops and abs(path.calls_m[call] - run_m) <= _SAME_M:
            return Where("", km, "at", railway.infrastructure.station_name(train.calls[call].station))
        stations = path._memo.once("stations", lambda: stations_along(railway, train, path))
        station_m = min(stations, key=lambda station_m: abs(station_m - run_m), default=0.0)
        name = railway.infrastructure.station_name(stations.get(station_m, train.calls[0].station))
        if abs(station_m - run_m) <= _IN_STATION_M:
            return Where(_signal(path, run_m), km, "at", name)
        return Where(_signal(path, run_m), km, "before" if run_m < station_m else "after", name)

    def entry_m(self, key: str, section: str) -> float:
        """The `run_m` at which a train first enters the section of this name."""
        visits = self.railway.paths[key].occupations
        entries_m = (visit.enter_m for visit in visits if self.railway.section_name(visit.section) == section)
        return max(next(entries_m, 0.0), 0.0)

    def posts(self, key: str, most: int) -> list[Post]:
        """Round kilometres along a train's path, about `most` at most, for the axis of a plot."""
        length_m = self.railway.paths[key].length_m
        step_km = next((km for km in _STEPS_KM if length_m <= most * km * 1000), _STEPS_KM[-1])
        runs_m = (length_m * index / (most * _SAMPLES) for index in range(most * _SAMPLES + 1))
        posts: list[Post] = []
        for near, far in pairwise(Post(run_m, self.km(key, run_m)) for run_m in runs_m):
            km = math.floor(max(near.km, far.km) / step_km) * step_km
            has_jump = abs(far.km - near.km) * 1000 > 2 * (far.run_m - near.run_m)
            if km >= min(near.km, far.km) and near.km != far.km and not has_jump:
                run_m = near.run_m + (far.run_m - near.run_m) * (km - near.km) / (far.km - near.km)
                if not posts or posts[-1].km != km:
                    posts.append(Post(run_m, km))
        return posts


def places_of(railway: Railway) -> Places:
    return Places(railway)


def _signal(path: Path, run_m: float) -> str:
    """A main signal that also bears the distant of the next one is named as itself."""
    for route in path.routes:
        if route.signal and abs(route.signal_m - run_m) <= _SAME_M:
            return signal_name(route.signal) if route.signal.startswith(ASSUMED) else f"signal {route.signal}"
    for route in path.routes:
        if route.signal and not route.cab and abs(route.distant_m - run_m) <= _SAME_M:
            return "assumed distant" if route.signal.startswith(ASSUMED) else f"distant of {route.signal}"
    return ""


def signal_name(name: str) -> str:
    """Nobody on the railway would know the name that an assumed signal has been given."""
    return "assumed signal" if name.startswith(ASSUMED) else name
