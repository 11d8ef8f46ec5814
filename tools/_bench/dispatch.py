"""Every dispatching strategy on DISPLIB problems, beside CP-SAT at the same time limit."""

import importlib.util
import statistics
from collections import defaultdict
from pathlib import Path

from gateway._site import read_rows
from ovm._dispatch import CONSTRUCTIVE, Problem, Strategy
from railml import InputError
from tools._bench.cp_sat import solve_with_cp_sat
from tools._input.displib import read_problem
from tools._show.terminal import note
from tools._solving import checked, compile_search, compile_strategies, solve_by

_SECONDS = {"small": 6.0, "large": 60.0}
_STRATEGIES: tuple[Strategy, ...] = (*CONSTRUCTIVE, "search")
_TITLE = (
    "The cost of each checked schedule. Mean and median are distances from the best known, over the problems that were "
    "solved and whose best is not 0. CP-SAT starts from the schedule of fcfs."
)


def measure(scale: float, data: Path | None) -> tuple[str, list[dict[str, object]]]:
    """`data` is the folder, or FOLDER/small or FOLDER/large for one set of it."""
    if data is None:
        raise InputError("--data: give a folder with best-known.tsv and instances/; docs/dispatching.md has their form")
    folder, only = (data.parent, data.name) if data.name in _SECONDS and not data.exists() else (data, None)
    sets: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for row in read_rows(folder / "best-known.tsv", ("instance", "set", "best_known"), ("best_known",)):
        if only in (None, row.text("set")):
            sets[row.text("set")].append((row.text("instance"), round(row.number("best_known"))))
    if not sets:
        raise InputError(f"{folder / 'best-known.tsv'}: it lists no {only or 'such'} problem; add a row for each")
    if not (peer := importlib.util.find_spec("ortools") is not None):
        note("note: OR-Tools is not installed, so there is nothing to compare with; pip install ortools")
    compile_search()
    compile_strategies()
    rows: list[dict[str, object]] = []
    for size, cases in sets.items():
        seconds = _SECONDS.get(size, 60.0) * scale
        gaps = dict[str, list[float]]()
        for name, best in cases:
            note(f"{name}, {seconds:g} s ...")
            costs = _costs(Problem(read_problem(folder / "instances" / f"{name}.json")), seconds, peer)
            rows.append({"instance": name, "set": size, "best_known": best, **costs})
            for solver, cost in costs.items():
                gaps.setdefault(solver, []).extend([cost / best - 1] if best and cost is not None else [])
        counted = sum(best > 0 for _, best in cases)
        means = {solver: f"{statistics.mean(own):+.1%}" if own else None for solver, own in gaps.items()}
        solved = {solver: f"{len(own)}/{counted}" for solver, own in gaps.items()}
        rows.append({"instance": "mean", "set": size, "best_known": None, **means})
        rows.append({"instance": "solved", "set": size, "best_known": None, **solved})
        medians = {solver: f"{statistics.median(own):+.1%}" if own else None for solver, own in gaps.items()}
        rows.append({"instance": "median", "set": size, "best_known": None, **medians})
    return _TITLE, rows


def _costs(problem: Problem, seconds: float, peer: bool) -> dict[str, int | None]:
    found = {name.replace("-", "_"): solve_by(name, problem, seconds) for name in _STRATEGIES}
    found["cp_sat"] = None
    if peer and (hint := found["fcfs"]) is not None:
        # If its time runs out in presolving, its user still has the hint.
        found["cp_sat"] = solve_with_cp_sat(problem.trains, hint, seconds) or hint
    return {name: checked(problem, schedule, name) for name, schedule in found.items()}
