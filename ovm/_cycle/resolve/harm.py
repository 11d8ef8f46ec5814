"""Takes back the holds that would do harm, once all conflicts are resolved.

A train is left alone if its holds would make other trains late. It is sent only its next stop, at the time that it
would have with no other train about. It is then driven as if there were no ground, and the signals keep it.

Takes: a resolved fleet. Gives: trains whose wait points have moved to their main signals, without the holds that they
had there. Resolve again afterwards.
"""

import math

from ovm._compiled import compiled, routine
from ovm._cycle.fleet import CAUTION_KWH, Fleet, Forecast, Hold
from ovm._cycle.predict import MAX_OVERDUE_S, SOONER_S
from ovm._cycle.resolve.causes import causes_of, drop_marked, mark_dropped, note_change
from ovm._cycle.resolve.closing_up import close_up
from ovm._cycle.resolve.costs import count_late_behind
from ovm._running import speed_at

_KNOCK_ON_S = 30.0
"""A train is left alone if its hold may cost another this much, and stays so down to half of it."""
_QUEUEING_S = 25.0
"""What a late train loses when the one before it in a queue is kept clear of cautions."""
_NEAR_DISTANT_M = 800.0
_CREEPING = 1.3
"""A train creeps if it is within this factor of the speed under caution, and could be faster by as much."""


@routine
def _is_on_the_way(train: Forecast, hold: Hold) -> bool:
    """Whether a hold slows the train before its next stop."""
    return train.at.point < hold.point < train.at.next_stop


@routine
def _is_kept_standing(train: Forecast) -> bool:
    """Whether it has stood for long, though neither the timetable nor a command keeps it."""
    now_s = train.conditions.now_s
    if not train.standstill.is_standing or train.at.earliest_s > now_s:
        return False
    due_s = train.points[train.at.point].not_before_s if train.at.is_waiting else -math.inf
    return now_s > max(train.standstill.stood_s, due_s) + MAX_OVERDUE_S


@routine
def _waits_in_vain(train: Forecast) -> bool:
    """Where two trains have both stood for long, the leader may be behind a third that waits for the follower.

    Advice would then keep all three there for ever.
    """
    if _is_kept_standing(train) or train.memory.alone:
        for hold in train.holds.for_routes:
            if hold.leader is not None and _is_kept_standing(hold.leader):
                return True
    return False


@routine
def _is_used_unseen(train: Forecast, heading: int) -> bool:
    used = train.conditions.unseen_headings
    low = 0
    high = len(used)
    while low < high:
        middle = (low + high) // 2
        if used[middle] < heading:
            low = middle + 1
        else:
            high = middle
    return low < len(used) and used[low] == heading


@routine
def _would_block_the_line(train: Forecast) -> bool:
    """A train that is slowed on single track keeps out an unseen one that may be waiting at the other end."""
    until_m = -math.inf
    for hold in train.holds.for_routes:
        if _is_on_the_way(train, hold):
            until_m = max(until_m, train.points[hold.point].run_m)
    legs = train.course.legs
    for number in range(len(legs)):
        is_ahead = number + 1 == len(legs) or legs[number + 1].from_m > train.at.front_m
        if is_ahead and legs[number].from_m < until_m and _is_used_unseen(train, legs[number].heading ^ 1):
            return True
    return False


@routine
def _is_in_a_queue(train: Forecast) -> bool:
    """Trains follow more closely at caution than at clear signals, and all behind lose the difference.

    They lose it even where the plan shows no cost, since a train that hangs back leaves them no room for the
    unforeseen.
    """
    return train.tally.late_behind * _QUEUEING_S * train.conditions.rules.delay_kwh_per_s > CAUTION_KWH


