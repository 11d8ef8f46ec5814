"""The way to the next stop, with its times: from the plan if there is one, or else from the timetable."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from das_emulator._cab.advice import Waypoint
from das_emulator._driving import Gate
from ovm import Path, Train

AFTER_S = 1.5
"""The DAS aims this long after a lower time bound, and as long before an upper one."""
SAME_PLACE_M = 110.0
PASSED_M = 15.0
_PUNCTUAL_S = 1.0


class NextStop(NamedTuple):
    """`stop_m` is infinite where the train leaves the area at speed."""

    run_m: float
    speed_mps: float
    stop_m: float
    end: Gate
    not_before: Sequence[Gate] = ()
    not_after: Sequence[Gate] = ()
    passing: Sequence[Gate] = ()
    """The timetable's passing times. They count only without a plan."""


def next_stop_of(
    train: Train, path: Path, waypoints: Sequence[Waypoint], now_s: float, run_m: float, speed_mps: float, call: int
) -> NextStop:
    calls = train.calls
    end_m = path.calls_m[call]
    due_s = calls[call].arrival_s
    if due_s is None:
        due_s = (calls[call].departure_s or now_s) - calls[call].min_dwell_s
    stop_m = end_m if calls[call].stops else math.inf
    # A train that leaves the area must not leave its speed behind.
    end_mps = 0.0 if calls[call].stops else (end_m - run_m) / max(due_s - now_s, 1.0)
    if not waypoints:
        passing = [
            Gate(at_m, time_s - now_s)
            for passed, at_m in zip(calls[:call], path.calls_m, strict=False)
            if at_m > run_m + max(PASSED_M, 20 * speed_mps) and (time_s := passed.departure_s or passed.arrival_s)
        ]
        return NextStop(run_m, speed_mps, stop_m, Gate(end_m, due_s - _PUNCTUAL_S - now_s, end_mps), passing=passing)
    ends = (
        (p.time_s, p.least_mps) for p in waypoints if p.kind == "mandatory" and abs(p.run_m - end_m) <= SAME_PLACE_M
    )
    due_s, end_mps = next(ends, (due_s, end_mps))
    ahead = [p for p in waypoints if run_m + PASSED_M * (speed_mps > 0) < p.run_m < end_m - 1]
    return NextStop(
        run_m,
        speed_mps,
        stop_m,
        Gate(end_m, due_s - _PUNCTUAL_S - now_s, end_mps),
        [Gate(p.run_m, p.time_s + AFTER_S - now_s, p.least_mps) for p in ahead if p.kind == "not before"],
        [Gate(p.run_m, p.time_s - AFTER_S - now_s) for p in ahead if p.kind == "not after"],
    )
