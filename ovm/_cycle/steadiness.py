"""Keeps the last advice for as long as it still does what the new advice would."""

import math

import numpy as np

from ovm._cycle.bounds import lower_bound
from ovm._cycle.forecast import Forecast
from ovm._cycle.result import Target
from ovm._cycle.situation import NOISE_M

TOO_EARLY_S = 4.0
"""Old targets stand while they let the train be at most this much earlier than the new ones,"""
TOO_LATE_S = 8.0
"""and hold it at most this much longer, or close by no longer than the first figure."""
_LATE_ANYWAY_S = 3.0
"""A late train is not left with an arrival that is this much later than it need be."""
_NEAR_S = 90.0
_NEAR_EARLY_S = 1.0
"""Close to a target that has no buffer in it, the train may be only this much too early."""


def steady(forecast: Forecast, old: tuple[Target, ...], new: tuple[Target, ...]) -> tuple[Target, ...]:
    """The old targets that still lie ahead, if they are good enough; otherwise the new ones."""
    assert forecast.state is not None
    if _is_about_to_close_up(forecast, old):
        return tuple(target for target in old if target.mandatory or target.run_m >= forecast.state.run_m)
    if len(old) == len(new) == 1:
        return old if _same_stop(forecast, old[0], new[0]) else new
    behind_m = forecast.state.run_m - (NOISE_M + forecast.state.accuracy_m) * forecast.standing
    kept = tuple(
        target for target in old if target.mandatory or (target.run_m >= behind_m and not _past(forecast, target))
    )
    same = _same_ends(forecast, kept, new) and _same_holds(forecast, kept, new)
    return kept if same else new


def _is_about_to_close_up(forecast: Forecast, old: tuple[Target, ...]) -> bool:
    """Whether it is in its window's last seconds before the distant signal, too near to be timed afresh.

    New targets would have only its late arrival. A DAS would slow at once, and creep for longer under caution.
    """
    if not forecast.at.memory.closing or forecast.alone:
        return False
    claims = (int(forecast.itinerary.blocking.claim[route]) for route in forecast.closing)
    near_m = {
        forecast.itinerary.course.marks_m[mark] for mark in claims if forecast.at.mark < mark not in forecast.kept
    }
    return any(
        own.time_bound == "upper" and own.run_m in near_m and abs(own.time_s - forecast.now_s) < _NEAR_S / 2
        for own in old
    )


def _past(forecast: Forecast, target: Target) -> bool:
    return target.time_bound == "lower" and target.time_s < forecast.now_s - _NEAR_S / 3


def _same_stop(forecast: Forecast, before: Target, after: Target) -> bool:
    if before.run_m != after.run_m or abs(before.time_s - after.time_s) > TOO_LATE_S:
        return False
    if forecast.ease_s and before.time_s < after.time_s - TOO_EARLY_S:
        return False
    scheduled_s: float = forecast.ahead.scheduled_s.item(forecast.itinerary.course.mark(after.run_m))
    return before.time_s <= max(after.time_s, scheduled_s) + _LATE_ANYWAY_S


def _same_ends(forecast: Forecast, old: tuple[Target, ...], new: tuple[Target, ...]) -> bool:
    """Compares the mandatory targets, and what the upper time bounds imply at each other's places."""
    if not _same_stop(forecast, *(next(target for target in targets if target.mandatory) for targets in (old, new))):
        return False
    run_s, mark = forecast.ahead.run_s, forecast.itinerary.course.mark
    was, now = (
        [
            (t.run_m, t.time_s - run_s[mark(t.run_m)])
            for t in targets
            if t.time_bound == "upper" and t.run_m > forecast.front_m
        ]
        for targets in (old, new)
    )

    def implied(wanted: list[tuple[float, float]], given: list[tuple[float, float]], within_s: float) -> bool:
        return all(any(m >= run_m and s <= slack_s + within_s for m, s in given) for run_m, slack_s in wanted)

    return implied(now, was, TOO_EARLY_S) and implied(was, now, TOO_LATE_S)


def _same_holds(forecast: Forecast, old: tuple[Target, ...], new: tuple[Target, ...]) -> bool:
    if not any(target.time_bound == "lower" for target in (*old, *new)):
        return True
    marks_m = forecast.itinerary.course.marks_m

    def mark(target: Target) -> int:
        after = forecast.itinerary.course.mark(target.run_m)
        nearer = after > 0 and target.run_m - marks_m[after - 1] <= abs(marks_m[after] - target.run_m)
        return max(after - nearer, forecast.at.mark)

    hold_s = np.full(len(marks_m), -math.inf)
    for target in old:
        if target.time_bound == "lower":
            late_s = TOO_EARLY_S if target.time_s < forecast.now_s + 2 * _NEAR_S else TOO_LATE_S
            if target.time_s > forecast.lower_leave_s[mark(target)] + late_s:
                return False
            hold_s[mark(target)] = target.time_s
    leave_s = lower_bound(forecast.ahead, forecast.at.earliest_s, hold_s)[2]
    spare_s = {hold.time_s: hold.spare_s for hold in forecast.all_holds}

    def allowed_s(target: Target) -> float:
        near = target.time_s < forecast.now_s + _NEAR_S
        return min(TOO_EARLY_S, _NEAR_EARLY_S + max(spare_s[target.time_s], 0)) if near else TOO_EARLY_S

    return all(leave_s[mark(t)] >= t.time_s - allowed_s(t) for t in new if t.time_bound == "lower")
