"""A train's timetable as a line through time and distance, against which its delay is read."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ovm._compiled import Floats
from ovm._railway import Path, Train

_RATE_MPS2 = 0.6
"""How briskly a train is taken to start and to stop, to share out the booked time between two calls."""


class Reading(NamedTuple):
    """A train is `share` of the booked time from `call` to the next. `due_s` is when it should be there."""

    call: int
    share: float
    due_s: float


class Booked:
    """A call without a time gets one by its distance."""

    def __init__(self, train: Train, path: Path) -> None:
        self._calls_m = path.calls_m
        self._stops = [call.stops for call in train.calls]
        timed = [index for index, call in enumerate(train.calls) if call.arrival_s or call.departure_s]
        points_m = np.repeat([path.calls_m[index] for index in timed], 2)
        times_s = np.array([(train._arrives_s(index), train._leaves_s(index)) for index in timed])
        self.arrivals_s: Floats = np.interp(path.calls_m, points_m, times_s.ravel())
        self.departures_s: Floats = self.arrivals_s.copy()
        self.arrivals_s[timed] = times_s[:, 0]
        self.departures_s[timed] = times_s[:, 1]

    def read(self, run_m: float) -> Reading:
        call = min(max(bisect_right(self._calls_m, run_m) - 1, 0), len(self._calls_m) - 2)
        leaves_s = self.departures_s.item(call)
        allowed_s = self.arrivals_s.item(call + 1) - leaves_s
        share = self._share(call, run_m, allowed_s)
        return Reading(call, share, leaves_s + share * allowed_s)

    def _share(self, call: int, run_m: float, allowed_s: float) -> float:
        length_m = max(self._calls_m[call + 1] - self._calls_m[call], 1.0)
        done_m = min(max(run_m - self._calls_m[call], 0.0), length_m)
        ramps = self._stops[call] + self._stops[call + 1]
        if not ramps:
            return done_m / length_m
        # The steady speed v that takes the allowed time: length / v + ramps * v / (2 * rate) = allowed.
        room = allowed_s**2 - 2 * ramps * length_m / _RATE_MPS2
        speed_mps = math.sqrt(2 * _RATE_MPS2 * length_m / ramps)
        if room > 0 and allowed_s > 0:
            speed_mps = 2 * length_m / (allowed_s + math.sqrt(room))
        ramp_m = speed_mps**2 / (2 * _RATE_MPS2)
        lost_s = speed_mps / (2 * _RATE_MPS2)
        whole_s = length_m / speed_mps + ramps * lost_s
        if self._stops[call] and done_m < ramp_m:
            return math.sqrt(2 * done_m / _RATE_MPS2) / whole_s
        if self._stops[call + 1] and length_m - done_m < ramp_m:
            return 1 - math.sqrt(2 * (length_m - done_m) / _RATE_MPS2) / whole_s
        return (done_m / speed_mps + self._stops[call] * lost_s) / whole_s
