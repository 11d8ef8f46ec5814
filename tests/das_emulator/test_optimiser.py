import json
import math
from random import Random

import numpy as np
import pytest

from das_emulator._driving.problem import TABLE_MPS, Terrain, Traction
from das_emulator._driving.profile import Gate, best_profile, nodes_m

SPEEDS = np.arange(0, 45, TABLE_MPS)


def simple(drag=0.0, regeneration=0.0):
    """Give it floats. For an int, numba would compile the optimiser a second time."""
    ones = np.ones(len(SPEEDS))
    return Traction(0.5 * ones, drag * (0.02 + 6e-5 * SPEEDS**2), 9 * ones, 9 * ones, 0.5, 1.0, regeneration)


def line(length_m=10_000, slopes=None, step_m=20):
    run_m = nodes_m([0, length_m], step_m)
    return Terrain(
        run_m,
        np.zeros(len(run_m)) if slopes is None else slopes(run_m),
        np.full(len(run_m), 40.0),
        np.ones(len(run_m)),
        0.0,
        0.0,
    )


def test_without_resistance_the_least_energy_is_that_of_the_lowest_top_speed():
    """L = v T − v² / a, with a the rate of both starting and stopping."""
    top_mps = (500 - math.sqrt(500**2 - 4 * 10_000 / 0.5)) * 0.5 / 2
    profile = best_profile(simple(), line(), 500)
    assert (profile.time_s[-1], profile.energy[-1]) == pytest.approx((500, top_mps**2 / 2), rel=2e-3)


def test_braking_begins_at_the_speed_that_optimal_control_gives():
    """With resistance r, it is V² r'(V) / (r(V) + V r'(V)) for the holding speed V (Howlett)."""
    profile = best_profile(simple(1.0), line(30_000), 1200)
    hold_mps, brake_mps = profile.speed_mps.max(), profile.speed_mps[np.argmax(profile.force_mps2 < -0.1)]
    assert brake_mps == pytest.approx(1.2e-4 * hold_mps**3 / (0.02 + 1.8e-4 * hold_mps**2), abs=0.4)


@pytest.mark.parametrize("seed", range(25))
def test_gates_that_some_run_meets_are_met_with_no_more_energy(seed):
    random = Random(seed)
    train, phase = simple(1.0, random.choice([0.0, 0.6])), random.uniform(0, 6)
    way = line(slopes=lambda run_m: 0.08 * np.sin(run_m / 900 + phase), step_m=100)
    limits = np.where(way.run_m < random.randrange(2000, 8000), random.uniform(8, 30), random.uniform(8, 30))
    known = best_profile(train, way._replace(limit_mps=limits), 0)
    nodes = random.sample(range(5, 95), 5)
    gates = [
        Gate(way.run_m[node], known.time_s[node] + off_s) for node, off_s in zip(nodes, (-1, -1, -1, 1, 1), strict=True)
    ]
    profile = best_profile(train, way, known.time_s[-1] + 1, gates[:3], gates[3:])
    off_s = profile.time_s[nodes] - [gate.in_s for gate in gates]
    assert (off_s[:3].min() > -0.2, off_s[3:].max() < 0.2) == (True, True)
    assert profile.time_s[-1] == pytest.approx(known.time_s[-1] + 1, abs=0.5)
    assert profile.energy[-1] <= known.energy[-1] + 0.5
    assert profile.force_mps2.max() < 0.505


def test_what_cannot_be_met_is_missed_by_little_and_a_lower_bound_wins():
    fastest = best_profile(simple(1.0), line(), 0)
    profile = best_profile(simple(1.0), line(), 0, [Gate(5000, 400)], [Gate(6000, 100)])
    assert profile.time_s[250] == pytest.approx(400, abs=0.3)
    assert profile.time_s[-1] - 400 == pytest.approx(fastest.time_s[-1] - fastest.time_s[250], abs=1)


def test_the_published_references_are_met_by_profiles_that_obey_the_physics(ovm, reference_data):
    rows = ovm("bench", "driving", "--data", reference_data / "driving", "--json").json["cases"]
    assert len(rows) == 25
    for row in rows:
        case = json.loads((reference_data / "driving" / f"{row['case']}.json").read_text())
        train, model, sections = case["train"], case["reference"][row["model"]], case["path"]["sections"]
        run_m, speed_mps = np.array(row["profile"]).T
        steps_m, mean_mps = np.diff(run_m), (speed_mps[1:] + speed_mps[:-1]) / 2
        here = [sections[i] for i in np.searchsorted([s["end_m"] for s in sections], run_m[1:] - steps_m / 2)]
        gain_mps2 = np.diff(speed_mps**2) / 2 / steps_m
        force_n = train["mass_kg"] * (
            train["rotating_mass_factor"] * gain_mps2 + [9.81e-3 * s["gradient_permille"] for s in here]
        )
        force_n += (
            train["davis_A_N"] + train["davis_B_N_per_mps"] * mean_mps + train["davis_C_N_per_mps2"] * mean_mps**2
        )
        fed_n = np.minimum((-force_n).clip(0, train["max_regen_force_N"]), train["max_regen_power_W"] / mean_mps)
        kwh = (force_n.clip(0) / model["eta_traction"] - fed_n * model["eta_regen"]) @ steps_m / 3.6e6
        assert kwh == pytest.approx(row["net_energy_kwh"], abs=0.05)
        assert kwh == pytest.approx(model["energy_kWh"], rel=0.01)
        assert (steps_m / mean_mps).sum() == pytest.approx(case["trip_time_s"], abs=1)
        assert (
            force_n <= 1.002 * np.minimum(train["max_traction_force_N"], train["max_traction_power_W"] / mean_mps)
        ).all()
        assert (np.maximum(speed_mps[1:], speed_mps[:-1]) <= [s["speed_limit_mps"] + 1e-3 for s in here]).all()
        assert (steps_m.max() <= 20, gain_mps2.min() >= -1.002 * train["max_deceleration_mps2"]) == (True, True)
