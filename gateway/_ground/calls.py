"""Finds a train's calls by station and time, also at stations that it passes without the timetable saying so."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from ovm import Call, Direction, Path, Place, Railway, Train
from ovm._railway import centre_m

_SAME_STATION_M = 1500.0


def call_time_s(call: Call) -> float:
    return call.departure_s or call.arrival_s or 0.0


def call_at(train: Train, station: str, time_s: float) -> int | None:
    """Of several calls at one station, the nearest in time."""
    there = (index for index, call in enumerate(train.calls) if call.station == station)
    return min(there, key=lambda index: abs(call_time_s(train.calls[index]) - time_s), default=None)


def timetable_line(train: Train, path: Path) -> tuple[list[float], list[float]]:
    """The `run_m` and the time of each arrival and departure."""
    known = [
        (run_m, time_s)
        for call, run_m in zip(train.calls, path.calls_m, strict=True)
        for time_s in (call.arrival_s, call.departure_s)
        if time_s is not None
    ]
    return [run_m for run_m, _ in known], [time_s for _, time_s in known]


def scheduled_s(train: Train, path: Path, run_m: float) -> float:
    return float(np.interp(run_m, *timetable_line(train, path)).round())


def listing(railway: Railway, train: Train, station: str) -> Train:
    """With a passing call wherever the train comes by a station and has no call there."""
    if not isinstance(path := railway._path(train), Path):
        return train
    listed_m = [run_m for call, run_m in zip(train.calls, path.calls_m, strict=True) if call.station == station]
    calls = list(train.calls)
    for run_m in sorted(passes_m(railway, path, station), reverse=True):
        if 0 < run_m < path.length_m and all(abs(run_m - other_m) > _SAME_STATION_M for other_m in listed_m):
            listed_m.append(run_m)
            index = bisect_right(path.calls_m, run_m) - 1
            before = calls[index]
            behind = tuple(p for p in before.through if any(path.calls_m[index] <= m < run_m for m in path.visits_m(p)))
            passing = Call(
                station=station,
                track=path.place(run_m).track,
                stops=False,
                departure_s=scheduled_s(train, path, run_m),
                via=before.via,
                through=tuple(place for place in before.through if place not in behind),
            )
            calls[index : index + 1] = [replace(before, through=behind), passing]
    return train if len(calls) == len(train.calls) else replace(train, calls=tuple(calls))


def passes_m(railway: Railway, path: Path, station: str) -> list[float]:
    tracks = (railway.infrastructure.tracks[name] for name in railway._network.tracks_at(station))
    places = (Place(track.id, centre_m(track, station), direction) for track in tracks for direction in Direction)
    return [run_m for place in places for run_m in path.visits_m(place)]
