"""The rules that look at nothing but the two trains."""

from ovm._dispatch.graph.graph import Graph, Way


def first_come(graph: Graph, keep: Way, swap: Way) -> tuple[Way, str]:
    """Each way knows when its second train gets to the stretch."""
    return keep if swap.asks_s <= keep.asks_s else swap, "it gets there first"


def listed_order(graph: Graph, keep: Way, swap: Way) -> tuple[Way, str]:
    return keep, "it is first in the timetable"
