"""Runs the dispatching strategies against the clock, the search on several threads."""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor

from ovm._dispatch import Cost, Model, Operation, Problem, Schedule, Search, Strategy, build, construct, fault

HOT = 0.4
COLD = 0.005
_SLICE_S = 0.02
_REBUILDS = 30
_TRIALS = 200
_PATIENCE = 2000
"""Attempts at a first schedule, and rounds in a sweep from hot to cold, for each train squared at most."""


def compile_search() -> None:
    search = Search(build([[Operation(costs=(Cost(0, 0, 1),))]]), 0)
    search.construct()
    search.improve(1, HOT)
    search.resume(search)


def compile_strategies() -> None:
    problem = Problem([[Operation(duration_s=1, resources={"track": 0}, successors=(1,)), Operation()]] * 2)
    if (found := construct("fcfs", problem, problem.planned, 0)) is not None:
        found.graph.way(0, 1, "track")


def checked(problem: Problem, schedule: Schedule | None, maker: str) -> int | None:
    """Its cost. A schedule that breaks a rule is a fault of ours."""
    if schedule is not None and (wrong := fault(problem.trains, schedule)) is not None:
        raise RuntimeError(f"the schedule of {maker} is wrong: {wrong}")
    return None if schedule is None else schedule.cost


def solve_by(strategy: Strategy, problem: Problem, seconds: float, seed: int = 1) -> Schedule | None:
    """A constructive strategy gets the routes of the search's first schedule, as the planned ones often have none."""
    end_s = time.monotonic() + seconds
    if strategy == "search":
        return solve(problem.model, max(end_s - time.monotonic(), 0.0), seed)
    search = Search(problem.model, seed)
    for _ in range(_PATIENCE * len(problem.trains) ** 2 + 1):
        if search.construct():
            routes = problem.routes_of(search.schedule())
            found = construct(strategy, problem, routes, _TRIALS, stop=lambda: time.monotonic() > end_s)
            return None if found is None else found.graph.schedule()
        if time.monotonic() > end_s:
            break
    return None


def solve(model: Model, seconds: float, seed: int = 1, start: Schedule | None = None) -> Schedule | None:
    """None if no schedule was found. A small problem may take less than the time given.

    With a feasible `start`, the result is no worse than it.
    """
    end_s = time.monotonic() + seconds
    squared = (len(model.firsts) - 1) ** 2
    searches = [Search(model, seed * 100 + number) for number in range(min(os.cpu_count() or 1, 8))]

    def begin(search: Search) -> None:
        if start is not None:
            search.adopt(start)
        for _ in range(_PATIENCE * squared + 1):
            if search.construct() or time.monotonic() > end_s or best().cost < math.inf:
                break
        for _ in range(_REBUILDS):
            if search.cost and time.monotonic() < end_s - 0.9 * seconds:
                search.construct()

    def best() -> Search:
        return min(searches, key=lambda search: search.cost)

    def sweep(search: Search, until_s: float, hot: float, cold: float) -> None:
        from_s = time.monotonic()
        rounds = 1
        done = 0
        share = 0.0
        while share < 1 and best().cost:
            before_s = time.monotonic()
            search.improve(rounds, hot * (cold / hot) ** share)
            now_s = time.monotonic()
            done = done + rounds
            share = max((now_s - from_s) / max(until_s - from_s, 1e-6), done / (_PATIENCE * squared))
            rounds = max(min(int(rounds * _SLICE_S / max(now_s - before_s, 1e-6)), 2 * rounds), 1)

    with ThreadPoolExecutor(len(searches)) as pool:
        list(pool.map(begin, searches))
        if best().cost == math.inf:
            return None
        for share, hot, cold in ((0.45, HOT, 4 * COLD), (0.75, HOT, 4 * COLD), (1.0, HOT / 8, COLD)):
            leader = best()
            for search in searches:
                search.resume(leader)
            until_s = time.monotonic() + (end_s - time.monotonic()) * share
            list(pool.map(sweep, searches, *([value] * len(searches) for value in (until_s, hot, cold))))
    return best().schedule()
