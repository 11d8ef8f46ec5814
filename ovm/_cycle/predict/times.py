"""All of a train's times at its points, from its holds and deadlines.

The upper bound is traced up to four times, each with more breaks than the last:

    advised     at stops                     a DAS knows nothing else
    expected    and where a signal halts it
                and at timed passing points  the upper bound is the later of these two
    hurried     at stops, halts, deadlines   all of the above are no later than this

The buffer comes on top.
"""

import math

from ovm._compiled import Table, routine
from ovm._cycle.fleet import COUNTED_S, Forecast, Traced, least_s
from ovm._cycle.predict.bounds import (
    begin_trace,
    complete,
    lower_bound,
    note_deadlines,
    note_holds,
    upper_bound,
    wander,
)
from ovm._cycle.predict.driving import buffer_at_s

_REGAIN_S = 15.0
"""What a train that has been held is taken to lose in regaining speed."""
_CATCH_UP = 1.1
_CATCH_UP_S = 5.0
"""From one hold to a later one, a train is taken to need this many times its fastest time, and these seconds."""


@routine
def _find_lower(train: Forecast, trace: Table[Traced]) -> None:
    lower_bound(train, trace, train.at.earliest_s - train.doubt.blur_s)
    complete(train, trace)
    for number in range(len(trace)):
        point = train.points[number]
        point.lower_s = trace[number].arrive_s
        point.ready_s = trace[number].ready_s
        point.lower_leave_s = trace[number].leave_s


@routine
def _find_expected(train: Forecast, trace: Table[Traced]) -> None:
    upper_bound(train, trace)
    for number in range(len(trace)):
        point = train.points[number]
        point.advised_s = trace[number].arrive_s
        point.is_binding = trace[number].is_binding
        point.is_halt = False
    halts = False
    for hold in train.holds.for_routes:
        if hold.is_halt and hold.time_s > train.points[hold.point].ready_s:
            halts = True
            train.points[hold.point].is_halt = True
            trace[hold.point].is_halt = True
            trace[hold.point].is_break = True
    if halts:
        upper_bound(train, trace)
    passes = False
    for number in range(len(trace)):
        point = train.points[number]
        point.upper_s = trace[number].arrive_s
        point.upper_leave_s = trace[number].leave_s
        if point.is_timed and not point.is_stop and train.at.point < number < train.destination:
            passes = True
            trace[number].is_break = True
    if passes:
        upper_bound(train, trace)
    train.may_lag = False
    for number in range(len(trace)):
        point = train.points[number]
        point.expected_s = trace[number].arrive_s
        point.expected_leave_s = trace[number].leave_s
        point.upper_s = max(point.upper_s, point.expected_s)
        point.upper_leave_s = max(point.upper_leave_s, point.expected_leave_s)
        point.unhurried_advised_s = point.advised_s
        point.unhurried_s = point.expected_s
        trace[number].is_break = point.is_stop
        train.may_lag |= point.advised_s > point.expected_s + COUNTED_S
    wander(train, trace, False)
    for number in range(len(trace)):
        train.points[number].wander_s = trace[number].wander_s


@routine
def _hurry(train: Forecast, trace: Table[Traced]) -> None:
    for traced in trace:
        traced.is_break = traced.is_break or traced.is_halt
    note_deadlines(train, trace)
    upper_bound(train, trace)
    for number in range(len(trace)):
        point = train.points[number]
        traced = trace[number]
        point.advised_s = min(point.advised_s, traced.arrive_s)
        point.expected_s = min(point.expected_s, traced.arrive_s)
        point.upper_s = min(point.upper_s, traced.arrive_s)
        point.expected_leave_s = min(point.expected_leave_s, traced.leave_s)
        point.upper_leave_s = min(point.upper_leave_s, traced.leave_s)
        traced.arrive_s = point.expected_s
        traced.is_break = point.is_stop
    for deadline in train.holds.deadlines:
        trace[deadline.point].is_break = True
    wander(train, trace, False)


@routine
def _add_buffers(train: Forecast, trace: Table[Traced]) -> None:
    now_s = train.conditions.now_s
    late_s = train.doubt.late_s
    for number in range(len(trace)):
        point = train.points[number]
        buffered_s = point.upper_s + late_s
        if number > train.at.point:
            buffered_s += buffer_at_s(train.doubt, point.upper_s - now_s)
        point.buffer_s = buffered_s - point.expected_s
        point.upper_s = buffered_s + trace[number].wander_s
        if point.overrun_s > 0 and train.news.is_trusted:
            # Its buffer is small, so from its first stop on it is allowed one long dwell.
            late_s = train.doubt.late_s + train.conditions.learnt.rare_overrun_s
        point.upper_leave_s += late_s + buffer_at_s(train.doubt, point.upper_leave_s - now_s) + trace[number].wander_s


@routine
def find_times(train: Forecast) -> None:
    trace = begin_trace(train)
    note_holds(train, trace, False)
    _find_lower(train, trace)
    _find_expected(train, trace)
    if len(train.holds.deadlines) > 0:
        _hurry(train, trace)
    _add_buffers(train, trace)


@routine
def find_harmless(train: Forecast) -> None:
    """A hold is harmless if recovery time covers it, or if a later hold of the last cycle takes that time anyway."""
    trace = begin_trace(train)
    lower_bound(train, trace, train.at.earliest_s)
    if len(train.holds.deadlines) > 0:
        note_deadlines(train, trace)
    for traced in trace:
        traced.clock_s = -math.inf
    for needed in train.past.needed:
        if needed.place <= train.destination:
            trace[needed.place].clock_s = max(trace[needed.place].clock_s, needed.time_s)
    stop = train.destination
    slack_s = -math.inf
    for number in range(train.destination, -1, -1):
        point = train.points[number]
        recovered_s = trace[stop].due_s - (train.points[stop].fastest_s - point.fastest_s) - _REGAIN_S
        paced_s = _CATCH_UP * least_s(point)
        point.harmless_s = max(max(recovered_s, trace[number].leave_s), slack_s + paced_s - _CATCH_UP_S)
        slack_s = max(slack_s, trace[number].clock_s - paced_s)
        if point.is_stop:
            stop = number
