"""Avoid the maximum current Cmax, after Mazzarello and Ottaviani's COMBINE system.

Of all arcs in conflict, the one that would cause the greatest delay is forbidden first. Then the two trains on the
most critical arc are tried on their other routes, one train at a time.
"""

from ovm._dispatch.model import (
    EARLIEST_FIRST,
    WORST_FIRST,
    Alternative,
    Graph,
    Problem,
    Routes,
    Selection,
    Stop,
    rerouted,
    select_all,
    unhurried,
)

_FORKS = 3


def _least_worst(graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
    return min(keep, swap, key=lambda way: (way.worst_s, way.wait_s)), "the other order causes the greatest delay"


def _orders(problem: Problem, routes: Routes, stop: Stop) -> Selection | None:
    """Taking the worst conflict first can run into more deadlocks than there is time for. Time order does so less."""
    found = (
        select_all(Graph(problem, routes, mode), _least_worst, stop=stop) for mode in (WORST_FIRST, EARLIEST_FIRST)
    )
    return next(filter(None, found), None)


def amcc(problem: Problem, routes: Routes, trials: int, stop: Stop = unhurried) -> Selection | None:
    best = _orders(problem, routes, stop)
    tried = set[tuple[int, int]]()
    while best is not None and trials > 0 and not stop():
        critical = (
            (way.second, best.graph.op(best.graph.start(way.second_hold)))
            for choice in sorted(best.choices, key=lambda choice: -choice.way.added_s)
            for way in (choice.way, choice.other)
            if choice.way.added_s
        )
        if (spot := next((spot for spot in critical if spot not in tried), None)) is None:
            break
        tried.add(spot)
        routes = best.graph.routes
        for route in problem.detours(spot[0], routes[spot[0]], spot[1], _FORKS):
            trials -= 1
            other = _orders(problem, rerouted(routes, spot[0], route), stop) if trials >= 0 and not stop() else None
            if other is not None and other.cost < best.cost:
                best = other
    return best
