"""Longest paths, kept up to date as arcs are added. Only the nodes that an arc moves are visited, each once."""

import numpy as np

from ovm._compiled import kernel, lean_kernel
from ovm._dispatch.model.graph.arrays import (
    ARCS,
    BLAMED,
    DUE,
    FROM,
    HEAD,
    IN,
    LEAST,
    LENGTH,
    MOST,
    NEXT_IN,
    NEXT_OUT,
    OP,
    OUT,
    QUEUED,
    SAVED,
    SECOND,
    STALE,
    STAMP,
    TAIL,
    TO,
    TRAIL,
    WEIGHT,
    Arrays,
)
from ovm._dispatch.model.heap import pop, push
from ovm._dispatch.model.operations import USES


@lean_kernel
def _moved(g: Arrays, node: int) -> None:
    """The resources that are taken or given up at a node must be looked at again."""
    for at in range(max(node - 1, 0), node + 1):
        for use in range(g.ops[g.nodes[at, OP], USES], g.ops[g.nodes[at, OP] + 1, USES]):
            g.resources[g.uses[use, 0], STALE] = 1


@lean_kernel
def _blame(g: Arrays, node: int, until: int, arc: int) -> None:
    """Lists the selected arcs on the longest path to a node, back to `until`, in the heap's place."""
    nodes = g.nodes
    arcs = g.arcs
    count = 0
    while node >= 0 and count < len(nodes):
        if arc >= 0:
            g.heap[count, 0] = arc
            count = count + 1
        if node == until:
            break
        if (
            node
            and nodes[node - 1, LENGTH] >= 0
            and nodes[node - 1, HEAD] + nodes[node - 1, LENGTH] == nodes[node, HEAD]
        ):
            node = node - 1
            arc = -1
            continue
        arc = nodes[node, IN]
        while arc >= 0 and nodes[arcs[arc, FROM], HEAD] + arcs[arc, WEIGHT] != nodes[node, HEAD]:
            arc = arcs[arc, NEXT_IN]
        node = arcs[arc, FROM] if arc >= 0 else -1
    g.counts[BLAMED] = count


@lean_kernel
def add_arc(g: Arrays, source: int, target: int, weight: int) -> bool:
    """False if it closes a cycle or makes a start too late. Then `roll_back` is due."""
    nodes = g.nodes
    arcs = g.arcs
    counts = g.counts
    arc = counts[ARCS]
    counts[ARCS] = counts[ARCS] + 1
    arcs[arc, FROM] = source
    arcs[arc, TO] = target
    arcs[arc, WEIGHT] = weight
    arcs[arc, NEXT_OUT] = nodes[source, OUT]
    arcs[arc, NEXT_IN] = nodes[target, IN]
    nodes[source, OUT] = nodes[target, IN] = arc
    if nodes[source, HEAD] + weight <= nodes[target, HEAD]:
        return True
    # The heads so far are a topological order, so each node is final when it leaves the heap.
    g.heap[0, 0] = 0
    push(g.heap, 0, source)
    while g.heap[0, 0]:
        node = pop(g.heap)
        nodes[node, QUEUED] = -1
        arc = -1
        after = node + 1
        length = nodes[node, LENGTH]
        while True:
            head = nodes[node, HEAD] + length
            if length >= 0 and head > nodes[after, HEAD]:
                if after == source or head > nodes[after, MOST]:
                    for place in range(1, g.heap[0, 0] + 1):
                        nodes[g.heap[place, 1], QUEUED] = -1
                    _blame(g, node, source if after == source else -1, arc)
                    return False
                if nodes[after, SAVED] != counts[STAMP]:
                    g.trail[counts[TRAIL], 0] = after
                    g.trail[counts[TRAIL], 1] = nodes[after, HEAD]
                    nodes[after, SAVED] = counts[STAMP]
                    counts[TRAIL] = counts[TRAIL] + 1
                if nodes[after, QUEUED] < 0:
                    nodes[after, QUEUED] = 0
                    push(g.heap, nodes[after, HEAD], after)
                nodes[after, HEAD] = head
            arc = nodes[node, OUT] if arc < 0 else arcs[arc, NEXT_OUT]
            if arc < 0:
                break
            after = arcs[arc, TO]
            length = arcs[arc, WEIGHT]
    return True


