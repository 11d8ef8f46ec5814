"""`make sumo` installs SUMO and runs these, and prints the figures."""

import os
from dataclasses import replace

import numpy as np
import pytest

from das_emulator import Scenario
from ovm import performance
from tools._commands.demo import demo_site
from tools._options import Demo
from tools._report.runs import Tracing
from tools._simulation import simulate

# Where SUMO is required, as in CI, the import below fails the run if SUMO is missing or broken.
if not os.environ.get("OVM_REQUIRE_SUMO"):
    pytest.importorskip("libsumo", reason="needs SUMO: make sumo")

from tests.sumo.bridge import run_in_sumo


def railway_of(scenario):
    site = demo_site(scenario)
    return site.model.railway([site.first_day()])


@pytest.mark.parametrize(
    ("scenario", "number"),
    [
        (Demo.PAPER, "regional"),
        (Demo.PAPER, "express"),
        *((Demo.CORRIDOR, number) for number in ("101", "2002", "7001", "50001", "50002")),
    ],
)
def test_running_times_agree(scenario, number):
    railway = railway_of(scenario)
    train = railway.find(number, 0)
    train = replace(train, calls=(train.calls[0], *(replace(call, departure_s=None) for call in train.calls[1:])))
    railway = railway.with_trains([train])
    rows = run_in_sumo(railway, {})[number].rows
    theirs_s, ours_s = rows[-1][0] - rows[0][0], performance(railway, train).arrivals_s[-1]
    print(f"\n{number}: SUMO {theirs_s:.1f} s, ours {ours_s:.1f} s, {theirs_s / ours_s - 1:+.2%}")
    assert theirs_s == pytest.approx(ours_s, rel=0.01)


def test_advice_removes_the_followers_signal_stops_and_lowers_its_work():
    railway, delays_s = railway_of(Demo.PAPER), {"regional": 300}
    express = railway.find("express", 0)
    path = railway.paths[express.key]
    alone, advised = (run_in_sumo(railway, delays_s, mode)["express"] for mode in ("unassisted", "ovm"))
    work_kwh = [trace.work_kwh(express.formation, path) for trace in (alone, advised)]
    print(f"\nsignal stops {alone.signal_stops(path)} and {advised.signal_stops(path)}, work {np.round(work_kwh)} kWh")
    assert (alone.signal_stops(path) > 0, advised.signal_stops(path)) == (True, 0)
    assert work_kwh[1] < 0.8 * work_kwh[0]

    # SUMO could have kept the trains apart by itself. That it did not need to shows in when each block was entered.
    tracing = Tracing()
    world = simulate(railway, Scenario(delays_s=delays_s, spread=0), tracing.see_world)
    ours = tracing.simulated("", railway, world).trains[express.key]
    signals_m = [route.signal_m for route in path.routes[1:]]
    off_s = advised.passes_s(signals_m) - np.interp(signals_m, ours.run_m, ours.time_s)
    print(f"entry times differ from our emulator's by {off_s.min():.0f} to {off_s.max():.0f} s")
    assert np.abs(off_s).max() < 20
