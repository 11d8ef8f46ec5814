"""A train's path, course and timetable, lined up on the marks so that a cycle needs only array look-ups."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ovm._railway.path import Path
from ovm._railway.railway import Railway
from ovm._railway.rules import SIGNAL_STANDOFF_M
from ovm._railway.timetable import Train
from ovm._running.compiled import Flags, Floats, Ints
from ovm._running.course import Course, Restrictions, course_of
from ovm._running.variants import weakened

SIGHT_M = 300.0
_CRAWL_FACTOR = 3.0
_CRAWL_SPARE_S = 300.0
_EASY_FACTOR = 1.25


@dataclass(frozen=True, eq=False)
class Blocking:
    """Per route: its claim and signal marks. Per occupation: its section, its route, and the mark where it is given up.

    `clear` is one past the last mark for a section that is held until the train leaves the model.
    """

    claim: Ints
    signal: Ints
    section: Ints
    route: Ints
    clear: Ints
    signals_m: list[float]


@dataclass(frozen=True, eq=False)
class Itinerary:
    """The arrays have one value per mark.

    `arrival_s` and `leave_s` are the timetable, filled in between its times in step with the fastest run.
    `wait_s` is a departure time that the timetable really gives; a train does not leave before it.
    """

    train: Train
    path: Path
    course: Course
    blocking: Blocking
    stop: Flags
    timed: Flags
    dwell_s: Floats
    wait_s: Floats
    arrival_s: Floats
    leave_s: Floats
    derived: dict[str, Any] = field(default_factory=dict)
    """What others have worked out from it, and keep for as long as it lasts."""

    @cached_property
    def table(self) -> Floats:
        """Rows of place, dwell, dwells so far, arrival, leaving, and stops so far."""
        sums = np.cumsum(self.dwell_s), np.cumsum(self.stop)
        return np.array([self.course.mark_m, self.dwell_s, sums[0], self.arrival_s, self.leave_s, sums[1]])

    @cached_property
    def stops(self) -> list[int]:
        return list(np.flatnonzero(self.stop).tolist())

    @cached_property
    def stations(self) -> dict[int, str]:
        """By mark, those at which it stops on the way."""
        calls = zip(self.train.calls[1:-1], self.path.calls_m[1:-1], strict=True)
        return {self.course.mark(run_m): call.station for call, run_m in calls if call.stops}

    @cached_property
    def at_stop(self) -> Flags:
        """Per route, whether the train starts into it from a stop."""
        return np.asarray(self.stop[self.blocking.claim])

    @cached_property
    def at_signal(self) -> Flags:
        """Per route, whether the train starts into it from a stop in sight of its signal."""
        marks_m, blocking = self.course.mark_m, self.blocking
        return np.asarray(self.at_stop & (marks_m[blocking.signal] - marks_m[blocking.claim] < SIGHT_M))

    def with_traction(self, share: float) -> "Itinerary":
        """For a train that has only this share of the effort in its data."""
        if share >= 1:
            return self
        kept: tuple[float, Itinerary] | None = self.derived.get("weak")
        if kept is None or kept[0] != share:
            weak = replace(self, course=self.course.variant(weakened, share), derived={})
            kept = self.derived["weak"] = share, weak
        return kept[1]


def itinerary_of(railway: Railway, train: Train) -> Itinerary:
    """Kept until the run is over, since every cycle asks again."""
    if train.key not in railway._per_train:
        railway._per_train[train.key] = new_itinerary(railway, train)
    itinerary: Itinerary = railway._per_train[train.key]
    return itinerary


def new_itinerary(railway: Railway, train: Train, restrictions: Restrictions = ()) -> Itinerary:
    path, course = railway.paths[train.key], course_of(railway, train, restrictions)
    return _line_up(train, path, course, railway._once(("blocking", course), lambda: _blocking(path, course)))


def release_routes(path: Path) -> list[int]:
    """For each occupation, the route that the train must get before it can give the section up."""
    reach_m = [
        route.end_m - (SIGNAL_STANDOFF_M if after.signal is not None else 0.0)
        for route, after in zip(path.routes, path.routes[1:], strict=False)
    ]
    return [max(bisect_left(reach_m, visit.clear_m), visit.route) for visit in path.occupations]


def _blocking(path: Path, course: Course) -> Blocking:
    def marks(runs_m: list[float]) -> Ints:
        return np.searchsorted(course.mark_m, runs_m).astype(np.int64)

    return Blocking(
        claim=marks([route.claim_m for route in path.routes]),
        signal=marks([route.signal_m for route in path.routes]),
        section=np.array([visit.section for visit in path.occupations], dtype=np.int64),
        route=np.array([visit.route for visit in path.occupations], dtype=np.int64),
        clear=marks([max(visit.clear_m, 0.0) for visit in path.occupations]),
        signals_m=[route.signal_m for route in path.routes],
    )


def _line_up(train: Train, path: Path, course: Course, blocking: Blocking) -> Itinerary:
    count, calls = len(course.mark_m), train.calls
    marks = np.searchsorted(course.mark_m, path.calls_m)
    stops = np.array([call.stops for call in calls])
    dwells_s = np.array([0.0, *(call.min_dwell_s for call in calls[1:-1]), 0.0]) * stops
    given_s = np.array([(call.arrival_s, call.departure_s) for call in calls], dtype=np.float64)
    has_arrival, has_departure = ~np.isnan(given_s.T)
    leaves_s = np.where(has_departure, given_s[:, 1], given_s[:, 0] + dwells_s)
    arrivals_s = np.where(has_arrival & stops, given_s[:, 0], leaves_s - dwells_s)
    known = has_arrival | has_departure

    stop, timed = np.zeros((2, count), dtype=np.bool_)
    dwell_s, wait_s = np.zeros(count), np.full(count, -math.inf)
    stop[marks], timed[marks], dwell_s[marks] = stops, known, dwells_s
    wait_s[marks] = np.where(stops & has_departure, leaves_s, -math.inf)
    wait_s[0] = train.departure_s
    for mark, call in zip(marks, calls, strict=True):
        if call.not_before_s is not None:
            wait_s[mark] = max(wait_s[mark], call.not_before_s)

    leaving = course.time_s[course.mark_node] + np.cumsum(dwell_s)
    arriving, at = leaving - dwell_s, marks[known]
    arrivals_s[known], leaves_s[known] = _without_crawls(
        arrivals_s[known], leaves_s[known], stops[known], arriving[at[1:]] - leaving[at[:-1]]
    )
    known_x = np.array([arriving[at], leaving[at]]).T.ravel()
    known_s = np.array([arrivals_s[known], leaves_s[known]]).T.ravel()
    arrival_s, leave_s = np.interp(arriving, known_x, known_s), np.interp(leaving, known_x, known_s)
    arrival_s[at], leave_s[at] = arrivals_s[known], leaves_s[known]
    return Itinerary(train, path, course, blocking, stop, timed, dwell_s, wait_s, arrival_s, leave_s)


def is_crawl(allowed_s: float, fastest_s: float) -> bool:
    """Whether a run has so much time that the train should rather stand for some of it."""
    return allowed_s > max(_CRAWL_FACTOR * fastest_s, fastest_s + _CRAWL_SPARE_S)


def _without_crawls(arrivals_s: Floats, leaves_s: Floats, stops: Flags, fastest_s: Floats) -> tuple[Floats, Floats]:
    """Such a run is made at an easy pace instead, and the time left over is spent at the next stop."""
    if (arrivals_s[1:] - leaves_s[:-1] <= fastest_s + _CRAWL_SPARE_S).all():
        return arrivals_s, leaves_s
    early_s = 0.0
    for call, own_s in enumerate(fastest_s.tolist(), 1):
        arrivals_s[call] -= early_s
        if is_crawl(allowed_s := arrivals_s[call] - leaves_s[call - 1], own_s):
            early_s += allowed_s - own_s * _EASY_FACTOR
            arrivals_s[call] = leaves_s[call - 1] + own_s * _EASY_FACTOR
        early_s *= not stops[call] or call == len(fastest_s)
        leaves_s[call] -= early_s
    return arrivals_s, leaves_s
