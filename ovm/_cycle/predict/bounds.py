"""The lower and upper bound of one train's trajectory, as times at its points.

    clock time                          x mandatory
        ^                  o------------
        |          o-------   .             o  a target on the upper convex hull: binding
        |      .  /  .                      .  a target below it
        |        /
        |  start
        +------------------------------------> fastest running time

A straight line in this plane is a run that is slower than the fastest by the same share everywhere, so the
hull is the most even way to obey all targets. It is drawn afresh between each two breaks, such as stops.

Takes: a train with its fastest run, and a trace that says what is asked of it. Gives: the times, in that trace.
There is one trace for each thread, so it lasts only until the next `begin_trace`.
"""

import math

from ovm._compiled import Table, compiled, routine
from ovm._cycle.fleet import Forecast, Point, Traced, hold_count, hold_number
from ovm._cycle.predict.driving import SLOW_MPS
from ovm._running import run_on, start_at

_STRAIGHT_S = 0.001
"""Points that are this close to a line lie on it. Times are stored no finer."""
_WANDER = 0.15
_MOST_WANDER_S = 40.0


@routine
def begin_trace(train: Forecast) -> Table[Traced]:
    """With the timetable, a break at each stop, and no holds."""
    trace = train.workspace.trace
    trace.resize(len(train.points))
    for number in range(len(trace)):
        traced = trace[number]
        traced.hold_s = -math.inf
        traced.due_s = train.points[number].booked_s
        traced.is_break = train.points[number].is_stop
        traced.is_halt = False
    return trace


@routine
def note_holds(train: Forecast, trace: Table[Traced], loosens: bool) -> None:
    for number in range(hold_count(train)):
        hold = hold_number(train, number)
        trace[hold.point].hold_s = max(trace[hold.point].hold_s, hold.time_s - hold.loose_s if loosens else hold.time_s)


@routine
def note_deadlines(train: Forecast, trace: Table[Traced]) -> None:
    """Each is a break. It also brings forward what is due before it."""
    for traced in trace:
        traced.clock_s = math.inf
    for deadline in train.holds.deadlines:
        trace[deadline.point].clock_s = deadline.time_s
    slack_s = math.inf
    for number in range(train.destination, -1, -1):
        point = train.points[number]
        traced = trace[number]
        arriving_s = point.fastest_s + point.dwelt_s - point.dwell_s
        slack_s = min(slack_s, traced.clock_s - arriving_s)
        if traced.clock_s < math.inf:
            traced.is_break = True
            traced.due_s = slack_s + arriving_s
        else:
            traced.due_s = min(slack_s + arriving_s, point.booked_s)


@routine
def complete(train: Forecast, trace: Table[Traced]) -> None:
    """Guesses from its speed when the train passed the points behind it, and fills in when it leaves the model."""
    at = train.at
    reported_s = min(train.report.time_s, at.earliest_s) if train.report.is_given else at.earliest_s
    if train.standstill.is_standing:
        # The track behind a standing train was cleared before it stopped, however new its last report is.
        reported_s = min(reported_s, train.standstill.stood_s)
    pace = 1 / max(at.speed_mps, SLOW_MPS)
    for number in range(at.point + 1):
        traced = trace[number]
        traced.arrive_s = reported_s - (at.run_m - train.points[number].run_m) * pace
        if number < at.point or not at.is_waiting:
            traced.leave_s = traced.arrive_s
    trace[-1].arrive_s = trace[train.destination].leave_s
    trace[-1].leave_s = trace[train.destination].leave_s


@routine
def lower_bound(train: Forecast, trace: Table[Traced], start_s: float) -> None:
    """The fastest run that obeys every departure time and hold."""
    for number in range(train.destination + 1):
        traced = trace[number]
        traced.arrive_s = start_s
        traced.ready_s = start_s
        if number > train.at.point:
            point = train.points[number]
            traced.arrive_s = trace[number - 1].leave_s + point.fastest_s - train.points[number - 1].fastest_s
            traced.ready_s = max(traced.arrive_s + point.dwell_s, point.not_before_s)
        traced.leave_s = max(traced.ready_s, traced.hold_s)


