"""`ovm dispatch`: solves a DISPLIB problem."""

import json
import time
from pathlib import Path

from ovm._dispatch import Problem
from tools._input.arguments import keep_apart
from tools._input.displib import read_problem
from tools._options import Strategy
from tools._show.terminal import note, print_json, say, writing
from tools._solving import compile_search, compile_strategies, solve_by

_WRITING_S = 0.1


def run(problem: Path, output: Path, strategy: Strategy, seconds: float, seed: int, as_json: bool) -> int:
    keep_apart([problem], [output])
    if not output.parent.is_dir():
        with writing(output):
            pass
    started_s = time.monotonic()
    trains = read_problem(problem)
    reading_s = time.monotonic() - started_s
    compile_search()
    if strategy is not Strategy.SEARCH:
        compile_strategies()
    left_s = max(seconds - reading_s - _WRITING_S, 0.0)
    if (schedule := solve_by(strategy.value, Problem(trains), left_s, abs(seed))) is None:
        cure = "a longer --time-limit" + " or --strategy search" * (strategy is not Strategy.SEARCH)
        note(f"error: {problem}: no solution was found. There may be none; {cure} may find one")
        return 1
    events = [{"time": time_s, "train": train, "operation": op} for time_s, train, op in schedule.events]
    with writing(output) as file:
        json.dump({"objective_value": schedule.cost, "events": events}, file)
    if as_json:
        print_json({"objective_value": schedule.cost, "trains": len(trains), "events": len(events)})
    else:
        say(f"Objective {schedule.cost} for {len(trains)} trains. Wrote {output}.")
    return 0