@routine
def _find_knock_ons(fleet: Fleet, follower: Forecast, hold: Hold) -> None:
    """A leader that is slowed short of a signal is longer on track that, without advice, it would have left."""
    # An observed train may come sooner than expected, and then loses that much more.
    doubt_s = SOONER_S if follower.report.is_given and follower.report.is_observed else 0.0
    for cause in causes_of(fleet, hold):
        leader = cause.train
        if cause.by_slowing and hold.leader is leader and leader.routes[cause.route].hold >= 0:
            slowing = leader.holds.for_routes[leader.routes[cause.route].hold]
            lost_s = min(hold.cost_s, slowing.time_s - leader.points[slowing.point].unheld_advised_s) + doubt_s
            if leader.news.is_trusted and _is_on_the_way(leader, slowing):
                leader.tally.delays_another |= lost_s > _KNOCK_ON_S / (2 if leader.memory.alone else 1)


@routine
def _share_a_section(one: Forecast, route: int, other: Forecast, from_route: int, to_route: int) -> bool:
    """Whether one train's route has a section of any of the other's routes between these two, both included."""
    for own in one.occupations:
        if own.route == route:
            for theirs in other.occupations:
                if theirs.section == own.section and from_route <= theirs.route <= to_route:
                    return True
    return False


@routine
def _is_passed_over(leader: Forecast, train: Forecast, wanted: int) -> bool:
    """Whether the leader creeps up to a signal that the ground takes to be clear, where the two ways meet."""
    at = leader.at
    if at.is_waiting or at.entered >= len(leader.routes) or leader.routes[at.entered].hold >= 0:
        return False
    route = leader.routes[at.entered]
    creeping_mps = min(_CREEPING * leader.conditions.rules.caution_mps, speed_at(leader.run, at.run_m) / _CREEPING)
    return (
        at.speed_mps < creeping_mps
        and leader.points[route.claim].run_m < at.run_m
        and at.next_stop > route.signal
        and _share_a_section(leader, at.entered, train, wanted, wanted)
        and not _share_a_section(leader, at.entered - 1, train, 0, len(train.routes))
    )


@routine
def _may_have_the_route(train: Forecast) -> bool:
    """The signaller may give it the route after all, and its driver would see that long before the ground."""
    if train.standstill.overdue_s > 0 and train.at.is_waiting:
        return True
    for hold in train.holds.for_routes:
        leader = hold.leader
        if train.news.is_trusted and _is_on_the_way(train, hold) and leader is not None and leader.news.reports:
            route = train.course.routes[hold.route]
            is_near = train.points[route.claim].run_m - train.at.front_m < _NEAR_DISTANT_M
            if (hold.is_halt and is_near and not route.is_in_cab) or _is_passed_over(leader, train, hold.route):
                return True
    return False


@routine
def _is_better_alone(train: Forecast) -> bool:
    if not (train.news.is_advised and train.news.reports) or len(train.holds.at_points) > 0:
        return False
    for hold in train.holds.for_routes:
        if hold.leader is None:
            return False
    if _waits_in_vain(train) or _would_block_the_line(train):
        return True
    is_harmful = _is_in_a_queue(train) or train.tally.delays_another or _may_have_the_route(train)
    return is_harmful and train.conditions.rules.accept_cautions


@routine
def _leave_alone(fleet: Fleet, train: Forecast) -> None:
    train.holds.is_left_alone = True
    for route in train.routes:
        if not train.points[route.wait_point].is_stop:
            route.wait_point = route.signal
    for hold in train.holds.for_routes:
        mark_dropped(fleet, train, hold.route)
    note_change(fleet, train)


@compiled
def reconsider(fleet: Fleet) -> bool:
    """Gives whether it has taken back any hold."""
    count_late_behind(fleet)
    for train in fleet.running:
        for hold in train.holds.for_routes:
            if hold.cost_s > 0:
                _find_knock_ons(fleet, train, hold)
    for train in fleet.running:
        if len(train.holds.for_routes) == 0:
            continue
        if _is_better_alone(train):
            _leave_alone(fleet, train)
        else:
            close_up(fleet, train)
    drop_marked(fleet)
    return len(fleet.resolution.changed) > 0
