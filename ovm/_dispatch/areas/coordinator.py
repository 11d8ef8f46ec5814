"""Has each area solve its piece, in a few passes, and keeps the cheapest set of solutions that fit together.

Between passes an area is told when its neighbours hand their trains over, and in which order. Where solutions
contradict each other, one area is told to turn a precedence round. In the last pass the order at each border binds
both sides. There is always a set that fits, since the first is cut from one schedule of the whole.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ovm._compiled import Ints
from ovm._dispatch.areas.border import Border
from ovm._dispatch.areas.local import Events, Solution, Task, solve
from ovm._dispatch.areas.partitioning import Partition
from ovm._dispatch.areas.pieces import Piece, cut
from ovm._dispatch.model import Problem, Schedule

Solver = Callable[[Sequence[Task]], Sequence[Events | None]]
"""Gives None for an area that has no answer in time. That one keeps its last solution."""
PASSES = 4


def one_by_one(tasks: Sequence[Task]) -> list[Events | None]:
    return [solve(task) for task in tasks]


class Coordinator:
    """`start` is any feasible schedule. `costs` are by area, of the best set so far."""

    def __init__(self, problem: Problem, start: Schedule, areas: Partition) -> None:
        self._pieces, self._count = cut(problem, problem.routes_of(start), areas.areas, len(areas.names))
        self._latest = [Solution(piece, _part_of(start, piece)) for piece in self._pieces]
        self._imposed: list[set[tuple[int, int]]] = [set() for _ in self._pieces]
        self.costs = self._costs(self._latest)
        self._best = self._latest
        self.contradictions = 0

    def run(self, rounds: int, solver: Solver = one_by_one, seed: int = 1) -> None:
        """`rounds` of the search are each area's in all."""
        for number in range(PASSES):
            wishes_s = self._wishes_s()
            queues = [order for piece in self._pieces for order in _queues(piece, wishes_s)]
            tasks = {}
            for area, (piece, latest) in enumerate(zip(self._pieces, self._latest, strict=True)):
                entries_s = {node: int(wishes_s[node]) for node in latest.summary.nodes.tolist()}
                own = queues if number == PASSES - 1 else _queues(piece, wishes_s)
                orders = {order for order in (*own, *self._imposed[area]) if entries_s.keys() >= set(order)}
                # All that go by the same times cannot contradict each other.
                orders = {order for order in orders if (wishes_s[order[0]], order[0]) < (wishes_s[order[1]], order[1])}
                if piece:
                    tasks[area] = Task(
                        piece, latest.events, entries_s, sorted(orders), rounds // PASSES, seed * PASSES + number
                    )
            answers = dict(zip(tasks, solver(list(tasks.values())), strict=True))
            self._latest = [
                Solution(old.piece, events) if (events := answers.get(area)) else old
                for area, old in enumerate(self._latest)
            ]
            for area, sooner, later in self._border(self._latest).contradictions(self._wishes_s()):
                self._imposed[area].add((later, sooner))
                self.contradictions += 1
            self._keep_what_pays()

    def _border(self, solutions: Sequence[Solution]) -> Border:
        return Border([own.summary for own in solutions], self._count)

    def _costs(self, solutions: Sequence[Solution]) -> list[float]:
        times_s = self._border(solutions).times_s()
        return [math.inf if times_s is None else own.cost(times_s) for own in solutions]

    def _wishes_s(self) -> Ints:
        """By border node, its time in the area that the train comes from."""
        wishes: dict[int, tuple[int, int]] = {}
        for own in self._latest:
            for time_s, number, op in own.events:
                if (node := (leg := own.piece[number]).borders.get(op)) is not None:
                    wishes[node] = min(wishes.get(node, wish := (leg.origins[leg.origins[0] < 0], time_s)), wish)
        return np.array([wishes[node][1] for node in range(self._count)], dtype=np.int64)

    def _keep_what_pays(self) -> None:
        """Tries all new solutions together, then each with its neighbours' and each alone, either way."""
        known = (self._best, self._latest)
        nodes = [set(own.summary.nodes.tolist()) for own in self._latest]
        each = [{area} for area in range(len(nodes))]
        pairs = [{one, other} for one in range(len(nodes)) for other in range(one) if nodes[one] & nodes[other]]
        for group in (set(range(len(nodes))), *each, *pairs):
            for source in known:
                mixed = [source[area] if area in group else own for area, own in enumerate(self._best)]
                if mixed != self._best and sum(costs := self._costs(mixed)) < sum(self.costs):
                    self._best = mixed
                    self.costs = costs

    def schedule(self) -> Schedule:
        """Of the whole problem."""
        border_s = self._border(self._best).times_s()
        assert border_s is not None
        after: dict[tuple[int, int, int], list[tuple[int, int, int]]] = {}
        waits: dict[tuple[int, int, int], int] = defaultdict(int)
        for own in self._best:
            timed = zip(own.times_s(border_s).tolist(), own.events, strict=True)
            starts = [(time_s, own.piece[leg].train, own.piece[leg].origins[op]) for time_s, (_, leg, op) in timed]
            after |= {start: after.get(start, []) for start in starts if start[2] >= 0}
            for sooner, later, _ in own.arcs.tolist():
                if starts[sooner][2] >= 0:
                    after[starts[sooner]].append(starts[later])
                    waits[starts[later]] += 1
        ready = sorted(start for start in after if not waits[start])
        events = []
        while ready:
            events.append(heapq.heappop(ready))
            for start in after[events[-1]]:
                waits[start] -= 1
                if not waits[start]:
                    heapq.heappush(ready, start)
        return Schedule(round(sum(self.costs)), events)


def _part_of(schedule: Schedule, piece: Piece) -> Events:
    places: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for number, leg in enumerate(piece):
        for op, origin in enumerate(leg.origins):
            places[leg.train, origin].append((number, op))
    extra = [(0, number, 0) for number, leg in enumerate(piece) if leg.origins[0] < 0]
    return [*extra, *((event[0], *place) for event in schedule.events for place in places.get(event[1:], ()))]


def _queues(piece: Piece, wishes_s: Ints) -> list[tuple[int, int]]:
    """Trains that come in over the same track cannot pass each other at the border."""
    queues: dict[frozenset[object], list[tuple[int, int]]] = defaultdict(list)
    for leg in piece:
        if leg.origins[0] < 0 < leg.origins[1]:
            queues[frozenset(leg.ops[1].resources)].append((int(wishes_s[leg.borders[1]]), leg.borders[1]))
    return [(one, other) for queue in queues.values() for (_, one), (_, other) in pairwise(sorted(queue))]
