"""The gaps in a plan. A gap is a seat in the line of each of an operation's resources.

A label is one way by which a train that is not in the plan gets into an operation and a gap.
"""

from ovm._dispatch.model import DURATION, LATEST, NEVER, USES, Model
from ovm._dispatch.plan import DEADLINE, HOLDER, NEXT, OWNER, PREVIOUS, RANK, RELEASE, TIME, VICTIM, Plan, follower
from ovm._compiled import Ints, lean_kernel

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
def first_gap(model: Model, plan: Plan, labels: Ints, label: int, ready_s: int, push_s: int) -> None:
    """Seats the label behind all those that it would push too far."""
    ops, uses, op, column = model.ops, model.uses, labels[label, OP], TIME if push_s < 0 else DEADLINE
    for use in range(ops[op, USES], ops[op + 1, USES]):
        low = _kept_seat(ops, uses, labels, labels[label, FROM], uses[use, 0])
        if low < 0:
            low, high = plan.spans[uses[use, 0], 0], plan.spans[uses[use, 0], 1]
            needed_s = ready_s + ops[op, DURATION] + uses[use, 1] - max(push_s, 0)
            while low < high:
                middle = (low + high) >> 1
                if plan.starts[plan.holds[plan.lines[middle], HOLDER], column] < needed_s:
                    low = middle + 1
                else:
                    high = middle
        labels[label, SEATS + use - ops[op, USES]] = low


@lean_kernel
def next_gap(model: Model, plan: Plan, labels: Ints, source: int, label: int) -> bool:
    """Seats the label as the source, but behind one more train, if there is one that it can let by."""
    ops, uses, starts, holds, lines = model.ops, model.uses, plan.starts, plan.holds, plan.lines
    op, lowest, chosen = labels[source, OP], NOBODY, -1
    for index in range(ops[op + 1, USES] - ops[op, USES]):
        seat, resource = labels[source, SEATS + index], uses[ops[op, USES] + index, 0]
        labels[label, SEATS + index], other = seat, holds[lines[seat], HOLDER]
        sooner = other >= 0 and starts[other, RANK] < lowest
        if sooner and _kept_seat(ops, uses, labels, labels[source, FROM], resource) < 0:
            lowest, chosen = starts[other, RANK], other
    for column in range(SEATS, SEATS + ops[op + 1, USES] - ops[op, USES]):
        other = chosen
        while other >= 0 and holds[lines[labels[label, column]], HOLDER] == other:
            labels[label, column], other = labels[label, column] + 1, starts[other, NEXT]
    return chosen >= 0


@lean_kernel
def measure(model: Model, plan: Plan, labels: Ints, label: int, push_s: int) -> int:
    """Fills in what follows from the label's seats. Gives the time from which its gap is free."""
    ops, uses, starts, holds, lines = model.ops, model.uses, plan.starts, plan.holds, plan.lines
    op, free_s, after, before, gap = labels[label, OP], 0, -1, NOBODY, 0
    clear_s, due_s, last_s, victim = NEVER, NEVER, NEVER, -1
    for use in range(ops[op, USES], ops[op + 1, USES]):
        seat = labels[label, SEATS + use - ops[op, USES]]
        other, ahead, gap = holds[lines[seat], HOLDER], holds[lines[seat - 1], OWNER], gap + seat
        if other >= 0:
            before = min(before, starts[other, RANK])
            clear_s = min(clear_s, starts[other, TIME] - uses[use, 1])
            last_s = min(last_s, ops[other, LATEST] - uses[use, 1])
            if starts[other, DEADLINE] - uses[use, 1] < due_s:
                due_s, victim = starts[other, DEADLINE] - uses[use, 1], starts[other, VICTIM]
        while ahead >= 0 and holds[lines[seat - 1], OWNER] == ahead:
            seat -= 1
            end = starts[holds[lines[seat], HOLDER], NEXT]
            free_s = max(free_s, starts[end, TIME] + holds[lines[seat], RELEASE] if end >= 0 else NEVER)
            after = max(after, starts[end, RANK])
    labels[label, GAP], labels[label, AFTER], labels[label, BEFORE] = gap, after, before
    labels[label, CLEAR], labels[label, DUE], labels[label, HURTS] = clear_s, due_s, victim
    labels[label, LAST] = clear_s if push_s < 0 else min(last_s, due_s + push_s)
    return free_s


@lean_kernel
def closes_cycle(ops: Ints, plan: Plan, labels: Ints, marks: Ints, stack: Ints, holder: int, way: int) -> bool:
    """Whether a start behind the holder's gap leads to one that the way waits for. Ranks keep the walk short.

    `marks` has the last walk that saw each operation and the last that sought it. Its last row counts the walks.
    """
    starts, holds, lines = plan.starts, plan.holds, plan.lines
    marks[-1, 0] += 1
    walk, lowest, highest, size = marks[-1, 0], labels[holder, BEFORE], labels[way, AFTER_ALL], 0
    while way >= 0 and labels[way, AFTER_ALL] >= lowest:
        for column in range(SEATS, SEATS + ops[labels[way, OP] + 1, USES] - ops[labels[way, OP], USES]):
            use = lines[labels[way, column] - 1]
            if use >= 0:
                marks[starts[holds[use, HOLDER], NEXT], 1] = walk
        way = labels[way, FROM]
    # To stand for no operation, -1 names the last row, which thus counts as seen.
    for column in range(SEATS, SEATS + ops[labels[holder, OP] + 1, USES] - ops[labels[holder, OP], USES]):
        other = holds[lines[labels[holder, column]], HOLDER]
        if marks[other, 0] != walk:
            marks[other, 0], stack[size], size = walk, other, size + 1
    while size:
        size -= 1
        op = stack[size]
        if marks[op, 1] == walk:
            return True
        if starts[op, RANK] < highest:
            before, other = starts[op, PREVIOUS], starts[op, NEXT]
            if marks[other, 0] != walk:
                marks[other, 0], stack[size], size = walk, other, size + 1
            for use in range(ops[before, USES], ops[before + 1, USES] if before >= 0 else 0):
                other = follower(holds, lines, use)
                if marks[other, 0] != walk:
                    marks[other, 0], stack[size], size = walk, other, size + 1
    return False
