"""Where a train can wait for a route: at the distant signal, the main signal, a stop or a climb's foot.

Both ways to hold a train are here. After either, `update` the train.
"""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import NO_ROUTE, NOISE_M, Flaw, Forecast, Hold, first_ahead
from ovm._cycle.terms import Reason
from ovm._running import is_crawl


@routine
def _stops_by(train: Forecast, point: int) -> bool:
    """Whether it has still to leave a stop at or before a point."""
    stop = train.at.point if train.at.is_waiting and train.points[train.at.point].is_stop else train.at.next_stop
    return stop <= point and train.points[stop].is_stop


@routine
def _can_wait(train: Forecast, point: int, time_s: float, is_at_signal: bool) -> bool:
    """Whether the service brake can keep the train short of a point until then.

    Before a main signal the driver may have been braking since the report. Elsewhere he has had no cause to.
    """
    if not train.news.reports or _stops_by(train, point):
        return True
    at = train.at
    from_m = at.run_m - NOISE_M if is_at_signal else at.front_m
    from_s = at.earliest_s if is_at_signal else train.conditions.now_s
    braking_mps2 = train.course.braking_mps2
    left = at.speed_mps * at.speed_mps - 2 * braking_mps2 * max(train.points[point].run_m - from_m, 0.0)
    return left <= 0 or from_s + (at.speed_mps - math.sqrt(left)) / braking_mps2 >= time_s


@routine
def _would_stall(train: Forecast, point: int, time_s: float) -> bool:
    share = train.points[point].fastest_s / max(time_s - train.at.earliest_s, 1e-3)
    return train.points[point].fastest_mps * share <= train.course.points[point].least_mps


@routine
def _instead_of_crawling(train: Forecast, point: int, time_s: float) -> int:
    """The stop before a point, if the train has still to leave it and would crawl from there. Else that point."""
    if train.points[point].is_stop or not _stops_by(train, point):
        return point
    stop = point
    while not train.points[stop].is_stop:
        stop -= 1
    ready_s = train.points[stop].ready_s
    if stop == train.at.point and train.report.is_given:
        # Counted from now, the wait would turn into a crawl just as it stops being too long for one.
        ready_s = max(train.memory.since_s, train.points[stop].not_before_s)
    return stop if is_crawl(time_s - ready_s, train.points[point].fastest_s - train.points[stop].fastest_s) else point


@routine
def _begin(hold: Hold, point: int, time_s: float, reason: Reason) -> Hold:
    hold.point = point
    hold.time_s = time_s
    hold.reason = reason
    hold.leader = None
    hold.spare_s = 0.0
    hold.loose_s = 0.0
    hold.clears_s = math.nan
    hold.needed_s = math.nan
    return hold


@routine
def place_hold(train: Forecast, number: int, time_s: float, reason: Reason) -> Hold:
    """Keeps the train from claiming a route until `time_s`. An earlier hold for it is replaced, but for its causes."""
    route = train.routes[number]
    if not _can_wait(train, route.wait_point, time_s, False):
        route.wait_point = route.signal
    wanted = route.wait_point
    if route.hold < 0:
        route.hold = len(train.holds.for_routes)
        train.holds.for_routes.add().route = number
        train.holds.has_been_held = True
    hold = train.holds.for_routes[route.hold]
    hold.is_halt = wanted == route.signal and not train.points[wanted].is_stop
    hold.flaw = Flaw.NONE if _can_wait(train, wanted, time_s, True) else Flaw.TOO_CLOSE
    point = wanted
    foot = train.course.points[wanted].foot
    if train.news.is_advised and foot != wanted:
        if foot >= first_ahead(train) and train.points[foot].run_m >= train.at.front_m:
            point = foot
            hold.is_halt = False
        elif _would_stall(train, wanted, time_s):
            hold.flaw = Flaw.ON_A_CLIMB
    elif train.news.is_advised and not hold.is_halt:
        point = _instead_of_crawling(train, wanted, time_s)
    return _begin(hold, point, time_s - (train.points[wanted].fastest_s - train.points[point].fastest_s), reason)


@routine
def hold_at_point(train: Forecast, point: int, time_s: float, reason: Reason) -> Hold:
    """Keeps the train from leaving a point until `time_s`. An earlier such hold there is replaced."""
    for hold in train.holds.at_points:
        if hold.point == point:
            return _begin(hold, point, time_s, reason)
    hold = train.holds.at_points.add()
    hold.route = NO_ROUTE
    return _begin(hold, point, time_s, reason)


@routine
def held_until_s(train: Forecast, point: int) -> float:
    """By a hold at that point. Minus infinity if there is none."""
    for hold in train.holds.at_points:
        if hold.point == point:
            return hold.time_s
    return -math.inf
