"""Keeps a sample of a train's forecasts, and holds each against the arrival that follows."""

from array import array
from collections import deque
from typing import NamedTuple

import numpy as np

from gateway._logbook.entry import Misses
from ovm._experience import Estimate

HORIZONS_MIN = ((0, 5), (5, 10), (10, 30), (30, 60), (60, 120))
EVERY_S = 120.0
_FURTHEST_S = 60.0 * HORIZONS_MIN[-1][1]
_VALUES_A_CALL = 4


class _Made(NamedTuple):
    """For each call from `first` on, `ahead_s` has the forecast, its two bounds and the timetable, from `time_s`."""

    time_s: float
    delay_s: float
    first: int
    ahead_s: "array[float]"


class Sampled:
    """They are not stored, so the forecasts from before a restart are not scored."""

    def __init__(self) -> None:
        self._made: deque[_Made] = deque(maxlen=round(_FURTHEST_S / EVERY_S))

    def add(self, estimate: Estimate, now_s: float) -> None:
        times_s = np.array((estimate.arrival_s, estimate.earliest_s, estimate.latest_s, estimate.booked_s))
        ahead_s = array("f", (times_s.T - now_s).astype(np.float32).tobytes())
        self._made.append(_Made(now_s, estimate.delay_s, estimate.first, ahead_s))

    def score(self, call: int, actual_s: float, misses: dict[int, Misses]) -> None:
        for made in self._made:
            took_s = actual_s - made.time_s
            start = (call - made.first) * _VALUES_A_CALL
            if not (0 < took_s < _FURTHEST_S and 0 <= start < len(made.ahead_s)):
                continue
            forecast_s, earliest_s, latest_s, booked_s = made.ahead_s[start : start + _VALUES_A_CALL]
            horizon_min = next(from_min for from_min, to_min in HORIZONS_MIN if took_s < 60 * to_min)
            sums = misses.get(horizon_min) or misses.setdefault(horizon_min, Misses())
            late_s = took_s - booked_s
            sums.forecasts += 1
            sums.forecast_s += abs(took_s - forecast_s)
            sums.carried_s += abs(late_s - made.delay_s)
            sums.floored_s += abs(late_s - max(made.delay_s, 0.0))
            sums.timetable_s += abs(late_s)
            sums.inside += earliest_s <= took_s <= latest_s
