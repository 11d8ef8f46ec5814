"""Packs a train's bounds and windows for the plan, in the layout that `Predictions` reads."""

from ovm._compiled import Table, routine
from ovm._cycle.fleet import Forecast, place_m
from ovm._cycle.predict import loosened_bound, wander

_STRONGER = 0.01
"""A train may be this much quicker than its data say."""
_FIGURES = 4


@routine
def _add_row(figures: Table[float], first: float, second: float, third: float, fourth: float) -> None:
    end = len(figures)
    figures.resize(end + _FIGURES)
    figures[end] = first
    figures[end + 1] = second
    figures[end + 2] = third
    figures[end + 3] = fourth


@routine
def _add_windows(train: Forecast, figures: Table[float]) -> None:
    """Start, end, earliest and latest. The last two are without the holds and deadlines that later cycles may drop."""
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
        _add_row(figures, route.start_s, point.upper_s + after_s, earliest_s, latest_s + after_s)


@routine
def _add_points(train: Forecast, figures: Table[float]) -> None:
    """Place, fastest time, lower and upper bound. A point at which the train waits has a second row."""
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
        run_m = place_m(train, number)
        _add_row(
            figures, run_m, point.fastest_s, lower_s, upper_s + (train.advice.ease_s if number > at.point else 0.0)
        )
        if lower_leave_s > lower_s or upper_leave_s > upper_s + 1e-6:
            _add_row(figures, run_m, point.fastest_s, lower_leave_s, upper_leave_s + train.advice.ease_s)


@routine
def publish(train: Forecast) -> None:
    figures = train.workspace.figures
    packed = train.workspace.packed.add()
    packed.train = train.number
    packed.start = len(figures)
    figures.append(float(len(train.occupations)))
    _add_windows(train, figures)
    _add_points(train, figures)
    packed.stop = len(figures)
