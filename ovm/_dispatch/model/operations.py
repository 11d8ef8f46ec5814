"""The scheduling model. A train is a graph of operations, each of which holds resources until the next begins.

A schedule is one list of starts, for all trains, in the order in which they happen. That list picks the routes and
one arc of every pair in the alternative graph. It is a topological order, so it has no cycle, and one pass over it
gives the longest paths. Times are whole seconds.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ovm._compiled import Ints

NEVER = 1 << 50
TRAIN, EARLIEST, LATEST, DURATION, USES, NEXTS, COSTS = range(7)


class Cost(NamedTuple):
    """Of starting at time t: `per_s` for each second past `due_s`, and `step` from `due_s` on."""

    due_s: int
    per_s: int = 0
    step: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Operation:
    """`resources` gives the time that each takes to release. `successors` are later operations of the same train.

    The first successor is the planned one. The last three fields are for the strategies that go by rules: the
    timetable's time, the train's standing here, and the station that decides.
    """

    earliest_s: int = 0
    latest_s: int = NEVER
    duration_s: int = 0
    resources: Mapping[Hashable, int] = field(default_factory=dict)
    successors: tuple[int, ...] = ()
    costs: tuple[Cost, ...] = ()
    planned_s: int | None = None
    priority: float = 1.0
    centre: str = ""


class Model(NamedTuple):
    """`ops` has a row for each operation and one more; its last three columns say where its rows begin in the lists.

    `uses` are (resource, release). `firsts` is each train's first operation, and `rooms` each resource's first use.
    """

    ops: Ints
    uses: Ints
    nexts: Ints
    costs: Ints
    firsts: Ints
    rooms: Ints


class Schedule(NamedTuple):
    """(time, train, operation), in order."""

    cost: int
    events: list[tuple[int, int, int]]


def build(trains: Sequence[Sequence[Operation]]) -> Model:
    """A train begins with its first operation and ends with its last."""
    firsts = [0, *accumulate(map(len, trains))]
    names = dict[Hashable, int]()
    # Flat lists of numbers convert faster than rows, and give the garbage collector nothing to walk.
    ops = list[int]()
    uses = list[int]()
    nexts = list[int]()
    costs = list[Cost]()
    for number, train in enumerate(trains):
        for op in train:
            ops += number, op.earliest_s, op.latest_s, op.duration_s, len(uses) // 2, len(nexts), len(costs)
            for name, release_s in op.resources.items():
                uses += names.setdefault(name, len(names)), release_s
            for successor in op.successors:
                nexts.append(firsts[number] + successor)
            costs += op.costs
    ops += len(trains), 0, 0, 0, len(uses) // 2, len(nexts), len(costs)
    used = np.array(uses, dtype=np.int64).reshape(-1, 2)
    return Model(
        np.array(ops, dtype=np.int64).reshape(-1, 7),
        used,
        np.array(nexts, dtype=np.int64),
        np.array(costs, dtype=np.int64).reshape(-1, 3),
        np.array(firsts, dtype=np.int64),
        np.append(0, np.cumsum(np.bincount(used[:, 0], minlength=len(names)))).astype(np.int64),
    )
