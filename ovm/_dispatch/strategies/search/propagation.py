"""Spreads a change through a lineup, as far as it has any effect: times forwards, and deadlines backwards."""

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import COSTS, DURATION, EARLIEST, LATEST, NEVER, TRAIN, USES, Model, cost_at, pop, push
from ovm._dispatch.strategies.search.lineup import (
    CHANGED,
    COST,
    DEADLINE,
    HOLDER,
    IN_EARLY,
    IN_LATE,
    NEXT,
    OWNER,
    PREVIOUS,
    RANK,
    RELEASE,
    SEAT,
    TIME,
    VICTIM,
    Lineup,
    doubt,
    follower,
    note,
)

_TICKS = 16
"""A rank is the time, with this many bits below it to order the starts of one second."""


@lean_kernel
def retime(model: Model, lineup: Lineup, limit: int) -> bool:
    """Gives up, and leaves the lineup to be taken back, if a start is too late or the cost passes the limit."""
    ops = model.ops
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    early = lineup.early
    totals = lineup.totals
    while early[0, 0]:
        op = pop(early)
        starts[op, IN_EARLY] = 0
        if starts[op, RANK] < 0:
            continue
        train = ops[op, TRAIN]
        before = starts[op, PREVIOUS]
        time_s = ops[op, EARLIEST]
        rank = 0
        if before >= 0:
            time_s = max(time_s, starts[before, TIME] + ops[before, DURATION])
            rank = starts[before, RANK]
        for use in range(ops[op, USES], ops[op + 1, USES]):
            seat = holds[use, SEAT] - 1
            ahead = holds[lines[seat], OWNER]
            while ahead >= 0 and ahead != train and holds[lines[seat], OWNER] == ahead:
                end = starts[holds[lines[seat], HOLDER], NEXT]
                time_s = max(time_s, starts[end, TIME] + holds[lines[seat], RELEASE])
                rank = max(rank, starts[end, RANK])
                seat -= 1
        rank = max(rank + 1, time_s << _TICKS)
        if rank == starts[op, RANK] and time_s == starts[op, TIME]:
            continue
        note(starts, op, CHANGED, lineup.changed_starts)
        starts[op, TIME] = time_s
        starts[op, RANK] = rank
        if ops[op, COSTS] < ops[op + 1, COSTS]:
            more = cost_at(ops, model.costs, op, time_s) - starts[op, COST]
            starts[op, COST] += more
            totals[train] += more
            totals[-1] += more
            note(starts, op, IN_LATE, lineup.late)
        if time_s > ops[op, LATEST] or totals[-1] > limit:
            return False
        if starts[op, NEXT] >= 0:
            doubt(starts, early, starts[op, NEXT])
        if before >= 0:
            for use in range(ops[before, USES], ops[before + 1, USES]):
                other = follower(holds, lines, use)
                if other >= 0:
                    doubt(starts, early, other)
    return True


@lean_kernel
def _doubt_deadline(starts: Ints, heap: Ints, op: int) -> None:
    if not starts[op, IN_LATE]:
        starts[op, IN_LATE] = 1
        push(heap, -starts[op, RANK], op)


@lean_kernel
def redate(model: Model, lineup: Lineup) -> None:
    """Brings the deadlines up to date. The times must be so already, which leaves their heap free."""
    ops = model.ops
    costs = model.costs
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    heap = lineup.early
    for row in range(1, lineup.late[0] + 1):
        push(heap, -starts[lineup.late[row], RANK], lineup.late[row])
    lineup.late[0] = 0
    while heap[0, 0]:
        op = pop(heap)
        starts[op, IN_LATE] = 0
        if starts[op, RANK] < 0:
            continue
        before = starts[op, PREVIOUS]
        after = starts[op, NEXT]
        deadline_s = ops[op, LATEST]
        victim = op
        for row in range(ops[op, COSTS], ops[op + 1, COSTS]):
            if costs[row, 2] and starts[op, TIME] < costs[row, 0]:
                deadline_s = min(deadline_s, costs[row, 0] - 1)
            elif costs[row, 1]:
                deadline_s = min(deadline_s, max(starts[op, TIME], costs[row, 0]))
        if after >= 0 and starts[after, DEADLINE] - ops[op, DURATION] < deadline_s:
            deadline_s = starts[after, DEADLINE] - ops[op, DURATION]
            victim = starts[after, VICTIM]
        if before >= 0:
            for use in range(ops[before, USES], ops[before + 1, USES]):
                other = follower(holds, lines, use)
                if other >= 0 and starts[other, DEADLINE] - holds[use, RELEASE] < deadline_s:
                    deadline_s = starts[other, DEADLINE] - holds[use, RELEASE]
                    victim = starts[other, VICTIM]
        if deadline_s > NEVER // 2:
            deadline_s = NEVER
            victim = op
        if deadline_s == starts[op, DEADLINE] and victim == starts[op, VICTIM]:
            continue
        note(starts, op, CHANGED, lineup.changed_starts)
        starts[op, DEADLINE] = deadline_s
        starts[op, VICTIM] = victim
        if before >= 0:
            _doubt_deadline(starts, heap, before)
        for use in range(ops[op, USES], ops[op + 1, USES]):
            seat = holds[use, SEAT] - 1
            ahead = holds[lines[seat], OWNER]
            while ahead >= 0 and ahead != ops[op, TRAIN] and holds[lines[seat], OWNER] == ahead:
                _doubt_deadline(starts, heap, starts[holds[lines[seat], HOLDER], NEXT])
                seat -= 1
