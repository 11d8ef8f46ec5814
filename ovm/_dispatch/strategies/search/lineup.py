"""A schedule that is cheap to change: each train's route, and for each resource the line of its uses, in order.

A change costs in proportion to what it touches, and so does taking it back.
"""

from typing import NamedTuple

import numpy as np

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import NEVER, TRAIN, USES, Model, push

PREVIOUS, NEXT, TIME, RANK, COST, DEADLINE, VICTIM, IN_EARLY, IN_LATE, CHANGED = range(10)
"""Columns of a start. Ranks rise along every arc, even one of no length, and are -1 off the route.

After its deadline a start adds cost, or is too late, first of all at the operation that is its victim.
"""
HOLDER, OWNER, RELEASE, SEAT = range(4)
"""Columns of a use: its operation and train, its release time, and its place in `lines`."""
_TOUCHED = 2
"""The column of a span that says whether its line has changed."""


class Lineup(NamedTuple):
    """`lines` has -1 before and after each resource's uses, which names a last row of `holds` that no train owns.

    `spans` is each line's (first seat, end, whether it changed), and `totals` each train's cost and then their sum.
    `early` is a heap of the starts whose times are in doubt, and `late` lists those whose deadlines are.
    The lists have their length in front.
    """

    starts: Ints
    holds: Ints
    lines: Ints
    spans: Ints
    totals: Ints
    early: Ints
    late: Ints
    changed_starts: Ints
    changed_lines: Ints


class Kept(NamedTuple):
    """The lineup as it was before the changes."""

    starts: Ints
    lines: Ints
    ends: Ints
    totals: Ints


def empty(model: Model) -> tuple[Lineup, Kept]:
    ops = len(model.ops)
    resources = len(model.rooms) - 1
    starts = np.zeros((ops, CHANGED + 1), dtype=np.int64)
    starts[:, [PREVIOUS, NEXT, RANK]] = -1
    holders = np.repeat(np.arange(ops - 1), np.diff(model.ops[:, USES]))
    holds = np.full((len(holders) + 1, 4), -1, dtype=np.int64)
    holds[:-1, HOLDER] = holders
    holds[:-1, OWNER] = model.ops[holders, TRAIN]
    holds[:-1, RELEASE] = model.uses[:, 1]
    seats = model.rooms[:-1] + np.arange(resources) + 1
    lines = np.full(len(holders) + resources + 1, -1, dtype=np.int64)
    sizes = (len(model.firsts), (ops + 1, 2), ops + 1, ops + 1, resources + 1)
    spans = np.column_stack((seats, seats, 0 * seats))
    lineup = Lineup(starts, holds, lines, spans, *(np.zeros(size, dtype=np.int64) for size in sizes))
    return lineup, Kept(starts.copy(), lines.copy(), seats, lineup.totals.copy())


@lean_kernel
def note(table: Ints, row: int, flag: int, rows: Ints) -> None:
    """Lists a row, once."""
    if not table[row, flag]:
        table[row, flag] = 1
        rows[0] += 1
        rows[rows[0]] = row


@lean_kernel
def doubt(starts: Ints, early: Ints, op: int) -> None:
    if not starts[op, IN_EARLY]:
        starts[op, IN_EARLY] = 1
        push(early, starts[op, RANK], op)


@lean_kernel
def follower(holds: Ints, lines: Ints, use: int) -> int:
    """The next operation of another train on this resource, or -1."""
    seat = holds[use, SEAT] + 1
    while holds[lines[seat], OWNER] == holds[use, OWNER]:
        seat += 1
    op: int = holds[lines[seat], HOLDER]
    return op


@lean_kernel
def take_out(model: Model, lineup: Lineup, train: int) -> None:
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    spans = lineup.spans
    op = model.firsts[train]
    while op >= 0:
        for use in range(model.ops[op, USES], model.ops[op + 1, USES]):
            resource = model.uses[use, 0]
            seat = holds[use, SEAT]
            note(spans, resource, _TOUCHED, lineup.changed_lines)
            for place in range(seat, spans[resource, 1]):
                lines[place] = lines[place + 1]
                holds[lines[place], SEAT] = place
            spans[resource, 1] -= 1
            if lines[seat] >= 0:
                doubt(starts, lineup.early, holds[lines[seat], HOLDER])
            ahead = holds[lines[seat - 1], OWNER]
            while ahead >= 0 and holds[lines[seat - 1], OWNER] == ahead:
                seat -= 1
                note(starts, starts[holds[lines[seat], HOLDER], NEXT], IN_LATE, lineup.late)
        note(starts, op, CHANGED, lineup.changed_starts)
        starts[op, RANK] = -1
        starts[op, COST] = 0
        op = starts[op, NEXT]
    lineup.totals[-1] -= lineup.totals[train]
    lineup.totals[train] = 0


