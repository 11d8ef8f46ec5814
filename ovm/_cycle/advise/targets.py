"""Decides a train's target points.

    mandatory   its next stop, at the time that it is advised to be there
    lower       each hold that it is told of and that still keeps it back
    upper       its deadlines, and the end of its window where it closes up

Takes: a train whose conflicts are resolved. Gives: `workspace.chosen`, in running order, with exactly one mandatory
target. Their times were decided before: a hold's in `resolve/comparing.py`, and the arrival's in `predict/bounds.py`.
"""

import math

from ovm._compiled import Table, routine
from ovm._cycle.advise.deadlines import choose_deadlines
from ovm._cycle.fleet import (
    TOUCH_S,
    TRUSTED,
    BoundKind,
    Flaw,
    Fleet,
    Forecast,
    Hold,
    TargetPoint,
    hold_count,
    hold_number,
    insert_target,
    is_advised_of,
    is_closing_up,
    place_for,
    place_m,
)
from ovm._cycle.predict import held_until_s
from ovm._cycle.resolve import WINDOW_S
from ovm._cycle.terms import Reason
from ovm._running import acceleration_mps2, point_at, running_s

_WORTH_S = 3.0
_STEP_MPS = 5 / 3.6
_RUN_UP = 0.3
"""A train gathers speed for a target over at most this share of the way there."""


@routine
def _arrival_s(train: Forecast) -> float:
    if train.at.next_stop <= train.at.point:
        return train.memory.since_s
    stop = train.points[train.at.next_stop]
    return (stop.unheld_advised_s if train.holds.is_left_alone else stop.advised_s) + train.advice.ease_s


@routine
def _is_outdone(train: Forecast, number: int) -> bool:
    """Of several holds at one point, the latest counts."""
    hold = hold_number(train, number)
    for other_number in range(hold_count(train)):
        other = hold_number(train, other_number)
        is_later = (other.time_s, other_number) > (hold.time_s, number)
        if other.point == hold.point and is_later and is_advised_of(train, other):
            return True
    return False


@routine
def _add_held(train: Forecast, hold: Hold, targets: Table[TargetPoint]) -> None:
    point = train.points[hold.point]
    report = train.report
    if hold.flaw != Flaw.NONE or hold.time_s <= max(point.ready_s + TOUCH_S, train.conditions.now_s):
        return
    # A train that stands is held where it says that it is, or its DAS would draw up or take the target for passed.
    run_m = point.run_m
    if train.at.is_waiting and hold.point == train.at.point:
        if abs(report.run_m - run_m) > 2 * report.accuracy_m:
            run_m = max(report.run_m, 0.0)
    elif train.standstill.is_standing:
        run_m = max(run_m, report.run_m)
    elif run_m < report.run_m:
        return
    target = insert_target(targets, run_m, hold.time_s, BoundKind.LOWER, hold.reason)
    target.cause = hold.leader
    target.is_binding = point.is_binding
    target.spare_s = hold.spare_s


@routine
def _pass_fast(train: Forecast, held: Table[TargetPoint], arrival_s: float) -> float:
    """A train that will be late should pass its last binding target fast, and lose its time earlier on the way.

    Gives its arrival, which may then be sooner.
    """
    stop = train.points[train.at.next_stop]
    last = -1
    before = train.at.point
    before_s = train.at.earliest_s
    for number in range(len(held)):
        if held[number].is_binding and held[number].run_m < stop.run_m:
            if last >= 0:
                before = point_at(train.course, held[last].run_m)
                before_s = held[last].time_s
            last = number
    if last < 0 or arrival_s < stop.booked_s + _WORTH_S:
        return arrival_s
    target = held[last]
    number = point_at(train.course, target.run_m)
    point = train.points[number]
    is_timed = held_until_s(train, number) > -math.inf
    if not before < number < train.at.next_stop or point.is_halt or is_timed or target.time_s <= before_s:
        return arrival_s
    even_mps = point.fastest_mps * min(
        (point.fastest_s - train.points[before].fastest_s) / (target.time_s - before_s), 1.0
    )
    rate_mps2 = max(acceleration_mps2(train.run, point.run_m - 0.01, (even_mps + point.fastest_mps) / 2), 0.0)
    reach_mps = math.sqrt(even_mps**2 + 2 * rate_mps2 * (target.run_m - place_m(train, before)) * _RUN_UP)
    pass_mps = math.floor(min(min(reach_mps, point.fastest_mps), 2 * even_mps) / _STEP_MPS + 1e-9) * _STEP_MPS
    slow_s = running_s(train.run, target.run_m, even_mps, stop.run_m)
    fast_s = running_s(train.run, target.run_m, pass_mps, stop.run_m)
    if slow_s - fast_s < _WORTH_S:
        return arrival_s
    target.speed_mps = pass_mps
    soonest_s = max(max(stop.lower_s, stop.booked_s), max(target.time_s + fast_s, arrival_s - slow_s + fast_s))
    return min(soonest_s, arrival_s) if train.memory.credit >= TRUSTED else arrival_s


@routine
def _add_approaches(train: Forecast, targets: Table[TargetPoint]) -> None:
    """The end of the window at the distant signal. From there on, the signals tell the driver all that he needs."""
    for hold in train.holds.at_points:
        for route in train.routes:
            if route.claim == hold.point and is_closing_up(route):
                point = train.points[hold.point]
                time_s = max(hold.time_s + WINDOW_S, point.ready_s + _WORTH_S)
                insert_target(targets, point.run_m, time_s, BoundKind.UPPER, hold.reason).cause = hold.leader


@routine
def choose_targets(fleet: Fleet, train: Forecast) -> None:
    chosen = train.workspace.chosen
    held = train.workspace.held
    chosen.clear()
    held.clear()
    is_told_all = not train.holds.is_left_alone
    if is_told_all:
        choose_deadlines(fleet, train, chosen)
        for number in range(hold_count(train)):
            if is_advised_of(train, hold_number(train, number)) and not _is_outdone(train, number):
                _add_held(train, hold_number(train, number), held)
    stop = train.points[train.at.next_stop]
    arrival_s = _pass_fast(train, held, _arrival_s(train))
    insert_target(chosen, stop.run_m, arrival_s, BoundKind.NONE, Reason.TIMETABLE).speed_mps = stop.fastest_mps
    for target in held:
        chosen[place_for(chosen, target.run_m)] = target
    if is_told_all:
        _add_approaches(train, chosen)
