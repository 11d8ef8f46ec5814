"""Local resolution centres, after Mazzarello and Copello's MARCO system.

Conflicts are taken in time order, each by the centre where it arises. The centre tries three things in turn:
recovery time, another route that is free, and delay. Who is delayed follows the sequence or the priority criterion.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from ovm._dispatch.model import (
    Alternative,
    Graph,
    Problem,
    Route,
    Routes,
    Selection,
    Stop,
    rerouted,
    select_all,
    unhurried,
)
from ovm._dispatch.strategies.baselines import first_come

_PER_LATE_MINUTE = 0.2
_PER_QUEUED = 0.3
_CARRIED = 0.2
_PER_STATION = 0.05
_QUEUE_S = 300
_CLEAR_LEAD = 0.3
_LONGEST_S = 240
"""The sequence is broken only for a clearly higher priority, and if that makes the wait at most this much longer."""
_FORKS = 2


class _Centres:
    """One pass over the conflicts."""

    def __init__(self, by_priority: bool) -> None:
        self._by_priority = by_priority
        self._loads: dict[str, float] = defaultdict(float)
        self._last: dict[int, str] = {}

    def __call__(self, graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
        usual, why = first_come(graph, keep, swap)
        other = swap if usual is keep else keep
        for way in (usual, other)[: 1 + self._by_priority]:
            if not way.added_s:
                return way, "recovery time makes up for the wait"
        may_swap = self._by_priority and other.wait_s < usual.wait_s + _LONGEST_S
        if may_swap and self._priority(graph, usual) > self._priority(graph, other) + _CLEAR_LEAD:
            return other, "it has the higher dynamic priority"
        return usual, why

    def _priority(self, graph: Graph, way: Alternative) -> float:
        """Of the second train: its own, its delay, the trains behind it, the last centre's load and its way to go."""
        train = way.second
        here = graph.operation(way.gate)
        route = graph.routes[way.second]
        ops = graph.problem.trains[train]
        own_s = graph.time_s(graph.start(way.second_hold))
        queued = (
            graph.problem.trains[other][0].priority
            for other, from_s, _ in graph.holders(graph.problem.resources[way.resource])
            if own_s < from_s < own_s + _QUEUE_S and other not in (way.first, train)
        )
        own = here.priority + _PER_LATE_MINUTE * math.sqrt(graph.late_s(way.gate) / 60)
        own += _PER_QUEUED * max(queued, default=0.0)
        before = self._last.get(train, here.centre)
        self._last[train] = here.centre
        carried = self._loads[before] if before != here.centre else 0.0
        self._loads[here.centre] = (self._loads[here.centre] + own) / 2
        return (
            own + _CARRIED * carried + _PER_STATION * len({ops[op].centre for op in route if op > graph.op(way.gate)})
        )


def _movable(graph: Graph, way: Alternative) -> Iterator[tuple[int, int]]:
    """Trains, each with an operation by which to leave its route. One that is followed may stand aside further on."""
    yield way.second, graph.op(graph.start(way.second_hold))
    if way.following:
        ops = graph.problem.trains[way.first]
        here = graph.op(graph.start(way.first_hold))
        forks = [op for op in graph.routes[way.first] if op > here and len(ops[op].successors) > 1]
        yield from ((way.first, op) for op in forks[:_FORKS][-1:])


def _free_routes(found: Selection) -> Iterator[tuple[int, Route]]:
    """For the conflicts that cost time. A centre agrees to a route if the track that it adds is free meanwhile."""
    graph = found.graph
    ways = (way for choice in found.choices if choice.way.added_s for way in (choice.way, choice.other))
    for way, train, near in ((own, *place) for own in ways for place in _movable(graph, own)):
        route = graph.routes[train]
        ops = graph.problem.trains[train]
        for other in graph.problem.detours(train, route, near, _FORKS):
            added = set(other) - set(route)
            left = set(route) - set(other)
            times_s = [graph.time_s(graph.node(train, op)) for op in left] or [way.asks_s]
            wanted = {name for op in added for name in ops[op].resources} - {
                n for op in left for n in ops[op].resources
            }
            from_s = min(times_s)
            until_s = max(times_s) + way.wait_s
            if not any(who != train and a < until_s and b > from_s for n in wanted for who, a, b in graph.holders(n)):
                yield train, other


def centres(
    problem: Problem, routes: Routes, by_priority: bool, trials: int, stop: Stop = unhurried
) -> Selection | None:
    """A route is kept if the centres, going through the conflicts again, end up with less delay."""
    best = select_all(Graph(problem, routes), _Centres(by_priority), stop=stop)
    tried = set[tuple[int, Route]]()
    for _ in range(trials):
        if best is None or stop() or (detour := next((d for d in _free_routes(best) if d not in tried), None)) is None:
            break
        tried.add(detour)
        other = select_all(Graph(problem, rerouted(best.graph.routes, *detour)), _Centres(by_priority), stop=stop)
        if other is not None and other.cost < best.cost:
            best = other
    return best
