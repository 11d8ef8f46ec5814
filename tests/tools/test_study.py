"""The days of the studies, and the arithmetic on their results."""

import importlib.util
import json
import math
from pathlib import Path

import numpy as np
import pytest

from ovm import Railway, timetable_conflicts
from ovm._dispatch.model.problem import Problem
from tests.dispatch.problems import generated
from tests.lines import LOCAL, network, timed, track
from tools._bench.capacity import trains_an_hour
from tools._bench.cp_sat import solve_with_cp_sat
from tools._input.displib import read_problem
from tools._input.observations import Actual
from tools._options import Mode
from tools._solving import checked, solve_by
from tools._study.bottleneck import Bottleneck
from tools._study.caltrain import mishaps
from tools._study.comparison import compared
from tools._study.days import Bundled, Drawn
from tools._study.trials import Result, Setting, Trial, run

SITE = Path(__file__).parent.parent / "cases" / "follow.railml"


@pytest.mark.parametrize("is_double", [True, False])
def test_a_drawn_line_has_a_timetable_without_conflicts(is_double):
    one, other = (Drawn(is_double, seed).build()[0] for seed in (1, 2))
    assert len(one.trains) >= 12 and not one.rejected
    assert not timetable_conflicts(one)
    assert one.infrastructure != other.infrastructure


def test_a_trial_reports_each_equipped_train_and_its_limit():
    result = run(Trial(Bottleneck(2, 1), Setting(Mode.OVM, share=0.5, finds_limit=True)))
    assert len(result.equipped_kwh) == 2
    assert sum(result.equipped_kwh.values()) < result.limit_kwh < result.net_kwh
    assert result.faults == 0


def test_days_are_compared_in_pairs():
    """The days differ far more than the settings do. With three pairs, Student's t is 4.30."""

    def result(kwh, delay_min):
        return Result(kwh, kwh, delay_min, 0, 1, 10, 0, 0, {"1": kwh}, 10, None, {})

    trials = [Trial(Bundled("corridor", seed), Setting(Mode.OVM)) for seed in range(3)]
    results = {trial.baseline: result(1000, 100 * day) for day, trial in enumerate(trials)}
    results |= {trial: result(900, 100 * day - day - 1) for day, trial in enumerate(trials)}
    row = compared(trials, results)
    assert row["net_saved_percent"] == "10.0 ± 0.0"
    assert row["delay_against_das_min"] == f"-2.0 ± {4.30 / 3**0.5:.1f}"


def test_capacity_is_where_punctuality_first_falls_below_the_level():
    """The first loads are 8, 10, 12 and 13 trains an hour."""
    punctual = np.array([0.9, 0.85, 0.65, 0.82, 0.5, 0.4, 0.3, 0.2])
    assert trains_an_hour(punctual, 0.8) == pytest.approx(10.5)
    assert math.isnan(trains_an_hour(punctual, 0.95))
    assert math.isnan(trains_an_hour(punctual, 0.1))


@pytest.mark.parametrize(
    ("lates_s", "start_s", "stands_s"),
    [
        ([60, 70, 90, 80], 60, []),
        ([0, 10, 410, 400], 0, [355]),
        ([0, 900, 10, 0], 0, []),
    ],
    ids=["a late start", "a loss on the way", "a fault of the recording"],
)
def test_a_recorded_train_starts_late_and_stands_where_it_lost_time(lates_s, start_s, stands_s):
    stations = {name: 500.0 + 4000 * number for number, name in enumerate("ABCDE")}
    line = network([track("L", 17_000, up=range(600, 16_000, 2000), stations=stations)])
    train = timed(line, "1", LOCAL, [(name, None, True) for name in stations], 0)
    actuals = [
        Actual(train="1", station=call.station, time_s=call.arrival_s + late_s)
        for call, late_s in zip(train.calls[1:], lates_s, strict=True)
    ]
    (found,) = mishaps(Railway(line, [train]), actuals)
    assert (found.start_s, [stand.duration_s for stand in found.stands]) == (start_s, stands_s)
    assert all(8000 < stand.run_m < 12_000 for stand in found.stands)


@pytest.mark.skipif(importlib.util.find_spec("ortools") is None, reason="pip install ortools")
def test_cp_sat_improves_on_its_hint_with_a_feasible_schedule(tmp_path):
    (tmp_path / "problem.json").write_text(json.dumps(generated(1)))
    problem = Problem(read_problem(tmp_path / "problem.json"))
    hint = solve_by("fcfs", problem, 1)
    assert checked(problem, solve_with_cp_sat(problem.trains, hint, 5), "cp_sat") <= hint.cost


def simulated(ovm, tmp_path, tables, *flags):
    site = tmp_path / "site.toml"
    site.write_text(f"railml = [{json.dumps(str(SITE))}]\ndate = 2026-06-15\n{tables}")
    return ovm("simulate", site, "--mode", "das", "--json", *flags)


def test_the_site_and_the_flags_say_the_same(ovm, tmp_path):
    rough = "dwell_overrun_s = 15\nroute_delay_s = 4\npower_spread = 0.2\nwrong_order = 0.05\n"
    by_site = simulated(ovm, tmp_path, f'[drivers]\nstyle = "defensive"\n[reality]\n{rough}', "--rough").json
    by_flags = simulated(ovm, tmp_path, "", "--rough", "--driver", "defensive").json
    assert by_site["trains"] == by_flags["trains"] != simulated(ovm, tmp_path, "").json["trains"]


def test_the_title_says_which_world_it_was(ovm):
    assert "eager drivers, a smooth world" in ovm("simulate", SITE, "--mode", "das").out
    assert "a rough world" in ovm("simulate", SITE, "--mode", "das", "--rough").out


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ("[reality]\npower_spread = 20", "power_spread"),
        ("[reality]\noutliers = true", "outliers"),
        ('[drivers]\nstyle = "careful"', "style"),
        ("[energy]\ndelay_kwh_per_s = 0", "delay_kwh_per_s"),
    ],
)
def test_an_impossible_setting_is_named(ovm, tmp_path, tables, key):
    result = simulated(ovm, tmp_path, tables)
    assert result.status == 2
    assert "site.toml" in result.err and key in result.err
