"""What a plan publishes of a train's forecast."""

import numpy as np

from ovm._cycle import envelope
from ovm._cycle.envelope import BLUR, BUFFER, BUFFERS, DOUBT, EARLIEST, EASY_EXPECTED, LATEST, LEAD, NOW, RELEASE
from ovm._cycle.forecast import Forecast
from ovm._cycle.learning import wander_s
from ovm._cycle.result import Prediction
from ovm._running.compiled import Flags, Floats, Ints, kernel

_STRONGER = 0.01
"""A train may be this much quicker than its data say."""


@kernel
def _points(times_s: Floats, leaves_s: Floats, run_m: Floats, run_s: Floats, first: int, stance: Floats) -> Floats:
    """Rows of place, fastest time, lower and upper bound. A mark at which the train waits has two columns."""
    points, count = np.empty((4, 2 * (len(run_m) - first))), 0
    for mark in range(first, len(run_m)):
        lower_s, upper_s = times_s[envelope.LOWER, mark], times_s[envelope.UPPER, mark]
        lower_leave_s, upper_leave_s = leaves_s[envelope.LOWER_LEAVE, mark], leaves_s[envelope.UPPER_LEAVE, mark]
        if mark == first and not stance[envelope.WAITING]:
            lower_s = lower_leave_s = stance[EARLIEST] - stance[BLUR]
            upper_s = stance[LATEST] + stance[DOUBT]
            upper_leave_s = upper_s + stance[BUFFERS]
        for leaving in range(1 + (lower_leave_s > lower_s or upper_leave_s > upper_s + 1e-6)):
            points[0, count], points[1, count] = run_m[mark], run_s[mark]
            points[2, count], points[3, count] = (lower_leave_s, upper_leave_s) if leaving else (lower_s, upper_s)
            count += 1
    return points[:, :count]


@kernel
def _windows(
    times_s: Floats,
    earliest_leave_s: Floats,
    run_s: Floats,
    stop: Flags,
    binding: Flags,
    claim: Ints,
    route: Ints,
    clear: Ints,
    first: int,
    stance: Floats,
) -> Floats:
    """Rows of end, earliest and latest."""
    easy_s, found = times_s[EASY_EXPECTED], np.empty((3, len(clear)))
    wanders_s = wander_s(run_s, easy_s, stop, binding, first, stance[NOW], first >= 0)
    for visit, mark in enumerate(clear):
        earliest_s = earliest_leave_s[claim[route[visit]]]
        latest_s = easy_s[mark] + times_s[BUFFER, mark] + wanders_s[mark] * stance[envelope.TRUSTED]
        found[0, visit] = times_s[envelope.UPPER, mark] + stance[RELEASE] + stance[envelope.FREE]
        found[1, visit] = earliest_s - _STRONGER * max(earliest_s - stance[NOW], 0.0) - stance[LEAD]
        found[2, visit] = max(found[0, visit], latest_s + stance[RELEASE] + stance[envelope.FREE])
    return found


def prediction(forecast: Forecast) -> Prediction:
    ahead, blocking, times_s, stance = forecast.ahead, forecast.itinerary.blocking, forecast.times_s, forecast.stance
    points = _points(times_s, forecast.leaves_s, ahead.run_m, ahead.run_s, ahead.first, stance)
    marks = blocking.claim, blocking.route, blocking.clear
    windows = _windows(
        times_s, forecast.earliest_s()[1], ahead.run_s, ahead.stop, forecast.binding, *marks, ahead.first, stance
    )
    if forecast.ease_s:
        points[3, 1:] += forecast.ease_s
        windows[2, blocking.clear > ahead.first] += forecast.ease_s
    return Prediction(
        run_m=points[0],
        fastest_s=points[1],
        lower_s=points[2],
        upper_s=points[3],
        window_start_s=forecast.start_s[blocking.route],
        window_end_s=windows[0],
        window_earliest_s=windows[1],
        window_latest_s=windows[2],
    )
