"""A PERT network with a knowledge base, after Tomii.

The network has the timetable's order. Times are worked out in time order, and wherever a train would have to wait
for one that is planned before it, the two form an order-interchangeable set: the rules say whether they swap.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

from ovm._dispatch.model import (
    OUT_OF_ORDER,
    Alternative,
    Graph,
    Problem,
    Routes,
    Selection,
    Stop,
    select_all,
    unhurried,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderRule:
    """docs/dispatching.md explains each value. `first` is the train that the timetable has first."""

    name: str
    then: Literal["swap", "keep"]
    kind: Literal["departing", "crossover", "any"] = "any"
    stations: tuple[str, ...] = ("*",)
    first: tuple[str, ...] = ("*",)
    second: tuple[str, ...] = ("*",)
    first_late_s: float = 0.0
    second_waits_s: float = -math.inf
    first_waits_under_s: float = math.inf
    saves_s: float = -math.inf


RULES = (
    OrderRule(name="the first train has long to come", then="swap", first_waits_under_s=1),
    OrderRule(name="the crossing is free sooner this way", then="swap", kind="crossover", saves_s=20),
    OrderRule(name="the train behind would lose more", then="swap", kind="departing", saves_s=45),
)


def pert(problem: Problem, routes: Routes, rules: Sequence[OrderRule], stop: Stop = unhurried) -> Selection | None:
    def consult(graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
        names = (
            graph.operation(keep.gate).centre,
            *(problem.categories.get(train, "") for train in (keep.first, keep.second)),
        )
        for rule in rules:
            if (
                rule.kind in ("any", "departing" if keep.following or swap.following else "crossover")
                and keep.wait_s >= rule.second_waits_s
                and swap.wait_s < rule.first_waits_under_s
                and keep.wait_s - max(swap.wait_s, 0) >= rule.saves_s
                and graph.late_s(swap.gate) >= rule.first_late_s
                and all(map(_matches, names, (rule.stations, rule.first, rule.second)))
            ):
                return swap if rule.then == "swap" else keep, f'the rule "{rule.name}" says so'
        return keep, "no rule changes the timetable's order"

    return select_all(Graph(problem, routes, OUT_OF_ORDER), consult, stop=stop)


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    return patterns == ("*",) or any(fnmatchcase(name.casefold(), pattern.casefold()) for pattern in patterns)
