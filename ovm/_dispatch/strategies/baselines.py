"""The rules that look at nothing but the two trains."""

from ovm._dispatch.model import Alternative, Graph


def first_come(graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
    """Each way knows when its second train gets to the stretch."""
    return keep if swap.asks_s <= keep.asks_s else swap, "it gets there first"


def listed_order(graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
    return keep, "it is first in the timetable"
