"""Seeded DISPLIB documents, and small problems written by hand."""

import json
from random import Random

from ovm._dispatch.model.operations import Cost, Operation
from ovm._dispatch.model.problem import Problem
from tests.dispatch.checker import objective
from tools._input.displib import read_problem


def generated(seed):
    """Three trains over a single track with a loop, some of them on it already."""
    random, trains, costs = Random(seed), [], []
    for number in range(3):
        ends = random.sample("WE", 2)
        steps = [([], [1]), ([ends[0]], [2, 3]), (["main"], [4]), (["loop"], [4]), ([ends[1]], [5]), ([], [])]
        ops = [
            {
                "min_duration": random.randrange(0, 12),
                "resources": [{"resource": name, "release_time": random.choice([0, 0, 3])} for name in names],
                "successors": successors,
            }
            for names, successors in steps
        ]
        ops[0] |= {"start_ub": 0, "resources": [{"resource": ends[0]}] * (random.random() < 0.3)}
        trains.append(ops)
        weights = {
            "threshold": random.randrange(10, 40),
            "coeff": random.randint(1, 3),
            "increment": random.choice([0, 9]),
        }
        costs.append({"type": "op_delay", "train": number, "operation": random.choice([4, 5, 5]), **weights})
    return {"trains": trains, "objective": costs}


def tangled(seed):
    """Trains that hold several resources at once, come back to them, have latest starts, and may end on one."""
    random, trains, costs = Random(seed), [], []
    for number in range(7):
        ops = [{"min_duration": 0, "successors": [1], "start_ub": 0, "resources": []}]
        for index in range(1, 9):
            names = random.sample("abcdefgh", random.choice([0, 1, 1, 2, 3]))
            ops.append(
                {
                    "start_lb": random.choice([0, random.randrange(10 * index)]),
                    "min_duration": random.choice([0, 0, 3, 10]),
                    "resources": [{"resource": name, "release_time": random.choice([0, 0, 0, 15])} for name in names],
                    "successors": sorted({index + 1, min(index + random.randint(1, 2), 9)}),
                }
                | ({"start_ub": 150} if random.random() < 0.05 else {})
            )
        ops.append({"min_duration": 0, "successors": [], "resources": [{"resource": "a"}] * (number == 0)})
        ops[0]["resources"] = [{"resource": "h"}] * (number == 1)
        trains.append(ops)
        for index in (random.randrange(1, 9), 9):
            weights = {"threshold": random.randrange(80), "coeff": random.randrange(4), "increment": 20 * (index < 9)}
            costs.append({"type": "op_delay", "train": number, "operation": index, **weights})
    return {"trains": trains, "objective": costs}


def problem_of(document, tmp_path):
    (file := tmp_path / "problem.json").write_text(json.dumps(document))
    return Problem(read_problem(file))


def checked_cost(document, schedule):
    events = [dict(zip(("time", "train", "operation"), event, strict=True)) for event in schedule.events]
    return objective(document, {"events": events})


def train(start_s, *steps, late_s=0, spare_s=0, priority=1.0):
    """Each step is a section and its time; "a|b" is either of two. `start_s` is the timetable's."""
    ops, planned_s = [Operation(earliest_s=start_s + late_s, successors=(1,), planned_s=start_s)], start_s
    for (names, duration_s), (following, _) in zip(steps, [*steps[1:], ("", 0)], strict=True):
        after = len(ops) + len(names.split("|"))
        shared = {"duration_s": duration_s, "planned_s": planned_s, "priority": priority, "centre": "Altenbeken"}
        successors = tuple(range(after, after + len(following.split("|"))))
        ops += [Operation(resources={name: 0}, successors=successors, **shared) for name in names.split("|")]
        planned_s += duration_s
    return [*ops, Operation(costs=(Cost(planned_s + spare_s, 1),), planned_s=planned_s)]
