"""Moves all trains at once: each is a mass on the rails, with a driver's hands on it.

A train is a row of numbers. Its journey writes what the driver is going by, and when to be woken: at a place, at a
time, or as a signal comes near. In between, the kernel steps it alone.
"""

import math

import numpy as np

from das_emulator._compiled import Floats, Ints, kernel
from das_emulator._driving import TABLE_MPS

RUN, SPEED, ACCELERATION, WORK, BRAKED = range(5)
"""The state. The work of motors and brakes is per kilogram of inertia."""
ORDERS = 5
(
    MOVING,
    SLOPE,
    EMERGENCY,
    BRAKING,
    DRIVE,
    CAP,
    CAP_RATE,
    SLOW_TO,
    WAIT,
    LIMIT,
    LIMIT_END,
    EXIT,
    STOP,
    AUTHORITY,
    WARNED,
) = range(5, 20)
WAKE_M, WAKE_S, WAKE_MPS, ASK_M, LOOK_M, CAB, TRACK_M = range(20, 27)
"""CAB times the square of the speed is how much sooner a signal matters: the braking distance, or nothing.

At TRACK_M the train enters or leaves a section, which concerns the lineside and not its driver.
"""
_COLUMNS = 27
_SPEEDS = 1024
_RESERVE = 0.9
"""Towards a signal not yet read he runs no faster than this share of the emergency brake could stop him."""


class Plant:
    def __init__(self, step_s: float, ask_s: float, view_s: float) -> None:
        self._times_s = np.array([step_s, ask_s, view_s])
        self.rows: Floats = np.zeros((0, _COLUMNS))
        self._tables: Floats = np.zeros((0, 2, _SPEEDS))
        self._free: list[int] = []
        self._woken = np.zeros(1, dtype=np.int64)
        self.rolling = False

    def add(self) -> int:
        if not self._free:
            count = len(self.rows)
            self.rows = np.concatenate((self.rows, np.zeros((count + 8, _COLUMNS))))
            self._tables = np.concatenate((self._tables, np.zeros((count + 8, 2, _SPEEDS))))
            self._woken = np.zeros(len(self.rows) + 1, dtype=np.int64)
            self._free = list(range(len(self.rows) - 1, count - 1, -1))
            self.rows[count:, WAKE_S] = math.inf
        slot = self._free.pop()
        self.rows[slot] = 0.0
        return slot

    def set_forces(self, slot: int, pull_mps2: Floats, drag_mps2: Floats) -> None:
        self._tables[slot] = np.array([pull_mps2, drag_mps2])[:, np.arange(_SPEEDS).clip(max=len(pull_mps2) - 1)]

    def remove(self, slot: int) -> None:
        self.rows[slot, MOVING] = 0.0
        self.rows[slot, WAKE_S] = math.inf
        self._free.append(slot)

    def step(self, until_s: float) -> list[int]:
        """Gives the slots to wake, and the complement of each that has only reached TRACK_M."""
        woken: list[int] = self._woken[: _step(self.rows, self._tables, self._times_s, until_s, self._woken)].tolist()
        self.rolling = bool(woken.pop())
        return woken


@kernel
def _approach_mps(row: Floats, step_s: float, at_m: float, target_mps: float, rate_mps2: float) -> float:
    """The highest speed after this step from which braking at a rate meets a speed at a place."""
    half_mps = rate_mps2 * step_s / 2
    room = target_mps**2 + 2 * rate_mps2 * (at_m - row[RUN]) - 2 * half_mps * row[SPEED]
    return max(math.sqrt(max(half_mps**2 + room, 0.0)) - half_mps, target_mps)


@kernel
def _wanted_mps(row: Floats, step_s: float, coast_mps2: float) -> float:
    """The driver keeps to limits, signals and stops, and within those does what he is advised."""
    speed_mps = row[SPEED]
    braking_mps2 = row[BRAKING]
    braked_mps = speed_mps - braking_mps2 * step_s
    wanted_mps = min(
        max(speed_mps + coast_mps2 * step_s, row[DRIVE]),
        max(row[CAP], speed_mps - row[CAP_RATE] * braking_mps2 * step_s),
        max(min(row[SLOW_TO], _approach_mps(row, step_s, row[WAIT], 0.0, braking_mps2)), braked_mps),
        row[LIMIT],
        _approach_mps(row, step_s, row[LIMIT_END], row[EXIT], braking_mps2),
        _approach_mps(row, step_s, row[STOP], 0.0, braking_mps2),
    )
    if row[AUTHORITY] < math.inf:
        rate_mps2 = _RESERVE * row[EMERGENCY]
        if row[WARNED] or row[STOP] - row[AUTHORITY] < 10:
            # Where the distant signal stands too close for the service brake, he brakes harder.
            rate_mps2 = max(braking_mps2, speed_mps**2 / (2 * max(row[AUTHORITY] - row[RUN], 0.1)))
        wanted_mps = min(wanted_mps, _approach_mps(row, step_s, row[AUTHORITY], 0.0, min(rate_mps2, row[EMERGENCY])))
    return float(wanted_mps)


@kernel
def _step(rows: Floats, tables: Floats, times_s: Floats, until_s: float, woken: Ints) -> int:
    """Gets as near to the wanted speed as motors and brakes allow. The last step before a stand ends exactly there."""
    step_s = times_s[0]
    ask_s = times_s[1]
    view_s = times_s[2]
    count = 0
    rolling = False
    for slot in range(len(rows)):
        row = rows[slot]
        wake = until_s >= row[WAKE_S]
        if row[MOVING]:
            speed_mps = row[SPEED]
            at = min(round(row[SPEED] / TABLE_MPS), _SPEEDS - 1)
            coast_mps2 = -tables[slot, 1, at] - row[SLOPE]
            most_mps = speed_mps + (tables[slot, 0, at] + coast_mps2) * step_s
            after_mps = max(
                min(_wanted_mps(row, step_s, coast_mps2), most_mps), speed_mps - row[EMERGENCY] * step_s, 0.0
            )
            distance_m = (speed_mps + after_mps) / 2 * step_s
            stand_m = min(row[STOP], row[AUTHORITY])
            if row[RUN] + distance_m >= stand_m - 0.01 and speed_mps <= 2 * row[EMERGENCY] * step_s:
                distance_m = max(stand_m - row[RUN], 0.0)
                after_mps = 0.0
            gain_mps2 = row[ACCELERATION] = (after_mps - speed_mps) / step_s
            row[WORK if gain_mps2 > coast_mps2 else BRAKED] += abs(gain_mps2 - coast_mps2) * distance_m
            run_m = row[RUN] = row[RUN] + distance_m
            row[SPEED] = after_mps
            soon_mps = after_mps + max(gain_mps2, 0.0) * ask_s
            rolling |= after_mps > 0
            if row[CAB]:
                soon_mps = max(soon_mps, min(after_mps + (most_mps - speed_mps) / step_s * ask_s, row[LIMIT]))
            wake = (
                wake
                or run_m >= row[WAKE_M]
                or not 1.5 < after_mps <= row[WAKE_MPS]
                or speed_mps <= 1.5
                or run_m + after_mps * (view_s + row[CAB] * after_mps) >= row[LOOK_M]
                or run_m + (after_mps + soon_mps) / 2 * ask_s + soon_mps * (view_s + row[CAB] * soon_mps) >= row[ASK_M]
            )
        if wake or (row[MOVING] and row[RUN] >= row[TRACK_M]):
            woken[count] = slot if wake else ~slot
            count += 1
    woken[count] = rolling
    return count + 1
