"""All of one train's bounds and windows in one compiled pass. `Forecast` gives the rows their names.

The kernels are plain loops, which compile several times faster than array expressions.
"""

import math

import numpy as np

from ovm._cycle.bounds import Ahead, lower_bound, upper_bound
from ovm._cycle.learning import buffer_at_s, wander_s
from ovm._running.compiled import Flags, Floats, Ints, kernel
from ovm._running.kernels import Grid, fastest_from

ON_TIME_S = 10.0
SLOW_MPS = 5.0
"""Turns metres into seconds for a train that is slower than this."""

NOW, EARLIEST, LATEST, BLUR, DOUBT, OVERDUE, LEAD, RELEASE, WAITING, TRUSTED, ASKED, SINCE, REACH = range(13)
"""A stance. ASKED is a route, and REACH the place short of which the train cannot stop."""
PRICED, FREE, RARE_OVERRUN, BUFFERS = range(13, 17)
"""The rest of it: two of the margins behind the train, what a long dwell adds to its upper bound, and three values."""
LOWER, ADVISED, EXPECTED, UPPER, BUFFER, EASY_ADVISED, EASY_EXPECTED, EASY_WANDER = range(8)
"""Times of arriving. The easy ones are without the deadlines."""
READY, LOWER_LEAVE, EXPECTED_LEAVE, UPPER_LEAVE = range(4)
START, GATE, ASKS, FASTEST_ASKS, SCHEDULED, RUNS_THROUGH = range(6)
"""By route."""
END, TIGHT_END, CLEARS, FASTEST_CLEARS, CLEARS_EXPECTED, EASILY_ADVISED, EASILY_EXPECTED = range(7)
"""By occupation. The last two are the easy times."""


@kernel
def look_ahead(
    grid: Grid,
    known_mps: Floats,
    known_s: Floats,
    nodes: Ints,
    marks_m: Floats,
    first: int,
    waiting: bool,
    at_m: float,
    at_mps: float,
    reported_s: float,
) -> tuple[Floats, Floats]:
    """Rows of place, fastest running time and speed; and when the train passed the marks behind it."""
    ahead, behind_s = np.empty((3, len(nodes))), np.empty(first + 1)
    for mark in range(len(nodes)):
        ahead[0, mark], ahead[2, mark] = marks_m[mark], known_mps[nodes[mark]]
        ahead[1, mark] = known_s[nodes[mark]] - known_s[nodes[first]]
    ahead[0, first] = at_m
    if not waiting:
        ahead[2, first] = at_mps
        speed_mps, run_s = fastest_from(grid, known_mps, known_s, nodes[first + 1 :], at_m, at_mps)
        for step in range(len(run_s)):
            ahead[1, first + 1 + step], ahead[2, first + 1 + step] = run_s[step], speed_mps[step]
    for mark in range(first + 1):
        behind_s[mark] = reported_s - (at_m - marks_m[mark]) / max(at_mps, SLOW_MPS)
    return ahead, behind_s


@kernel
def gates(claim: Ints, signal: Ints, stop: Flags, marks_m: Floats, left: int, front_m: float, advised: bool) -> Ints:
    """Per route, the mark at which the train can still be kept out of it. It has left the first `left` marks."""
    gate = claim.copy()
    for route, mark in enumerate(claim):
        if mark < left or (not stop[mark] and (marks_m[mark] < front_m or not advised)):
            gate[route] = signal[route]
    return gate


@kernel
def _complete(arrive_s: Floats, leave_s: Floats, behind_s: Floats, waiting: bool) -> Floats:
    """Fills in the marks behind the train, in `leave_s` too, and adds the time at which it leaves the model."""
    whole_s = np.empty(len(arrive_s) + 1)
    for mark in range(len(arrive_s)):
        whole_s[mark] = behind_s[mark] if mark < len(behind_s) else arrive_s[mark]
        if mark < len(behind_s) - waiting:
            leave_s[mark] = behind_s[mark]
    whole_s[-1] = leave_s[-1]
    return whole_s


@kernel
def _by_mark(holds_s: Floats, count: int) -> Floats:
    hold_s = np.full(count, -math.inf)
    for hold in holds_s:
        hold_s[int(hold[0])] = max(hold_s[int(hold[0])], hold[1])
    return hold_s


