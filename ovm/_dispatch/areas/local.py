"""One area's dispatching: its search, and what it tells the coordinator of the result."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ovm._compiled import Ints, kernel
from ovm._dispatch.areas.pieces import Piece
from ovm._dispatch.model import NEVER, Alternative, Graph, Operation, Problem, select_all
from ovm._dispatch.strategies import Search, construct

Events = list[tuple[int, int, int]]
"""(time, leg, operation), in order."""
HEATS = (0.3, 0.15, 0.05, 0.01)
_TRIALS = 4
_NO_WAY = -NEVER


class Task(NamedTuple):
    """`entries_s` says by border node when trains come. Of each of `orders`, the first border node is passed first."""

    piece: Piece
    last: Events
    entries_s: Mapping[int, int]
    orders: Sequence[tuple[int, int]]
    rounds: int
    seed: int


class Summary(NamedTuple):
    """All that the coordinator learns: border nodes, their earliest times, and rows of from, to and least seconds."""

    nodes: Ints
    earliest_s: Ints
    precedences: Ints


def solve(task: Task) -> Events | None:
    """The same task always gives the same result. None if the border constraints leave no schedule to be found."""
    problem = Problem(_constrained(task))
    search = Search(problem.model, task.seed)
    places = {event[1:]: at for at, event in enumerate(task.last)}

    def as_before(graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
        return min(keep, swap, key=lambda way: places[way.first, graph.op(graph.start(way.first_hold))]), ""

    routes: list[list[int]] = [[] for _ in task.piece]
    for _, leg, op in task.last:
        routes[leg].append(op)
    taken = tuple(map(tuple, routes))
    for found in (select_all(Graph(problem, taken), as_before), construct("amcc", problem, taken, _TRIALS)):
        if found is not None:
            search.adopt(found.graph.schedule())
    if search.cost == np.inf and not search.construct():
        return None
    for heat in HEATS:
        search.improve(task.rounds // len(HEATS), heat)
    return search.schedule().events


def _constrained(task: Task) -> list[list[Operation]]:
    """An order is a token, which the first train holds until it is at its node, and the second needs at its own."""
    trains = [[*leg.ops[:-1], replace(leg.ops[-1], costs=leg.ops[-1].costs + leg.beyond)] for leg in task.piece]
    where = {node: (number, op) for number, leg in enumerate(task.piece) for op, node in leg.borders.items()}
    for ops, leg in zip(trains, task.piece, strict=True):
        if leg.origins[0] < 0 < leg.origins[1]:
            ops[1] = replace(
                ops[1], earliest_s=min(max(ops[1].earliest_s, task.entries_s[leg.borders[1]]), ops[1].latest_s)
            )
    for token in task.orders:
        (first, until), (second, at) = (where[node] for node in token)
        for ops, op in [*((trains[first], op) for op in range(until)), (trains[second], at)] if first != second else ():
            held: dict[Hashable, int] = {**ops[op].resources, token: 0}
            ops[op] = replace(ops[op], resources=held)
    return trains


@kernel
def _longest(arcs: Ints, times_s: Ints, passes: Ints) -> None:
    """`arcs` are in the order of their ends. A column goes through nodes whose `passes` is -1 or its own."""
    for arc in arcs:
        for column in range(times_s.shape[1]):
            if times_s[arc[0], column] > _NO_WAY and (passes[arc[0]] < 0 or passes[arc[0]] == column):
                times_s[arc[1], column] = max(times_s[arc[1], column], times_s[arc[0], column] + arc[2])


class Solution:
    """An area's routes and orders, as a graph with a node for each event. Its times follow those at the border."""

    def __init__(self, piece: Piece, events: Events) -> None:
        self.piece = piece
        self.events = events
        ops = [piece[leg].ops[op] for _, leg, op in events]
        self.arcs: Ints = np.array(list(self._arcs()), dtype=np.int64).reshape(-1, 3)
        self._earliest_s, self._latest_s = (
            np.array([getattr(op, n) for op in ops], dtype=np.int64) for n in ("earliest_s", "latest_s")
        )
        counted = (
            (at, *cost)
            for at, (_, number, op) in enumerate(events)
            if (leg := piece[number]).shared <= op < len(leg.ops) - 1 + leg.ends
            for cost in leg.ops[op].costs
        )
        self._costs: Ints = np.array(list(counted), dtype=np.int64).reshape(-1, 4)
        found = [(at, piece[leg].borders[op]) for at, (_, leg, op) in enumerate(events) if op in piece[leg].borders]
        self._places, nodes = np.array(found, dtype=np.int64).reshape(-1, 2).T
        passes = np.full(len(events), -1)
        apart_s = np.full((len(events), len(nodes)), _NO_WAY)
        passes[self._places] = each = np.arange(len(nodes))
        apart_s[self._places, each] = 0
        _longest(self.arcs, apart_s, passes)
        (apart_s := apart_s[self._places])[each, each] = _NO_WAY
        later, sooner = np.nonzero(apart_s > _NO_WAY)
        precedences = np.column_stack((nodes[sooner], nodes[later], apart_s[later, sooner]))
        self.summary = Summary(nodes, self._timed(0)[self._places], precedences)

    def _arcs(self) -> Iterator[tuple[int, int, int]]:
        last: dict[int, tuple[int, Operation]] = {}
        released: dict[Hashable, list[tuple[int, int, int]]] = {}
        for at, (_, leg, op) in enumerate(self.events):
            if leg in last:
                node, before = last[leg]
                yield node, at, before.duration_s
                for name, release_s in before.resources.items():
                    released.setdefault(name, []).append((leg, at, release_s))
            last[leg] = at, self.piece[leg].ops[op]
            for name in last[leg][1].resources:
                if name in released and released[name][0][0] != leg:
                    yield from ((node, at, release_s) for _, node, release_s in released.pop(name))

    def _timed(self, border_s: Ints | int) -> Ints:
        times_s = self._earliest_s.copy()
        np.maximum.at(times_s, self._places, border_s)
        _longest(self.arcs, times_s.reshape(-1, 1), np.full(len(times_s), -1))
        return times_s

    def times_s(self, border_s: Ints) -> Ints:
        """By event, given the times of all border nodes."""
        return self._timed(border_s[self.summary.nodes])

    def cost(self, border_s: Ints) -> float:
        """Infinite if a deadline is missed."""
        times_s = self.times_s(border_s)
        late_s = times_s[self._costs[:, 0]] - self._costs[:, 1]
        cost = ((self._costs[:, 2] * late_s + self._costs[:, 3]) * (late_s >= 0)).sum()
        return np.inf if (times_s > self._latest_s).any() else float(cost)
