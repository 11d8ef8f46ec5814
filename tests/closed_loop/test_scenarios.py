import csv
import shutil
from dataclasses import replace
from itertools import pairwise

import pytest

from das_emulator import Scenario
from ovm import Railway
from tests.lines import DOWN, EXPRESS, LOCAL, link, network, plain_line, timed, track, train
from tools._commands.demo import demo_site, express_of
from tools._simulation import simulate


@pytest.mark.quick
def test_the_demo_meets_the_published_saving(ovm):
    result = ovm("demo", "--json").json
    alone, das, advised = (result[mode]["trains"][1] for mode in ("unassisted", "das", "ovm"))
    assert advised["train"] == "express"
    assert (advised["restrictive_aspects"], advised["unscheduled_stops"]) == (0, 0)
    assert advised["delay_s"] <= alone["delay_s"] + 30
    assert advised["energy_kwh"] <= 0.55 * alone["energy_kwh"]
    assert das["restrictive_aspects"] > 0
    assert all(run["safety_violations"] == 0 for run in result.values())
    wary, wary_advised = (result[f"{mode}_defensive"]["trains"][1] for mode in ("unassisted", "ovm"))
    assert wary["delay_s"] <= alone["delay_s"]
    assert wary["energy_kwh"] < 0.8 * alone["energy_kwh"]
    assert wary_advised["net_energy_kwh"] < 0.8 * wary["net_energy_kwh"]


def test_the_demos_timetable_has_no_conflict_when_on_time(ovm):
    trains = ovm("simulate", "paderborn-warburg", "--mode", "unassisted", "--delay", "regional=0", "--json").json[
        "trains"
    ]
    assert [(t["restrictive_aspects"], abs(t["delay_s"]) < 5) for t in trains] == [(0, True), (0, True)]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_position_noise_the_advice_settles(seed):
    site = demo_site()
    railway = site.model.railway([site.first_day()])

    def changes(noise_m):
        advised_mps, plans = [], []
        world = simulate(
            railway,
            Scenario(seed=seed, delays_s={"regional": 300}, position_noise_m=noise_m),
            lambda w: advised_mps.extend(
                # Advice below the train's speed means coasting, and is no speed to hold.
                (w.time_s, min(s.advised_mps, 34))
                for s in w.sightings()
                if s.train.number == "express" and s.advised_mps > s.speed_mps - 0.3 > 15
            ),
            lambda _, result: plans.extend(
                targets for key, targets in result.targets.items() if key.startswith("express")
            ),
        )
        assert express_of(world).restrictive_aspects == 0
        steps = [
            (time_s, after - before)
            for (_, before), (time_s, after) in pairwise(advised_mps)
            if abs(after - before) > 1
        ]
        assert sum(later_s - time_s > 1 for (time_s, _), (later_s, _) in pairwise(advised_mps)) <= 12, "coastings"
        swings = sum(a * b < 0 and later_s - time_s < 45 for (time_s, a), (later_s, b) in pairwise(steps))
        return swings, sum(not set(after) <= set(before) for before, after in pairwise(plans))

    (quiet_swings, quiet_plans), (swings, new_plans) = changes(0), changes(10)
    assert swings <= quiet_swings + 1 <= 3
    assert new_plans <= quiet_plans + 3


@pytest.mark.parametrize("location", ["run", "track"])
def test_two_trains_use_a_dead_end_branch_in_turn(location):
    line = network(
        [
            track("in", 5000, up=[600, 4900], stations={"A": 500}),
            track("out", 5000, down=[4900], stations={"Z": 500}),
            track("branch", 6000, up=[2000, 4000], down=[5600, 4000, 2000, 100], stations={"T": 5900}),
        ],
        [link("in", 5000, "branch", 0), link("branch", 0, "out", 5000, DOWN, DOWN)],
    )
    points = [(station, None, True) for station in "ATZ"]
    railway = Railway(line, [timed(line, "1", LOCAL, points, 0), timed(line, "2", LOCAL, points, 300)])

    def one_at_a_time(world):
        assert sum(seen.place.track == "branch" for seen in world.sightings()) <= 1

    for mode, aspects in (("unassisted", 1), ("ovm", 0)):
        world = simulate(railway, Scenario(mode=mode, location=location), one_at_a_time)
        assert [(o.finished, o.restrictive_aspects) for o in world.outcomes()] == [(True, 0), (True, aspects)]
        assert not world.violations


def test_a_shuttle_is_followed_through_every_visit_by_its_track_locations():
    line = plain_line()
    railway = Railway(line, [timed(line, "1", LOCAL, [(station, None, True) for station in "AMAMB"], 0)])
    true_m = {}

    def matched(snapshot, _):
        for state in snapshot.states.values():
            assert state.run_m == pytest.approx(true_m[state.time_s], abs=0.1)

    def note(world):
        true_m.update((world.time_s, seen.run_m) for seen in world.sightings())

    cycles = []
    world = simulate(
        railway, Scenario(location="track", delays_s={"1": 700}), note, lambda *cycle: cycles.append(cycle)
    )
    for cycle in cycles:
        matched(*cycle)
    assert world.outcomes()[0].finished


def test_a_train_can_enter_and_leave_the_area_at_speed():
    through = train("1", EXPRESS, ("A", None, 0, 0, False), ("B", None, 500, 500, False))
    speeds = []
    world = simulate(
        Railway(plain_line(), [through]),
        Scenario(),
        lambda w: speeds.extend(s.speed_mps for s in w.sightings() if s.run_m),
    )
    assert min(speeds) > 25
    assert abs(world.outcomes()[0].delay_s) < 5
    assert not world.violations


def test_the_same_seed_gives_the_same_run_and_another_does_not():
    line = plain_line()
    railway = Railway(line, [timed(line, "1", LOCAL, [("A", None, True), ("B", None, True)], 0)])
    scenario = Scenario(position_noise_m=5)
    first, again, other = (simulate(railway, s).outcomes() for s in (scenario, scenario, replace(scenario, seed=2)))
    assert first == again != other


@pytest.fixture
def valebo(reference_data, cases, tmp_path):
    shutil.copy(reference_data / "railml" / "no_valebo_2.2.railml", tmp_path / "line.railml")
    shutil.copy(cases / "valebo-timetable.railml", tmp_path)
    site = tmp_path / "valebo.toml"
    site.write_text(
        'railml = ["line.railml", "valebo-timetable.railml"]\ntimezone = "Europe/Oslo"\ndate = 2026-06-15\n'
    )
    return site


def test_at_valebo_the_advised_freight_rolls_through(ovm, valebo, tmp_path):
    def freight(*options):
        result = ovm("simulate", valebo, "--json", *options).json
        assert result["safety_violations"] == 0
        return next(run for run in result["trains"] if run["train"] == "5801")

    assert freight("--mode", "unassisted")["restrictive_aspects"] == 0
    alone = freight("--delay", "2572=300", "--mode", "unassisted", "--trace", tmp_path / "trace.csv")
    advised = freight("--delay", "2572=300")
    with open(tmp_path / "trace.csv") as file:
        stands_m = {
            float(r["pos_m"]) for r in csv.DictReader(file) if r["train"] == "5801" and float(r["speed_kmh"]) == 0
        }
    assert any(9570 < pos_m < 9581 for pos_m in stands_m), "exit signal L 783 stands at 9581"
    assert (alone["unscheduled_stops"], advised["unscheduled_stops"], advised["restrictive_aspects"]) == (1, 0, 0)
    assert advised["energy_kwh"] < 0.8 * alone["energy_kwh"]
