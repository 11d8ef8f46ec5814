"""Reads one report as a railwayman would: is the train at its stop, short of a signal, or on its way?"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

from ovm._cycle.itinerary import Itinerary
from ovm._cycle.result import Memory
from ovm._cycle.snapshot import TrainState
from ovm._railway.path import OVERRUN_M
from ovm._railway.rules import SIGNAL_STANDOFF_M

STANDING_MPS = 0.2
NOISE_M = 25.0
"""Positions this close, plus the report's own accuracy, may be the same place."""

_SHORT_OF_STOP_M = 60.0
_ROLLING_MPS = 5.0


@dataclass(frozen=True, slots=True)
class Situation:
    """Where the prediction starts. `mark` is the last mark that the head has reached.

    If `waiting`, the train is at that mark and leaves it between `earliest_s` and `latest_s`.
    """

    run_m: float
    speed_mps: float
    mark: int
    waiting: bool
    earliest_s: float
    latest_s: float
    memory: Memory


def not_started(itinerary: Itinerary, memory: Memory) -> Situation:
    """A train that was never heard leaves its origin on time, or as announced."""
    time_s = float(itinerary.wait_s[0])
    return Situation(0.0, float(itinerary.course.speed_mps[0]), 0, True, time_s, time_s, memory)


def situate(itinerary: Itinerary, state: TrainState, memory: Memory) -> Situation:
    marks_m = itinerary.course.marks_m
    run_m = float(min(max(state.run_m, 0.0), itinerary.path.length_m))
    noise_m = NOISE_M + state.accuracy_m
    after = bisect_left(itinerary.stops, run_m, key=marks_m.__getitem__)
    stop = min(itinerary.stops[max(after - 1, 0) : after + 1], key=lambda at: abs(marks_m[at] - run_m), default=-1)
    past_m = run_m - marks_m[stop] if stop >= 0 else math.inf
    signals_m = itinerary.blocking.signals_m
    route = bisect_left(signals_m, run_m)

    if run_m == itinerary.path.length_m:
        return _at_stop(itinerary, state, memory, len(marks_m) - 1)
    if state.speed_mps < STANDING_MPS:
        signal_between = route < len(signals_m) and signals_m[route] < run_m - past_m - SIGNAL_STANDOFF_M
        signal_passed = route > 1 and run_m - past_m <= signals_m[route - 1] < run_m - noise_m
        near = -_SHORT_OF_STOP_M - state.accuracy_m <= past_m <= OVERRUN_M
        if near and not signal_between and not signal_passed:
            return _at_stop(itinerary, state, memory, stop)
        if route > 1 and run_m - signals_m[route - 1] <= noise_m:
            run_m = max(signals_m[route - 1] - SIGNAL_STANDOFF_M, 0.0)
    elif abs(past_m) <= noise_m and state.speed_mps < _ROLLING_MPS and stop > 0:
        # Noise puts a train on either side of its stop, both as it rolls in and as it pulls out.
        if memory.stop == stop:
            run_m = max(run_m, float(marks_m[stop]))
        elif past_m < 0 or state.accuracy_m > 0 or state.time_s < itinerary.wait_s[stop]:
            # Its speed says better than its position how long it has still to roll.
            run_m = float(marks_m[stop]) - state.speed_mps**2 / (2 * itinerary.course.grid.braking_mps2)
        if run_m == itinerary.path.length_m:
            return _at_stop(itinerary, state, memory, stop)
    mark = max(bisect_right(marks_m, run_m) - 1, 0)
    earliest_s = float(state.time_s - state.earlier_s)
    return Situation(run_m, float(max(state.speed_mps, 0)), mark, False, earliest_s, float(state.time_s), memory)


def _at_stop(itinerary: Itinerary, state: TrainState, memory: Memory, stop: int) -> Situation:
    wait_s, dwell_s = float(itinerary.wait_s[stop]), float(itinerary.dwell_s[stop])
    if memory.stop != stop:
        memory = memory._replace(stop=stop, since_s=state.time_s)
    if stop == len(itinerary.stop) - 1:
        # The train leaves the model here, however long its unit goes on reporting.
        earliest_s = latest_s = max(memory.since_s, wait_s)
    else:
        # It may have stood here for some time before it was first seen to.
        earliest_s = max(state.time_s - state.earlier_s, wait_s)
        latest_s = max(earliest_s, state.time_s, memory.since_s + dwell_s)
    return Situation(float(itinerary.course.mark_m[stop]), 0.0, stop, True, earliest_s, latest_s, memory)
