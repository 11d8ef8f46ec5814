"""What the ground makes of observations, and what follows for advice and forecasts."""

import pytest

from gateway._ground.events import Passage
from gateway._ground.observations import Delivery, Observation
from gateway._ground.posted import observation_of
from gateway._store.store import Store
from tests.gateway.bench import Bench, T
from tests.gateway.shuttle import EIGHT, gateway_of, place, see, shuttle_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return shuttle_site(tmp_path_factory.mktemp("shuttle"))


@pytest.fixture
def gateway(site):
    return gateway_of(site)


def key_of(gateway, number):
    return gateway.ground.railway.find(number, EIGHT).key


def run_m(gateway, number="1"):
    return gateway.ground.tracker.fixes[key_of(gateway, number)].state.run_m


def observe(bench, at_s, **where):
    delivery = Delivery(source="test", observations=(Observation(train="7001", time_s=T + at_s, **where),))
    return bench.gateway.observe(delivery, T + at_s)[0].verdict


@pytest.mark.parametrize(
    ("where", "expected_m"),
    [({"signal": "L_s6"}, 7101), ({"track": "L", "pos_m": 8000, "direction": "up"}, 7500)],
)
def test_an_observed_train_holds_its_follower_and_one_of_which_there_is_no_news_does_not(where, expected_m):
    bench = Bench()
    bench.tell("42", 0, 500, 40)
    assert len(bench.times("42")) == 1
    assert observe(bench, 1, **where) == "accepted"
    assert bench.states()["7001"].run_m == expected_m
    frames = bench.cycle(2)
    assert (list(frames), len(frames["42"][0].body.points) > 1) == (["42"], True)


def test_bounds_widen_with_age_and_old_news_holds_nobody():
    bench = Bench()
    observe(bench, 0, track="L", pos_m=8000, direction="up")
    key = next(key for key in bench.ground.railway.trains if key.startswith("7001"))
    widths_s = []
    for at_s in (5, 60, 200):
        bench.cycle(at_s)
        prediction = bench.ground.plan.predictions[key]
        widths_s.append(prediction.upper_s[-1] - prediction.lower_s[-1])
    assert widths_s[0] < widths_s[1] < widths_s[2]
    bench.tell("42", 290, 9000, 40)
    assert len(bench.times("42", 290)) > 1
    bench.tell("42", 310, 9700, 35)
    assert len(bench.times("42", 310)) == 1


def test_a_unit_overrules_observations_and_is_never_refused_for_them():
    bench = Bench()
    observe(bench, 0, signal="L_s14")
    assert bench.tell("7001", 1, 8050, 20) is None
    assert (observe(bench, 2, signal="L_s14"), bench.states()["7001"].run_m) == ("superseded", 8050)


def test_dirty_positions_do_not_move_a_train(gateway):
    assert see(gateway, "1", 120, **place(2000)) == "accepted"
    first_m = run_m(gateway)
    verdicts = [
        see(gateway, "1", 150, **place(2000)),
        see(gateway, "1", 160, **place(15_000)),
        see(gateway, "1", 170, **place(2500, 3000)),
        see(gateway, "1", 60, 180, **place(1000)),
        see(gateway, "1", 900, 190, **place(2600)),
        see(gateway, "9", 200, **place(2600)),
        see(gateway, "1", 210, station="Z", event="pass"),
    ]
    assert verdicts == [
        "repeated",
        "impossible",
        "off the path",
        "superseded",
        "wrong time",
        "unknown train",
        "unknown place",
    ]
    assert run_m(gateway) == first_m


def test_a_jump_after_stale_positions_is_believed_and_so_are_three_that_agree(gateway):
    for at_s in range(120, 420, 60):
        see(gateway, "1", at_s, **place(2000))
    assert see(gateway, "1", 420, **place(7000)) == "accepted"
    verdicts = [see(gateway, "1", 430 + 30 * n, **place(3000 + 600 * n)) for n in range(3)]
    assert (verdicts, run_m(gateway) < 5000) == (["impossible", "impossible", "accepted"], True)


