"""Finds the next conflict, what each way of settling it implies, and selects those arcs.

If A holds a resource before B, then A is also first on each resource that it takes before it has given that one up
and that B keeps until it has taken that one: the other arc would close a cycle. Followed through, this orders the
whole stretch that the trains share, in the same direction or in opposite ones.
"""

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model.graph.arrays import (
    END,
    FAR,
    HEAD,
    HOLDER,
    LAST,
    NEXT_OUT,
    ONE,
    OTHER,
    OUT,
    REACH,
    RELEASE,
    RESOURCE,
    ROOM,
    SECOND,
    SIBLING,
    STALE,
    START,
    TAIL,
    TO,
    URGENCY,
    Arrays,
)
from ovm._dispatch.model.graph.paths import add_arc, begin, commit, roll_back

EARLIEST_FIRST, WORST_FIRST, OUT_OF_ORDER = range(3)
"""Which conflict is next. With the last, two trains are also in conflict if they are not in the listed order."""


@lean_kernel
def free(g: Arrays, hold: int) -> int:
    end = g.holds[hold, END]
    return int(FAR if end < 0 else g.nodes[end, HEAD] + g.holds[hold, RELEASE])


@lean_kernel
def _selected(g: Arrays, first: int, second: int) -> bool:
    arc = g.nodes[g.holds[first, END], OUT] if g.holds[first, END] >= 0 else -1
    while arc >= 0 and g.arcs[arc, TO] != g.holds[second, START]:
        arc = g.arcs[arc, NEXT_OUT]
    return bool(arc >= 0)


@lean_kernel
def _scan(g: Arrays, resource: int, mode: int) -> None:
    nodes = g.nodes
    holds = g.holds
    slots = g.slots
    row = g.resources[resource]
    low = row[ROOM]
    high = g.resources[resource + 1, ROOM]
    for place in range(low + 1, low if mode == OUT_OF_ORDER else high):
        hold = slots[place]
        while place > low and nodes[holds[slots[place - 1], START], HEAD] > nodes[holds[hold, START], HEAD]:
            slots[place] = slots[place - 1]
            place = place - 1
        slots[place] = hold
    row[STALE] = 0
    row[URGENCY] = FAR
    row[ONE] = -1
    # The hold so far that is free last, and the last among those of other trains.
    place = low
    last = -1
    rival = -1
    while place < high:
        hold = slots[place]
        start = nodes[holds[hold, START], HEAD]
        one = last if last >= 0 and holds[last, HOLDER] != holds[hold, HOLDER] else rival
        if one >= 0 and free(g, one) > start:
            if mode == OUT_OF_ORDER and _selected(g, hold, one):
                while slots[place] != one:
                    slots[place] = slots[place - 1]
                    place = place - 1
                slots[place] = hold
                place = low
                last = -1
                rival = -1
                row[URGENCY] = FAR
                row[ONE] = -1
                continue
            urgency = start
            if mode == WORST_FIRST:
                urgency = -max(
                    free(g, one) // SECOND + nodes[holds[hold, START], TAIL],
                    free(g, hold) // SECOND + nodes[holds[one, START], TAIL],
                    1 - FAR,
                )
            if urgency < row[URGENCY]:
                row[URGENCY] = urgency
                row[ONE] = one
                row[OTHER] = hold
        if last < 0 or free(g, hold) > free(g, last):
            last = hold
            rival = one
        elif holds[last, HOLDER] != holds[hold, HOLDER] and (rival < 0 or free(g, hold) > free(g, rival)):
            rival = hold
        place += 1


