"""The actual times that the control room sees for calls that are passed."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from gateway._control import Desk
from gateway._control.trains import train_view
from gateway._ground import Passage
from gateway._service import Clock, Server
from gateway._service.actuals import Actuals, Times
from gateway._store import Store
from tests.gateway.bench import Bench, T, follow_railway


def started(path, at_s):
    bench = Bench()
    bench.gateway.restore(Store(path, 1e6), T + at_s)
    return bench


def calls_of(bench, at_s):
    desk = Desk(Server(bench.gateway, ("127.0.0.1", 0), Clock(T + at_s, 0), 5), "follow", ZoneInfo("UTC"))
    return train_view(desk, bench.gateway.ground.railway.find("42", T).key, T + at_s).calls


def test_a_departure_is_shown_and_outlasts_a_restart(tmp_path):
    bench = started(tmp_path / "s.db", 0)
    bench.tell("42", 0, 0, 0)
    # At 0.5 m/s² from rest, 100 m and 10 m/s are reached after 20 s.
    bench.tell("42", 30, 100, 10)
    bench.cycle(30)
    origin, *later = calls_of(bench, 30)
    assert origin.departed.timestamp() == pytest.approx(T + 10)
    assert {(call.arrived, call.departed) for call in later} == {(None, None)}
    bench.gateway.close(T + 30)
    assert calls_of(started(tmp_path / "s.db", 40), 40)[0].departed == origin.departed


def test_times_stay_with_their_station_when_a_stop_is_added_before_it():
    train = next(iter(follow_railway().trains.values()))
    last = len(train.calls) - 1
    actuals = Actuals()
    actuals.see([Passage(train, last, "arrival", T), Passage(train, last, "arrival", T + 5)])
    longer = replace(train, calls=(train.calls[0], replace(train.calls[0], station="new"), *train.calls[1:]))
    assert actuals.of(longer) == [*[Times()] * (last + 1), Times(arrived_s=T + 5)]
    actuals.prune(T + 4 * 3600)
    assert set(actuals.of(longer)) == {Times()}
