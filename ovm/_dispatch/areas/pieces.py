"""Cuts a problem into one piece for each area.

A leg is the run of a train's operations that hold an area's resources, and the next one, whose start releases them.
Legs of one train overlap, and an operation that is in two is a border node:

    resources   A  A  A  AB  B  B  B
    leg in A    o--o--o--*---*
    leg in B             *---*--o--o--o

A piece has only its own area's resources, so every conflict is settled in exactly one. A train has a choice of routes
only between border nodes, and keeps the given route elsewhere.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from ovm._dispatch.model import Cost, Operation, Problem, Route, Routes


class Crossing(NamedTuple):
    """The first of `ops` is fixed in time. If the train has none such here, it is an extra one, at time 0.

    `origins` has the train's operation for each, or -1. `borders` gives the border nodes by operation. The costs of
    the first `shared` operations, and those of the last unless the leg `ends` the train, are another leg's to count.
    """

    train: int
    ops: list[Operation]
    origins: list[int]
    borders: dict[int, int]
    shared: int
    ends: bool
    beyond: tuple[Cost, ...]
    """What a delay at the last operation will cost further on, if nothing else is in the train's way."""


Piece = list[Crossing]


def cut(problem: Problem, routes: Routes, areas: Mapping[Hashable, int], count: int) -> tuple[list[Piece], int]:
    """With the number of border nodes."""
    pieces: list[Piece] = [[] for _ in range(count)]
    numbers = problem.numbers
    nodes = dict[tuple[int, int], int]()
    for train, (ops, route) in enumerate(zip(problem.trains, routes, strict=True)):
        held = [{areas[name] for name in op.resources} for op in ops]
        before = next((held[op] for op in route if held[op]), {0})
        for op in route:
            held[op] = before = held[op] or {min(before)}
        spans = sorted(_spans(route, held))
        counted = 0
        times = Counter(op for first, last, _ in spans for op in route[first : last + 1])
        borders = [op for op in route if times[op] > 1]
        for first, last, area in spans:
            ways = _ways(ops, route[first : last + 1], held, borders, area)
            extra = int(first > 0 or ops[0].latest_s > ops[0].earliest_s)
            places = {op: place for place, op in enumerate(ways, extra)}
            own = [
                replace(
                    ops[op],
                    resources={
                        numbers[name]: s
                        for name, s in ops[op].resources.items()
                        if areas[name] == area and (after or not ops[op].successors)
                    },
                    successors=tuple(places[other] for other in after),
                )
                for op, after in ways.items()
            ]
            ends = last == len(route) - 1 and counted < len(route)
            pieces[area].append(
                Crossing(
                    train=train,
                    ops=[*[Operation(latest_s=0, successors=(1,))] * extra, *own],
                    origins=[*[-1] * extra, *ways],
                    borders={places[op]: nodes.setdefault((train, op), len(nodes)) for op in borders if op in places},
                    shared=places[route[counted]] if counted <= last else extra + len(own),
                    ends=ends,
                    beyond=tuple(_beyond(ops, route[last:])),
                )
            )
            counted = max(counted, last + ends)
    return pieces, len(nodes)


def _spans(route: Route, held: list[set[int]]) -> Iterator[tuple[int, int, int]]:
    """The first and last place on the route of each leg, and its area."""
    for area in set().union(*(held[op] for op in route)):
        for inside, run in groupby(range(len(route)), [area in held[op] for op in route].__getitem__):
            if inside and (places := list(run)):
                yield places[0], min(places[-1] + 1, len(route) - 1), area


def _ways(
    ops: Sequence[Operation], route: Route, held: list[set[int]], borders: list[int], area: int
) -> dict[int, list[int]]:
    """The successors of each operation that a leg may take. That on the given route comes first."""
    onward = dict(pairwise(route))
    ways = {route[-1]: list[int]()}
    for op in range(route[-1] - 1, route[0] - 1, -1):
        limit = next((border for border in borders if border > op), route[-1])
        free = [after for after in ops[op].successors if after in ways and after <= limit] if held[op] <= {area} else []
        if after := list(dict.fromkeys([*[onward.get(op, 0)] * (op in onward), *free])):
            ways[op] = after
    reached = {route[0]}
    for op in sorted(ways):
        reached.update(ways[op] if op in reached else ())
    return {op: ways[op] for op in sorted(reached)}


def _beyond(ops: Sequence[Operation], route: Route) -> Iterator[Cost]:
    run_s = 0
    for before, op in pairwise(route):
        run_s += ops[before].duration_s
        yield from (cost._replace(due_s=cost.due_s - run_s) for cost in ops[op].costs if cost.due_s > run_s)