@lean_kernel
def _implied(g: Arrays, first: int, second: int) -> int:
    """Puts the pairs of holds that go the same way at the head of `pairs`, and counts them."""
    nodes = g.nodes
    holds = g.holds
    pairs = g.pairs
    count = 0
    ahead = holds[first, HOLDER]
    behind = holds[second, HOLDER]
    for hold in range(g.firsts[behind], g.firsts[behind + 1]):
        holds[hold, SIBLING] = g.resources[holds[hold, RESOURCE], LAST]
        g.resources[holds[hold, RESOURCE], LAST] = hold
    for hold in range(g.firsts[ahead], g.firsts[ahead + 1]):
        other = g.resources[holds[hold, RESOURCE], LAST]
        nodes[holds[hold, START], REACH] = FAR
        while other >= 0:
            pairs[count, 0] = hold
            pairs[count, 1] = other
            pairs[count, 2] = 0
            count = count + 1
            other = holds[other, SIBLING]
    for hold in range(g.firsts[behind], g.firsts[behind + 1]):
        g.resources[holds[hold, RESOURCE], LAST] = -1
    # REACH is the first node of the second train that cannot come before this node of the first.
    sweep = 0
    quiet = 0
    while quiet < 2:
        reach = FAR
        quiet = quiet + 1
        for step in range(count):
            at = count - 1 - step if sweep % 2 else step
            hold = pairs[at, 0]
            other = pairs[at, 1]
            reach = min(reach if sweep % 2 else FAR, nodes[holds[hold, START], REACH])
            follows = reach < FAR and (holds[other, END] < 0 or holds[other, END] >= reach)
            if not pairs[at, 2] and (follows or (hold == first and other == second)):
                pairs[at, 2] = 1
                quiet = 0
                reach = min(reach, holds[other, START])
                for node in range(holds[hold, START], max(holds[hold, END], holds[hold, START]) + 1):
                    nodes[node, REACH] = min(nodes[node, REACH], holds[other, START])
        sweep += 1
    kept = 0
    for at in range(count):
        pairs[kept, 0] = pairs[at, 0]
        pairs[kept, 1] = pairs[at, 1]
        kept += pairs[at, 2]
    return kept


@lean_kernel
def weigh(g: Arrays, first: int, second: int, way: Ints) -> None:
    """Writes the fields of a `Alternative`."""
    nodes = g.nodes
    holds = g.holds
    gate = holds[second, START]
    wait_s = -FAR
    worst_s = -FAR
    added_s = 0
    following = 0
    for at in range(_implied(g, first, second)):
        hold = g.pairs[at, 0]
        start = holds[g.pairs[at, 1], START]
        free_s = free(g, hold) // SECOND
        head_s = nodes[start, HEAD] // SECOND
        tail_s = nodes[start, TAIL]
        gate = min(gate, start)
        wait_s = max(wait_s, free_s - head_s)
        worst_s = max(worst_s, free_s + tail_s)
        added_s = max(added_s, free_s + tail_s - max(head_s + tail_s, 0))
        following |= (holds[hold, START] - holds[first, START]) * (start - holds[second, START]) > 0
    way[0] = first
    way[1] = second
    way[2] = holds[first, HOLDER]
    way[3] = holds[second, HOLDER]
    way[4] = holds[first, RESOURCE]
    way[5] = gate
    way[6] = nodes[gate, HEAD] // SECOND
    way[7] = wait_s
    way[8] = worst_s
    way[9] = added_s
    way[10] = following


@lean_kernel
def next_conflict(g: Arrays, mode: int, ways: Ints) -> bool:
    resources = g.resources
    best = -1
    for resource in range(len(resources) - 1):
        if resources[resource, STALE]:
            _scan(g, resource, mode)
        if resources[resource, ONE] >= 0 and (best < 0 or resources[resource, URGENCY] < resources[best, URGENCY]):
            best = resource
    if best >= 0:
        weigh(g, resources[best, ONE], resources[best, OTHER], ways[0])
        weigh(g, resources[best, OTHER], resources[best, ONE], ways[1])
    return best >= 0


@lean_kernel
def select(g: Arrays, first: int, second: int) -> bool:
    """All the arcs that an order implies, or none."""
    holds = g.holds
    pairs = g.pairs
    count = _implied(g, first, second)
    kept = begin(g)
    worst = 0
    most = -FAR
    for at in range(count):
        if holds[pairs[at, 0], END] < 0:
            return False
        if free(g, pairs[at, 0]) - g.nodes[holds[pairs[at, 1], START], HEAD] > most:
            worst = at
            most = free(g, pairs[at, 0]) - g.nodes[holds[pairs[at, 1], START], HEAD]
    # The arc that moves the most goes in first, so that the others have little left to move.
    for step in range(count):
        hold = pairs[(worst + step) % count, 0]
        other = pairs[(worst + step) % count, 1]
        if not add_arc(g, holds[hold, END], holds[other, START], holds[hold, RELEASE]):
            roll_back(g, kept)
            return False
    for at in range(count):
        g.resources[holds[pairs[at, 0], RESOURCE], STALE] = 1
    commit(g, kept)
    return True
