"""The graph as the strategies see it."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ovm._compiled import Ints
from ovm._dispatch.model.graph import conflicts
from ovm._dispatch.model.graph.arrays import (
    ARCS,
    BLAMED,
    DUE,
    END,
    FAR,
    HEAD,
    HOLDER,
    OP,
    OWNER,
    RELEASE,
    RESOURCE,
    ROOM,
    SECOND,
    START,
    TAIL,
    lay_out,
)
from ovm._dispatch.model.graph.paths import recompute
from ovm._dispatch.model.operations import COSTS, Operation, Schedule
from ovm._dispatch.model.problem import Problem, Routes


class Alternative(NamedTuple):
    """One of the two ways to settle a conflict. Waits are those of the second train.

    `gate` is the node at which it must give way, and `asks_s` when it gets there. `worst_s` is the greatest delay
    to any train that then goes through the new arcs, and `added_s` how much of that is new.
    """

    first_hold: int
    second_hold: int
    first: int
    second: int
    resource: int
    gate: int
    asks_s: int
    wait_s: int
    worst_s: int
    added_s: int
    following: int


class Graph:
    """At first no arc is selected, and every train runs as if it were alone. Then `fits` says if even that works."""

    def __init__(self, problem: Problem, routes: Routes, mode: int = conflicts.EARLIEST_FIRST) -> None:
        self.problem = problem
        self.routes = routes
        self._mode = mode
        model = problem.model
        sizes = [len(route) for route in routes]
        self._firsts = np.append(0, np.cumsum(sizes)).astype(np.int64)
        self._local = np.fromiter(chain.from_iterable(routes), np.int64, sum(sizes))
        self._g = g = lay_out(model, self._local + np.repeat(model.firsts[:-1], sizes))
        self._ways = np.empty((2, len(Alternative._fields)), dtype=np.int64)
        node_of = np.full(len(model.ops) - 1, -1)
        node_of[g.nodes[:, OP]] = np.arange(len(g.nodes))
        nodes = np.repeat(node_of, np.diff(model.ops[:, COSTS]))
        self._costly = nodes[nodes >= 0]
        self._costs = model.costs[nodes >= 0]
        self.fits = recompute(g, 0)
        self.alone_s = self.times_s
        self.least_cost = self.cost
        # Tails measure the delay that conflicts add, so a train that is late anyway is due when it can be there.
        due_s = self._costs[:, 0]
        alone_s = self.alone_s[self._costly]
        timed = (self._costs[:, 1] > 0) | (due_s > alone_s)
        np.maximum.at(g.nodes[:, DUE], self._costly[timed], -np.maximum(due_s, alone_s)[timed])
        keys = (self.planned_s if mode == conflicts.OUT_OF_ORDER else self.alone_s)[g.holds[:, START]]
        self._listed = np.lexsort((keys, g.holds[:, RESOURCE]))
        self.take_back(0)

    @cached_property
    def planned_s(self) -> Ints:
        """By node. Without a timetable it is the train's run alone, moved to when it is due."""
        nodes = self._g.nodes
        given_s = self.problem.planned_s[nodes[:, OP]]
        late_s = np.zeros(len(self.routes), dtype=np.int64)
        timed = self._costs[:, 1] > 0
        np.maximum.at(
            late_s, nodes[self._costly[timed], OWNER], (self.alone_s[self._costly] - self._costs[:, 0])[timed]
        )
        return np.asarray(np.where(given_s >= 0, given_s, self.alone_s - late_s[nodes[:, OWNER]]))

    @property
    def times_s(self) -> Ints:
        return np.asarray(self._g.nodes[:, HEAD] // SECOND)

    @property
    def arcs(self) -> int:
        return int(self._g.counts[ARCS])

    @property
    def size(self) -> int:
        return len(self._g.holds)

    @property
    def cost(self) -> int:
        late_s = self._g.nodes[self._costly, HEAD] // SECOND - self._costs[:, 0]
        cost = int(((self._costs[:, 1] * late_s + self._costs[:, 2]) * (late_s >= 0)).sum())
        for train, op, resource, waived in self.problem.waivers:
            if op in self.routes[train]:
                start_s = self.time_s(self.node(train, op))
                cost -= waived * all(end_s <= start_s for _, _, end_s in self.holders(resource))
        return cost

    def node(self, train: int, op: int) -> int:
        return int(self._firsts[train]) + self.routes[train].index(op)

    def nodes(self, train: int) -> slice:
        return slice(self._firsts[train], self._firsts[train + 1])

    def op(self, node: int) -> int:
        """Its place among its train's operations."""
        return int(self._local[node])

    def operation(self, node: int) -> Operation:
        return self.problem.trains[int(self._g.nodes[node, OWNER])][self.op(node)]

    def time_s(self, node: int) -> int:
        return int(self._g.nodes[node, HEAD]) // SECOND

    def late_s(self, node: int) -> int:
        return max(self.time_s(node) - int(self.planned_s[node]), 0)

    def slack_s(self, node: int) -> int:
        """How much later a start may be without making any train late, or later."""
        return min(max(-int(self._g.nodes[node, TAIL]) - self.time_s(node), 0), FAR // SECOND)

    def start(self, hold: int) -> int:
        return int(self._g.holds[hold, START])

    def holders(self, resource: Hashable) -> Iterator[tuple[int, int, int]]:
        """(train, from, until) in seconds."""
        g = self._g
        for row in g.holds[self._holds(resource)].tolist():
            end = FAR if row[END] < 0 else int(g.nodes[row[END], HEAD]) + row[RELEASE]
            yield row[HOLDER], self.time_s(row[START]), end // SECOND

    def conflict(self) -> tuple[Alternative, Alternative] | None:
        """The way that keeps the present order comes first."""
        if not conflicts.next_conflict(self._g, self._mode, self._ways):
            return None
        keep, swap = self._ways.tolist()
        return Alternative(*keep), Alternative(*swap)

    def way(self, first: int, second: int, resource: Hashable) -> Alternative | None:
        """Of two trains on a resource, if both have it on their routes."""
        holds = self._holds(resource)
        own = [holds[self._g.holds[holds, HOLDER] == train] for train in (first, second)]
        if not (len(own[0]) and len(own[1])):
            return None
        conflicts.weigh(self._g, int(own[0].min()), int(own[1].min()), self._ways[0])
        return Alternative(*self._ways[0].tolist())

    def select(self, way: Alternative) -> list[int] | None:
        """None if it is done. Otherwise nothing has changed, and these earlier arcs stand in its way."""
        g = self._g
        if self.arcs + len(g.pairs) > len(g.arcs):
            self._g = g = g._replace(arcs=np.concatenate((g.arcs, g.arcs)))
        if conflicts.select(g, way.first_hold, way.second_hold):
            return None
        return [arc for arc in g.heap[: g.counts[BLAMED], 0].tolist() if arc < self.arcs]

    def take_back(self, arcs: int) -> None:
        """Keeps the first so many arcs."""
        self._g.slots[:] = self._listed
        recompute(self._g, arcs)

    def schedule(self) -> Schedule:
        order = np.argsort(self._g.nodes[:, HEAD], kind="stable")
        columns = (self.times_s, self._g.nodes[:, OWNER], self._local)
        return Schedule(self.cost, list(zip(*(column[order].tolist() for column in columns), strict=True)))

    def _holds(self, resource: Hashable) -> Ints:
        number = self.problem.numbers.get(resource)
        g = self._g
        return g.slots[:0] if number is None else g.slots[g.resources[number, ROOM] : g.resources[number + 1, ROOM]]
