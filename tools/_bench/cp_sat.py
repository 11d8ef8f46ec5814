"""The plain way to give a dispatching problem to OR-Tools CP-SAT: a choice for each pair of operations that share."""

import importlib
import os
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

from ovm._dispatch.model import Operation, Schedule

MOST_PAIRS = 1_500_000


def solve_with_cp_sat(trains: Sequence[Sequence[Operation]], seconds: float) -> Schedule | None:
    """The best schedule found. Building the model is not counted in the time, and one too large is not built."""
    users: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
    for number, train in enumerate(trains):
        for index, op in enumerate(train):
            for resource in op.resources:
                users[resource].append((number, index))
    if sum(len(own) ** 2 // 2 for own in users.values()) > MOST_PAIRS:
        return None
    cp = importlib.import_module("ortools.sat.python.cp_model")
    model, ops = cp.CpModel(), {(n, i): op for n, train in enumerate(trains) for i, op in enumerate(train)}
    horizon = max(op.earliest_s for op in ops.values()) + sum(
        op.duration_s + max(op.resources.values(), default=0) for op in ops.values()
    )
    # Ranks order the starts of one second, so that two trains cannot swap places.
    start, end, rank, end_rank, used, costs = {}, {}, {}, {}, {}, []
    for key, op in ops.items():
        start[key], end[key] = (
            model.new_int_var(op.earliest_s, min(top, horizon), "") for top in (op.latest_s, horizon)
        )
        rank[key], end_rank[key] = (model.new_int_var(0, len(ops), "") for _ in range(2))
        used[key] = model.new_bool_var("")
        model.add(end[key] >= start[key] + op.duration_s)
        model.add(end_rank[key] > rank[key])
        for due_s, per_s, step in op.costs:
            late_s, late = model.new_int_var(0, horizon, ""), model.new_bool_var("")
            model.add(late_s >= start[key] - due_s).only_enforce_if(used[key])
            model.add(start[key] < due_s).only_enforce_if(used[key], ~late)
            costs += [per_s * late_s, step * late]
    entries: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for key, op in ops.items():
        ways = [model.new_bool_var("") for _ in op.successors]
        model.add(used[key] == (sum(entries[key]) if key[1] else 1))
        model.add(sum(ways) == used[key]) if ways else model.add(end[key] == horizon)
        for way, index in zip(ways, op.successors, strict=True):
            entries[key[0], index].append(way)
            model.add(end[key] == start[key[0], index]).only_enforce_if(way)
            model.add(end_rank[key] == rank[key[0], index]).only_enforce_if(way)
    for one, other in {pair for own in users.values() for pair in combinations(own, 2) if pair[0][0] != pair[1][0]}:
        first = model.new_bool_var("")
        for a, b, chosen in ((one, other, first), (other, one, ~first)):
            release_s = max(
                ops[a].resources[resource] for resource in ops[a].resources.keys() & ops[b].resources.keys()
            )
            model.add(start[b] >= end[a] + release_s).only_enforce_if(chosen, used[a], used[b])
            if not release_s:
                model.add(rank[b] > end_rank[a]).only_enforce_if(chosen, used[a], used[b])
    model.minimize(sum(costs))
    solver = cp.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, max(os.cpu_count() or 1, 8)
    if solver.solve(model) not in (cp.OPTIMAL, cp.FEASIBLE):
        return None
    starts = sorted((solver.value(start[key]), solver.value(rank[key]), key) for key in ops if solver.value(used[key]))
    # Short of the optimum, the solver's own objective may count more lateness than its times have.
    cost = sum(
        per_s * (time_s - due_s) + step
        for time_s, _, key in starts
        for due_s, per_s, step in ops[key].costs
        if time_s >= due_s
    )
    return Schedule(cost, [(time_s, *key) for time_s, _, key in starts])
