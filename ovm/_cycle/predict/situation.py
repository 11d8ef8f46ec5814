"""Reads one report as a railwayman would: is the train at its stop, short of a signal, or on its way?"""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import NOISE_M, STANDING_MPS, Forecast
from ovm._railway import OVERRUN_M, SIGNAL_STANDOFF_M
from ovm._running import point_at, routes_before

_SHORT_OF_STOP_M = 60.0
_ROLLING_MPS = 5.0


@routine
def _wait_at(train: Forecast, point: int, speed_mps: float, earliest_s: float, latest_s: float) -> None:
    at = train.at
    at.run_m = train.course.points[point].run_m
    at.speed_mps = speed_mps
    at.point = point
    at.is_waiting = True
    at.earliest_s = earliest_s
    at.latest_s = latest_s


@routine
def _at_stop(train: Forecast, stop: int) -> None:
    memory = train.memory
    report = train.report
    point = train.points[stop]
    if memory.stop != stop:
        memory.stop = stop
        memory.since_s = report.time_s
    if stop == train.destination:
        # The train leaves the model here, however long its unit goes on reporting.
        leaves_s = max(memory.since_s, point.not_before_s)
        _wait_at(train, stop, 0.0, leaves_s, leaves_s)
    else:
        # It may have stood here for some time before it was first seen to.
        earliest_s = max(report.time_s - report.earlier_s, point.not_before_s)
        _wait_at(train, stop, 0.0, earliest_s, max(earliest_s, max(report.time_s, memory.since_s + point.dwell_s)))


@routine
def _nearest_stop(train: Forecast, run_m: float) -> int:
    """Its point, or -1 if the train stops nowhere."""
    nearest = -1
    least_m = math.inf
    for call in range(len(train.calls)):
        point = train.course.calls[call]
        if train.calls[call].is_stop and abs(train.course.points[point].run_m - run_m) < least_m:
            nearest = point
            least_m = abs(train.course.points[point].run_m - run_m)
    return nearest


@routine
def _situate_heard(train: Forecast) -> None:
    report = train.report
    course = train.course
    length_m = course.points[-1].run_m
    run_m = min(max(report.run_m, 0.0), length_m)
    if run_m == length_m:
        _at_stop(train, train.destination)
        return
    noise_m = NOISE_M + report.accuracy_m
    stop = _nearest_stop(train, run_m)
    stop_m = course.points[stop].run_m if stop >= 0 else -math.inf
    if report.speed_mps < STANDING_MPS:
        route = routes_before(course, run_m)
        ahead_m = course.routes[route].signal_m if route < len(course.routes) else math.inf
        behind_m = course.routes[route - 1].signal_m if route > 1 else -math.inf
        has_signal_between = ahead_m < stop_m - SIGNAL_STANDOFF_M or stop_m <= behind_m < run_m - noise_m
        if -_SHORT_OF_STOP_M - report.accuracy_m <= run_m - stop_m <= OVERRUN_M and not has_signal_between:
            _at_stop(train, stop)
            return
        if run_m - behind_m <= noise_m:
            run_m = max(behind_m - SIGNAL_STANDOFF_M, 0.0)
    elif abs(run_m - stop_m) <= noise_m and report.speed_mps < _ROLLING_MPS and stop > 0:
        # Noise puts a train on either side of its stop, both as it rolls in and as it pulls out.
        if train.memory.stop == stop:
            run_m = max(run_m, stop_m)
        elif run_m < stop_m or report.accuracy_m > 0 or report.time_s < train.points[stop].not_before_s:
            # Its speed says better than its position how long it has still to roll.
            run_m = max(stop_m - report.speed_mps * report.speed_mps / (2 * course.braking_mps2), 0.0)
        if run_m == length_m:
            _at_stop(train, stop)
            return
    at = train.at
    at.run_m = run_m
    at.speed_mps = max(report.speed_mps, 0.0)
    at.point = point_at(course, run_m)
    if course.points[at.point].run_m > run_m:
        at.point -= 1
    at.is_waiting = False
    at.earliest_s = report.time_s - report.earlier_s
    at.latest_s = report.time_s


@routine
def situate(train: Forecast) -> None:
    """A train that was never heard leaves its origin on time, or as announced, or when it has its vehicles."""
    at = train.at
    now_s = train.conditions.now_s
    if train.report.is_given:
        _situate_heard(train)
    else:
        starts_s = train.calls[0].not_before_s
        _wait_at(train, 0, train.course.fastest.phases[0].speed_mps, starts_s, starts_s)
    if train.told.halted_s > max(now_s, at.earliest_s):
        at.speed_mps = 0.0
        at.earliest_s = train.told.halted_s
        at.latest_s = max(at.earliest_s, at.latest_s)
    if not train.report.is_given and train.vehicles.ready_s > at.earliest_s:
        at.earliest_s = train.vehicles.ready_s
        at.latest_s = at.earliest_s
    has_vehicles = train.vehicles.standing_s <= now_s
    at.there_s = train.vehicles.standing_s if at.point == 0 and at.is_waiting and has_vehicles else at.earliest_s
    at.entered = max(routes_before(train.course, at.run_m), 1) if train.report.is_given else int(has_vehicles)
    at.next_stop = train.destination
    for call in range(len(train.calls) - 1, -1, -1):
        if train.calls[call].is_stop and train.course.calls[call] > at.point:
            at.next_stop = train.course.calls[call]
