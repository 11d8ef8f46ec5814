"""Keeps the last advice for as long as it still does what the new advice would.

Takes: the targets that were sent, and `workspace.chosen`. Gives: `advice.sent`, which is then either all the chosen
ones or the old ones that still lie ahead. The two are never mixed.
"""

import math

from ovm._compiled import Table, routine
from ovm._cycle.fleet import NOISE_M, BoundKind, Forecast, TargetPoint, is_closing_up
from ovm._cycle.predict import begin_trace, held_until_s, lower_bound
from ovm._running import point_at

TOO_EARLY_S = 4.0
"""Old targets stand while they let the train be at most this much earlier than the new ones,"""
TOO_LATE_S = 8.0
"""and hold it at most this much longer, or close by no longer than the first figure."""
_LATE_ANYWAY_S = 3.0
"""A late train is not left with an arrival that is this much later than it need be."""
_NEAR_S = 90.0
_NEAR_EARLY_S = 1.0
"""Close to a target that has no buffer in it, the train may be only this much too early."""


@routine
def _is_about_to_close_up(train: Forecast) -> bool:
    """Whether it is in its window's last seconds before the distant signal, too near to be timed afresh.

    New targets would have only its late arrival. A DAS would slow at once, and creep for longer under caution.
    """
    if len(train.past.closing) == 0 or train.holds.is_left_alone:
        return False
    for route in train.routes:
        if is_closing_up(route) and route.claim > train.at.point and held_until_s(train, route.claim) == -math.inf:
            for old in train.advice.sent:
                is_now = abs(old.time_s - train.conditions.now_s) < _NEAR_S / 2
                if old.bound == BoundKind.UPPER and old.run_m == train.points[route.claim].run_m and is_now:
                    return True
    return False


@routine
def _keep_those_ahead(train: Forecast, from_m: float, from_s: float) -> Table[TargetPoint]:
    kept = train.workspace.kept
    kept.clear()
    for number in range(len(train.advice.sent)):
        old = train.advice.sent[number]
        has_lapsed = old.run_m < from_m or (old.bound == BoundKind.LOWER and old.time_s < from_s)
        if old.bound == BoundKind.NONE or not has_lapsed:
            kept.append(old)
            kept[-1].was = number
    return kept


@routine
def _is_same_stop(train: Forecast, old: Table[TargetPoint], new: Table[TargetPoint]) -> bool:
    for before in old:
        for after in new.between(0, len(new) if before.bound == BoundKind.NONE else 0):
            if after.bound == BoundKind.NONE:
                soonest_s = after.time_s - (TOO_EARLY_S if train.advice.ease_s > 0 else TOO_LATE_S)
                needed_s = max(after.time_s, train.points[train.at.next_stop].booked_s)
                latest_s = min(after.time_s + TOO_LATE_S, needed_s + _LATE_ANYWAY_S)
                return before.run_m == after.run_m and soonest_s <= before.time_s <= latest_s
    return False


@routine
def _slack_s(train: Forecast, deadline: TargetPoint) -> float:
    return deadline.time_s - train.points[point_at(train.course, deadline.run_m)].fastest_s


@routine
def _are_implied(train: Forecast, wanted: Table[TargetPoint], given: Table[TargetPoint], within_s: float) -> bool:
    """Whether a train that meets the given deadlines nearly meets the wanted ones."""
    for deadline in wanted:
        is_implied = deadline.bound != BoundKind.UPPER or deadline.run_m <= train.at.front_m
        for other in given:
            if not is_implied and other.bound == BoundKind.UPPER and other.run_m >= deadline.run_m:
                is_implied = _slack_s(train, other) <= _slack_s(train, deadline) + within_s
        if not is_implied:
            return False
    return True


@routine
def _nearest_point(train: Forecast, run_m: float) -> int:
    number = point_at(train.course, run_m)
    if number > 0 and run_m - train.points[number - 1].run_m <= abs(train.points[number].run_m - run_m):
        number -= 1
    return max(number, train.at.point)


@routine
def _hold_alike(train: Forecast, old: Table[TargetPoint], new: Table[TargetPoint]) -> bool:
    now_s = train.conditions.now_s
    trace = begin_trace(train)
    for target in old:
        if target.bound == BoundKind.LOWER:
            number = _nearest_point(train, target.run_m)
            allowed_s = TOO_EARLY_S if target.time_s < now_s + 2 * _NEAR_S else TOO_LATE_S
            if target.time_s > train.points[number].lower_leave_s + allowed_s:
                return False
            trace[number].hold_s = target.time_s
    lower_bound(train, trace, train.at.earliest_s)
    for target in new:
        if target.bound == BoundKind.LOWER:
            is_near = target.time_s < now_s + _NEAR_S
            allowed_s = min(TOO_EARLY_S, _NEAR_EARLY_S + max(target.spare_s, 0.0)) if is_near else TOO_EARLY_S
            if trace[_nearest_point(train, target.run_m)].leave_s < target.time_s - allowed_s:
                return False
    return True


@routine
def _steadied(train: Forecast) -> Table[TargetPoint]:
    new = train.workspace.chosen
    report = train.report
    if train.holds.is_left_alone and len(train.advice.sent) > 1:
        return new
    if _is_about_to_close_up(train):
        return _keep_those_ahead(train, report.run_m, -math.inf)
    behind_m = report.run_m - (NOISE_M + report.accuracy_m if train.standstill.is_standing else 0.0)
    old = _keep_those_ahead(train, behind_m, train.conditions.now_s - _NEAR_S / 3)
    if not _is_same_stop(train, old, new):
        return new
    if len(old) == 1 and len(new) == 1:
        return old
    hurry_alike = _are_implied(train, new, old, TOO_EARLY_S) and _are_implied(train, old, new, TOO_LATE_S)
    return old if hurry_alike and _hold_alike(train, old, new) else new


@routine
def _was_sent(train: Forecast, new: TargetPoint) -> bool:
    for old in train.advice.sent:
        is_same_point = old.run_m == new.run_m and old.time_s == new.time_s and old.speed_mps == new.speed_mps
        if is_same_point and old.bound == new.bound and old.is_binding == new.is_binding and old.reason == new.reason:
            return True
    return False


@routine
def send_steadily(train: Forecast) -> None:
    advice = train.advice
    targets = _steadied(train)
    advice.has_changed = len(targets) != len(advice.sent)
    for target in targets:
        if target.was < 0:
            advice.has_changed = True
            advice.is_replanned |= target.bound != BoundKind.NONE and not _was_sent(train, target)
    advice.sent.resize(len(targets))
    for number in range(len(targets)):
        advice.sent[number] = targets[number]
