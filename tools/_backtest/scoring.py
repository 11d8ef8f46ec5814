"""Holds each forecast, and two that need no system, against the arrival that followed."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gateway._ground import Ground, Passage
from gateway._service import Gateway
from ovm._compiled import Floats
from ovm._experience import Booked, Estimate
from tools._input.observations import Actual

_SETTLED_S = 6 * 3600.0
"""A run of which nothing has been seen for this long is over."""
_ERRORS = np.dtype(
    [(name, np.float32) for name in ("day", "ahead", "ours", "timetable", "carried", "floored", "width", "inside")]
)


class Score(NamedTuple):
    """Mean absolute errors. `width_s` is the median width of the bounds, and `inside` the share between them."""

    forecasts: int
    error_s: float
    timetable_s: float
    carried_s: float
    inside: float
    width_s: float

    @property
    def ratio(self) -> float | None:
        return self.error_s / self.carried_s if self.carried_s else None


class _Made(NamedTuple):
    time_s: float
    delay_s: float
    estimate: Estimate


@dataclass
class _Run:
    """The times are the published ones. Those of `actual_s` are NaN until they are known."""

    number: str
    stations: list[str]
    calls_m: tuple[float, ...]
    arrivals_s: Floats
    departures_s: Floats
    actual_s: Floats
    made: list[_Made] = field(default_factory=list)
    passage: Passage | None = None


class Scoring:
    """Without `actuals`, an arrival is what the observations show afterwards."""

    def __init__(self, gateway: Gateway, actuals: Iterable[Actual] | None) -> None:
        self._gateway = gateway
        self._runs: dict[str, _Run] = {}
        self._actuals: dict[tuple[str, str], list[float]] | None = None
        if actuals is not None:
            self._actuals = defaultdict(list)
            for actual in actuals:
                self._actuals[actual.train, actual.station].append(actual.time_s)
        self._rows = [np.empty(0, _ERRORS)]
        self._first_s: float | None = None
        self._swept_s = 0.0
        gateway.listeners.append(self._event)

    def take(self, key: str, now_s: float) -> None:
        """A train's newest forecast. Those made before it is due to leave are not scored: nothing has happened yet."""
        self._first_s = self._first_s or now_s
        run = self._run(key)
        if (fix := self._gateway.ground.tracker.fixes.get(key)) is not None and now_s >= run.departures_s[0]:
            call, standing = fix.progress
            if run.passage is not None and run.passage.time_s == fix.seen_s:
                published_s = run.arrivals_s if run.passage.what == "arrival" else run.departures_s
                delay_s = run.passage.time_s - published_s.item(run.passage.call)
            elif standing:
                delay_s = fix.state.time_s - min(max(fix.state.time_s, run.arrivals_s[call]), run.departures_s[call])
            else:
                times_s = np.column_stack((run.arrivals_s, run.departures_s)).ravel()
                delay_s = fix.state.time_s - float(np.interp(fix.state.run_m, np.repeat(run.calls_m, 2), times_s))
            run.made.append(_Made(now_s, delay_s, self._gateway.forecasts.estimates[key]))
        if now_s > self._swept_s + _SETTLED_S:
            self._swept_s = now_s
            self._settle(now_s - _SETTLED_S)

    def finish(self) -> "Errors":
        self._settle(np.inf)
        return Errors(np.concatenate(self._rows))

    def _event(self, event: object) -> None:
        if isinstance(event, Passage) and event.train.key in self._gateway.ground.railway.trains:
            run = self._run(event.train.key)
            run.passage = event
            if self._actuals is None and event.what != "departure" and np.isnan(run.actual_s[event.call]):
                run.actual_s[event.call] = event.time_s

    def _run(self, key: str) -> _Run:
        ground = self._gateway.ground
        run = self._runs.get(key)
        if run is None or len(run.stations) != len(ground.railway.trains[key].calls):
            run = self._runs[key] = _published(ground, key)
            if self._actuals is not None:
                run.actual_s = self._stated_s(run, key)
        return run

    def _stated_s(self, run: _Run, key: str) -> Floats:
        assert self._actuals is not None
        listing = self._gateway.ground.timetable.listings.get(key)
        names = {run.number, key, listing.trip_id if listing else ""}
        actual_s = run.actual_s
        for call, station in enumerate(run.stations):
            times_s = (time_s for name in names for time_s in self._actuals.get((name, station), ()))
            late_s = min((time_s - run.arrivals_s[call] for time_s in times_s), key=abs, default=np.inf)
            if abs(late_s) < _SETTLED_S:
                actual_s[call] = run.arrivals_s[call] + late_s
        return actual_s

    def _settle(self, before_s: float) -> None:
        for key, run in list(self._runs.items()):
            if max([run.arrivals_s[-1], *(made.time_s for made in run.made[-1:])]) < before_s:
                del self._runs[key]
                if run.made and self._first_s is not None:
                    self._rows.append(_errors(run, self._first_s))