@kernel
def earliest(ahead: Ahead, holds_s: Floats, behind_s: Floats, stance: Floats) -> tuple[Floats, Floats]:
    """The lower bound, arriving and leaving, with other holds."""
    arrive_s, _, leave_s = lower_bound(ahead, stance[EARLIEST] - stance[BLUR], _by_mark(holds_s, len(ahead.stop)))
    return _complete(arrive_s, leave_s, behind_s, stance[WAITING] > 0), leave_s


@kernel
def _either(one: Flags, other: Flags) -> Flags:
    either = one.copy()
    for mark in range(len(one)):
        either[mark] |= other[mark]
    return either


@kernel
def _mix(one_s: Floats, other_s: Floats, later: bool) -> Floats:
    mixed_s = one_s.copy()
    for mark in range(len(one_s)):
        mixed_s[mark] = max(one_s[mark], other_s[mark]) if later else min(one_s[mark], other_s[mark])
    return mixed_s


@kernel
def bounds(
    grid: Grid,
    known_mps: Floats,
    known_s: Floats,
    ahead: Ahead,
    timed: Flags,
    behind_s: Floats,
    holds_s: Floats,
    due_s: Floats,
    deadlines: Flags,
    stance: Floats,
) -> tuple[Floats, Floats, Flags, Flags]:
    """Times of arriving, times of leaving, halts and binding holds.

    `holds_s` has rows of a mark, a time, and whether it is a halt. `due_s` is empty if there are no deadlines.
    """
    count, first, hold_s, stop = len(timed), ahead.first, _by_mark(holds_s, len(timed)), ahead.stop
    now_s, latest_s, waiting, trusted = stance[NOW], stance[LATEST], stance[WAITING] > 0, stance[TRUSTED] > 0
    yes, no = count > 0, count < 0  # A plain constant as an argument would have the callee compiled once more.
    arrive_s, ready_s, lower_leave_s = lower_bound(ahead, stance[EARLIEST] - stance[BLUR], hold_s)
    lower_s, halts = _complete(arrive_s, lower_leave_s, behind_s, waiting), np.zeros(count, dtype=np.bool_)
    arrive_s, leave_s, binding = upper_bound(grid, known_mps, known_s, ahead, latest_s, hold_s, stop, halts)
    advised_s = upper_s = _complete(arrive_s, leave_s, behind_s, waiting)
    halted = passes = False
    for hold in holds_s:
        if hold[2] and hold[1] > ready_s[int(hold[0])]:
            halts[int(hold[0])] = halted = True
    for mark in range(count):
        passes |= first < mark < count - 1 and timed[mark] and not stop[mark]
    breaks = _either(stop, halts)
    if halted:
        arrive_s, leave_s, _ = upper_bound(grid, known_mps, known_s, ahead, latest_s, hold_s, breaks, halts)
        upper_s = _complete(arrive_s, leave_s, behind_s, waiting)
    expected_s, expected_leave_s = upper_s, leave_s
    if passes:
        kept = _either(breaks, timed)
        arrive_s, expected_leave_s, _ = upper_bound(grid, known_mps, known_s, ahead, latest_s, hold_s, kept, halts)
        expected_s = _complete(arrive_s, expected_leave_s, behind_s, waiting)
        upper_s, leave_s = _mix(upper_s, expected_s, yes), _mix(leave_s, expected_leave_s, yes)
    easy_advised_s, easy_expected_s = advised_s, expected_s
    easy_wander_s = wanders_s = wander_s(ahead.run_s, expected_s, stop, binding, first, now_s, no)
    if len(due_s):
        run = ahead.run_m, ahead.run_s, ahead.speed_mps
        hurried = Ahead(first, ahead.node, *run, stop, ahead.dwell_s, ahead.wait_s, due_s, ahead.overrun_s)
        kept = _either(breaks, deadlines)
        arrive_s, soon_s, _ = upper_bound(grid, known_mps, known_s, hurried, latest_s, hold_s, kept, halts)
        hurried_s = _complete(arrive_s, soon_s, behind_s, waiting)
        advised_s, expected_s = _mix(advised_s, hurried_s, no), _mix(expected_s, hurried_s, no)
        upper_s = _mix(upper_s, hurried_s, no)
        wanders_s = wander_s(ahead.run_s, expected_s, _either(stop, deadlines), binding, first, now_s, no)
        expected_leave_s, leave_s = _mix(expected_leave_s, soon_s, no), _mix(leave_s, soon_s, no)

    times_s, leaves_s, buffers_s = np.empty((8, count + 1)), np.empty((4, count)), stance[BUFFERS:]
    doubt_s = stance[DOUBT]
    for mark in range(count + 1):
        time_s, more_s = upper_s[mark] + doubt_s, wanders_s[mark] if trusted else 0.0
        if mark > first:
            time_s += buffer_at_s(buffers_s, upper_s[mark] - now_s)
        times_s[LOWER, mark], times_s[ADVISED, mark] = lower_s[mark], advised_s[mark]
        times_s[EXPECTED, mark], times_s[UPPER, mark] = expected_s[mark], time_s + more_s
        times_s[BUFFER, mark], times_s[EASY_WANDER, mark] = time_s - expected_s[mark], easy_wander_s[mark] * trusted
        times_s[EASY_ADVISED, mark], times_s[EASY_EXPECTED, mark] = easy_advised_s[mark], easy_expected_s[mark]
        if mark < count:
            leaves_s[READY, mark], leaves_s[LOWER_LEAVE, mark] = ready_s[mark], lower_leave_s[mark]
            leaves_s[EXPECTED_LEAVE, mark] = expected_leave_s[mark]
            if mark >= first and ahead.overrun_s[mark] > 0:
                doubt_s = stance[DOUBT] + stance[RARE_OVERRUN]
            time_s = leave_s[mark] + doubt_s + buffer_at_s(buffers_s, leave_s[mark] - now_s)
            leaves_s[UPPER_LEAVE, mark] = time_s + more_s
    return times_s, leaves_s, halts, binding


