"""Upper time bounds: where a train must be earlier than its other targets would make it.

There are two causes. Another train already counts on it, as before a wait at a main signal or where passing times
ask for a fast start. Or it is spending recovery time while another train loses time behind it. In that case it is
only asked; the next cycle counts on what was sent, and lets the other train come sooner.
"""

import math

from ovm._compiled import Table, routine
from ovm._cycle.fleet import (
    COUNTED_S,
    BoundKind,
    Fleet,
    Forecast,
    Point,
    Precedence,
    RouteTimes,
    TargetPoint,
    insert_target,
)
from ovm._cycle.resolve import followers_route, is_open, leaders_occupation
from ovm._cycle.terms import Reason
from ovm._running import coast, time_at

_WORTH_S = 5.0
"""A train is asked to hurry only if that makes it this much earlier."""
_SPARE_S = 2.0
_SPARE_SHARE = 0.005
"""No train is asked to be closer to its fastest run than those seconds and this share."""
_LASTING_SHARE = 0.25
"""About this much of the time that a follower is spared is still there at its destination."""


@routine
def is_waiting(precedence: Precedence) -> bool:
    """Whether the follower is held for the leader, or has had it hurried."""
    for hold in precedence.follower.holds.for_routes:
        if hold.leader is precedence.leader:
            return True
    for deadline in precedence.leader.holds.deadlines:  # noqa: SIM110
        if deadline.follower is precedence.follower:
            return True
    return False


@routine
def _counted_on_s(train: Forecast, cleared: Point, wanted: RouteTimes) -> float:
    """The deadline if the follower counts on the train's being earlier than its targets alone make it."""
    rules = train.conditions.rules
    needed_s = wanted.kept_start_s - rules.release_s
    if cleared.unhurried_advised_s > max(needed_s - COUNTED_S, cleared.unhurried_s + COUNTED_S):
        return max(cleared.unhurried_s, needed_s - rules.buffer_s)
    return math.inf


@routine
def is_pressing(precedence: Precedence) -> bool:
    """Whether it can give its leader a deadline."""
    leader = precedence.leader
    if not (leader.news.is_heard and leader.news.is_advised):
        return False
    for section in range(len(precedence.leading.sections) if leader.may_lag else 0):
        cleared = leader.points[leaders_occupation(precedence, section).clear]
        if _counted_on_s(leader, cleared, followers_route(precedence, section)) < math.inf:
            return True
    return is_waiting(precedence)


@routine
def _too_dear_s(train: Forecast, cleared: Point) -> float:
    """The last seconds of its fastest run to a point, which cost more energy than they are worth."""
    rules = train.conditions.rules
    price = _LASTING_SHARE * rules.delay_kwh_per_s
    eased = coast(train.variants.hurried, train.run, price, rules.efficiency, rules.regeneration, train.workspace.grid)
    from_m = train.points[train.at.point].run_m
    lost_s = time_at(eased, cleared.run_m) - time_at(train.run, cleared.run_m)
    return lost_s - (time_at(eased, from_m) - time_at(train.run, from_m))


@routine
def _asked_s(train: Forecast, cleared: Point, harmless_s: float) -> float:
    """The deadline that would spare a waiting follower most, if it is worth asking for."""
    rules = train.conditions.rules
    latest_s = cleared.unhurried_s + cleared.wander_s - _WORTH_S
    wished_s = harmless_s - rules.lead_s - rules.release_s - cleared.buffer_s
    if max(wished_s, cleared.lower_s) >= latest_s:
        return math.inf
    spare_s = _SPARE_S + _SPARE_SHARE * (cleared.lower_s - train.conditions.now_s)
    soonest_s = cleared.lower_s + max(spare_s, _too_dear_s(train, cleared))
    if len(train.holds.deadlines) > 0:
        # The train may use up the spare time that it was given, without the deadline giving way.
        soonest_s = min(soonest_s, max(cleared.expected_s, cleared.lower_s))
    return max(wished_s, soonest_s) if soonest_s < latest_s else math.inf


@routine
def _note_deadlines(fleet: Fleet, precedence: Precedence, by_point: Table[TargetPoint]) -> None:
    train = precedence.leader
    follower = precedence.follower
    may_ask = train.conditions.rules.hurry and is_waiting(precedence)
    for section in range(len(precedence.leading.sections)):
        clear = leaders_occupation(precedence, section).clear
        cleared = train.points[clear]
        if cleared.run_m <= train.at.front_m or not is_open(fleet, precedence, section):
            continue
        wanted = followers_route(precedence, section)
        time_s = _counted_on_s(train, cleared, wanted)
        if may_ask:
            time_s = min(time_s, _asked_s(train, cleared, follower.points[wanted.wait_point].harmless_s))
        # A train gives up its last sections by arriving.
        found = by_point[min(clear, train.destination)]
        if time_s < found.time_s:
            found.time_s = time_s
            found.cause = follower
            is_following = precedence.leading.sections[section].is_following
            found.reason = Reason.TRAIN_BEHIND if is_following else Reason.OPPOSING_TRAIN


@routine
def choose_deadlines(fleet: Fleet, train: Forecast, targets: Table[TargetPoint]) -> None:
    if len(train.advice.pressing) == 0:
        return
    by_point = train.workspace.by_point
    by_point.resize(train.destination + 1)
    for found in by_point:
        found.time_s = math.inf
    for number in train.advice.pressing:
        _note_deadlines(fleet, fleet.precedences[number], by_point)
    # One that a later one nearly implies is left out.
    slack_s = math.inf
    for number in range(train.destination, -1, -1):
        found = by_point[number]
        point = train.points[number]
        if found.time_s - point.fastest_s < slack_s - COUNTED_S:
            slack_s = found.time_s - point.fastest_s
            insert_target(targets, point.run_m, found.time_s, BoundKind.UPPER, found.reason).cause = found.cause
