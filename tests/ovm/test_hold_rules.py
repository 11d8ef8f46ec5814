"""A new kind of hold is one plain function."""

import pytest

from ovm import Connection, Railway, Reason, Snapshot, TrainState, plan
from ovm._cycle import Planner
from ovm._cycle.holds import rules
from ovm._cycle.holds.keeping import keep_at, keep_out
from tests.lines import EXPRESS, LOCAL, T0, plain_line, timed

LINE = plain_line()
RAILWAY = Railway(
    LINE,
    [
        timed(LINE, "1", LOCAL, [("A", None, True), ("M", None, True), ("B", None, True)], 0),
        timed(LINE, "2", EXPRESS, [("A", None, True), ("B", None, True)], 700),
    ],
)
SNAPSHOT = Snapshot(
    time_s=T0 + 100,
    states={
        "1": TrainState(time_s=T0 + 100, run_m=2000, speed_mps=27),
        "2": TrainState(time_s=T0 + 100, run_m=0, speed_mps=0),
    },
)


def held(result, key):
    return [target for target in result.targets[key] if target.time_bound == "lower"]


def test_a_hold_at_a_stop_is_sent_and_holds_the_train_behind(monkeypatch):
    def crew_change(scene):
        train = scene.fleet.by_key["1"]
        return keep_at(train, train.course.calls[1], T0 + 1200, Reason.DISPATCHER, None)

    assert not held(plan(RAILWAY, SNAPSHOT), "2")
    monkeypatch.setattr(rules, "HOLD_RULES", (*rules.HOLD_RULES, crew_change))
    result = plan(RAILWAY, SNAPSHOT)
    assert [(own.run_m, own.time_s, own.reason) for own in held(result, "1")] == [(9900, T0 + 1200, Reason.DISPATCHER)]
    assert {own.cause for own in held(result, "2")} == {"1"}


def test_a_train_is_kept_out_of_a_route_at_its_distant_signal(monkeypatch):
    def open_bridge(scene):
        return keep_out(scene.fleet.by_key["1"], 4, T0 + 300, Reason.CLOSURE)

    monkeypatch.setattr(rules, "HOLD_RULES", (open_bridge,))
    (target,) = held(plan(RAILWAY, SNAPSHOT), "1")
    assert target.run_m == RAILWAY.paths["1"].routes[4].distant_m
    assert target.time_s == pytest.approx(T0 + 300 + RAILWAY.rules.lead_s, rel=0, abs=1e-3)


def test_a_connection_is_kept_after_its_feeder_has_ended_and_fallen_silent():
    feeder = timed(LINE, "1", LOCAL, [("A", None, True), ("M", None, True)], 0)
    connector = timed(LINE, "2", LOCAL, [("M", None, True), ("B", None, True)], 600)
    railway = Railway(LINE, [feeder, connector])
    arrived = TrainState(time_s=T0 + 500, run_m=railway.paths["1"].length_m, speed_mps=0)
    link = Connection(feeder="1", connector="2", station="M", transfer_s=300, held=True)
    planner = Planner()
    result = None
    for now_s in range(int(T0) + 500, int(T0) + 790, 10):
        states = {"1": arrived, "2": TrainState(time_s=now_s, run_m=0, speed_mps=0)}
        result = planner.plan(railway, Snapshot(time_s=now_s, states=states, connections=(link,), previous=result))
        assert [(own.time_s, own.reason) for own in held(result, "2")] == [(T0 + 800, Reason.CONNECTION)]
    assert "1" not in result.predictions