@kernel
def windows(
    times_s: Floats,
    leaves_s: Floats,
    run_s: Floats,
    static: Floats,
    claim: Ints,
    signal: Ints,
    clear: Ints,
    gate: Ints,
    first: int,
    entered: int,
    stance: Floats,
) -> tuple[Floats, Floats]:
    """The tables by route and by occupation. `static` is `Itinerary.table`.

    After a wait a train runs flat out: the fastest times, plus the shift that the wait has caused.
    """
    marks_m, dwell_s, dwelt_s, arrival_s, departure_s, stops = (
        static[0],
        static[1],
        static[2],
        static[3],
        static[4],
        static[5],
    )
    lead_s, release_s, overdue_s, last = stance[LEAD], stance[RELEASE], stance[OVERDUE], len(run_s) - 1
    by_route, by_visit = np.empty((6, len(claim))), np.empty((7, len(clear)))
    left = first + (stance[WAITING] == 0)
    for route, mark in enumerate(claim):
        asks_s, at = leaves_s[EXPECTED_LEAVE, mark] - lead_s, signal[route]
        if overdue_s:
            asks_s = max(asks_s, stance[NOW]) + overdue_s
        elif route == entered == stance[ASKED]:
            asks_s = min(asks_s, stance[SINCE])
        by_route[START, route] = leaves_s[LOWER_LEAVE, mark] - lead_s
        by_route[GATE, route] = leaves_s[LOWER_LEAVE, gate[route]] - lead_s
        by_route[ASKS, route], by_route[SCHEDULED, route] = asks_s, departure_s[mark]
        by_route[FASTEST_ASKS, route] = run_s[max(mark, first)] + dwelt_s[max(mark, first)]
        stopped = at >= left and stops[at] > (stops[left - 1] if left else 0)
        by_route[RUNS_THROUGH, route] = gate[route] == at and not stopped and marks_m[at] < stance[REACH]
    for visit, mark in enumerate(clear):
        expected_s, inside = times_s[EXPECTED, mark], min(mark, last)
        late_s = max(expected_s - (arrival_s[inside] if mark <= last else departure_s[last]) - ON_TIME_S, 0.0)
        fastest_s = run_s[inside] + dwelt_s[inside] - (dwell_s[inside] if mark <= last else 0.0)
        by_visit[END, visit] = times_s[UPPER, mark] + release_s + stance[FREE]
        by_visit[TIGHT_END, visit] = expected_s + late_s + stance[DOUBT] + release_s + stance[PRICED]
        by_visit[CLEARS, visit] = expected_s + release_s + overdue_s
        by_visit[FASTEST_CLEARS, visit] = fastest_s + lead_s + release_s
        by_visit[CLEARS_EXPECTED, visit] = expected_s
        by_visit[EASILY_ADVISED, visit] = times_s[EASY_ADVISED, mark]
        by_visit[EASILY_EXPECTED, visit] = times_s[EASY_EXPECTED, mark]
    return by_route, by_visit
