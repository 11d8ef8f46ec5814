import json
import math

import pytest

from ovm._dispatch.model.operations import build
from ovm._dispatch.strategies.search.search import Search
from tests.dispatch.checker import objective
from tests.dispatch.problems import generated, tangled
from tools._input.displib import read_problem
from tools._solving import solve


def solved(ovm, file, tmp_path, seconds=0.3):
    result = ovm("dispatch", file, "-o", tmp_path / "out.json", "--time-limit", seconds)
    if result.status:
        assert (result.status, (tmp_path / "out.json").exists()) == (1, False)
        return None
    solution = json.loads((tmp_path / "out.json").read_text())
    assert objective(json.loads(file.read_text()), solution) == solution["objective_value"]
    return solution["objective_value"]


def brute_force(problem):
    """Every order of starts, each as early as it can be."""
    trains, seen = problem["trains"], {}

    def extend(at, released, now):
        if all(index == len(ops) - 1 for (index, _), ops in zip(at, trains, strict=True)):
            return 0
        if (state := (at, frozenset(item for item in released.items() if item[1] > now), now)) in seen:
            return seen[state]
        best = math.inf
        for number, (index, since) in enumerate(at):
            before = trains[number][index] if index >= 0 else {"successors": [0], "min_duration": 0, "resources": []}
            held = {
                u["resource"]
                for n, (i, _) in enumerate(at)
                if n != number and i >= 0
                for u in trains[n][i]["resources"]
            }
            for after in before["successors"]:
                wanted = {use["resource"] for use in trains[number][after]["resources"]}
                time = max(
                    now,
                    since + before["min_duration"],
                    *(t for (r, n), t in released.items() if r in wanted and n != number),
                )
                if wanted & held or time > trains[number][after].get("start_ub", time):
                    continue
                own = [
                    c
                    for c in problem["objective"]
                    if (c["train"], c["operation"]) == (number, after) and time >= c["threshold"]
                ]
                cost = sum(c["coeff"] * (time - c["threshold"]) + c["increment"] for c in own)
                freed = {(use["resource"], number): time + use.get("release_time", 0) for use in before["resources"]}
                best = min(
                    best, cost + extend((*at[:number], (after, time), *at[number + 1 :]), released | freed, time)
                )
        seen[state] = best
        return best

    return None if (best := extend(((-1, 0),) * len(trains), {}, 0)) == math.inf else best


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_the_search_finds_the_brute_force_optimum(ovm, tmp_path, seed):
    (file := tmp_path / "problem.json").write_text(json.dumps(problem := generated(seed)))
    assert solved(ovm, file, tmp_path, 0.4) == brute_force(problem)


def model_of(problem, tmp_path):
    (file := tmp_path / "problem.json").write_text(json.dumps(problem))
    return build(read_problem(file))


def searched(model, rounds):
    search = Search(model, 1)
    assert any(search.construct() for _ in range(200))
    search.improve(rounds, 0.3)
    return search.schedule()


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_tangled_problems_get_schedules_that_pass_the_checker(tmp_path, seed):
    model = model_of(problem := tangled(seed), tmp_path)
    for rounds in (0, 20, 500):
        cost, events = searched(model, rounds)
        events = [dict(zip(("time", "train", "operation"), event, strict=True)) for event in events]
        assert objective(problem, {"objective_value": cost, "events": events}) == cost


def test_the_same_seed_and_rounds_give_the_same_schedule(tmp_path):
    model = model_of(tangled(0), tmp_path)
    assert searched(model, 100) == searched(model, 100)


def test_a_search_goes_on_from_a_given_schedule(tmp_path):
    model = model_of(tangled(0), tmp_path)
    start, search = searched(model, 2000), Search(model, 2)
    search.adopt(start)
    assert search.schedule() == start
    assert solve(model, 0, start=start).cost <= start.cost


@pytest.mark.parametrize(("name", "best_known"), [("wab_small_9", 24116), ("nor5_small_5", 62744)])
def test_large_problems_come_near_the_best_known(reference_data, name, best_known):
    search = Search(build(read_problem(reference_data / "displib" / "instances" / f"{name}.json")), 1)
    for _ in range(30):
        search.construct()
    for heat in (0.4, 0.2, 0.1, 0.03):
        search.improve(700, heat)
    assert search.cost < 1.2 * best_known


@pytest.mark.parametrize(
    ("name", "cost"),
    [("headway1", 34), ("swapping1", 30), ("swapping2", 15), ("infeasible1", None), ("infeasible2", None)],
)
def test_the_official_test_cases(ovm, reference_data, tmp_path, name, cost):
    assert solved(ovm, reference_data / "displib" / "tiny" / f"displib_testinstances_{name}.json", tmp_path, 1) == cost


@pytest.mark.parametrize("name", ["nor1_critical_0", "smi_close_3", "smi_headway_10", "swi_1", "wab_small_1"])
def test_real_problems_get_solutions_that_pass_the_checker(ovm, reference_data, tmp_path, name):
    assert solved(ovm, reference_data / "displib" / "instances" / f"{name}.json", tmp_path, 1) is not None


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"trains": [[{"successors": [0]}]], "objective": []}', "trains[0][0].successors"),
        ('{"trains": [[{"successors": [], "speed": 1}]], "objective": []}', "trains[0][0].speed"),
        ('{"trains": [], "objective": [{"type": "op_delay", "train": 0, "operation": 0}]}', "objective[0]"),
        ('{"trains": [', "line 1"),
    ],
)
def test_a_faulty_problem_is_refused_with_its_place(ovm, tmp_path, text, said):
    (file := tmp_path / "problem.json").write_text(text)
    result = ovm("dispatch", file, "-o", tmp_path / "out.json")
    assert (result.status, said in result.err) == (2, True)


def test_no_trains_cost_nothing(ovm, tmp_path):
    (file := tmp_path / "problem.json").write_text('{"trains": [], "objective": []}')
    assert solved(ovm, file, tmp_path) == 0