def test_an_arrival_between_two_positions_is_put_between_them(gateway):
    passages = []
    gateway.listeners.append(lambda event: isinstance(event, Passage) and passages.append(event))
    see(gateway, "1", 300, **place(4500))
    see(gateway, "1", 420, **place(6000))
    assert [(own.call, own.what) for own in passages] == [(1, "arrival")]
    assert 350 < passages[0].time_s - EIGHT <= 420


def test_a_late_train_is_forecast_late_between_bounds(gateway):
    see(gateway, "1", 360 + 240, station="B", event="departure")
    estimate = gateway.forecasts.published(key_of(gateway, "1"), EIGHT + 600)
    assert estimate.arrival_s - EIGHT == pytest.approx([660 + 240, 1020 + 240], abs=45)
    assert all(estimate.earliest_s < estimate.arrival_s) and all(estimate.arrival_s < estimate.latest_s)


def test_without_news_the_calls_that_must_be_passed_are_dropped(gateway):
    see(gateway, "1", 360, station="B", event="departure")
    key = key_of(gateway, "1")
    forecasts = gateway.forecasts
    assert [forecasts.published(key, EIGHT + at_s).first for at_s in (600, 1050)] == [2, 3]
    assert [forecasts.is_overdue(key, EIGHT + at_s) for at_s in (600, 1050)] == [False, True]
    assert forecasts.published(key, EIGHT + 3000) is None


def test_observed_and_cancelled_trains_outlast_a_restart(site, tmp_path):
    first = gateway_of(site)
    first.restore(Store(tmp_path / "state.db", 1e9), EIGHT)
    see(first, "1", 600, station="B", event="departure")
    first.observe(Delivery(source="test", cancelled=(key_of(first, "3"),)), EIGHT + 600)
    first.close(EIGHT + 610)
    second = gateway_of(site)
    second.restore(Store(tmp_path / "state.db", 1e9), EIGHT + 620)
    assert (second.ground.states(), second.ground.not_running()) == (first.ground.states(), {key_of(first, "3")})
    estimate = second.forecasts.published(key_of(second, "1"), EIGHT + 620)
    assert estimate.arrival_s[0] - EIGHT == pytest.approx(660 + 240, abs=45)
    second.close(EIGHT + 620)


def test_what_is_learnt_outlasts_a_restart(site, tmp_path):
    def forecast_s(gateway):
        see(gateway, "3", 2160, station="B", event="departure")
        return gateway.forecasts.estimates[key_of(gateway, "3")].arrival_s.tolist()

    def taught():
        gateway = gateway_of(site)
        gateway.restore(Store(tmp_path / "state.db", 1e9), EIGHT)
        return gateway

    first = taught()
    for at_s, station, event in ((360, "B", "departure"), (780, "C", "arrival"), (840, "C", "departure")):
        see(first, "1", at_s, station=station, event=event)
    first.close(EIGHT + 900)
    second = taught()
    assert forecast_s(second)[0] > forecast_s(gateway_of(site))[0] + 30
    second.close(EIGHT + 2200)


@pytest.mark.parametrize(
    ("entry", "why"),
    [
        ({"time": "2026-06-15T08:00:00", "signal": "1"}, "time: .*offset|time: .*timezone"),
        ({"lat": 50}, "lat and lon go together"),
        ({"lat": 50, "lon": 10, "signal": "1"}, "exactly one"),
        ({"station": "A", "event": "left"}, "event"),
        ({"lat": float("nan"), "lon": 0}, "lat"),
    ],
)
def test_a_malformed_observation_says_what_is_wrong(entry, why):
    with pytest.raises(ValueError, match=why):
        observation_of({"train": 1, "time": "2026-06-15T08:00:00+02:00", **entry})
