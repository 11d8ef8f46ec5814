"""Target points as arrival windows at timing points.

SFERA wants a latest time at every point, and a DAS may aim for it. So a binding target gets a short window. Any other
point gets a latest time halfway between an even pace and the last moment that still makes the next fixed time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gateway._ground.passages import AT_STOP_M
from ovm import Target, TrainState
from ovm._cycle.itinerary import Itinerary

_SAME_M = 1.0


class Window(NamedTuple):
    """In whole seconds. The origin has no `latest_s`, and only a stop that is left has `departure_s`."""

    mark: int
    earliest_s: int | None
    latest_s: int | None
    departure_s: int | None = None
    target: Target | None = None


def next_stop(itinerary: Itinerary, state: TrainState) -> Target:
    """Stands in for a plan until the next cycle, lest a late train be given times that have passed."""
    course, last = itinerary.course, len(itinerary.stop) - 1
    mark = next((stop for stop in itinerary.stops if course.marks_m[stop] > state.run_m + AT_STOP_M), last)
    left_s = course.time_s[course.mark_node[mark]] - np.interp(state.run_m, course.grid.run_m, course.time_s)
    return Target(run_m=course.marks_m[mark], time_s=float(max(itinerary.arrival_s[mark], state.time_s + left_s)))


class Schedule:
    """Of a train that was at `from_m` at `now_s`. Without targets it is the timetable."""

    def __init__(self, itinerary: Itinerary, targets: Sequence[Target], from_m: float, now_s: float, short_s: int):
        self._own, self._short_s, self._now_s = itinerary, short_s, now_s
        targets = [target for target in targets if target.speed_bound != "upper"]
        course = self._course = itinerary.course
        self._last = len(course.mark_m) - 1
        self._lower = {self._mark(t): t for t in sorted(targets, key=lambda t: t.time_s) if t.time_bound == "lower"}
        self._upper = {self._mark(t): t for t in sorted(targets, key=lambda t: -t.time_s) if t.time_bound == "upper"}
        self._fixed: list[tuple[float, float]] = []
        """The places and times that it is to keep."""
        self._windows: dict[int, Window] = {}
        goal = next((target for target in targets if target.mandatory), None)
        end = self._last + 1 if goal is None else self._mark(goal)
        calls = [m for m in map(course.mark, itinerary.path.calls_m) if itinerary.stop[m] or itinerary.timed[m]]
        for mark in calls:
            halts = mark == 0 or itinerary.stop[mark]
            if mark < end and (goal is None or halts or course.marks_m[mark] <= from_m):
                self._fix(mark, itinerary.arrival_s[mark], itinerary.leave_s[mark])
        if goal is not None:
            here = [time_s for run_m, time_s in self._fixed if abs(run_m - from_m) <= AT_STOP_M and from_m < goal.run_m]
            self._fixed = [(from_m, now_s), (from_m, max([now_s, *here]))]
            self._ahead(sorted({*calls, *self._lower, *self._upper, end} - self._windows.keys()), end, goal)

    @property
    def windows(self) -> list[Window]:
        return sorted(self._windows.values(), key=lambda window: window.mark)

    def _mark(self, target: Target) -> int:
        """A train that stands may be held where it is, which is then its stop or else the next point."""
        marks_m = self._course.marks_m
        mark = self._course.mark(target.run_m - _SAME_M)
        stop = min((0, *self._own.stops), key=lambda stop: abs(marks_m[stop] - target.run_m))
        off_m = abs(marks_m[stop] - target.run_m)
        return stop if off_m <= _SAME_M or (off_m <= AT_STOP_M and marks_m[mark] > target.run_m + _SAME_M) else mark

    def _run_s(self, run_m: float) -> float:
        return float(np.interp(run_m, self._course.grid.run_m, self._course.time_s))

    def _fix(self, mark: int, arrival_s: float, leave_s: float) -> None:
        own, held, departure_s = self._own, self._lower.get(mark), None
        self._fixed.append((self._course.marks_m[mark], arrival_s))
        if mark < self._last and (mark == 0 or own.stop[mark]):
            departure_s = math.ceil(max(leave_s, own.wait_s[mark], held.time_s if held else -math.inf) - 1e-3)
            self._fixed.append((self._course.marks_m[mark], departure_s))
        latest_s = round(arrival_s) if mark else None
        self._windows[mark] = Window(mark, latest_s, latest_s, departure_s, held)

    def _ahead(self, marks: list[int], end: int, goal: Target) -> None:
        own, marks_m, free = self._own, self._course.marks_m, []
        for mark in marks:
            (before_m, before_s), lower = self._fixed[-1], self._lower.get(mark)
            if own.stop[mark] or mark in (end, self._last):
                soonest_s = before_s + self._run_s(marks_m[mark]) - self._run_s(before_m)
                arrival_s = goal.time_s if mark == end else max(own.arrival_s[mark], soonest_s)
                self._fix(mark, arrival_s, arrival_s + own.dwell_s[mark])
            elif lower is not None and lower.binding:
                earliest_s = math.ceil(lower.time_s)
                self._windows[mark] = Window(mark, earliest_s, earliest_s + self._short_s, None, lower)
                self._fixed.append((marks_m[mark], max(earliest_s, before_s)))
            else:
                free.append(mark)
                continue
            self._between(free, (before_m, before_s), marks_m[mark], self._windows[mark].latest_s or before_s)
            free = []

    def _between(self, marks: list[int], start: tuple[float, float], end_m: float, end_s: float) -> None:
        (start_m, start_s), cap_s = start, math.inf
        first_s, last_s = self._run_s(start_m), self._run_s(end_m)
        for mark in reversed(marks):
            run_s = self._run_s(run_m := self._course.marks_m[mark])
            share = max((run_s - first_s) / max(last_s - first_s, 1e-3), (run_m - start_m) / max(end_m - start_m, 1e-3))
            even_s, lower, upper = start_s + share * (end_s - start_s), self._lower.get(mark), self._upper.get(mark)
            latest_s = max(even_s + max((end_s - last_s + run_s - even_s) / 2, 0), lower.time_s if lower else 0)
            latest_s = min(latest_s + self._short_s, end_s, cap_s + run_s) if upper is None else upper.time_s
            cap_s = cap_s if upper is None else min(cap_s, upper.time_s - run_s)
            earliest_s = (
                min(math.floor(self._now_s), math.floor(latest_s)) if lower is None else math.ceil(lower.time_s)
            )
            self._windows[mark] = Window(mark, earliest_s, max(math.floor(latest_s), earliest_s), None, lower or upper)

    def reckoned(self, now_s: float) -> TrainState:
        """Where a train is that keeps to this schedule, at one share of the speed of its fastest run."""
        grid_m, course = self._course.grid.run_m, self._course
        places_m, times_s = np.maximum.accumulate(np.array(self._fixed)).T
        runs_s = np.interp(places_m, grid_m, course.time_s)
        run_m, next_m = np.interp(np.interp([now_s, now_s + 1], times_s, runs_s), course.time_s, grid_m).tolist()
        speed_mps = min(next_m - run_m, float(np.interp(run_m, grid_m, course.speed_mps)))
        return TrainState(time_s=now_s, run_m=run_m, speed_mps=speed_mps)
