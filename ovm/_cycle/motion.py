"""Holds each report against the one before: for positions that cannot be true, and for the train's real traction."""

import math
from dataclasses import replace

from ovm._cycle.itinerary import Itinerary
from ovm._cycle.learning import TRUSTED
from ovm._cycle.result import Heard, Memory
from ovm._cycle.situation import NOISE_M
from ovm._cycle.snapshot import TrainState
from ovm._running.kernels import TABLE_STEP_MPS

_NEAREST_S = 2.0
_FURTHEST_S = 15.0
"""Reports that are further apart than this say little of each other."""
_SWAY_MPS2 = 0.25
"""Changes of acceleration between two reports move the train by at most this, times the square of the time."""
_FULL_POWER = 0.6
"""With less than this share of its effort, a train is not trying."""
_FEWEST_PULLS = 4
_STEPS = 20
"""The share of its traction is rounded up to one of so many steps, so that trains share their running times."""


def follow(itinerary: Itinerary, state: TrainState, memory: Memory) -> tuple[TrainState, Memory]:
    """The state as it is believed. One position that the speeds contradict is replaced; a second is believed."""
    last = memory.heard
    if last is not None and last.time_s == state.time_s:
        return replace(state, run_m=last.run_m) if last.is_reckoned else state, memory
    heard = Heard(state.time_s, state.run_m, state.speed_mps, False)
    if last is None or not 0 < state.time_s - last.time_s <= _FURTHEST_S:
        return state, memory._replace(heard=heard)
    taken_s = state.time_s - last.time_s
    reckoned_m = last.run_m + (last.speed_mps + state.speed_mps) / 2 * taken_s
    is_off = abs(state.run_m - reckoned_m) > NOISE_M + 4 * state.accuracy_m + _SWAY_MPS2 * taken_s**2
    if is_off and memory.credit >= TRUSTED and not last.is_reckoned and state.run_m < itinerary.path.length_m:
        state = replace(state, run_m=reckoned_m)
        heard = heard._replace(run_m=reckoned_m, is_reckoned=True)
    share = _pull_share(itinerary, last, heard) if taken_s >= _NEAREST_S else 0.0
    if share < _FULL_POWER:
        return state, memory._replace(heard=heard)
    return state, memory._replace(heard=heard, pulls=memory.pulls + 1, best_pull=max(memory.best_pull, share))


def traction_share(memory: Memory) -> float:
    """Of the effort in its data: the most that it has shown, once it has pulled hard a few times."""
    return 1.0 if memory.pulls < _FEWEST_PULLS else min(math.ceil(memory.best_pull * _STEPS) / _STEPS, 1.0)


def _pull_share(itinerary: Itinerary, last: Heard, heard: Heard) -> float:
    if not 0 < last.speed_mps < heard.speed_mps:
        return 0.0
    course = itinerary.course
    grid = course.grid
    node = min(int(grid.run_m.searchsorted((last.run_m + heard.run_m) / 2)), len(grid.run_m) - 1)
    speed_mps = (last.speed_mps + heard.speed_mps) / 2
    drags_mps2 = course.drag_mps2[grid.stock[node]]
    drag_mps2 = drags_mps2.item(min(int(speed_mps / TABLE_STEP_MPS), len(drags_mps2) - 1))
    gain_mps2 = (heard.speed_mps - last.speed_mps) / (heard.time_s - last.time_s)
    effort_mps2 = course.pull_at_mps2(node, speed_mps) + drag_mps2
    return float(gain_mps2 + drag_mps2 + grid.slope_mps2.item(node)) / effort_mps2 if effort_mps2 > 0 else 0.0
