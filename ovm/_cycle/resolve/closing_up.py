"""Gives up a clear distant signal where it would cost a late train too much time.

                distant                     sighting point    main
    ---------------|-------------------------------o------------|------>
    held:          passes at speed, once the route is set and it has read the signal
    closing up:    passes at caution .  .  .  .  . and is here just as the main signal clears

A driver without advice draws up to the main signal, and so has a start of a braking distance on one who waits for a
clear distant. A fast train wins that back by not having to regain its speed; a slow or nimble one does not. Closing
up also needs no buffer, since a train that comes too early only waits at the signal.

Takes: a train whose holds are priced. Gives: for some of its routes a hold at a point that times the approach, with
the hold for the route marked to be dropped. Resolution then holds it again, at the main signal.
"""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import Fleet, Forecast, Hold, was_closing_up
from ovm._cycle.predict import SIGHT_M, SOONER_S, held_until_s, hold_at_point
from ovm._cycle.resolve.causes import mark_dropped, note_change
from ovm._cycle.terms import Reason
from ovm._railway import USUAL_DELAY_KWH_PER_S
from ovm._running import running_s

WINDOW_S = 12.0
"""A train that closes up is given so long in which to pass the distant signal."""
_WORTH_S = 8.0
"""A caution must save this much, at the usual price of delay."""
_REACTION_S = 3.0
_GENTLY = 0.7
"""The share of the service brake with which a driver slows under caution."""
_AGAIN = 0.4
"""A train that was to close up in the last cycle still does for this share of the gain, so that advice is steady."""


@routine
def _can_close_up(train: Forecast, route: int) -> bool:
    """Whether it passes the distant signal on the move, far from the main signal, and could restart at that."""
    own = train.course.routes[route]
    for point in train.points.between(own.claim, own.signal + 1):
        if point.is_stop:
            return False
    is_far = own.signal_m - train.points[own.claim].run_m > SIGHT_M
    can_restart = train.course.points[own.signal].foot == own.signal
    return own.claim > train.at.point and is_far and can_restart and not own.is_in_cab


@routine
def _under_caution_s(train: Forecast, route: int, speed_mps: float) -> float:
    """From the distant signal, which is passed at this speed, to the sighting point."""
    own = train.course.routes[route]
    caution_mps = train.conditions.rules.caution_mps
    length_m = own.signal_m - SIGHT_M - train.points[own.claim].run_m - speed_mps * _REACTION_S
    rate_mps2 = _GENTLY * train.course.braking_mps2
    left_mps = math.sqrt(max(speed_mps**2 - 2 * rate_mps2 * max(length_m, 0.0), min(caution_mps, speed_mps) ** 2))
    slowing_m = (speed_mps**2 - left_mps**2) / (2 * rate_mps2)
    return _REACTION_S + (speed_mps - left_mps) / rate_mps2 + max(length_m - slowing_m, 0.0) / caution_mps


@routine
def _as_if_held_s(train: Forecast, route: int, sighted_s: float) -> float:
    """The time of a hold at the distant signal that would leave the train as late as closing up does."""
    own = train.course.routes[route]
    distant = train.points[own.claim]
    end = own.claim + 1
    while end < train.destination and not train.points[end].is_stop:
        end += 1
    soonest_s = distant.ready_s + _under_caution_s(train, route, distant.fastest_mps)
    onward_s = running_s(train.run, own.signal_m - SIGHT_M, train.conditions.rules.caution_mps, train.points[end].run_m)
    return max(sighted_s, soonest_s) + _REACTION_S + onward_s - (train.points[end].fastest_s - distant.fastest_s)


@routine
def _approach_s(train: Forecast, route: int, sighted_s: float) -> float:
    """When to pass the distant signal, so as to be at the sighting point as the main signal clears."""
    distant = train.points[train.routes[route].claim]
    start = train.routes[route].claim - 1
    while start > train.at.point and not (train.points[start].is_stop or train.points[start].is_binding):
        start -= 1
    fastest_s = distant.fastest_s - train.points[start].fastest_s
    time_s = sighted_s
    # The time decides the speed at which it passes, and that the time.
    for _ in range(2):
        share = min(fastest_s / max(time_s - (distant.ready_s - fastest_s), 1e-3), 1.0)
        time_s = sighted_s - _under_caution_s(train, route, distant.fastest_mps * share)
    return time_s


@routine
def _close_up_if_worth(fleet: Fleet, train: Forecast, hold: Hold) -> None:
    route = train.routes[hold.route]
    held = train.points[hold.point]
    distant = train.points[route.claim]
    rules = train.conditions.rules
    is_behind_observed = hold.leader is not None and hold.leader.report.is_given and hold.leader.report.is_observed
    # Behind an observed train, a hold that is served at the stop before counts as if it were at the distant signal.
    waits_at_stop = is_behind_observed and held.is_stop and hold.point < route.wait_point == route.claim
    if not ((hold.point == route.claim or waits_at_stop) and _can_close_up(train, hold.route)):
        return
    to_distant_s = distant.fastest_s - held.fastest_s
    sighted_s = hold.time_s + to_distant_s - hold.spare_s - rules.view_s - (SOONER_S if is_behind_observed else 0.0)
    worth_s = _WORTH_S * USUAL_DELAY_KWH_PER_S / rules.delay_kwh_per_s
    if was_closing_up(train, hold.route):
        worth_s *= _AGAIN
    if min(hold.cost_s, hold.time_s + to_distant_s - _as_if_held_s(train, hold.route, sighted_s)) < worth_s:
        return
    if waits_at_stop:
        time_s = sighted_s - _under_caution_s(train, hold.route, distant.fastest_mps) - WINDOW_S - to_distant_s
    else:
        time_s = _approach_s(train, hold.route, sighted_s) - WINDOW_S
    if not (waits_at_stop and held_until_s(train, hold.point) > time_s):
        hold_at_point(train, hold.point, time_s, hold.reason).leader = hold.leader
    route.closes_up = True
    route.wait_point = route.signal
    mark_dropped(fleet, train, hold.route)
    note_change(fleet, train)


@routine
def close_up(fleet: Fleet, train: Forecast) -> None:
    # One speed to hold cannot say "be there by then, and no sooner".
    can_be_timed = train.news.is_advised and train.news.is_trusted and not train.report.wants_speed
    if can_be_timed and train.conditions.rules.accept_cautions:
        for hold in train.holds.for_routes:
            if hold.cost_s > 0 and (hold.reason == Reason.TRAIN_AHEAD or hold.reason == Reason.OPPOSING_TRAIN):
                _close_up_if_worth(fleet, train, hold)