@routine
def loosened_bound(train: Forecast) -> Table[Traced]:
    """The lower bound if later cycles loosen every hold as far as they could."""
    trace = begin_trace(train)
    note_holds(train, trace, True)
    lower_bound(train, trace, train.at.earliest_s - train.doubt.blur_s)
    complete(train, trace)
    return trace


@compiled
def trace_unhindered(train: Forecast, start_s: float) -> None:
    """The lower bound without any hold."""
    lower_bound(train, begin_trace(train), start_s)


@routine
def upper_hull(points: Table[Point], trace: Table[Traced], first: int, last: int, hull: Table[int]) -> None:
    """Its vertices, ends included. A point whose clock time is minus infinity does not exist."""
    hull.clear()
    for number in range(first, last + 1):
        if trace[number].clock_s == -math.inf:
            continue
        while len(hull) >= 2:
            base_s = trace[hull[-2]].clock_s
            from_s = points[hull[-2]].fastest_s
            old = (trace[hull[-1]].clock_s - base_s) * (points[number].fastest_s - from_s)
            new = (trace[number].clock_s - base_s + _STRAIGHT_S) * (points[hull[-1]].fastest_s - from_s)
            if old > new:
                break
            hull.resize(len(hull) - 1)
        hull.append(number)


@routine
def _regain(train: Forecast, trace: Table[Traced], passed: int, time_s: float, speed_mps: float) -> None:
    """A train that passes a point slowly is no earlier than `floor_s` from there on.

    Once it has regained its speed, the floor runs beside the fastest run, and `_pass_on_floor` takes over.
    """
    motion = start_at(train.run, train.points[passed].run_m, speed_mps)
    for number in range(passed + 1, train.destination + 1):
        motion = run_on(train.run, motion, train.points[number].run_m)
        trace[number].floor_s = max(trace[number].floor_s, time_s + motion.time_s)
        if train.points[number].is_stop or not math.isnan(motion.lag_s):
            break


@routine
def _pass_on_floor(train: Forecast, trace: Table[Traced], start: int, end: int) -> None:
    for number in range(start + 1, end + 1):
        taken_s = train.points[number].fastest_s - train.points[number - 1].fastest_s
        trace[number].floor_s = max(trace[number].floor_s, trace[number - 1].floor_s + taken_s)


@routine
def _pace(train: Forecast, trace: Table[Traced], before: int, after: int) -> float:
    """Clock seconds for each second of the fastest run."""
    taken_s = trace[after].clock_s - trace[before].clock_s
    return taken_s / (train.points[after].fastest_s - train.points[before].fastest_s)


@routine
def _between_breaks(train: Forecast, trace: Table[Traced], start: int, end: int) -> None:
    """The train is at the second by the time that it is due, if it can be."""
    points = train.points
    hull = train.workspace.hull
    goal = trace[end]
    _pass_on_floor(train, trace, start, end)
    goal.clock_s = max(goal.due_s, goal.floor_s)
    if not (points[end].is_stop or goal.is_halt):
        goal.clock_s = max(goal.clock_s, goal.hold_s)
    for number in range(start, end):
        goal.clock_s = max(goal.clock_s, trace[number].clock_s + points[end].fastest_s - points[number].fastest_s)
    upper_hull(points, trace, start, end, hull)
    if len(hull) > 2:
        for place in range(1, len(hull) - 1):
            vertex = hull[place]
            speed_mps = points[vertex].fastest_mps / _pace(train, trace, hull[place - 1], vertex)
            _regain(train, trace, vertex, trace[vertex].clock_s, speed_mps)
        _pass_on_floor(train, trace, start, end)
        goal.clock_s = max(goal.clock_s, goal.floor_s)
        upper_hull(points, trace, start, end, hull)
    for place in range(1, len(hull)):
        before = hull[place - 1]
        vertex = hull[place]
        trace[vertex].is_binding = vertex < end
        pace = _pace(train, trace, before, vertex)
        for number in range(before + 1, vertex + 1):
            even_s = trace[before].clock_s + pace * (points[number].fastest_s - points[before].fastest_s)
            trace[number].arrive_s = max(even_s, trace[number].floor_s)
            trace[number].leave_s = trace[number].arrive_s


