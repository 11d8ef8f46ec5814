"""Alarms across a restart, a clock that is set, and plans that must end."""

import datetime as dt
from zoneinfo import ZoneInfo

from gateway import Refusal, Targets
from gateway._control import Alarms, Desk
from gateway._ground import Withdraw
from gateway._service import Clock, Server
from gateway._store import Store
from tests.gateway.bench import Bench, T, report


def alarmed(path, at_s):
    bench = Bench()
    bench.gateway.restore(Store(path, 1e6), T + at_s)
    server = Server(bench.gateway, ("127.0.0.1", 0), Clock(T + at_s, 0), 5)
    alarms = Alarms(Desk(server, "follow", ZoneInfo("UTC")))
    server.listeners.append(alarms.event)
    return bench, alarms


def test_alarms_and_their_acknowledgements_outlast_a_crash(tmp_path):
    bench, alarms = alarmed(tmp_path / "s.db", 70)
    bench.tell("42", 0, 500, 40)
    bench.tell("7001", 0, 8050, 20)
    bench.cycle(70)
    alarms.acknowledge(2, "desk 1")
    before = alarms.all()
    assert [(alarm.kind, alarm.acknowledged_by) for alarm in before] == [
        ("silent train", None),
        ("silent train", "desk 1"),
    ]
    bench.gateway.store.close()

    bench, alarms = alarmed(tmp_path / "s.db", 80)
    assert alarms.all() == before
    bench.tell("42", 80, 3000, 40)
    bench.tell("7001", 80, 9500, 20)
    bench.cycle(80)
    alarms.cycle()
    assert [(alarm.id, alarm.present) for alarm in alarms.all()] == [(1, False)]
    bench.gateway.store.close()

    bench, alarms = alarmed(tmp_path / "s.db", 90)
    bench.tell("7001", 90, 9700, 20)
    bench.cycle(160)
    assert [alarm.id for alarm in alarms.all()] == [1, 3]


def test_a_step_of_the_systems_clock_is_measured_once_and_a_slew_is_none():
    wall_s, steady_s = [1000.0], [5.0]
    clock = Clock(wall_s=lambda: wall_s[0], steady_s=lambda: steady_s[0])
    steps_s = []
    for passed_s, stepped_s in ((0, 0), (5, 0.01), (5, -3600), (5, 0), (1, 7)):
        steady_s[0] += passed_s
        wall_s[0] += passed_s + stepped_s
        steps_s.append(clock.stepped_s())
    assert steps_s == [0, 0, -3600, 0, 7]


def test_after_the_clock_is_set_back_a_unit_is_heard_and_its_new_plan_outranks_the_old():
    bench = Bench()
    end = dt.datetime.fromtimestamp(T + 300, dt.UTC)
    order, _ = bench.command(
        kind="restrict_speed", track=bench.ground.railway.paths[key(bench)].legs[0].track, speed_kmh=80, end=end
    )
    bench.tell("42", 600, 500, 40)
    old, _ = bench.cycle(600)["42"]
    assert not bench.ground.operations.orders
    bench.gateway.clock_set(T + 5, -600)
    assert bench.ground.operations.orders == {order.id: order}
    assert bench.tell("42", 6, 700, 40) is None
    new, _ = bench.cycle(6)["42"]
    assert bench.states()["42"].run_m == 700
    assert new.time_s > old.time_s
    assert new.body.valid_until_s == T + 96


def test_a_command_that_runs_out_while_its_withdrawal_is_journalled_is_not_revived():
    bench = Bench()
    end = dt.datetime.fromtimestamp(T + 300, dt.UTC)
    order, _ = bench.command(
        kind="restrict_speed", track=bench.ground.railway.paths[key(bench)].legs[0].track, speed_kmh=80, end=end
    )
    withdrawal = bench.gateway.interpret(Withdraw(kind="withdraw", id=order.id), "desk 1", T + 1)
    bench.cycle(600)
    bench.gateway.obey(withdrawal, T + 600)
    bench.gateway.clock_set(T + 5, -600)
    assert not bench.ground.operations.orders


def key(bench):
    return bench.ground.railway.find("42", T).key


def test_a_unit_that_missed_the_end_of_its_plan_is_told_again():
    for kind, refusals in (("withhold_advice", 0), ("cancel_train", 1)):
        bench = Bench()
        bench.tell("42", 0, 500, 40)
        plan, _ = bench.cycle()["42"]
        bench.command(1, kind=kind, train="42")
        frames = [frame for frame, _ in bench.send(report(at_s=5, location=700, plan=plan.body.plan), 6)]
        (ending,) = (frame for frame in frames if isinstance(frame.body, Targets))
        assert (ending.body.plan, ending.body.valid_until_s) == (plan.body.plan, T + 5)
        assert ending.time_s > plan.time_s
        assert sum(isinstance(frame.body, Refusal) for frame in frames) == refusals
        assert all(isinstance(frame.body, Refusal) for frame, _ in bench.send(report(at_s=10, location=900), 10))


def test_asking_does_not_keep_a_plan_alive_that_no_cycle_confirms():
    bench = Bench()
    bench.tell("42", 0, 500, 40)
    bench.cycle()
    answers = [bench.send(report(at_s=at_s, location=500 + at_s), at_s) for at_s in (10, 100, 125)]
    assert [[frame.body.valid_until_s - T for frame, _ in frames] for frames in answers] == [[100], [120], []]
