"""The alternative graph of a model on given routes, and the selection of its arcs one conflict at a time."""

from ovm._dispatch.model.graph.conflicts import EARLIEST_FIRST, OUT_OF_ORDER, WORST_FIRST
from ovm._dispatch.model.graph.graph import Alternative, Graph
from ovm._dispatch.model.graph.selection import FIXED, FixedOrder, Rule, Selection, Stop, select_all, unhurried

__all__ = [
    "EARLIEST_FIRST",
    "FIXED",
    "OUT_OF_ORDER",
    "WORST_FIRST",
    "Alternative",
    "FixedOrder",
    "Graph",
    "Rule",
    "Selection",
    "Stop",
    "select_all",
    "unhurried",
]
