"""A train's blocking windows: when it needs each route, and when it frees each section."""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import NOISE_M, Forecast, RouteTimes, first_ahead, least_s

SIGHT_M = 300.0
"""A driver sees a signal from this far."""
_ON_TIME_S = 10.0


@routine
def _reach_m(train: Forecast) -> float:
    """It cannot stop short of this place. Before a main signal the driver may have been braking since the report."""
    at = train.at
    if not train.news.reports or at.speed_mps == 0:
        return -math.inf
    return at.run_m - NOISE_M + at.speed_mps * at.speed_mps / (2 * train.course.braking_mps2)


@routine
def _wait_point(train: Forecast, route: RouteTimes) -> int:
    """An advised train can be kept out of a route at its claim, while that is still ahead."""
    claim = train.points[route.claim]
    can_wait = claim.is_stop or (train.news.is_advised and claim.run_m >= train.at.front_m)
    return route.claim if can_wait and route.claim >= first_ahead(train) else route.signal


@routine
def _find_committed(train: Forecast) -> None:
    """The routes that the train could not stop short of."""
    at = train.at
    stop = at.point if at.is_waiting and train.points[at.point].is_stop else at.next_stop
    reach_m = _reach_m(train)
    for route in train.routes.between(at.entered, len(train.routes)):
        is_too_near = route.signal < stop and train.points[route.signal].run_m < reach_m
        if not (is_too_near or route.runs_through):
            break
        route.runs_through = is_too_near and route.wait_point == route.signal


@routine
def move_on(train: Forecast) -> None:
    """All that changes in the windows of a resting train, as it passes its distant signals."""
    for route in train.routes.between(train.at.entered, len(train.routes)):
        route.wait_point = _wait_point(train, route)
        if route.wait_point < route.signal:
            break
    _find_committed(train)


@routine
def begin_windows(train: Forecast) -> None:
    """With no holds."""
    course = train.course
    train.routes.clear()
    train.routes.resize(len(course.routes))
    for number in range(len(course.routes)):
        route = train.routes[number]
        route.claim = course.routes[number].claim
        route.signal = course.routes[number].signal
        route.hold = -1
        claim = train.points[route.claim]
        route.booked_s = claim.booked_leave_s
        route.is_from_stop = claim.is_stop
        route.is_in_sight = claim.is_stop and course.routes[number].signal_m - claim.run_m < SIGHT_M
        route.wait_point = _wait_point(train, route)
    train.occupations.resize(len(course.occupations))
    for number in range(len(course.occupations)):
        occupation = train.occupations[number]
        occupation.section = course.occupations[number].section
        occupation.route = course.occupations[number].route
        occupation.clear = course.occupations[number].clear


@routine
def _find_starts(train: Forecast) -> None:
    at = train.at
    lead_s = train.conditions.rules.lead_s
    overdue_s = train.standstill.overdue_s
    for number in range(len(train.routes)):
        route = train.routes[number]
        claim = train.points[route.claim]
        route.start_s = claim.lower_leave_s - lead_s
        route.kept_start_s = train.points[route.wait_point].lower_leave_s - lead_s
        route.asks_s = claim.expected_leave_s - lead_s
        if overdue_s > 0:
            route.asks_s = max(route.asks_s, train.conditions.now_s) + overdue_s
        elif number == at.entered and number == train.memory.asked_route:
            route.asks_s = min(route.asks_s, train.memory.asked_s)
        route.fastest_asks_s = least_s(train.points[max(route.claim, at.point)])
    train.routes[0].start_s = min(train.routes[0].start_s, train.vehicles.standing_s)


@routine
def find_windows(train: Forecast) -> None:
    _find_starts(train)
    _find_committed(train)
    rules = train.conditions.rules
    learnt = train.conditions.learnt
    for occupation in train.occupations:
        point = train.points[occupation.clear]
        late_s = max(point.expected_s - point.booked_s - _ON_TIME_S, 0.0)
        margin_s = max(learnt.priced_s, learnt.usual_s)
        kept_s = train.holds.platform_until_s if occupation.clear > train.destination else -math.inf
        occupation.clears_s = max(point.expected_s + rules.release_s + train.standstill.overdue_s, kept_s)
        occupation.end_s = max(point.upper_s + rules.release_s + learnt.free_s, kept_s)
        occupation.tight_end_s = max(
            point.expected_s + late_s + train.doubt.late_s + rules.release_s + margin_s, kept_s
        )
        occupation.fastest_clears_s = least_s(point) - point.dwell_s + rules.lead_s + rules.release_s
    train.gone_s = max(train.points[-1].upper_s, train.holds.platform_until_s) + rules.release_s + rules.lead_s