@lean_kernel
def put_in(model: Model, lineup: Lineup, op: int, after: int, seats: Ints) -> None:
    """Puts an operation before the train's next, `after`, and its uses at `seats`. A route goes in from its end."""
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    spans = lineup.spans
    for use in range(model.ops[op, USES], model.ops[op + 1, USES]):
        resource = model.uses[use, 0]
        seat = seats[use - model.ops[op, USES]]
        note(spans, resource, _TOUCHED, lineup.changed_lines)
        for place in range(spans[resource, 1], seat, -1):
            lines[place] = lines[place - 1]
            holds[lines[place], SEAT] = place
        lines[seat] = use
        holds[use, SEAT] = seat
        spans[resource, 1] += 1
    note(starts, op, CHANGED, lineup.changed_starts)
    note(starts, op, IN_LATE, lineup.late)
    starts[op, PREVIOUS] = -1
    starts[op, NEXT] = after
    starts[op, DEADLINE] = -NEVER
    if after >= 0:
        starts[after, PREVIOUS] = op
    # The new starts get their times first, and in order.
    starts[op, RANK] = 0
    starts[op, IN_EARLY] = 1
    starts[op, TIME] = -1
    push(lineup.early, op - len(starts), op)


@lean_kernel
def load(model: Model, lineup: Lineup, order: Ints, afters: Ints, seats: Ints) -> None:
    """Fills an empty lineup with these starts. From the last to the first, each goes to the front of its lines.

    `afters` is -1 for each train, and `seats` is scratch.
    """
    for place in range(len(order) - 1, -1, -1):
        op = order[place]
        for use in range(model.ops[op, USES], model.ops[op + 1, USES]):
            seats[use - model.ops[op, USES]] = lineup.spans[model.uses[use, 0], 0]
        put_in(model, lineup, op, afters[model.ops[op, TRAIN]], seats)
        afters[model.ops[op, TRAIN]] = op
    # A sorted array is a heap, and in this order each start is timed only once.
    for place in range(len(order)):
        lineup.early[place + 1, 0] = place - len(order)
        lineup.early[place + 1, 1] = order[place]


@lean_kernel
def conclude(lineup: Lineup, kept: Kept, keep: bool) -> None:
    """Keeps the changes, or takes them back."""
    source, target = (lineup.starts, kept.starts) if keep else (kept.starts, lineup.starts)
    for row in range(1, lineup.changed_starts[0] + 1):
        op = lineup.changed_starts[row]
        lineup.starts[op, CHANGED] = 0
        for column in range(IN_EARLY):
            target[op, column] = source[op, column]
    source, target = (lineup.lines, kept.lines) if keep else (kept.lines, lineup.lines)
    for row in range(1, lineup.changed_lines[0] + 1):
        resource = lineup.changed_lines[row]
        for seat in range(lineup.spans[resource, 0], max(lineup.spans[resource, 1], kept.ends[resource])):
            target[seat] = source[seat]
            lineup.holds[source[seat], SEAT] = seat
        end = lineup.spans[resource, 1] if keep else kept.ends[resource]
        lineup.spans[resource, 1] = end
        kept.ends[resource] = end
        lineup.spans[resource, _TOUCHED] = 0
    source, target = (lineup.totals, kept.totals) if keep else (kept.totals, lineup.totals)
    for train in range(len(source)):
        target[train] = source[train]
    for row in range(1, lineup.early[0, 0] + 1):
        lineup.starts[lineup.early[row, 1], IN_EARLY] = 0
    for row in range(1, lineup.late[0] + 1):
        lineup.starts[lineup.late[row], IN_LATE] = 0
    lineup.changed_starts[0] = 0
    lineup.changed_lines[0] = 0
    lineup.early[0, 0] = 0
    lineup.late[0] = 0
