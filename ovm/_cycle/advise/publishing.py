"""Packs a train's bounds and windows for the plan. Clock times count from now."""

from ovm._compiled import routine
from ovm._cycle.fleet import Forecast, place_m
from ovm._cycle.predict import loosened_bound, wander

_SAME_S = 0.005
_STRONGER = 0.01
"""A train may be this much quicker than its data say."""


@routine
def _add_windows(train: Forecast) -> None:
    """The earliest and latest are without the holds and deadlines that later cycles may drop."""
    conditions = train.conditions
    after_s = conditions.rules.release_s + conditions.learnt.free_s
    # The leaving times of the loosened bound stay in the trace, while its arrivals make way for the unhurried ones.
    trace = loosened_bound(train)
    for number in range(len(trace)):
        trace[number].arrive_s = train.points[number].unhurried_s
    wander(train, trace, True)
    for occupation in train.occupations:
        route = train.routes[occupation.route]
        point = train.points[occupation.clear]
        earliest_s = trace[route.claim].leave_s
        earliest_s -= _STRONGER * max(earliest_s - conditions.now_s, 0.0) + conditions.rules.lead_s
        latest_s = max(point.upper_s, point.unhurried_s + point.buffer_s + trace[occupation.clear].wander_s)
        if occupation.clear > train.at.point:
            latest_s += train.advice.ease_s
        window = train.workspace.packed_windows.add()
        window.start_s = route.start_s - conditions.now_s
        window.end_s = point.upper_s + after_s - conditions.now_s
        window.earliest_s = earliest_s - conditions.now_s
        window.latest_s = latest_s + after_s - conditions.now_s


@routine
def _add_point(train: Forecast, number: int, lower_s: float, upper_s: float) -> None:
    point = train.workspace.packed_points.add()
    point.run_m = place_m(train, number)
    point.fastest_s = train.points[number].fastest_s
    point.lower_s = lower_s - train.conditions.now_s
    point.upper_s = upper_s - train.conditions.now_s


@routine
def _add_points(train: Forecast) -> None:
    """A point at which the train waits has a second row."""
    at = train.at
    for number in range(at.point, train.destination + 1):
        point = train.points[number]
        lower_s = point.lower_s
        lower_leave_s = point.lower_leave_s
        upper_s = point.upper_s
        upper_leave_s = point.upper_leave_s
        if number == at.point and not at.is_waiting:
            lower_s = at.earliest_s - train.doubt.blur_s
            lower_leave_s = lower_s
            upper_s = at.latest_s + train.doubt.late_s
            upper_leave_s = upper_s + train.doubt.near_buffer_s
        _add_point(train, number, lower_s, upper_s + (train.advice.ease_s if number > at.point else 0.0))
        if lower_leave_s > lower_s or upper_leave_s > upper_s + _SAME_S:
            _add_point(train, number, lower_leave_s, upper_leave_s + train.advice.ease_s)


@routine
def publish(train: Forecast) -> None:
    _add_windows(train)
    _add_points(train)
    packed = train.workspace.packed.add()
    packed.train = train.number
    packed.windows = len(train.workspace.packed_windows)
    packed.points = len(train.workspace.packed_points)
