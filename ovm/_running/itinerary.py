"""A train's timetable at every point of its course. Between its times, it keeps step with the fastest run."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ovm._compiled import Flags, Floats, Ints, Record, Table, compiled, record, routine
from ovm._railway import Path, Railway, Train
from ovm._running.course import Course
from ovm._running.laying import Restrictions, course_of
from ovm._running.motion import run_on, start_at

_CRAWL_FACTOR = 3.0
_CRAWL_SPARE_S = 300.0
_EASY_FACTOR = 1.25


@record
class BookedCall(Record):
    """`not_before_s` is a departure that the timetable really gives, or that has been announced."""

    arrival_s: float
    leave_s: float
    not_before_s: float
    dwell_s: float
    is_stop: bool
    is_timed: bool


@record
class BookedPoint(Record):
    """One point. `fastest_s` is the fastest run to it, and `dwelt_s` the least dwells up to and at it."""

    arrival_s: float
    leave_s: float
    not_before_s: float
    fastest_s: float
    dwell_s: float
    dwelt_s: float
    is_stop: bool
    is_timed: bool


def book(calls: Table[BookedCall], train: Train) -> None:
    rows = []
    for index, call in enumerate(train.calls):
        dwell_s = call.min_dwell_s if call.stops and 0 < index < len(train.calls) - 1 else 0.0
        leave_s = call.departure_s if call.departure_s is not None else (call.arrival_s or 0.0) + dwell_s
        arrival_s = call.arrival_s if call.stops and call.arrival_s is not None else leave_s - dwell_s
        not_before_s = leave_s if index == 0 or (call.stops and call.departure_s is not None) else -math.inf
        if call.not_before_s is not None:
            not_before_s = max(not_before_s, call.not_before_s)
        is_timed = call.arrival_s is not None or call.departure_s is not None
        rows.append((arrival_s, leave_s, not_before_s, dwell_s, call.stops, is_timed))
    calls.resize(len(rows))
    calls.view()[:] = rows


@routine
def is_crawl(allowed_s: float, fastest_s: float) -> bool:
    """Whether a run has so much time that the train should rather stand for some of it."""
    return allowed_s > max(_CRAWL_FACTOR * fastest_s, fastest_s + _CRAWL_SPARE_S)


@routine
def _least_between_s(before: BookedPoint, after: BookedPoint) -> float:
    return after.fastest_s + after.dwelt_s - after.dwell_s - before.fastest_s - before.dwelt_s


@routine
def _fill_in(points: Table[BookedPoint]) -> None:
    """A run that would be a crawl is made at an easy pace instead, and the time left over is spent at the next stop."""
    timed = 0
    early_s = 0.0
    for number in range(1, len(points)):
        before = points[timed]
        point = points[number]
        if not point.is_timed:
            continue
        least_s = _least_between_s(before, point)
        point.arrival_s -= early_s
        if is_crawl(point.arrival_s - before.leave_s, least_s):
            early_s += point.arrival_s - before.leave_s - least_s * _EASY_FACTOR
            point.arrival_s = before.leave_s + least_s * _EASY_FACTOR
        if point.is_stop and number < len(points) - 1:
            early_s = 0.0
        point.leave_s -= early_s
        pace = (point.arrival_s - before.leave_s) / least_s
        for passed in points.between(timed + 1, number):
            passed.arrival_s = before.leave_s + pace * _least_between_s(before, passed)
            passed.leave_s = passed.arrival_s + pace * passed.dwell_s
        timed = number


@compiled
def line_up(points: Table[BookedPoint], course: Course, calls: Table[BookedCall]) -> None:
    points.clear()
    points.resize(len(course.points))
    for point in points:
        point.not_before_s = -math.inf
    for index in range(len(calls)):
        call = calls[index]
        point = points[course.calls[index]]
        point.not_before_s = max(point.not_before_s, call.not_before_s)
        point.dwell_s = call.dwell_s
        point.is_stop = call.is_stop
        if call.is_timed:
            point.is_timed = True
            point.arrival_s = call.arrival_s
            point.leave_s = call.leave_s
    motion = start_at(course.fastest, 0.0, math.inf)
    dwelt_s = 0.0
    for number in range(len(points)):
        point = points[number]
        motion = run_on(course.fastest, motion, course.points[number].run_m)
        dwelt_s += point.dwell_s
        point.fastest_s = motion.time_s
        point.dwelt_s = dwelt_s
    _fill_in(points)


@record
class _Sheet(Record):
    calls: Table[BookedCall]
    points: Table[BookedPoint]


@dataclass(frozen=True, eq=False)
class Blocking:
    """Per route: its claim and signal points. Per occupation: its section, route, and the point that gives it up."""

    claim: Ints
    signal: Ints
    section: Ints
    route: Ints
    clear: Ints


@dataclass(frozen=True, eq=False)
class Itinerary:
    """The same as arrays, for code that is not compiled. They have one value per point, as in `BookedPoint`."""

    train: Train
    path: Path
    course: Course
    points_m: list[float]
    fastest_s: Floats
    stop: Flags
    timed: Flags
    dwell_s: Floats
    not_before_s: Floats
    arrival_s: Floats
    leave_s: Floats

    @cached_property
    def stops(self) -> list[int]:
        return list(np.flatnonzero(self.stop).tolist())

    @cached_property
    def calls(self) -> list[int]:
        """The point of each."""
        return list(self.course.calls.view().tolist())

    @cached_property
    def blocking(self) -> Blocking:
        routes = self.course.routes
        occupations = self.course.occupations
        return Blocking(
            *map(routes.column, ("claim", "signal")), *map(occupations.column, ("section", "route", "clear"))
        )

    def point_at(self, run_m: float) -> int:
        """The first at or beyond a place, or else the last."""
        return min(bisect_left(self.points_m, run_m), len(self.points_m) - 1)


def itinerary_of(railway: Railway, train: Train, restrictions: Restrictions = ()) -> Itinerary:
    course = course_of(railway, train, restrictions)
    sheet = _Sheet()
    book(sheet.calls, train)
    line_up(sheet.points, course, sheet.calls)
    column = sheet.points.column
    return Itinerary(
        train=train,
        path=railway.paths[train.key],
        course=course,
        points_m=course.points.column("run_m").tolist(),
        fastest_s=column("fastest_s"),
        stop=column("is_stop"),
        timed=column("is_timed"),
        dwell_s=column("dwell_s"),
        not_before_s=column("not_before_s"),
        arrival_s=column("arrival_s"),
        leave_s=column("leave_s"),
    )
