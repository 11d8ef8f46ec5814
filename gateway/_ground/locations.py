"""Between the locations on the wire and the distance along a train's path."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from gateway._ground.calls import timetable_line
from gateway._ground.operations import Operations
from gateway._wire import MAX_TRACK_BYTES, GnssLocation, Location, Report, RunLocation
from ovm import Chart, Path, Place, Scale, Train, TrainState

Kind = Literal["run", "track", "gnss"]

GNSS_WITHIN_M = 100.0
"""Beside three times its accuracy, a position may lie this far from the path."""
_OVERRUN_M = 100.0
_BACKWARDS_M = 100.0
_BACKWARDS_WEIGHT = 10.0
_EARLY_WEIGHT = 10.0
"""A train is far more often late than early."""


def kind_of(location: Location) -> Kind:
    return "run" if isinstance(location, RunLocation) else "track" if isinstance(location, Place) else "gnss"


def locate(
    train: Train, path: Path, location: RunLocation | Place, time_s: float, standing: bool, last: TrainState | None
) -> float | None:
    """The `run_m` of a location, or None if it is not on the path."""
    if isinstance(location, RunLocation):
        return location.run_m if -_OVERRUN_M <= location.run_m <= path.length_m + _OVERRUN_M else None
    visits_m = path.visits_m(location) or (path.visits_m(location.turned()) if standing else [])
    return likeliest(train, path, visits_m, time_s, last)


def on_time_m(train: Train, path: Path, time_s: float) -> float:
    runs_m, times_s = timetable_line(train, path)
    return float(np.interp(time_s, times_s, runs_m))


def likeliest(
    train: Train, path: Path, visits_m: Sequence[float], time_s: float, last: TrainState | None
) -> float | None:
    """Of several visits to a place: the one that the last state leads to, or else the one that the timetable does."""
    if len(visits_m) < 2:
        return visits_m[0] if visits_m else None
    if last is None:
        late_s = time_s - np.interp(visits_m, *timetable_line(train, path))
        return visits_m[int(np.maximum(late_s, -_EARLY_WEIGHT * late_s).argmin())]
    expected_m = last.run_m + last.speed_mps * (time_s - last.time_s)
    return min(
        visits_m,
        key=lambda run_m: abs(run_m - expected_m) + _BACKWARDS_WEIGHT * max(last.run_m - _BACKWARDS_M - run_m, 0),
    )


class Atlas:
    """On the wire a run counts along the timetabled path. Inside, it counts along the path that the train takes."""

    def __init__(self, operations: Operations) -> None:
        self._operations = operations
        self._charts: dict[Path, Chart] = {}
        self._scales: dict[str, Scale] = {}

    def forget(self) -> None:
        self._charts.clear()
        self._scales.clear()

    def run_m(self, train: Train, report: Report, time_s: float, last: TrainState | None) -> float | None:
        path = self._operations.railway.paths[train.key]
        location = report.location
        if isinstance(location, GnssLocation):
            visits_m = self.chart(path).visits_m(*location, GNSS_WITHIN_M + 3 * report.accuracy_m)
            return likeliest(train, path, visits_m, time_s, last)
        if isinstance(location, RunLocation) and (scale := self._scale(train.key)):
            location = RunLocation(scale.actual_m(location.run_m))
        return locate(train, path, location, time_s, report.speed_mps == 0, last)

    def location(self, key: str, run_m: float, kind: Kind) -> Location:
        """In the kind that a unit uses, as far as the wire can carry it."""
        path = self._operations.railway.paths[key]
        if kind == "gnss" and (chart := self.chart(path)):
            return GnssLocation(*chart.degrees(run_m))
        if kind == "track":
            place = path.place(run_m)
            if place.pos_m >= 0 and len(place.track.encode()) <= MAX_TRACK_BYTES and place.track.isprintable():
                return place
        return RunLocation(max(self.planned_m(key, run_m), 0.0))

    def planned_m(self, key: str, run_m: float) -> float:
        return scale.planned_m(run_m) if (scale := self._scale(key)) else run_m

    def actual_m(self, key: str, run_m: float) -> float:
        return scale.actual_m(run_m) if (scale := self._scale(key)) else run_m

    def chart(self, path: Path) -> Chart:
        if path not in self._charts:
            self._charts[path] = Chart(self._operations.railway.infrastructure, path)
        return self._charts[path]

    def _scale(self, key: str) -> Scale | None:
        if key in self._operations.rerouted and key not in self._scales:
            railway = self._operations.railway
            planned = self._operations.planned(key)
            paths = railway.with_trains([planned]).paths[key], railway.paths[key]
            self._scales[key] = Scale((planned, paths[0]), (railway.trains[key], paths[1]))
        return self._scales.get(key)
