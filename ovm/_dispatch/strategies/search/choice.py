"""Chooses the trains to take out of a lineup."""

import numpy as np

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import DURATION, EARLIEST, USES, Model
from ovm._dispatch.strategies.search.lineup import HOLDER, NEXT, OWNER, PREVIOUS, RELEASE, SEAT, TIME, Lineup


@lean_kernel
def first_train(totals: Ints, by_cost: float) -> int:
    """With the chance `by_cost`, a train in proportion to its cost, and else any."""
    if np.random.random() >= by_cost:
        return int(np.random.random() * (len(totals) - 1))
    left = int(np.random.random() * totals[-1])
    train = 0
    while train < len(totals) - 2 and left >= totals[train]:
        left = left - totals[train]
        train = train + 1
    return train


@lean_kernel
def culprit(model: Model, lineup: Lineup, train: int) -> int:
    """A train on this one's critical path, the likelier the longer it held what was waited for, or else this one.

    A train that blocks a line for hours may cost nothing itself, and be far from most of those that it delays.
    """
    ops = model.ops
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    op = model.firsts[train]
    while starts[op, NEXT] >= 0:
        op = starts[op, NEXT]
    total = 0.0
    while op >= 0 and starts[op, TIME] > ops[op, EARLIEST]:
        cause = starts[op, PREVIOUS]
        for use in range(ops[op, USES], ops[op + 1, USES]):
            other = lines[holds[use, SEAT] - 1]
            if other >= 0 and holds[other, OWNER] != holds[use, OWNER]:
                end = starts[holds[other, HOLDER], NEXT]
                if starts[end, TIME] + holds[other, RELEASE] == starts[op, TIME]:
                    cause = end
                    held_s = starts[op, TIME] - starts[holds[other, HOLDER], TIME]
                    total += held_s
                    train = holds[other, OWNER] if np.random.random() * total < held_s else train
        op = cause
    return train


@lean_kernel
def harmed(totals: Ints, before: Ints, spared: int) -> int:
    """A train whose cost has risen, more likely the more it has, or -1."""
    chosen = -1
    most = 0.0
    for train in range(len(totals) - 1):
        if totals[train] > before[train] and train != spared:
            harm = (totals[train] - before[train]) * np.random.random()
            if harm > most:
                chosen = train
                most = harm
    return chosen


@lean_kernel
def neighbour(model: Model, lineup: Lineup, train: int, taken: Ints, size: int, typical_s: float) -> int:
    """A train that is just ahead of this one or just behind it and not taken yet, or -1. Long waits count most."""
    ops = model.ops
    starts = lineup.starts
    holds = lineup.holds
    lines = lineup.lines
    op = model.firsts[train]
    chosen = -1
    total = 0.0
    while op >= 0:
        for use in range(ops[op, USES], ops[op + 1, USES]):
            for side in range(-1, 2, 2):
                other = lines[holds[use, SEAT] + side]
                known = other < 0
                for index in range(size):
                    known |= taken[index] == holds[other, OWNER]
                if known:
                    continue
                ahead, behind = (other, op) if side < 0 else (use, holds[other, HOLDER])
                free_s = starts[starts[holds[ahead, HOLDER], NEXT], TIME] + holds[ahead, RELEASE]
                apart_s = starts[behind, TIME] - free_s
                before = starts[behind, PREVIOUS]
                weight = 0.05 * typical_s / (1 + apart_s / typical_s) ** 2
                if not apart_s and before >= 0:
                    weight += free_s - max(ops[behind, EARLIEST], starts[before, TIME] + ops[before, DURATION])
                total += weight
                if np.random.random() * total < weight:
                    chosen = holds[other, OWNER]
        op = starts[op, NEXT]
    return chosen