class Errors:
    """Of every forecast whose arrival is known. Days count from the first observation, and from 0."""

    def __init__(self, rows: np.ndarray) -> None:
        self._rows = rows
        # The baseline is given the better of two readings: with early trains staying early, or being on time.
        self._carried = min(("floored", "carried"), key=lambda name: rows[name].sum(dtype=np.float64))

    @property
    def days(self) -> list[int]:
        return [int(day) for day in np.unique(self._rows["day"])]

    def of_days(self, first: int, last: float = np.inf) -> "Errors":
        return Errors(self._rows[(self._rows["day"] >= first) & (self._rows["day"] <= last)])

    def score(self, from_min: float, to_min: float) -> Score | None:
        rows = self._rows[(self._rows["ahead"] >= 60 * from_min) & (self._rows["ahead"] < 60 * to_min)]
        if not len(rows):
            return None
        ours, timetable, carried, inside = (
            float(rows[name].mean(dtype=np.float64)) for name in ("ours", "timetable", self._carried, "inside")
        )
        return Score(len(rows), ours, timetable, carried, inside, float(np.median(rows["width"])))


def _published(ground: Ground, key: str) -> _Run:
    train = ground.railway.trains[key]
    path = ground.railway.paths[key]
    booked = Booked(train, path)
    stations = [call.station for call in train.calls]
    listing = ground.timetable.listings.get(key)
    for call, stop in listing.calls(train) if listing else ():
        booked.arrivals_s[call] = stop.arrival_s or booked.arrivals_s[call]
        booked.departures_s[call] = stop.departure_s or booked.departures_s[call]
    unknown_s = np.full(len(stations), np.nan)
    return _Run(train.number, stations, path.calls_m, booked.arrivals_s, booked.departures_s, unknown_s)


def _errors(run: _Run, first_s: float) -> np.ndarray:
    estimates = [made.estimate for made in run.made]
    counts = [len(own.arrival_s) for own in estimates]
    calls = np.concatenate([np.arange(own.first, own.first + len(own.arrival_s)) for own in estimates])
    made_s = np.repeat([made.time_s for made in run.made], counts)
    delay_s = np.repeat([made.delay_s for made in run.made], counts)
    earliest_s = np.concatenate([own.earliest_s for own in estimates])
    latest_s = np.concatenate([own.latest_s for own in estimates])
    actual_s = run.actual_s[calls]
    late_s = actual_s - run.arrivals_s[calls]
    rows = np.empty(len(calls), _ERRORS)
    rows["day"] = (made_s - first_s) // 86_400
    rows["ahead"] = actual_s - made_s
    rows["ours"] = np.abs(actual_s - np.concatenate([own.arrival_s for own in estimates]))
    rows["timetable"] = np.abs(late_s)
    rows["carried"] = np.abs(late_s - delay_s)
    rows["floored"] = np.abs(late_s - delay_s.clip(0))
    rows["width"] = latest_s - earliest_s
    rows["inside"] = (earliest_s <= actual_s) & (actual_s <= latest_s)
    return np.compress(actual_s > made_s, rows)
