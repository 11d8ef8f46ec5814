"""Precedence by priority, after Sakowitz and Wendler. It looks at no cost, only at the two trains' ranks.

First come is first served, unless that makes a train of higher priority late. Then the other train gives way, if it
waits at most STEP_S longer than the first would have, for each step between their priorities.
"""

import math
from collections.abc import Callable

from ovm._dispatch.model import Alternative, Graph, Rule
from ovm._dispatch.strategies.baselines import first_come

STEP_S = 120
WHY = "it has the higher priority"

Outranks = Callable[[tuple[int, int], tuple[int, int], int], bool]
"""Whether one train and operation stand at least so many steps above another."""


def steps_needed(longer_s: float) -> int:
    return max(math.ceil(longer_s / STEP_S), 1)


def by_priority(outranks: Outranks) -> Rule:
    def rule(graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
        usual, why = first_come(graph, keep, swap)
        other = swap if usual is keep else keep
        waiting, going = ((way.second, graph.op(way.gate)) for way in (usual, other))
        if usual.added_s and outranks(waiting, going, steps_needed(other.wait_s - usual.wait_s)):
            return other, WHY
        return usual, why

    return rule
