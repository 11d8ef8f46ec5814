"""The alternative graph as arrays.

A node is the start of an operation on a train's route. A hold is a train's use of a resource from one node to a
later one. Two holds of one resource make a pair of alternative arcs, each from the end of one to the start of the
other. Pairs are never listed: only the arcs that have been selected exist.

A head is the longest path to a node. It counts SECOND for a second and 1 for an arc, so every arc is positive, a
cycle of no duration is found like any other, and sorting by head gives a topological order. A tail is the longest
path from a node to a due time, in seconds, so head and tail add up to the greatest delay that goes through it.
"""

from typing import NamedTuple

import numpy as np

from ovm._compiled import Ints, kernel
from ovm._dispatch.model.operations import DURATION, EARLIEST, LATEST, TRAIN, USES, Model

SECOND = 1 << 20
FAR = 1 << 61
OP, OWNER, HEAD, TAIL, LEAST, MOST, LENGTH, DUE, OUT, IN, QUEUED, SAVED, REACH = range(13)
"""Columns of `nodes`. LENGTH is of the arc to the train's next node, or -1. OUT and IN begin lists of arcs."""
RESOURCE, HOLDER, START, END, RELEASE, SIBLING = range(6)
"""Columns of `holds`, which lie in order of their starts, train by train. END is -1 for a hold that never ends."""
FROM, TO, WEIGHT, NEXT_OUT, NEXT_IN = range(5)
ROOM, STALE, URGENCY, ONE, OTHER, LAST = range(6)
"""Columns of `resources`: where its holds begin in `slots`, and its most urgent conflict."""
ARCS, TRAIL, STAMP, BLAMED = range(4)


class Arrays(NamedTuple):
    ops: Ints
    uses: Ints
    nodes: Ints
    holds: Ints
    firsts: Ints
    """Each train's first hold."""
    slots: Ints
    resources: Ints
    arcs: Ints
    counts: Ints
    heap: Ints
    trail: Ints
    pairs: Ints


def lay_out(model: Model, ops: Ints) -> Arrays:
    """`ops` are those on the routes, train by train."""
    rows = model.ops[ops]
    count = len(ops)
    nodes = np.full((count, 13), -1, dtype=np.int64)
    nodes[:, OP] = ops
    nodes[:, OWNER] = rows[:, TRAIN]
    nodes[:, LEAST] = rows[:, EARLIEST] * SECOND
    nodes[:, MOST] = (rows[:, LATEST].clip(max=FAR // SECOND // 2) + 1) * SECOND - 1
    nodes[:-1, LENGTH] = np.where(rows[1:, TRAIN] == rows[:-1, TRAIN], rows[:-1, DURATION] * SECOND + 1, -1)
    nodes[:, DUE] = -FAR
    resources = np.full((len(model.rooms), 6), -1, dtype=np.int64)
    holds = _holds(model.ops, model.uses, nodes, resources)
    resources[:, ROOM] = np.append(0, np.cumsum(np.bincount(holds[:, RESOURCE], minlength=len(resources) - 1)))
    resources[:, LAST] = -1
    firsts = holds[:, HOLDER].searchsorted(np.arange(len(model.firsts))).astype(np.int64)
    slots = np.argsort(holds[:, RESOURCE], kind="stable").astype(np.int64)
    pairs = _most_pairs(holds, firsts, len(resources))
    arcs, heap, trail = (np.empty(shape, dtype=np.int64) for shape in ((count + pairs, 5), (count + 1, 2), (count, 2)))
    counts = np.zeros(4, dtype=np.int64)
    work = np.empty((pairs, 3), dtype=np.int64)
    return Arrays(model.ops, model.uses, nodes, holds, firsts, slots, resources, arcs, counts, heap, trail, work)


@kernel
def _holds(ops: Ints, uses: Ints, nodes: Ints, resources: Ints) -> Ints:
    """Uses in a row make one hold, unless the earlier one's release time could outlast the later one's."""
    holds = np.empty((len(uses), 6), dtype=np.int64)
    count = 0
    for node in range(len(nodes)):
        op = nodes[node, OP]
        end = node + 1 if nodes[node, LENGTH] >= 0 else -1
        for use in range(ops[op, USES], ops[op + 1, USES]):
            resource = uses[use, 0]
            release = uses[use, 1] * SECOND + 1
            hold = resources[resource, LAST]
            if hold < 0 or holds[hold, END] != node or holds[hold, RELEASE] > nodes[node, LENGTH] + release:
                hold = count
                count = count + 1
                holds[hold, RESOURCE] = resource
                holds[hold, HOLDER] = nodes[node, OWNER]
                holds[hold, START] = node
            holds[hold, END] = end
            holds[hold, RELEASE] = release
            resources[resource, LAST] = hold
    return holds[:count]


@kernel
def _most_pairs(holds: Ints, firsts: Ints, resources: int) -> int:
    """No two trains have more pairs than one train has with itself."""
    seen = np.zeros(resources, dtype=np.int64)
    most = 1
    for train in range(len(firsts) - 1):
        pairs = 0
        for hold in range(firsts[train], firsts[train + 1]):
            pairs += 2 * seen[holds[hold, RESOURCE]] + 1
            seen[holds[hold, RESOURCE]] += 1
        for hold in range(firsts[train], firsts[train + 1]):
            seen[holds[hold, RESOURCE]] = 0
        most = max(most, pairs)
    return most
