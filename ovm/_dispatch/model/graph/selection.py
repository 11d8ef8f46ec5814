"""Settles conflicts one by one as a rule says, until none is left.

Where neither way is possible the trains are in deadlock. The arcs on the two cycles name the choices that led
there. The latest of those is turned round, and all that came after it is decided again.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from ovm._dispatch.model.graph.graph import Alternative, Graph

Rule = Callable[[Graph, Alternative, Alternative], tuple[Alternative, str]]
"""Chooses one of two ways, and says why."""
Stop = Callable[[], bool]
"""Asked between steps whether to give up. The clock is the caller's."""
FORCED = "the other order would end in deadlock"
FIXED = "it has been decided"
_STEPS = 500
_STEPS_PER_HOLD = 2


class FixedOrder(NamedTuple):
    first: int
    second: int
    resource: Hashable


class Choice(NamedTuple):
    """`arcs` were selected before it. A choice that was forced has the earlier ones that forced it as `causes`."""

    way: Alternative
    other: Alternative
    why: str
    arcs: int
    causes: frozenset[int] | None = None


class Selection(NamedTuple):
    graph: Graph
    choices: list[Choice]
    cost: int


def unhurried() -> bool:
    return False


def select_all(graph: Graph, rule: Rule, fixed: Iterable[FixedOrder] = (), stop: Stop = unhurried) -> Selection | None:
    """None if these routes have no schedule, or none was found within a number of steps that grows with the size."""
    choices: list[Choice] = []

    def take(way: Alternative, other: Alternative, why: str, causes: frozenset[int] | None) -> frozenset[int] | None:
        arcs = graph.arcs
        if (blamed := graph.select(way)) is not None:
            return frozenset(bisect_right(choices, arc, key=lambda choice: choice.arcs) - 1 for arc in blamed)
        choices.append(Choice(way, other, why, arcs, causes))
        return None

    for first, second, resource in fixed if graph.fits else ():
        way = graph.way(first, second, resource)
        other = graph.way(second, first, resource)
        if way is not None and other is not None:
            take(way, other, FIXED, frozenset())
    for _ in range((_STEPS + _STEPS_PER_HOLD * graph.size) * graph.fits):
        if (ways := graph.conflict()) is None:
            return Selection(graph, choices, graph.cost)
        if stop():
            return None
        way, why = rule(graph, *ways)
        other = ways[way is ways[0]]
        causes = take(way, other, why, None)
        while causes is not None and (more := take(other, way, FORCED, causes)) is not None:
            causes |= more
            while causes and (forced_by := choices[max(causes)].causes) is not None:
                causes = causes - {max(causes)} | forced_by
            if not causes:
                return None
            way, other, _, arcs, _ = choices[latest := max(causes)]
            causes -= {latest}
            del choices[latest:]
            graph.take_back(arcs)
    return None