@lean_kernel
def begin(g: Arrays) -> int:
    """Of a group of arcs that stand or fall together."""
    g.counts[STAMP] = g.counts[STAMP] + 1
    g.counts[TRAIL] = 0
    g.counts[BLAMED] = 0
    return int(g.counts[ARCS])


@lean_kernel
def roll_back(g: Arrays, kept: int) -> None:
    for place in range(g.counts[TRAIL]):
        g.nodes[g.trail[place, 0], HEAD] = g.trail[place, 1]
    for arc in range(g.counts[ARCS] - 1, kept - 1, -1):
        g.nodes[g.arcs[arc, FROM], OUT] = g.arcs[arc, NEXT_OUT]
        g.nodes[g.arcs[arc, TO], IN] = g.arcs[arc, NEXT_IN]
    g.counts[ARCS] = kept
    g.counts[TRAIL] = 0


@lean_kernel
def commit(g: Arrays, first: int) -> None:
    """Brings the tails up to date with the arcs from `first` on."""
    nodes = g.nodes
    arcs = g.arcs
    g.heap[0, 0] = 0
    for place in range(g.counts[TRAIL]):
        _moved(g, g.trail[place, 0])
    g.counts[TRAIL] = 0
    for arc in range(first, g.counts[ARCS]):
        if nodes[arcs[arc, TO], QUEUED] < 0:
            nodes[arcs[arc, TO], QUEUED] = 0
            push(g.heap, -nodes[arcs[arc, TO], HEAD], arcs[arc, TO])
    while g.heap[0, 0]:
        node = pop(g.heap)
        _moved(g, node)
        nodes[node, QUEUED] = -1
        arc = -1
        before = node - 1
        length = nodes[node - 1, LENGTH] if node else -1
        while True:
            if length >= 0 and nodes[node, TAIL] + length // SECOND > nodes[before, TAIL]:
                nodes[before, TAIL] = nodes[node, TAIL] + length // SECOND
                if nodes[before, QUEUED] < 0:
                    nodes[before, QUEUED] = 0
                    push(g.heap, -nodes[before, HEAD], before)
            arc = nodes[node, IN] if arc < 0 else arcs[arc, NEXT_IN]
            if arc < 0:
                break
            before = arcs[arc, FROM]
            length = arcs[arc, WEIGHT]


@kernel
def recompute(g: Arrays, kept: int) -> bool:
    """From nothing, with the first `kept` arcs. False if a start is too late."""
    nodes = g.nodes
    arcs = g.arcs
    fits = True
    roll_back(g, kept)
    order = np.argsort(nodes[:, HEAD]) if kept else np.arange(len(nodes))
    for node in order:
        head = nodes[node, LEAST]
        if node and nodes[node - 1, LENGTH] >= 0:
            head = max(head, nodes[node - 1, HEAD] + nodes[node - 1, LENGTH])
        arc = nodes[node, IN]
        while arc >= 0:
            head = max(head, nodes[arcs[arc, FROM], HEAD] + arcs[arc, WEIGHT])
            arc = arcs[arc, NEXT_IN]
        fits = fits and head <= nodes[node, MOST]
        nodes[node, HEAD] = head
    for node in order[::-1]:
        tail = nodes[node, DUE]
        if nodes[node, LENGTH] >= 0:
            tail = max(tail, nodes[node + 1, TAIL] + nodes[node, LENGTH] // SECOND)
        arc = nodes[node, OUT]
        while arc >= 0:
            tail = max(tail, nodes[arcs[arc, TO], TAIL] + arcs[arc, WEIGHT] // SECOND)
            arc = arcs[arc, NEXT_OUT]
        nodes[node, TAIL] = tail
    for resource in range(len(g.resources)):
        g.resources[resource, STALE] = 1
    return fits
