"""The rounds of the search. Each takes out a few trains that are in each other's way, and puts them back.

If that costs too much, the trains that it harmed get a new way too, one by one, before the round is judged.
"""

import math

import numpy as np

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import LATEST, NEVER, USES, Model
from ovm._dispatch.strategies.search.choice import culprit, first_train, harmed, neighbour
from ovm._dispatch.strategies.search.insertion import Manner, Pad, insert
from ovm._dispatch.strategies.search.lineup import NEXT, RANK, TIME, Kept, Lineup, conclude, take_out
from ovm._dispatch.strategies.search.propagation import redate, retime
from ovm._dispatch.strategies.search.unhindered import FLOOR

MOST_TRAINS = 5
_REPAIRS = 3


@lean_kernel
def bar(model: Model, barred: Ints, train: int, until_s: int) -> None:
    """A train that is on the line already should not be run into before it has had its turn."""
    first = model.firsts[train]
    for use in range(model.ops[first, USES], model.ops[first + 1, USES] if model.ops[first, LATEST] < NEVER else 0):
        barred[model.uses[use, 0]] = until_s


@lean_kernel
def record(starts: Ints, best: Ints) -> None:
    for op in range(len(starts)):
        best[op, 0] = starts[op, RANK]
        best[op, 1] = starts[op, TIME]


@lean_kernel
def _manner(scale_s: float, typical_s: float, per_s: float, bold: bool) -> Manner:
    """A bold train makes light of its pushes, since repairs will follow."""
    return Manner(
        int(scale_s * 0.3 * 40 ** np.random.random()),
        0.7 * np.random.random() if bold else 0.6 * 4 ** np.random.random(),
        per_s * 0.1 * np.random.random() ** 2,
        per_s * 0.15 * np.random.random() ** 2,
        per_s * typical_s / 1000,
        per_s * typical_s * np.random.random() ** 2 if np.random.random() < (0.25 if bold else 0.1) else 0.0,
    )


@lean_kernel
def _take(model: Model, lineup: Lineup, barred: Ints, taken: Ints, typical_s: float) -> int:
    """Takes out a train and some near it. Gives how many, which are in `taken` in random order."""
    taken[0] = first_train(lineup.totals, 0.5)
    size = int(np.int64(1))
    if np.random.random() < 0.15:
        taken[0] = culprit(model, lineup, taken[0])
    for _ in range(int(len(taken) * np.random.random() ** 2)):
        taken[size] = neighbour(model, lineup, taken[int(np.random.random() * size)], taken, size, typical_s)
        size += taken[size] >= 0
    careful = np.random.random() < 0.5
    for index in range(size):
        train = taken[index]
        other = int(np.random.random() * (index + 1))
        if careful:
            bar(model, barred, train, lineup.starts[lineup.starts[model.firsts[train], NEXT], TIME])
        take_out(model, lineup, train)
        taken[index] = taken[other]
        taken[other] = train
    return size


@lean_kernel
def run(
    model: Model,
    lineup: Lineup,
    kept: Kept,
    pad: Pad,
    taken: Ints,
    best: Ints,
    least: int,
    rounds: int,
    temperature: float,
    typical_s: float,
    per_s: float,
) -> int:
    """Records in `best` any lineup that costs less than `least`, and gives the least cost."""
    # A plain constant as an argument would have the callee compiled once more.
    totals = lineup.totals
    never = int(np.int64(NEVER))
    zero = int(np.int64(0))
    while rounds > 0 and least:
        limit = totals[-1] - int(temperature * math.log(1 - np.random.random()))
        size = _take(model, lineup, pad.barred, taken, typical_s)
        floors = 0
        scale_s = typical_s
        for index in range(size):
            floors += pad.outlook[model.firsts[taken[index]], FLOOR]
            scale_s = max(scale_s, kept.totals[taken[index]] / per_s / 4)
        fine = True
        train = -1
        turns = size + _REPAIRS * (np.random.random() < 0.75)
        for turn in range(turns):
            if turn < size:
                train = taken[turn]
                floors -= pad.outlook[model.firsts[train], FLOOR]
                bar(model, pad.barred, train, zero)
            else:
                train = harmed(totals, kept.totals, train) if fine and totals[-1] > limit else -1
                if train < 0:
                    break
                take_out(model, lineup, train)
            if fine:
                retime(model, lineup, never)
                redate(model, lineup)
                # While repairs may follow, the cost may pass the limit. The budget is wider still, as estimates err.
                room = limit - floors + int(3 * scale_s * per_s) * (size < turns and turn < turns - 1)
                manner = _manner(scale_s, typical_s, per_s, turn < size < turns)
                budget = room - totals[-1] + int(0.3 * typical_s * per_s + 4 * manner.toll)
                fine = insert(model, lineup, pad, train, manner, budget) and retime(model, lineup, room)
        fine = fine and totals[-1] <= limit
        if fine:
            redate(model, lineup)
        conclude(lineup, kept, fine)
        if totals[-1] < least:
            least = totals[-1]
            record(lineup.starts, best)
        rounds -= 1
    return least
