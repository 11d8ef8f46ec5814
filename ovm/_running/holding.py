"""A run at one holding speed: as fast as the train can up to it, and above it coasting or braking gently."""

import math
from typing import NamedTuple

from ovm._compiled import compiled
from ovm._running.course import Run, ceiling_mps, piece_at
from ovm._running.motion import CREEP_MPS, STEP_M
from ovm._running.traction import drag_mps2, pull_mps2

GENTLE = 0.7
"""The share of the service brake that a driver uses to follow advice."""


class Reached(NamedTuple):
    run_m: float
    speed_mps: float
    taken_s: float


@compiled
def hold_speed(
    run: Run, run_m: float, speed_mps: float, hold_mps: float, coasts: bool, to_m: float, most_s: float
) -> Reached:
    """As far as `to_m`, or wherever the train is after `most_s`."""
    course = run.course
    goal_m = min(to_m, course.pieces[-1].to_m)
    number = piece_at(course, run_m)
    taken_s = 0.0
    while run_m < goal_m - 1e-6 and taken_s < most_s:
        while course.pieces[number].to_m <= run_m:
            number += 1
        piece = course.pieces[number]
        next_m = min(piece.to_m, goal_m, run_m + min(max(2 * speed_mps, 1.0), STEP_M))
        step_m = next_m - run_m
        square = speed_mps * speed_mps
        level = square - 2 * piece.slope_mps2 * step_m
        rolled = level - 2 * drag_mps2(piece.traction, speed_mps) * step_m
        pulled = level + 2 * pull_mps2(piece.traction, run.effort_share, speed_mps) * step_m
        after = max(rolled, min(pulled, hold_mps * hold_mps), CREEP_MPS * CREEP_MPS)
        if not coasts:
            after = min(after, max(hold_mps * hold_mps, square - 2 * GENTLE * course.braking_mps2 * step_m))
        after_mps = min(math.sqrt(after), ceiling_mps(course, piece, next_m))
        taken_s += 2 * step_m / max(speed_mps + after_mps, CREEP_MPS)
        run_m = next_m
        speed_mps = after_mps
    return Reached(run_m, speed_mps, taken_s)
