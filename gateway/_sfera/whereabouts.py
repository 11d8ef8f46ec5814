"""Where the ground takes a train to be, for a device that has no position of its own."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gateway._ground import AT_STOP_M, Ground
from gateway._sfera.running import known
from ovm import TrainState
from ovm._running import Itinerary, time_at

_STANDING_MPS = 0.5
_SHORT_OF_M = 1.0


class Whereabouts(NamedTuple):
    time_s: float
    run_m: float
    speed_mps: float
    delay_s: float | None
    """None once it has arrived, when the delay would only grow."""


def sighted(ground: Ground, key: str, now_s: float) -> TrainState | None:
    """By its unit or a feed. A feed's last word may be minutes old, so it is carried on.

    That is at the advised speed, or else at the pace of the timetable, and never ahead of what the plan allows.
    """
    if (fix := ground.tracker.fixes.get(key)) is None or key not in ground.railway.trains:
        return None
    state = fix.state
    if not state.observed or ground.plan is None or (prediction := ground.plan.predictions.get(key)) is None:
        return state
    if (age_s := now_s - state.time_s) <= 0:
        return state
    if (advice := ground.plan.advice.get(key)) is not None and advice.action != "stop":
        paced_m = state.run_m + advice.speed_mps * age_s
    else:
        own = known(ground.railway, ground.railway.trains[key]).itinerary
        running_s = np.cumsum([0.0, *(own.arrival_s[1:] - own.leave_s[:-1])])
        paced_m = float(np.interp(np.interp(state.run_m, own.points_m, running_s) + age_s, running_s, own.points_m))
    ahead = prediction.run_m > state.run_m
    times_s = np.maximum.accumulate([state.time_s, *prediction.lower_s[ahead]])
    farthest_m = float(np.interp(now_s, times_s, [state.run_m, *prediction.run_m[ahead]]))
    # A describer would have told us if it had passed its next signal.
    signal_m = math.inf if state.short_of_m is None else state.short_of_m - _SHORT_OF_M
    return replace(state, time_s=now_s, run_m=max(min(paced_m, farthest_m, signal_m), state.run_m))


def whereabouts(itinerary: Itinerary, state: TrainState) -> Whereabouts:
    """A train that stands a little short of its stop is at the stop, or a display would not show it as arrived."""
    points_m = itinerary.points_m
    run_m = min(max(state.run_m, 0.0), points_m[-1])
    point = min((0, *itinerary.stops), key=lambda stop: abs(points_m[stop] - run_m))
    if state.speed_mps < _STANDING_MPS and abs(points_m[point] - run_m) <= AT_STOP_M:
        run_m = max(run_m, points_m[point])
        # While it stands there, it is late only once it should have left.
        due_s = min(max(state.time_s, itinerary.arrival_s[point]), itinerary.leave_s[point])
        due_s = min(state.time_s, itinerary.leave_s[0]) if point == 0 else due_s
    else:
        point = max(itinerary.point_at(run_m), 1)
        between_s = [itinerary.leave_s[point - 1], itinerary.arrival_s[point]]
        fastest_s = time_at(itinerary.course.fastest, run_m)
        due_s = np.interp(fastest_s, itinerary.fastest_s[point - 1 : point + 1], between_s)
    delay_s = float(state.time_s - due_s) if run_m < points_m[-1] else None
    return Whereabouts(time_s=state.time_s, run_m=run_m, speed_mps=state.speed_mps, delay_s=delay_s)
