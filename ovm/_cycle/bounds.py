"""The lower and upper bound of one train's trajectory, as times at its marks.

    clock time                          x mandatory
        ^                  o------------
        |          o-------   .             o  a target on the upper convex hull: binding
        |      .  /  .                      .  a target below it
        |        /
        |  start
        +------------------------------------> fastest running time

A straight line in this plane is a run that is slower than the fastest by the same share everywhere, so the
hull is the most even way to obey all targets. It is drawn afresh between each two breaks, such as stops.
"""

import math
from typing import NamedTuple

import numpy as np

from ovm._running.compiled import Flags, Floats, Ints, kernel
from ovm._running.kernels import Grid, fastest_from


class Ahead(NamedTuple):
    """Per mark. `run_s` and `speed_mps` are the fastest run from the train, which is at mark `first`.

    `overrun_s` is how long after it is ready to leave a stop the train is expected to move.
    """

    first: int
    node: Ints
    run_m: Floats
    run_s: Floats
    speed_mps: Floats
    stop: Flags
    dwell_s: Floats
    wait_s: Floats
    scheduled_s: Floats
    overrun_s: Floats


@kernel
def lower_bound(ahead: Ahead, start_s: float, hold_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Arrival, readiness to leave but for the mark's own hold, and leaving."""
    count = len(hold_s)
    arrive_s, ready_s, leave_s = np.empty(count), np.empty(count), np.empty(count)
    for mark in range(count):
        arrive_s[mark] = ready_s[mark] = start_s
        if mark > ahead.first:
            arrive_s[mark] = leave_s[mark - 1] + ahead.run_s[mark] - ahead.run_s[mark - 1]
            ready_s[mark] = max(arrive_s[mark] + ahead.dwell_s[mark], ahead.wait_s[mark])
        leave_s[mark] = max(ready_s[mark], hold_s[mark])
    return arrive_s, ready_s, leave_s


@kernel
def upper_hull(x: Floats, y: Floats, first: int, last: int) -> Ints:
    """Indices of the hull's vertices, ends included. x rises; a point whose y is -inf does not exist."""
    vertices = np.empty(last - first + 1, dtype=np.int64)
    count = 0
    for point in range(first, last + 1):
        if y[point] == -math.inf:
            continue
        while count >= 2:
            a, b = vertices[count - 2], vertices[count - 1]
            if (y[b] - y[a]) * (x[point] - x[a]) > (y[point] - y[a] + 1e-5) * (x[b] - x[a]):
                break
            count -= 1
        vertices[count] = point
        count += 1
    return vertices[:count]


@kernel
def _regain(
    grid: Grid, known_mps: Floats, known_s: Floats, ahead: Ahead, mark: int, time_s: float, mps: float, floor_s: Floats
) -> None:
    """A train that passes a mark slowly is no earlier than `floor_s` from there to its next stop."""
    last = mark + 1
    while last < len(floor_s) - 1 and not ahead.stop[last]:
        last += 1
    taken_s = fastest_from(grid, known_mps, known_s, ahead.node[mark + 1 : last + 1], ahead.run_m[mark], mps)[1]
    for later in range(mark + 1, last + 1):
        floor_s[later] = max(floor_s[later], time_s + taken_s[later - mark - 1])


@kernel
def upper_bound(
    grid: Grid,
    known_mps: Floats,
    known_s: Floats,
    ahead: Ahead,
    start_s: float,
    hold_s: Floats,
    breaks: Flags,
    halts: Flags,
) -> tuple[Floats, Floats, Flags]:
    """Arrival, leaving, and which holds bind. There is no buffer in these times.

    The train is at a break by its scheduled time if it can be. A halt is a break with a hold, at which the
    train is kept by a signal and not by running slowly beforehand.
    """
    count = len(hold_s)
    x, y = ahead.run_s, hold_s.copy()
    arrive_s, leave_s, floor_s = np.full(count, start_s), np.full(count, start_s), np.full(count, -math.inf)
    binding = np.zeros(count, dtype=np.bool_)
    a = ahead.first
    binding[a] = hold_s[a] > start_s
    leave_s[a] = max(start_s, hold_s[a])
    moves_s = start_s + ahead.overrun_s[a]
    while a < count - 1:
        b = a + 1
        while b < count - 1 and not breaks[b]:
            b += 1
        y[a] = max(leave_s[a], moves_s)
        y[b] = max(ahead.scheduled_s[b], -math.inf if ahead.stop[b] or halts[b] else hold_s[b], floor_s[b])
        for mark in range(a, b):
            y[b] = max(y[b], y[mark] + x[b] - x[mark])
        hull = upper_hull(x, y, a, b)
        for k in range(1, len(hull) - 1):
            before, vertex = hull[k - 1], hull[k]
            share = (x[vertex] - x[before]) / (y[vertex] - y[before])
            _regain(grid, known_mps, known_s, ahead, vertex, y[vertex], ahead.speed_mps[vertex] * share, floor_s)
        y[b] = max(y[b], floor_s[b])
        hull = upper_hull(x, y, a, b)
        for k in range(1, len(hull)):
            before, vertex = hull[k - 1], hull[k]
            binding[vertex] = vertex < b
            pace = (y[vertex] - y[before]) / (x[vertex] - x[before])
            for mark in range(before + 1, vertex + 1):
                arrive_s[mark] = leave_s[mark] = max(y[before] + pace * (x[mark] - x[before]), floor_s[mark])

        leave_s[b] = max(arrive_s[b] + ahead.dwell_s[b], ahead.wait_s[b])
        moves_s = leave_s[b] + ahead.overrun_s[b]
        kept_s = hold_s[b] - leave_s[b]
        if kept_s > 0:
            binding[b] = True
            leave_s[b] = hold_s[b]
        speed_mps, braking_mps2 = ahead.speed_mps[b], grid.braking_mps2
        if kept_s > 0 and speed_mps > 0 and b < count - 1:
            # Braking from v by dv loses dv² / (2 b v) seconds.
            for mark in range(a + 1, b):
                drop_mps = max(speed_mps - math.sqrt(2 * braking_mps2 * (ahead.run_m[b] - ahead.run_m[mark])), 0.0)
                lost_s = min(kept_s, drop_mps * drop_mps / (2 * braking_mps2 * speed_mps))
                arrive_s[mark] = leave_s[mark] = arrive_s[mark] + lost_s
            arrive_s[b] += min(kept_s, speed_mps / (2 * braking_mps2))
            left_mps = max(speed_mps - math.sqrt(2 * braking_mps2 * speed_mps * kept_s), 0.0)
            _regain(grid, known_mps, known_s, ahead, b, hold_s[b], left_mps, floor_s)
        a = b
    return arrive_s, leave_s, binding
