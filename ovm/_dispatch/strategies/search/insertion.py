"""Finds a train's route and its gaps in a lineup, in which the other trains keep their order.

It is a best-first search over labels. The train may wait in a gap, and it may push the trains behind, for which it
pays an estimate. A label that would close a cycle is dropped, so the result cannot deadlock.
"""

from typing import NamedTuple

import numpy as np

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import DURATION, EARLIEST, LATEST, NEVER, NEXTS, USES, Model, cost_at, pop, push
from ovm._dispatch.strategies.search.gaps import (
    AFTER,
    AFTER_ALL,
    BEFORE,
    CLEAR,
    DEPTH,
    DUE,
    FROM,
    GAP,
    HURTS,
    LAST,
    MORE,
    NOBODY,
    OP,
    PAID,
    PAYER,
    RIVAL,
    SEATS,
    SPENT,
    START,
    closes_cycle,
    first_gap,
    measure,
    next_gap,
)
from ovm._dispatch.strategies.search.lineup import COST, DEADLINE, Lineup, put_in
from ovm._dispatch.strategies.search.unhindered import FLOOR, KNEE, SLOPE, SOONEST, look_ahead

_FINE = 64
"""Costs of labels are multiplied by this, so that small weights do not round to nothing."""


class Manner(NamedTuple):
    """How one insertion weighs things, in units of cost.

    It goes no further than `push_s` past a deadline; below 0, it moves no other start at all. It pays `fairness` times
    the cost of a push, and `nudge` for each second of any push. It favours labels by `haste` for each second that they
    are earlier and by `greed` for each operation done. A random sixteenth of the resources cost `toll`.
    """

    push_s: int
    fairness: float
    nudge: float
    haste: float
    greed: float
    toll: float


class Pad(NamedTuple):
    """Room to work. `barred` says until when to keep off each resource. `taken` is each operation's last label."""

    outlook: Ints
    barred: Ints
    labels: Ints
    heap: Ints
    taken: Ints
    seen: Ints
    stack: Ints


def new_pad(model: Model) -> Pad:
    ops = len(model.ops)
    rows = 300 * int(np.diff(model.firsts).max(initial=1)) + 20 * len(model.firsts)
    width = SEATS + int(np.diff(model.ops[:, USES]).max(initial=0))
    sizes = ((ops, 4), len(model.rooms), (rows, width), (rows + 1, 2), ops, (ops, 2), ops)
    pad = Pad(*(np.zeros(size, dtype=np.int64) for size in sizes))
    look_ahead(model, pad.outlook)
    return pad


@lean_kernel
def _damage(ops: Ints, costs: Ints, starts: Ints, labels: Ints, label: int, until_s: int) -> tuple[int, int]:
    """What staying past its due time costs the label's victim, and how much of that the way has paid already."""
    victim = labels[label, HURTS]
    payer = labels[label, PAYER]
    time_s = starts[victim, DEADLINE] + until_s - labels[label, DUE]
    if time_s > ops[victim, LATEST]:
        return NEVER, 0
    while payer >= 0 and labels[labels[payer, FROM], HURTS] != victim:
        payer = labels[labels[payer, FROM], PAYER]
    return cost_at(ops, costs, victim, time_s) - starts[victim, COST], labels[payer, PAID] if payer >= 0 else 0


@lean_kernel
def _enter(model: Model, starts: Ints, labels: Ints, label: int, manner: Manner) -> float:
    """Carries the way on from the label's parent. Gives its cost up to this start, with the pushes by the parent."""
    parent = labels[label, FROM]
    time_s = labels[label, START]
    if parent < 0:
        labels[label, AFTER_ALL] = labels[label, AFTER]
        labels[label, DEPTH] = 0
        labels[label, PAYER] = -1
        return 0.0
    labels[label, PAYER] = labels[parent, PAYER]
    labels[label, DEPTH] = labels[parent, DEPTH] + 1
    labels[label, AFTER_ALL] = max(labels[label, AFTER], labels[parent, AFTER_ALL])
    cost: float = labels[parent, SPENT] / _FINE + manner.nudge * max(time_s - labels[parent, CLEAR], 0)
    if time_s > labels[parent, DUE]:
        damage, paid = _damage(model.ops, model.costs, starts, labels, parent, time_s)
        if damage > paid:
            cost += manner.fairness * (damage - paid) if damage < NEVER else np.inf
            labels[label, PAYER] = label
            labels[label, PAID] = damage
    return cost


