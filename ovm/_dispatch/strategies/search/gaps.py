"""The gaps in a lineup. A gap is a seat in the line of each of an operation's resources.

A label is one way by which a train that is not in the lineup gets into an operation and a gap.
"""

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import DURATION, LATEST, NEVER, USES, Model
from ovm._dispatch.strategies.search.lineup import (
    DEADLINE,
    HOLDER,
    NEXT,
    OWNER,
    PREVIOUS,
    RANK,
    RELEASE,
    TIME,
    VICTIM,
    Lineup,
    follower,
)

OP, FROM, START, SPENT, DEPTH, RIVAL, MORE = range(7)
"""Columns of a label. Its rival was taken up before it at this operation. More says that later gaps are untried."""
GAP, AFTER, AFTER_ALL, BEFORE = range(7, 11)
"""The sum of the seats; the highest rank that this start waits for, and that the whole way does; the lowest behind."""
CLEAR, DUE, LAST, HURTS = range(11, 15)
"""Until when the train may stay without pushing, without cost, and at all; and the victim if it stays past due."""
PAYER, PAID, SEATS = range(15, 18)
"""The last label on the way that paid for a push, and what that victim has been paid in all. The seats come last."""
NOBODY = 1 << 62
"""The rank behind a gap that nothing follows."""


@lean_kernel
def _kept_seat(ops: Ints, uses: Ints, labels: Ints, parent: int, resource: int) -> int:
    """The train's seat, if it holds the resource already, or else -1."""
    if parent >= 0:
        op = labels[parent, OP]
        for use in range(ops[op, USES], ops[op + 1, USES]):
            if uses[use, 0] == resource:
                seat: int = labels[parent, SEATS + use - ops[op, USES]]
                return seat
    return -1


@lean_kernel
def first_gap(model: Model, lineup: Lineup, labels: Ints, label: int, ready_s: int, push_s: int) -> None:
    """Seats the label behind all those that it would push too far."""
    ops = model.ops
    uses = model.uses
    op = labels[label, OP]
    column = TIME if push_s < 0 else DEADLINE
    for use in range(ops[op, USES], ops[op + 1, USES]):
        low = _kept_seat(ops, uses, labels, labels[label, FROM], uses[use, 0])
        if low < 0:
            low = lineup.spans[uses[use, 0], 0]
            high = lineup.spans[uses[use, 0], 1]
            needed_s = ready_s + ops[op, DURATION] + uses[use, 1] - max(push_s, 0)
            while low < high:
                middle = (low + high) >> 1
                if lineup.starts[lineup.holds[lineup.lines[middle], HOLDER], column] < needed_s:
                    low = middle + 1
                else:
                    high = middle
        labels[label, SEATS + use - ops[op, USES]] = low


@lean_kernel
def next_gap(model: Model, lineup: Lineup, labels: Ints, source: int, label: int) -> bool:
    """Seats the label as the source, but behind one more train, if there is one that it can let by."""
    ops = model.ops
    uses = model.uses
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    op = labels[source, OP]
    lowest = NOBODY
    chosen = -1
    for index in range(ops[op + 1, USES] - ops[op, USES]):
        seat = labels[source, SEATS + index]
        resource = uses[ops[op, USES] + index, 0]
        labels[label, SEATS + index] = seat
        other = holds[lines[seat], HOLDER]
        sooner = other >= 0 and starts[other, RANK] < lowest
        if sooner and _kept_seat(ops, uses, labels, labels[source, FROM], resource) < 0:
            lowest = starts[other, RANK]
            chosen = other
    for column in range(SEATS, SEATS + ops[op + 1, USES] - ops[op, USES]):
        other = chosen
        while other >= 0 and holds[lines[labels[label, column]], HOLDER] == other:
            labels[label, column] = labels[label, column] + 1
            other = starts[other, NEXT]
    return chosen >= 0


@lean_kernel
def measure(model: Model, lineup: Lineup, labels: Ints, label: int, push_s: int) -> int:
    """Fills in what follows from the label's seats. Gives the time from which its gap is free."""
    ops = model.ops
    uses = model.uses
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    op = labels[label, OP]
    free_s = 0
    after = -1
    before = NOBODY
    gap = 0
    clear_s = NEVER
    due_s = NEVER
    last_s = NEVER
    victim = -1
    for use in range(ops[op, USES], ops[op + 1, USES]):
        seat = labels[label, SEATS + use - ops[op, USES]]
        other = holds[lines[seat], HOLDER]
        ahead = holds[lines[seat - 1], OWNER]
        gap = gap + seat
        if other >= 0:
            before = min(before, starts[other, RANK])
            clear_s = min(clear_s, starts[other, TIME] - uses[use, 1])
            last_s = min(last_s, ops[other, LATEST] - uses[use, 1])
            if starts[other, DEADLINE] - uses[use, 1] < due_s:
                due_s = starts[other, DEADLINE] - uses[use, 1]
                victim = starts[other, VICTIM]
        while ahead >= 0 and holds[lines[seat - 1], OWNER] == ahead:
            seat -= 1
            end = starts[holds[lines[seat], HOLDER], NEXT]
            free_s = max(free_s, starts[end, TIME] + holds[lines[seat], RELEASE] if end >= 0 else NEVER)
            after = max(after, starts[end, RANK])
    labels[label, GAP] = gap
    labels[label, AFTER] = after
    labels[label, BEFORE] = before
    labels[label, CLEAR] = clear_s
    labels[label, DUE] = due_s
    labels[label, HURTS] = victim
    labels[label, LAST] = clear_s if push_s < 0 else min(last_s, due_s + push_s)
    return free_s


@lean_kernel
def closes_cycle(ops: Ints, lineup: Lineup, labels: Ints, seen: Ints, stack: Ints, holder: int, way: int) -> bool:
    """Whether a start behind the holder's gap leads to one that the way waits for. Ranks keep the walk short.

    `seen` has the last walk that saw each operation and the last that sought it. Its last row counts the walks.
    """
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    seen[-1, 0] += 1
    walk = seen[-1, 0]
    lowest = labels[holder, BEFORE]
    highest = labels[way, AFTER_ALL]
    size = 0
    while way >= 0 and labels[way, AFTER_ALL] >= lowest:
        for column in range(SEATS, SEATS + ops[labels[way, OP] + 1, USES] - ops[labels[way, OP], USES]):
            use = lines[labels[way, column] - 1]
            if use >= 0:
                seen[starts[holds[use, HOLDER], NEXT], 1] = walk
        way = labels[way, FROM]
    # To stand for no operation, -1 names the last row, which thus counts as seen.
    for column in range(SEATS, SEATS + ops[labels[holder, OP] + 1, USES] - ops[labels[holder, OP], USES]):
        other = holds[lines[labels[holder, column]], HOLDER]
        if seen[other, 0] != walk:
            seen[other, 0] = walk
            stack[size] = other
            size = size + 1
    while size:
        size -= 1
        op = stack[size]
        if seen[op, 1] == walk:
            return True
        if starts[op, RANK] < highest:
            before = starts[op, PREVIOUS]
            other = starts[op, NEXT]
            if seen[other, 0] != walk:
                seen[other, 0] = walk
                stack[size] = other
                size = size + 1
            for use in range(ops[before, USES], ops[before + 1, USES] if before >= 0 else 0):
                other = follower(holds, lines, use)
                if seen[other, 0] != walk:
                    seen[other, 0] = walk
                    stack[size] = other
                    size = size + 1
    return False