@routine
def _brake_for(train: Forecast, trace: Table[Traced], start: int, end: int, kept_s: float) -> None:
    """The train is kept at a point that it would pass at speed. Braking from v by dv loses dv² / (2 b v) seconds."""
    speed_mps = train.points[end].fastest_mps
    braking_mps2 = train.course.braking_mps2
    for number in range(start + 1, end):
        left_m = train.points[end].run_m - train.points[number].run_m
        drop_mps = max(speed_mps - math.sqrt(2 * braking_mps2 * left_m), 0.0)
        trace[number].arrive_s += min(kept_s, drop_mps * drop_mps / (2 * braking_mps2 * speed_mps))
        trace[number].leave_s = trace[number].arrive_s
    trace[end].arrive_s += min(kept_s, speed_mps / (2 * braking_mps2))
    left_mps = max(speed_mps - math.sqrt(2 * braking_mps2 * speed_mps * kept_s), 0.0)
    _regain(train, trace, end, trace[end].hold_s, left_mps)


@routine
def upper_bound(train: Forecast, trace: Table[Traced]) -> None:
    """The most even run that obeys every hold, and which of those bind. There is no buffer in these times."""
    for traced in trace:
        traced.clock_s = traced.hold_s
        traced.floor_s = -math.inf
        traced.is_binding = False
    start = train.at.point
    trace[start].is_binding = trace[start].hold_s > train.at.latest_s
    trace[start].leave_s = max(train.at.latest_s, trace[start].hold_s)
    moves_s = train.at.latest_s + train.points[start].overrun_s
    while start < train.destination:
        end = start + 1
        while end < train.destination and not trace[end].is_break:
            end += 1
        trace[start].clock_s = max(trace[start].leave_s, moves_s)
        _between_breaks(train, trace, start, end)
        point = train.points[end]
        traced = trace[end]
        traced.leave_s = max(traced.arrive_s + point.dwell_s, point.not_before_s)
        moves_s = traced.leave_s + point.overrun_s
        kept_s = traced.hold_s - traced.leave_s
        if kept_s > 0:
            traced.is_binding = True
            traced.leave_s = traced.hold_s
            if point.fastest_mps > 0 and end < train.destination:
                _brake_for(train, trace, start, end, kept_s)
        start = end
    complete(train, trace)


@routine
def wander(train: Forecast, trace: Table[Traced], if_held_too: bool) -> None:
    """By how much a DAS may be later than the trace's arrivals, though it is at each break in time.

    It need not spread its recovery time evenly: before a summit it spends more. The plan allows none to a held train,
    or each train in a queue would hold the next for that much longer.
    """
    for traced in trace:
        traced.wander_s = 0.0
    if not train.news.is_trusted:
        return
    latest_s = trace[train.destination].arrive_s - train.points[train.destination].fastest_s
    for number in range(train.destination, train.at.point, -1):
        point = train.points[number]
        traced = trace[number]
        if traced.is_break or (point.is_binding and if_held_too):
            latest_s = traced.arrive_s - point.fastest_s
        elif point.is_binding:
            latest_s = -math.inf
        most_s = min(_WANDER * (traced.arrive_s - train.conditions.now_s), _MOST_WANDER_S)
        traced.wander_s = max(min(latest_s + point.fastest_s - traced.arrive_s, most_s), 0.0)
