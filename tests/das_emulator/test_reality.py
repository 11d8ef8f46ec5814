"""The disturbances of the rough world: their sizes, and that each seed has the same ones in every mode."""

import statistics
from dataclasses import replace

import numpy as np
import pytest

from das_emulator import Reality, Scenario, World
from das_emulator._reality import Luck, Stand
from gateway import decode
from ovm import Railway, Tunnel
from tests.lines import LOCAL, T0, link, network, plain_line, timed, track
from tools._simulation import simulate

ROUGH = Reality().roughened()
MODES = ("unassisted", "das", "ovm")


def stopping_train(**line):
    infrastructure = plain_line(**line)
    return Railway(infrastructure, [timed(infrastructure, "1", LOCAL, [(stop, None, True) for stop in "AMB"], 0)])


def lucks(reality, count):
    railway = stopping_train()
    (train,) = railway.trains.values()
    return [Luck(reality, seed, train) for seed in range(count)], train, railway.paths[train.key]


def test_rough_has_the_documented_values_and_keeps_a_larger_one():
    assert (ROUGH.dwell_overrun_s, ROUGH.route_delay_s, ROUGH.power_spread, ROUGH.wrong_order) == (15, 4, 0.2, 0.05)
    assert Reality(dwell_overrun_s=40, route_delay_s=1).roughened() == replace(ROUGH, dwell_overrun_s=40)


def test_dwell_overruns_have_their_mean_and_the_skew_of_finnish_stops():
    """There the median was 28 s, and nine in ten were within 111 s."""
    overruns_s = [luck.dwell_overrun_s("M") for luck in lucks(ROUGH, 6000)[0]]
    median_s, high_s = np.percentile(overruns_s, (50, 90))
    assert statistics.mean(overruns_s) == pytest.approx(15, rel=0.06)
    assert high_s / median_s == pytest.approx(111 / 28, rel=0.1)


def test_routes_are_set_and_released_late_by_their_mean():
    drawn = lucks(ROUGH, 2000)[0]
    for delays_s in ([luck.lock_delay_s(3) for luck in drawn], [luck.release_delay_s(900) for luck in drawn]):
        assert statistics.mean(delays_s) == pytest.approx(4, rel=0.05)
        assert 0 <= min(delays_s) < max(delays_s) <= 12


def test_traction_is_up_to_its_share_below_the_data():
    drawn, train, path = lucks(ROUGH, 300)
    shares = [
        luck.weakened(LOCAL, path).tractive_effort[0][1] / train.formation.tractive_effort[0][1] for luck in drawn
    ]
    assert (min(shares), statistics.mean(shares), max(shares)) == pytest.approx((0.8, 0.9, 1), abs=0.01)


def test_trains_stand_as_often_and_as_long_as_is_set():
    drawn, train, path = lucks(Reality(stands_per_hour=2, stand_s=240), 4000)
    stands = [stand for luck in drawn for stand in luck.stands(path)]
    hours = len(drawn) * (train.arrival_s - train.departure_s) / 3600
    assert len(stands) / hours == pytest.approx(2, rel=0.06)
    assert statistics.mean(stand.duration_s for stand in stands) == pytest.approx(240, rel=0.04)


def test_a_dwell_overruns_by_as_much_in_every_mode():
    railway = stopping_train()
    (train,) = railway.trains.values()
    reality = Reality(dwell_overrun_s=90)
    drawn_s = Luck(reality, 5, train).dwell_overrun_s("M")
    assert drawn_s > 20
    for mode in MODES:
        (outcome,) = simulate(railway, Scenario(mode=mode, seed=5, reality=reality)).outcomes()
        assert outcome._hops[1].departure_s - train.calls[1].departure_s == pytest.approx(drawn_s, abs=5)


@pytest.mark.parametrize("mode", MODES)
def test_late_routes_cost_nothing_on_a_free_line(mode):
    (outcome,) = simulate(stopping_train(), Scenario(mode=mode, reality=Reality(route_delay_s=8))).outcomes()
    assert outcome.restrictive_aspects == 0
    assert outcome.delay_s < 5


def test_a_train_stands_on_the_open_line_for_its_time():
    standing_s = []

    def watch(world):
        standing_s.extend(world.time_s for seen in world.sightings() if 3000 < seen.run_m < 7000 and not seen.speed_mps)

    simulate(stopping_train(), Scenario(mode="das", _stands={"1": (Stand(4000, 200),)}), watch)
    assert standing_s[-1] - standing_s[0] == pytest.approx(200, abs=5)


def reports(railway, reality):
    """Each with the place where the train really is."""
    world = World(railway, Scenario(reality=reality))
    while not world.done:
        sent = world.step()
        for seen in world.sightings() if sent else ():
            yield from ((decode(data).body, seen.run_m) for _, data in sent)


def test_no_report_comes_out_of_a_tunnel():
    railway = stopping_train(tunnels=(Tunnel(from_m=3500, to_m=6500),))
    inside = [sum(3050 < run_m < 5950 for _, run_m in reports(railway, Reality(no_radio=share))) for share in (0, 1e-9)]
    assert inside[0] > 15 and inside[1] == 0


def test_some_positions_are_far_off_and_the_others_true():
    errors_m = [
        abs(body.location.run_m - run_m)
        for body, run_m in reports(stopping_train(), Reality(outliers=0.2))
        if hasattr(body, "location")
    ]
    assert 0.1 < statistics.mean(error_m > 20 for error_m in errors_m) < 0.3
    assert statistics.median(errors_m) < 20


@pytest.mark.parametrize(("wrong_order", "first"), [(0, "main"), (1, "branch")])
def test_the_signaller_may_take_the_other_train_first(wrong_order, first):
    line = network(
        [
            track("main", 12_000, up=[700, 5800, 8000], stations={"A": 600, "B": 11_700}, detectors=[6100]),
            track("in", 6000, up=[700, 5800], stations={"C": 600}),
        ],
        [link("in", 6000, "main", 6000, diverging=False)],
    )
    trains = [
        timed(line, "main", LOCAL, [("A", None, True), ("B", None, True)], 0),
        timed(line, "branch", LOCAL, [("C", None, True), ("B", None, True)], 20),
    ]
    world = simulate(Railway(line, trains), Scenario(mode="das", reality=Reality(wrong_order=wrong_order)))
    assert min(world.outcomes(), key=lambda outcome: outcome.arrival_s - T0).train.number == first
    assert not world.violations
