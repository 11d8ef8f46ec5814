"""What lies ahead of a train before anything holds it: its timetable, its fastest run, and its overrunning dwells."""

import math

from ovm._compiled import Table, routine
from ovm._cycle.fleet import GRACE_S, Forecast
from ovm._running import line_up, run_on, start_at, time_at


@routine
def lay_out(train: Forecast) -> None:
    """Gives a train its points, with the timetable in them."""
    course = train.course
    booked = train.workspace.booked
    line_up(booked, course, train.calls)
    train.points.resize(len(booked) + 1)
    for number in range(len(train.points)):
        point = train.points[number]
        own = booked[min(number, train.destination)]
        point.run_m = course.points[min(number, train.destination)].run_m
        point.booked_s = own.arrival_s if number <= train.destination else own.leave_s
        point.booked_leave_s = own.leave_s
        point.not_before_s = own.not_before_s
        point.dwell_s = own.dwell_s
        point.dwelt_s = own.dwelt_s
        point.is_stop = own.is_stop
        point.is_timed = own.is_timed
        point.station = -1
    leaving = train.points[-1]
    leaving.dwell_s = 0.0
    leaving.is_stop = False
    leaving.is_timed = False
    for call in range(len(train.stations)):
        if train.stations[call] >= 0:
            train.points[course.calls[call]].station = train.stations[call]


@routine
def find_fastest(train: Forecast) -> None:
    """The times count from where the train is. Those of the points behind it are below zero."""
    at = train.at
    motion = start_at(train.run, 0.0, math.inf)
    reached_s = time_at(train.run, train.points[at.point].run_m)
    for point in train.points.between(0, at.point + 1):
        motion = run_on(train.run, motion, point.run_m)
        point.fastest_s = motion.time_s - reached_s
        point.fastest_mps = motion.speed_mps
    train.points[at.point].fastest_s = 0.0
    if not at.is_waiting:
        train.points[at.point].fastest_mps = at.speed_mps
    motion = start_at(train.run, at.run_m, math.inf if at.is_waiting else at.speed_mps)
    for point in train.points.between(at.point + 1, len(train.points)):
        motion = run_on(train.run, motion, point.run_m)
        point.fastest_s = motion.time_s
        point.fastest_mps = motion.speed_mps


@routine
def _ranked_s(sorted_s: Table[float], start: int, over_s: float, usual_s: float, rank: int) -> float:
    """Of the values from `start` on, each less `over_s`, with `usual_s` among them."""
    below_s = sorted_s[start + rank - 1] - over_s if rank > 0 else -math.inf
    above_s = sorted_s[start + rank] - over_s if start + rank < len(sorted_s) else math.inf
    return min(max(usual_s, below_s), above_s)


@routine
def overrun_left_s(sorted_s: Table[float], usual_s: float, over_s: float) -> float:
    """Of a dwell that has already overrun by `over_s`. The longer it has, the longer it will.

    It is the median of what the longer dwells had left by then, and the usual overrun.
    """
    if over_s <= 0 or usual_s == 0:
        return usual_s
    start = 0
    while start < len(sorted_s) and sorted_s[start] <= over_s:
        start += 1
    longer = len(sorted_s) - start
    low_s = _ranked_s(sorted_s, start, over_s, usual_s, longer // 2)
    return (low_s + _ranked_s(sorted_s, start, over_s, usual_s, (longer + 1) // 2)) / 2


@routine
def overrun_here_s(train: Forecast) -> float:
    """How long after it is ready a train at a stop is expected to move."""
    learnt = train.conditions.learnt
    if len(learnt.overruns_s) == 0 or not train.at.is_waiting or train.at.point == 0:
        return 0.0
    station = train.points[train.at.point].station
    awaited = train.memory.awaited
    # One that has long been waiting for its signal has closed its doors.
    if station < 0 or (awaited.stop >= 0 and awaited.clears_s > awaited.ready_s + GRACE_S):
        return 0.0
    over_s = train.at.latest_s - awaited.ready_s if awaited.stop >= 0 else 0.0
    return overrun_left_s(learnt.sorted_dwells_s, learnt.overruns_s[station], over_s)


@routine
def find_overruns(train: Forecast) -> None:
    overruns_s = train.conditions.learnt.overruns_s
    for number in range(len(train.points)):
        point = train.points[number]
        is_known = len(overruns_s) > 0 and point.station >= 0 and number > train.at.point
        point.overrun_s = overruns_s[point.station] if is_known else 0.0
    train.points[train.at.point].overrun_s = overrun_here_s(train)
