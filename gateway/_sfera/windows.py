"""Target points as arrival windows at timing points.

SFERA wants a latest time at every point, and a DAS may aim for it. So a binding target gets a short window. Any other
point gets a latest time halfway between an even pace and the last moment that still makes the next fixed time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gateway._ground import AT_STOP_M
from ovm import Target, TrainState
from ovm._running import Itinerary, place_at, speed_at, time_at

_SAME_M = 1.0


class Window(NamedTuple):
    """In whole seconds. The origin has no `latest_s`, and only a stop that is left has `departure_s`."""

    point: int
    earliest_s: int | None
    latest_s: int | None
    departure_s: int | None = None
    target: Target | None = None


def next_stop(itinerary: Itinerary, state: TrainState) -> Target:
    """Stands in for a plan until the next cycle, lest a late train be given times that have passed."""
    points_m = itinerary.points_m
    point = next((stop for stop in itinerary.stops if points_m[stop] > state.run_m + AT_STOP_M), len(points_m) - 1)
    left_s = itinerary.fastest_s[point] - time_at(itinerary.course.fastest, state.run_m)
    return Target(run_m=points_m[point], time_s=float(max(itinerary.arrival_s[point], state.time_s + left_s)))


class Schedule:
    """Of a train that was at `from_m` at `now_s`. Without targets it is the timetable."""

    def __init__(self, itinerary: Itinerary, targets: Sequence[Target], from_m: float, now_s: float, short_s: int):
        self._own = itinerary
        self._short_s = short_s
        self._now_s = now_s
        targets = [target for target in targets if target.speed_bound != "upper"]
        self._run = itinerary.course.fastest
        self._last = len(itinerary.points_m) - 1
        self._lower = {self._point_of(t): t for t in sorted(targets, key=lambda t: t.time_s) if t.time_bound == "lower"}
        self._upper = {
            self._point_of(t): t for t in sorted(targets, key=lambda t: -t.time_s) if t.time_bound == "upper"
        }
        self._fixed: list[tuple[float, float]] = []
        """The places and times that it is to keep."""
        self._windows: dict[int, Window] = {}
        goal = next((target for target in targets if target.mandatory), None)
        end = self._last + 1 if goal is None else self._point_of(goal)
        calls = [m for m in itinerary.calls if itinerary.stop[m] or itinerary.timed[m]]
        for point in calls:
            halts = point == 0 or itinerary.stop[point]
            if point < end and (goal is None or halts or itinerary.points_m[point] <= from_m):
                self._fix(point, itinerary.arrival_s[point], itinerary.leave_s[point])
        if goal is not None:
            here = [time_s for run_m, time_s in self._fixed if abs(run_m - from_m) <= AT_STOP_M and from_m < goal.run_m]
            self._fixed = [(from_m, now_s), (from_m, max([now_s, *here]))]
            self._ahead(sorted({*calls, *self._lower, *self._upper, end} - self._windows.keys()), end, goal)

    @property
    def windows(self) -> list[Window]:
        return sorted(self._windows.values(), key=lambda window: window.point)

    @property
    def calls(self) -> list[Window]:
        """One for each call and no other, with the time at which the train is expected. An untimed pass has none."""
        own = self._own
        runs_s, times_s = self._pace()
        calls = []
        for point in dict.fromkeys(own.calls):
            window = self._windows.get(point)
            if window is None or not (own.stop[point] or own.timed[point]):
                window = Window(point, None, None)
            elif window.earliest_s is not None and window.latest_s is not None and not own.stop[point]:
                expected_s = round(float(np.interp(self._run_s(own.points_m[point]), runs_s, times_s)))
                expected_s = min(max(expected_s, window.earliest_s), window.latest_s)
                window = window._replace(earliest_s=expected_s, latest_s=expected_s)
            calls.append(window)
        return calls

    def _point_of(self, target: Target) -> int:
        """A train that stands may be held where it is, which is then its stop or else the next point."""
        points_m = self._own.points_m
        point = self._own.point_at(target.run_m - _SAME_M)
        stop = min((0, *self._own.stops), key=lambda stop: abs(points_m[stop] - target.run_m))
        off_m = abs(points_m[stop] - target.run_m)
        return stop if off_m <= _SAME_M or (off_m <= AT_STOP_M and points_m[point] > target.run_m + _SAME_M) else point

    def _run_s(self, run_m: float) -> float:
        return time_at(self._run, run_m)

    def _fix(self, point: int, arrival_s: float, leave_s: float) -> None:
        own = self._own
        held = self._lower.get(point)
        departure_s = None
        self._fixed.append((self._own.points_m[point], arrival_s))
        if point < self._last and (point == 0 or own.stop[point]):
            departure_s = math.ceil(max(leave_s, own.not_before_s[point], held.time_s if held else -math.inf) - 1e-3)
            self._fixed.append((self._own.points_m[point], departure_s))
        latest_s = round(arrival_s) if point else None
        self._windows[point] = Window(point, latest_s, latest_s, departure_s, held)

    def _ahead(self, points_due: list[int], end: int, goal: Target) -> None:
        own = self._own
        points_m = self._own.points_m
        free = []
        for point in points_due:
            (before_m, before_s) = self._fixed[-1]
            lower = self._lower.get(point)
            if own.stop[point] or point in (end, self._last):
                soonest_s = before_s + self._run_s(points_m[point]) - self._run_s(before_m)
                arrival_s = goal.time_s if point == end else max(own.arrival_s[point], soonest_s)
                self._fix(point, arrival_s, arrival_s + own.dwell_s[point])
            elif lower is not None and lower.binding:
                earliest_s = math.ceil(lower.time_s)
                self._windows[point] = Window(point, earliest_s, earliest_s + self._short_s, None, lower)
                self._fixed.append((points_m[point], max(earliest_s, before_s)))
            else:
                free.append(point)
                continue
            self._between(free, (before_m, before_s), points_m[point], self._windows[point].latest_s or before_s)
            free = []

    def _between(self, points_due: list[int], start: tuple[float, float], end_m: float, end_s: float) -> None:
        (start_m, start_s) = start
        cap_s = math.inf
        first_s = self._run_s(start_m)
        last_s = self._run_s(end_m)
        for point in reversed(points_due):
            run_s = self._run_s(run_m := self._own.points_m[point])
            share = max((run_s - first_s) / max(last_s - first_s, 1e-3), (run_m - start_m) / max(end_m - start_m, 1e-3))
            even_s = start_s + share * (end_s - start_s)
            lower = self._lower.get(point)
            upper = self._upper.get(point)
            latest_s = max(even_s + max((end_s - last_s + run_s - even_s) / 2, 0), lower.time_s if lower else 0)
            latest_s = min(latest_s + self._short_s, end_s, cap_s + run_s) if upper is None else upper.time_s
            cap_s = cap_s if upper is None else min(cap_s, upper.time_s - run_s)
            earliest_s = (
                min(math.floor(self._now_s), math.floor(latest_s)) if lower is None else math.ceil(lower.time_s)
            )
            self._windows[point] = Window(
                point, earliest_s, max(math.floor(latest_s), earliest_s), None, lower or upper
            )

    def _pace(self) -> tuple[list[float], list[float]]:
        """For each fixed place: the time of the fastest run there, and the time that the train is to keep."""
        places_m, times_s = np.maximum.accumulate(np.array(self._fixed)).T
        return [self._run_s(place_m) for place_m in places_m], times_s.tolist()

    def reckoned(self, now_s: float) -> TrainState:
        """Where a train is that keeps to this schedule, at one share of the speed of its fastest run."""
        runs_s, times_s = self._pace()
        run_m, next_m = (place_at(self._run, run_s) for run_s in np.interp([now_s, now_s + 1], times_s, runs_s))
        speed_mps = min(next_m - run_m, speed_at(self._run, run_m))
        return TrainState(time_s=now_s, run_m=run_m, speed_mps=speed_mps)
