"""The strategies by name."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

from ovm._dispatch.model import OUT_OF_ORDER, Graph, Problem, Routes, Selection, Stop, select_all, unhurried
from ovm._dispatch.strategies.baselines import first_come, listed_order
from ovm._dispatch.strategies.centres import centres
from ovm._dispatch.strategies.least_cmax import amcc
from ovm._dispatch.strategies.pert import RULES, OrderRule, pert
from ovm._dispatch.strategies.priority_rule import by_priority

Strategy = Literal["fcfs", "timetable", "amcc", "centres-sequence", "centres", "rules", "priorities", "search"]
CONSTRUCTIVE: tuple[Strategy, ...] = ("fcfs", "timetable", "amcc", "centres-sequence", "centres", "rules")
"""Those that build one schedule. The search starts from the best of theirs."""


def construct(
    strategy: Strategy,
    problem: Problem,
    routes: Routes,
    trials: int,
    rules: Sequence[OrderRule] = RULES,
    stop: Stop = unhurried,
) -> Selection | None:
    """`trials` is how many other routes a strategy may try. Once told to stop, it gives the best that it has."""
    match strategy:
        case "timetable":
            return select_all(Graph(problem, routes, OUT_OF_ORDER), listed_order, stop=stop)
        case "amcc":
            return amcc(problem, routes, trials, stop)
        case "centres" | "centres-sequence":
            return centres(problem, routes, strategy == "centres", trials, stop)
        case "priorities":
            return select_all(Graph(problem, routes), by_priority(partial(_outranks, problem)), stop=stop)
        case "rules":
            return pert(problem, routes, rules, stop)
    return select_all(Graph(problem, routes), first_come, stop=stop)


def _outranks(problem: Problem, one: tuple[int, int], other: tuple[int, int], steps: int) -> bool:
    return problem.trains[one[0]][one[1]].priority - problem.trains[other[0]][other[1]].priority >= steps
