"""Vehicles that go on as another train leave no ghost, and real trains are never taken for one."""

from dataclasses import replace

import pytest

from gateway._store.store import Store
from ovm import Railway, Reason, Rules
from ovm._railway.marshalling import with_call
from tests.gateway.branch import LINE, UNIT, Branch, branch
from tests.lines import DOWN, T0, shifted, train


def late_at_s0(railway=None):
    """Train 1 stands at S0, half an hour late. Train 5 is to leave the loop beside it at 2,400 s."""
    bench = Branch(railway)
    bench.at("1", 2090, 8350)
    bench.at("5", 2090, 350, track="loop0")
    assert holding_5(bench, 2090) == "1"
    return bench


def holding_5(bench, at_s):
    bench.at("5", at_s + 0.5, 350, track="loop0")
    targets = bench.plan(at_s + 0.5).targets["5"]
    return next((target.cause for target in targets if target.reason is not Reason.TIMETABLE), None)


def unbooked():
    """Nothing says that 2 needs the vehicles of 1. It may be on the single line, so by default 5 gets no hold."""
    return Railway(LINE, branch(turnaround=False).trains.values(), Rules(hold_for_unheard=True))


def back_over_the_loop():
    railway = branch()
    back = railway.trains["2"]
    back = with_call(back, 1, replace(back.calls[1], track="loop0"))
    local = railway.trains["5"]
    return railway.with_trains([railway.trains["1"], back, local])


@pytest.mark.parametrize("turnaround", [True, False])
@pytest.mark.parametrize("unit", [1, 2])
@pytest.mark.parametrize("sign_off", ["before", "after", "never"])
def test_a_train_that_comes_back_from_its_other_cab_leaves_no_ghost(turnaround, unit, sign_off):
    bench = late_at_s0(branch() if turnaround else unbooked())
    if sign_off == "before":
        bench.sign_off("1", 2095)
    bench.at("2", 2100, 8200, DOWN, unit=unit)
    if sign_off == "after":
        bench.sign_off("1", 2105)
    for at_s in (2110, 2160):
        bench.at("2", at_s, 8200, DOWN, unit=unit)
        assert holding_5(bench, at_s) is None
        assert (set(bench.ground.plan.predictions), list(bench.ground.plan.conflicts)) == ({"2", "5"}, [])
    assert bench.ground.endings.ended["1"].successor == "2"
    assert "silent" not in bench.notices()


def test_the_other_cab_may_be_first_heard_long_after_and_as_it_pulls_away():
    bench = late_at_s0(unbooked())
    assert holding_5(bench, 2200) == "1"
    bench.at("2", 2320, 8160, DOWN, speed_mps=6)
    assert holding_5(bench, 2320) is None


def test_the_next_working_may_be_booked_on_another_track():
    bench = late_at_s0(back_over_the_loop())
    bench.sign_off("1", 2095)
    bench.at("2", 2100, 8200, DOWN)
    assert holding_5(bench, 2100) is None
    assert bench.calls("2")[1] == ("S0", "main")


def test_the_booked_next_working_ends_a_train_where_reports_name_no_track():
    bench = Branch(back_over_the_loop())
    bench.tell("1", 2090, 7800, 0)
    bench.tell("2", 2100, 15_600, 0)
    assert "1" in bench.plan(2100).predictions
    bench.sign_off("1", 2105)
    assert "1" not in bench.plan(2105).predictions


@pytest.mark.parametrize(("turnaround", "ended"), [(True, {"1"}), (False, set())])
def test_a_train_last_heard_on_the_approach_is_ended_only_by_its_booked_next_working(turnaround, ended):
    bench = Branch(branch(turnaround))
    bench.at("1", 2000, 7900, speed_mps=18)
    bench.at("2", 2200, 8200, DOWN)
    assert set(bench.ground.endings.ended) == ended


@pytest.mark.parametrize(
    ("number", "pos_m", "options"),
    [("3", 8190, {}), ("2", 8380, {"direction": DOWN}), ("2", 200, {"direction": DOWN, "track": "loop0"})],
    ids=["behind it", "nose to nose", "beside it"],
)
def test_a_train_that_stands_by_another_does_not_end_it(number, pos_m, options):
    follower = train("3", UNIT, ("W", "main", None, 1600), ("S0", "main", 2000, 2100), ("E", "main", 2900, None))
    bench = Branch(Railway(LINE, [*branch().trains.values(), follower]))
    bench.at("1", 2090, 8350)
    bench.sign_off("1", 2095)
    bench.at(number, 2100, pos_m, **options)
    assert {"1", number} <= set(bench.plan(2100).predictions)
    assert not bench.ground.endings.ended


def test_two_units_that_keep_reporting_from_one_place_are_a_conflict():
    bench = late_at_s0()
    for at_s in (2100, 2140, 2180):
        bench.at("2", at_s, 8200, DOWN)
        bench.at("1", at_s, 8350)
    assert {"1", "2"} in [{found.first, found.second} for found in bench.plan(2180).unresolved]


def test_an_ended_train_comes_back_when_it_is_heard_elsewhere():
    bench = late_at_s0()
    bench.sign_off("1", 2095)
    bench.at("2", 2100, 8200, DOWN)
    bench.at("1", 2110, 8350)
    assert holding_5(bench, 2110) is None
    bench.at("1", 2140, 8800, speed_mps=15)
    assert "1" in bench.plan(2140).targets
    assert bench.notices() == ["ended", "resumed"]


def test_an_ending_and_a_diversion_outlast_a_restart(tmp_path):
    bench = late_at_s0(back_over_the_loop())
    bench.gateway.restore(Store(tmp_path / "s.db", 1e6), T0)
    bench.sign_off("1", 2095)
    bench.at("2", 2100, 8200, DOWN)
    bench.cycle(2100)
    bench.gateway.close(T0 + 2100)
    bench = Branch(back_over_the_loop())
    bench.gateway.restore(Store(tmp_path / "s.db", 1e6), T0 + 2110)
    assert holding_5(bench, 2110) is None
    assert (set(bench.ground.plan.predictions), bench.calls("2")[1]) == ({"2", "5"}, ("S0", "main"))
    bench.gateway.close(T0 + 2110)


@pytest.mark.parametrize(("turnaround", "holders"), [(True, ["2"]), (False, [])])
def test_stock_holds_its_platform_after_its_unit_has_signed_off(turnaround, holders):
    second = train("3", UNIT, ("S1", "loop1", None, 1290), ("E", "main", 1640, None))
    railway = branch(turnaround)
    bench = Branch(railway.with_trains([railway.trains["1"], shifted(railway.trains["2"], 900), second]))
    bench.at("1", 1200, 23_950)
    bench.cycle(1200)
    bench.sign_off("1", 1205)
    for at_s in (1210, 1280):
        bench.at("3", at_s, 350, track="loop1")
        plan = bench.plan(at_s)
    assert not bench.ground.endings.ended
    assert [found.first for found in plan.conflicts if found.section == "main:23400-24000"] == holders


def test_a_train_on_request_blocks_nothing_until_it_is_heard():
    bench = Branch(fitted=["*"])
    bench.at("1", 100, 2000, speed_mps=25)
    assert list(bench.plan(100).conflicts) == []
    bench.at("9", 101, 550, track="west")
    plan = bench.plan(101)
    assert (plan.conflicts[0].first, plan.conflicts[0].second, plan.targets["9"][0].cause) == ("1", "9", "1")
