import json

import pytest

from ovm._dispatch.model.audit import fault
from ovm._dispatch.model.operations import Schedule
from tests.dispatch.problems import generated
from tools._bench.rescheduling import timetable


def test_the_generated_timetable_has_overtakings_and_no_conflict():
    problem = timetable(0.3)
    events = sorted((problem.trains[n][op].planned_s, n, op) for n, route in enumerate(problem.planned) for op in route)
    assert fault(problem.trains, Schedule(0, events)) is None
    standing, overtakings = {}, 0
    for _, number, op in events:
        for name, *place in problem.trains[number][op].resources:
            waiting = standing.setdefault(tuple(place), [])
            if name in ("main", "loop"):
                waiting.append(number)
            elif number in waiting:
                overtakings += waiting[0] != number
                waiting.remove(number)
    assert overtakings >= 10


@pytest.mark.slow
def test_rescheduling_by_rules_beats_the_timetable_order(ovm):
    rows = json.loads(ovm("bench", "rescheduling", "--scale", 0.2, "--json").out)["cases"]
    delays = {row["strategy"]: row["weighted_delay_s"] for row in rows}
    assert 0 < delays["search"] <= delays["rules"] < delays["timetable"] / 2


def test_the_dispatch_benchmark_averages_one_set_without_the_problems_whose_best_is_0(ovm, tmp_path):
    (tmp_path / "instances").mkdir()
    for name in ("one", "nought"):
        (tmp_path / "instances" / f"{name}.json").write_text(json.dumps(generated(1)))
    table = "instance\tset\tbest_known\none\tsmall\t10\nnought\tsmall\t0\nabsent\tlarge\t5\n"
    (tmp_path / "best-known.tsv").write_text(table)
    result = ovm("bench", "dispatch", "--data", tmp_path / "small", "--scale", 0.05, "--json")
    one, _, mean, solved, median = json.loads(result.out)["cases"]
    for strategy in ("fcfs", "timetable", "amcc", "centres_sequence", "centres", "rules", "search"):
        assert (mean[strategy], solved[strategy]) == (f"{one[strategy] / 10 - 1:+.1%}", "1/1")
        assert median[strategy] == mean[strategy]
