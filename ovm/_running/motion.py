"""The equation of motion, and where a train is on a run.

Speeds are stepped as v² over distance, which is exact under steady acceleration. A train that starts somewhere at
its own speed is stepped only until it has joined the run. From there on its times are looked up in the run's phases.
"""

import math
from typing import NamedTuple

from ovm._compiled import compiled, routine
from ovm._running.course import Phase, Piece, Run, ceiling_mps, piece_at
from ovm._running.traction import pull_mps2

STEP_M = 20.0
CREEP_MPS = 0.3
"""A train that would stall is carried on at this speed, so that every time stays finite."""
PHASE_MPS = 0.02
"""Phases follow the stepped speeds at least this closely."""

_JOINED_MPS = 0.025
_SLOWEST_MPS = 0.005
_STALLING_MPS2 = 0.002
_LOW_SPEED_MPS = 6.0
_LOW_SPEED_STEPS = 16


class Stepped(NamedTuple):
    speed_mps: float
    time_s: float


class Motion(NamedTuple):
    """A train on its way at full power, `time_s` after its start. Once it has joined the run, `lag_s` is a number."""

    run_m: float
    speed_mps: float
    time_s: float
    lag_s: float
    piece: int
    phase: int


@routine
def step(run: Run, piece: Piece, length_m: float, speed_mps: float, top_mps: float, end_mps: float) -> Stepped:
    """Full power over a short way, but never above `top_mps`, and braking so as to end at `end_mps` at most."""
    # Force changes fastest per metre at low speed, so steps are shorter there.
    parts = _LOW_SPEED_STEPS if speed_mps < _LOW_SPEED_MPS else 1
    part_m = length_m / parts
    time_s = 0.0
    for part in range(parts):
        square = speed_mps * speed_mps
        gain_mps2 = pull_mps2(piece.traction, run.effort_share, speed_mps) - piece.slope_mps2
        halfway_mps = math.sqrt(max(square + gain_mps2 * part_m, 0.0))
        gain_mps2 = pull_mps2(piece.traction, run.effort_share, halfway_mps) - piece.slope_mps2
        pulled = max(square + 2 * gain_mps2 * part_m, 0.0 if gain_mps2 > _STALLING_MPS2 else CREEP_MPS * CREEP_MPS)
        braked = end_mps * end_mps + 2 * run.course.braking_mps2 * part_m * (parts - 1 - part)
        after_mps = min(math.sqrt(min(pulled, braked)), top_mps)
        time_s += 2 * part_m / max(speed_mps + after_mps, _SLOWEST_MPS)
        speed_mps = after_mps
    return Stepped(speed_mps, time_s)


@routine
def _within(phase: Phase, after: Phase, run_m: float) -> Stepped:
    """The time is scaled to meet that of the next phase, so it never falls."""
    share = min(max((run_m - phase.from_m) / (after.from_m - phase.from_m), 0.0), 1.0)
    speed_mps = math.sqrt((1 - share) * phase.speed_mps * phase.speed_mps + share * after.speed_mps * after.speed_mps)
    if 0 < share < 1:
        share *= (phase.speed_mps + after.speed_mps) / (phase.speed_mps + speed_mps)
    return Stepped(speed_mps, phase.time_s + share * (after.time_s - phase.time_s))


@routine
def _phase_at(run: Run, run_m: float) -> int:
    low = 0
    high = len(run.phases) - 2
    while low < high:
        middle = (low + high) // 2
        if run.phases[middle + 1].from_m <= run_m:
            low = middle + 1
        else:
            high = middle
    return low


@routine
def start_at(run: Run, run_m: float, speed_mps: float) -> Motion:
    """A speed of infinity starts it on the run itself."""
    phase = _phase_at(run, run_m)
    piece = piece_at(run.course, run_m)
    known = _within(run.phases[phase], run.phases[phase + 1], run_m)
    if speed_mps == math.inf or (run.price_kwh_per_s > 0 and speed_mps >= known.speed_mps):
        return Motion(run_m, known.speed_mps, 0.0, -known.time_s, piece, phase)
    speed_mps = min(speed_mps, ceiling_mps(run.course, run.course.pieces[piece], run_m))
    return Motion(run_m, speed_mps, 0.0, math.nan, piece, phase)


@routine
def run_on(run: Run, motion: Motion, to_m: float) -> Motion:
    """To a place on the course that is not behind it."""
    run_m, speed_mps, time_s, lag_s, piece, phase = motion
    course = run.course
    while run_m < to_m:
        next_m = to_m
        if math.isnan(lag_s):
            while course.pieces[piece].to_m <= run_m:
                piece += 1
            next_m = min(course.pieces[piece].to_m, to_m)
            if next_m - run_m > STEP_M:
                next_m = run_m + (next_m - run_m) / math.ceil((next_m - run_m) / STEP_M)
        while run.phases[phase + 1].from_m < next_m:
            phase += 1
        known = _within(run.phases[phase], run.phases[phase + 1], next_m)
        if math.isnan(lag_s):
            own = course.pieces[piece]
            end_mps = known.speed_mps if run.price_kwh_per_s > 0 else ceiling_mps(course, own, next_m)
            stepped = step(run, own, next_m - run_m, speed_mps, own.limit_mps, end_mps)
            speed_mps = stepped.speed_mps
            time_s += stepped.time_s
            if abs(speed_mps - known.speed_mps) < _JOINED_MPS:
                lag_s = time_s - known.time_s
        else:
            speed_mps = known.speed_mps
            time_s = known.time_s + lag_s
        run_m = next_m
    return Motion(run_m, speed_mps, time_s, lag_s, piece, phase)


@routine
def running_s(run: Run, from_m: float, speed_mps: float, to_m: float) -> float:
    """From one place, which is passed at this speed, to a later one."""
    return run_on(run, start_at(run, from_m, speed_mps), to_m).time_s


@compiled
def time_at(run: Run, run_m: float) -> float:
    return -start_at(run, run_m, math.inf).lag_s


@compiled
def speed_at(run: Run, run_m: float) -> float:
    return start_at(run, run_m, math.inf).speed_mps


@compiled
def place_at(run: Run, time_s: float) -> float:
    """Where the run is at a time. The inverse of `time_at`."""
    number = 0
    while number < len(run.phases) - 2 and run.phases[number + 1].time_s <= time_s:
        number += 1
    phase = run.phases[number]
    after = run.phases[number + 1]
    share = min(max((time_s - phase.time_s) / (after.time_s - phase.time_s), 0.0), 1.0)
    speed_mps = phase.speed_mps + share * (after.speed_mps - phase.speed_mps)
    share *= (phase.speed_mps + speed_mps) / (phase.speed_mps + after.speed_mps)
    return phase.from_m + share * (after.from_m - phase.from_m)


@routine
def acceleration_mps2(run: Run, run_m: float, speed_mps: float) -> float:
    """At full power, just beyond a place."""
    piece = run.course.pieces[piece_at(run.course, run_m)]
    return pull_mps2(piece.traction, run.effort_share, speed_mps) - piece.slope_mps2
