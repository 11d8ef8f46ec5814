import json
from itertools import count
from random import Random

import pytest

from ovm._dispatch.model.audit import fault
from ovm._dispatch.model.operations import Schedule
from ovm._dispatch.model.problem import Problem
from ovm._dispatch.strategies.catalogue import CONSTRUCTIVE, construct
from ovm._dispatch.strategies.pert import RULES, OrderRule
from tests.dispatch.checker import objective
from tests.dispatch.problems import checked_cost, generated, problem_of, tangled, train
from tools._solving import solve_by


def order(strategy, *trains, rules=RULES):
    """Of the trains on the section x."""
    problem = Problem(trains, {0: "freight", 1: "express"})
    found = construct(strategy, problem, problem.planned, 0, rules)
    assert fault(trains, found.graph.schedule()) is None
    return [number for number, _, _ in sorted(found.graph.holders("x"), key=lambda hold: hold[1])]


@pytest.mark.parametrize("strategy", CONSTRUCTIVE)
@pytest.mark.slow
def test_every_strategy_gives_schedules_that_pass_the_checker(tmp_path, strategy):
    solved = 0
    for document in [*map(tangled, range(15)), *map(generated, range(10))]:
        if (schedule := solve_by(strategy, problem_of(document, tmp_path), 0.3)) is not None:
            assert checked_cost(document, schedule) == schedule.cost
            solved += 1
    assert solved >= 20


def test_the_audit_agrees_with_the_checker_on_spoilt_schedules(tmp_path):
    problem, random, verdicts = problem_of(document := tangled(0), tmp_path), Random(0), set()
    good = solve_by("fcfs", problem, 10)
    for _ in range(600):
        events = list(good.events)
        time_s, number, op = events.pop(random.randrange(len(events)))
        events += [(time_s + random.randint(-20, 20), number, op)] * (random.random() < 0.9)
        spoilt = Schedule(good.cost, sorted(events, key=lambda event: event[0]))
        try:
            fine = checked_cost(document, spoilt) == good.cost
        except AssertionError:
            fine = False
        assert (fault(problem.trains, spoilt) is None) == fine
        verdicts.add(fine)
    assert verdicts == {True, False}


def test_a_late_train_keeps_its_place_in_the_timetable_and_loses_it_to_the_first_comer():
    trains = train(0, ("x", 100), late_s=150), train(120, ("x", 100))
    assert (order("timetable", *trains), order("fcfs", *trains)) == ([0, 1], [1, 0])


def test_the_priority_criterion_lets_the_higher_train_go_first_and_the_sequence_criterion_does_not():
    trains = train(0, ("x", 100)), train(20, ("x", 100), priority=3)
    assert (order("centres-sequence", *trains), order("centres", *trains)) == ([0, 1], [1, 0])
    assert order("centres", trains[0], train(20, ("x", 100))) == [0, 1]


def test_the_sequence_criterion_goes_by_arrival_and_not_by_the_timetable():
    assert order("centres-sequence", train(0, ("x", 100), late_s=150, priority=3), train(120, ("x", 100))) == [1, 0]


def test_a_centre_uses_recovery_time_before_it_delays_anyone():
    assert order("centres", train(0, ("x", 100), spare_s=200, priority=3), train(20, ("x", 100))) == [1, 0]


CROSSING = train(0, ("x", 100), late_s=200), train(120, ("x", 100))
FOLLOWING = train(0, ("x", 100), ("y", 100), late_s=200), train(120, ("x", 100), ("y", 100))


@pytest.mark.parametrize(("kind", "crossing", "following"), [("crossover", 1, 0), ("departing", 0, 1), ("any", 1, 1)])
def test_a_rule_swaps_only_trains_of_its_kind(kind, crossing, following):
    rules = [OrderRule(name="swap", then="swap", kind=kind)]
    assert [order("rules", *trains, rules=rules)[0] for trains in (CROSSING, FOLLOWING)] == [crossing, following]


@pytest.mark.parametrize(
    ("key", "met", "unmet"),
    [
        ("stations", ("alten*",), ("Paderborn",)),
        ("first", ("freight",), ("express",)),
        ("second", ("express",), ("freight",)),
        ("first_late_s", 200, 201),
        ("second_waits_s", 180, 181),
        ("first_waits_under_s", 21, 20),
        ("saves_s", 160, 161),
    ],
)
def test_a_rule_holds_only_where_its_condition_does(key, met, unmet):
    rules = [OrderRule(name="swap", then="swap", **{key: value}) for value in (met, unmet)]
    assert [order("rules", *CROSSING, rules=[rule]) for rule in rules] == [[1, 0], [0, 1]]


def test_the_first_rule_that_holds_decides():
    assert order("rules", *CROSSING) == [1, 0]
    assert order("rules", *CROSSING, rules=[OrderRule(name="never", then="keep"), *RULES]) == [0, 1]


@pytest.mark.parametrize("strategy", ["amcc", "centres", "centres-sequence"])
def test_a_train_is_rerouted_through_the_free_loop(strategy):
    problem = Problem([train(start_s, ("in", 10), ("main|loop", 300), ("out", 10)) for start_s in (0, 20)])
    kept, rerouted = (construct(strategy, problem, problem.planned, trials) for trials in (0, 5))
    assert (kept.cost, rerouted.cost) == (280, 0)
    assert len(list(rerouted.graph.holders("loop"))) == 1


@pytest.mark.parametrize("strategy", CONSTRUCTIVE)
def test_a_strategy_gives_up_when_told_to(strategy):
    problem, asked = Problem([train(start_s, ("x", 100)) for start_s in range(20)]), count()
    assert construct(strategy, problem, problem.planned, 5, stop=lambda: next(asked) > 3) is None


@pytest.mark.parametrize("strategy", CONSTRUCTIVE)
def test_the_command_runs_a_named_strategy(ovm, tmp_path, strategy):
    file, out = tmp_path / "problem.json", tmp_path / "out.json"
    stuck = [
        {"start_ub": 0, "min_duration": 5, "resources": [{"resource": "x"}], "successors": [1]},
        {"successors": []},
    ]
    file.write_text(json.dumps({"trains": [stuck, stuck], "objective": []}))
    assert (ovm("dispatch", file, "-o", out, "--strategy", strategy, "--time-limit", 0.2).status, out.exists()) == (
        1,
        False,
    )
    file.write_text(json.dumps(document := tangled(0)))
    assert ovm("dispatch", file, "-o", out, "--strategy", strategy).status == 0
    solution = json.loads(out.read_text())
    assert objective(document, solution) == solution["objective_value"]
