"""A driving problem. Forces are accelerations, and energies are per kilogram of inertia."""

import math
from typing import NamedTuple

import numpy as np

from das_emulator._compiled import Floats, Ints, kernel

TABLE_MPS = 0.2


class Traction(NamedTuple):
    """The tables have a value for every TABLE_MPS. `brake_mps2` is all brakes together.

    Work at the wheel is divided by `efficiency`, and that of the electric brake is multiplied by `regeneration`.
    """

    pull_mps2: Floats
    drag_mps2: Floats
    electric_mps2: Floats
    brake_mps2: Floats
    deceleration_mps2: float
    efficiency: float
    regeneration: float


class Terrain(NamedTuple):
    """Per node; `slope_mps2[i]` acts as far as the next. An `end_mps` below zero leaves the last speed free."""

    run_m: Floats
    slope_mps2: Floats
    limit_mps: Floats
    least_mps: Floats
    start_mps: float
    end_mps: float


class Gates(NamedTuple):
    """Times at nodes. `price` is that of a second too late, or if negative, of a second too early."""

    node: Ints
    time_s: Floats
    price: Floats


@kernel
def look_up(table: Floats, speed_mps: float) -> tuple[float, float]:
    """The value, and its slope."""
    row = min(int(speed_mps / TABLE_MPS), len(table) - 2)
    slope = (table[row + 1] - table[row]) / TABLE_MPS
    return float(table[row] + slope * (speed_mps - row * TABLE_MPS)), float(slope)


@kernel
def speed_bounds(train: Traction, way: Terrain) -> tuple[Floats, Floats]:
    """As v²/2: the most from which every limit ahead can be met, and the fastest run."""
    run_m = way.run_m
    count = len(way.run_m)
    ceiling = way.limit_mps**2 / 2
    if way.end_mps >= 0:
        ceiling[-1] = way.end_mps**2 / 2
    for node in range(count - 2, -1, -1):
        step_m = run_m[node + 1] - run_m[node]
        speed_mps = math.sqrt(2 * ceiling[node + 1])
        for _ in range(2):
            force = look_up(train.brake_mps2, speed_mps)[0] + look_up(train.drag_mps2, speed_mps)[0]
            before = ceiling[node + 1] + step_m * max(min(force + way.slope_mps2[node], train.deceleration_mps2), 0.01)
            speed_mps = math.sqrt(before + ceiling[node + 1])
        ceiling[node] = min(ceiling[node], before)
    fastest = np.full(count, way.start_mps**2 / 2)
    for node in range(count - 1):
        step_m = run_m[node + 1] - run_m[node]
        after = fastest[node]
        for _ in range(3):
            speed_mps = math.sqrt(fastest[node] + after)
            force = look_up(train.pull_mps2, speed_mps)[0] - look_up(train.drag_mps2, speed_mps)[0]
            after = max(fastest[node] + step_m * (force - way.slope_mps2[node]), 0.05)
        if node < count - 2:
            # A train that starts too fast can only brake.
            ceiling[node + 1] = max(ceiling[node + 1], fastest[node] - step_m * train.deceleration_mps2)
        fastest[node + 1] = min(after, ceiling[node + 1])
    return ceiling, fastest


@kernel
def account(train: Traction, way: Terrain, speed_mps: Floats) -> tuple[Floats, Floats, Floats]:
    """Per node: the time so far, the net energy so far, and the force from there on."""
    time_s = np.zeros(len(speed_mps))
    energy = np.zeros(len(speed_mps))
    force = np.zeros(len(speed_mps))
    for node in range(len(speed_mps) - 1):
        step_m = way.run_m[node + 1] - way.run_m[node]
        before = speed_mps[node]
        after = speed_mps[node + 1]
        mean_mps = math.sqrt((before**2 + after**2) / 2)
        force[node] = (after**2 - before**2) / 2 / step_m + look_up(train.drag_mps2, mean_mps)[0] + way.slope_mps2[node]
        fed_back = min(max(-force[node], 0.0), look_up(train.electric_mps2, mean_mps)[0]) * train.regeneration
        energy[node + 1] = energy[node] + step_m * (max(force[node], 0.0) / train.efficiency - fed_back)
        time_s[node + 1] = time_s[node] + 2 * step_m / max(before + after, 1e-3)
    return time_s, energy, force