@lean_kernel
def _branch(
    model: Model,
    lineup: Lineup,
    pad: Pad,
    manner: Manner,
    budget: int,
    salt: int,
    op: int,
    parent: int,
    source: int,
    label: int,
) -> int:
    """Offers labels for the gaps after the source's, if any, up to one that pushes nothing. Gives the next free row."""
    ops = model.ops
    uses = model.uses
    labels = pad.labels
    outlook = pad.outlook
    ready_s = ops[op, EARLIEST]
    last_s = min(ops[op, LATEST], NEVER // 2)
    toll = 0.0
    if parent >= 0:
        ready_s = max(ready_s, labels[parent, START] + ops[labels[parent, OP], DURATION])
        last_s = min(last_s, labels[parent, LAST])
    for use in range(ops[op, USES], ops[op + 1, USES]):
        ready_s = max(ready_s, pad.barred[uses[use, 0]])
        toll = toll if (uses[use, 0] + 1) * salt >> 26 & 15 else manner.toll
    while label < len(labels) and ready_s <= last_s:
        labels[label, OP] = op
        labels[label, FROM] = parent
        if source < 0:
            first_gap(model, lineup, labels, label, ready_s, manner.push_s)
        elif not next_gap(model, lineup, labels, source, label):
            break
        time_s = max(ready_s, measure(model, lineup, labels, label, manner.push_s))
        if time_s > last_s:
            break
        labels[label, START] = time_s
        source = label
        end_s = time_s + ops[op, DURATION]
        cost = toll + _enter(model, lineup.starts, labels, label, manner)
        own = cost_at(ops, model.costs, op, time_s)
        hope = cost + max(own, outlook[op, FLOOR] + outlook[op, SLOPE] * max(time_s - outlook[op, KNEE], 0))
        if hope > budget:
            break
        # A train's last operation never ends.
        if end_s > labels[label, LAST] or (ops[op, NEXTS] == ops[op + 1, NEXTS] and labels[label, BEFORE] < NOBODY):
            continue
        if end_s > labels[label, DUE]:
            damage, paid = _damage(ops, model.costs, lineup.starts, labels, label, end_s)
            hope += manner.fairness * max(damage - paid, 0)
            if damage == NEVER or hope > budget:
                continue
        labels[label, MORE] = end_s <= labels[label, CLEAR]
        labels[label, SPENT] = int(_FINE * (cost + own))
        hope += manner.nudge * max(end_s - labels[label, CLEAR], 0) + manner.haste * (time_s - outlook[op, SOONEST])
        push(pad.heap, int(_FINE * (hope + manner.greed * (np.random.random() - labels[label, DEPTH]))), label)
        label += 1
        if labels[source, MORE]:
            break
    return label


@lean_kernel
def _beaten(labels: Ints, label: int, rival: int, margin: float) -> bool:
    """Whether a rival got into the same gap no later, and at little more cost."""
    while rival >= 0:
        no_later = labels[rival, GAP] == labels[label, GAP] and labels[rival, START] <= labels[label, START]
        if no_later and labels[rival, SPENT] <= labels[label, SPENT] + _FINE * margin:
            return True
        rival = labels[rival, RIVAL]
    return False


@lean_kernel
def insert(model: Model, lineup: Lineup, pad: Pad, train: int, manner: Manner, budget: int) -> bool:
    """Leaves the times to be brought up to date. It fails if it finds no way whose estimate is within the budget."""
    # A plain constant as an argument would have the callee compiled once more.
    ops = model.ops
    labels = pad.labels
    taken = pad.taken
    none = int(np.int64(-1))
    first = model.firsts[train]
    last = model.firsts[train + 1] - 1
    salt = int(np.random.random() * (1 << 30))
    for op in range(first, last + 1):
        taken[op] = -1
    pad.heap[0, 0] = 0
    count = _branch(model, lineup, pad, manner, budget, salt, first, none, none, none + 1)
    while pad.heap[0, 0]:
        label = pop(pad.heap)
        op = labels[label, OP]
        parent = labels[label, FROM]
        # If the train cannot wait for this gap where it is, it cannot wait for a later one either.
        doubtful = parent >= 0 and labels[parent, BEFORE] <= labels[label, AFTER]
        if doubtful and closes_cycle(ops, lineup, labels, pad.seen, pad.stack, parent, label):
            continue
        if labels[label, MORE]:
            count = _branch(model, lineup, pad, manner, budget, salt, op, parent, label, count)
        if _beaten(labels, label, taken[op], 4 * manner.greed):
            continue
        doubtful = labels[label, BEFORE] <= labels[label, AFTER_ALL]
        if doubtful and closes_cycle(ops, lineup, labels, pad.seen, pad.stack, label, label):
            continue
        if op == last:
            after = none
            while label >= 0:
                put_in(model, lineup, labels[label, OP], after, labels[label, SEATS:])
                after = labels[label, OP]
                label = labels[label, FROM]
            return True
        labels[label, RIVAL] = taken[op]
        taken[op] = label
        for link in range(ops[op, NEXTS], ops[op + 1, NEXTS]):
            count = _branch(model, lineup, pad, manner, budget, salt, model.nexts[link], label, none, count)
    return False
