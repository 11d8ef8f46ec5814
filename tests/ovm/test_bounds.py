import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ovm import Railway, Rules, Snapshot, TrainState, plan
from ovm._cycle.fleet import Forecast, Workspace
from ovm._cycle.predict.bounds import upper_hull
from tests.lines import T0, formation, plain_line, train

IDEAL = formation(top_mps=30, mass_kg=200e3, force_n=106e3, power_w=1e9, drag=0)
"""Accelerates and brakes at exactly 0.5 m/s²."""


@given(st.lists(st.tuples(st.integers(1, 50), st.integers(0, 500)), min_size=2, max_size=12))
def test_the_hull_is_what_brute_force_finds(steps):
    x, y = np.cumsum([dx for dx, _ in steps]).astype(float), np.array([float(y) for _, y in steps])
    last = len(x) - 1
    expected = [
        k
        for k in range(len(x))
        if all(
            (y[k] - y[a]) * (x[b] - x[a]) > (y[b] - y[a]) * (x[k] - x[a])
            for a in range(k)
            for b in range(k + 1, last + 1)
        )
    ]
    forecast = Forecast()
    workspace = Workspace()
    forecast.points.fill(len(x), fastest_s=x)
    workspace.trace.fill(len(y), clock_s=y)
    upper_hull(forecast.points, workspace.trace, 0, last, workspace.hull)
    assert list(workspace.hull) == expected


def predict(state, arrival_s, now_s=None, buffer_s=20, calls=()):
    run = train("1", IDEAL, ("A", None, None, 0), *calls, ("B", None, arrival_s, None))
    snapshot = Snapshot(time_s=now_s or state.time_s, states={"1": state})
    return plan(Railway(plain_line(), [run], Rules(buffer_s=buffer_s)), snapshot)


@pytest.mark.parametrize("speed_mps", [0.5, 10, 30])
def test_the_lower_bound_is_the_closed_form(speed_mps):
    prediction = predict(TrainState(time_s=T0, run_m=1234, speed_mps=speed_mps), 0.1).predictions["1"]
    cruising_m = 19_000 - 1234 - (900 - speed_mps**2) - 900
    assert prediction.lower_s[-1] - T0 == pytest.approx((30 - speed_mps) / 0.5 + cruising_m / 30 + 60, abs=0.05)


def test_the_upper_bound_spreads_the_recovery_time_and_adds_the_buffer():
    result = predict(TrainState(time_s=T0, run_m=1000, speed_mps=30), 756)
    prediction = result.predictions["1"]
    assert prediction.fastest_s[-1] == pytest.approx(630, abs=0.05)
    assert prediction.upper_s[1:] - T0 == pytest.approx(prediction.fastest_s[1:] * 1.2 + 20, abs=0.1)
    assert [(t.mandatory, t.run_m, t.time_s - T0, t.speed_mps) for t in result.targets["1"]] == [(True, 19_000, 756, 0)]


def test_both_bounds_go_on_through_a_stop():
    result = predict(TrainState(time_s=T0, run_m=1000, speed_mps=30), 1300, calls=[("M", None, 400, 600)])
    prediction = result.predictions["1"]
    assert prediction.lower_s[prediction.run_m == 9900] - T0 == pytest.approx([8000 / 30 + 60, 600], abs=0.05)
    assert prediction.upper_s[prediction.run_m == 9900] - T0 == pytest.approx([420, 620], abs=0.05)
    assert prediction.lower_s[-1] - T0 == pytest.approx(600 + 7300 / 30 + 120, abs=0.05)
    assert result.targets["1"][0].run_m == 9900


def test_bounds_widen_with_age_and_inaccuracy():
    def width_s(age_s=0, accuracy_m=0):
        state = TrainState(time_s=T0, run_m=1000, speed_mps=30, accuracy_m=accuracy_m)
        prediction = predict(state, 0.1, now_s=T0 + age_s).predictions["1"]
        return prediction.upper_s[-1] - prediction.lower_s[-1]

    assert width_s() == pytest.approx(20) == width_s(age_s=10)
    assert width_s() < width_s(age_s=30) < width_s(age_s=300)
    assert width_s(accuracy_m=60) == pytest.approx(24)


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_state_that_is_not_a_number_is_ignored(value):
    result = predict(TrainState(time_s=T0 + 10, run_m=value, speed_mps=30), 800)
    assert not result.targets
    assert result.predictions["1"].upper_s[-1] == pytest.approx(T0 + 820)
