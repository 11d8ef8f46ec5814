"""The defensive driver beside the eager one, and the least energy that any driver could have used."""

import pytest

from das_emulator import Reality, Scenario
from das_emulator._limit import least_net_kwh
from ovm import Railway
from tests.lines import EXPRESS, LOCAL, formation, plain_line, timed, train
from tools._simulation import simulate

ENDS = [("A", None, True), ("B", None, True)]


def last_train(railway, mode, driver):
    return simulate(railway, Scenario(mode=mode, driver=driver)).outcomes()[-1]


@pytest.mark.parametrize("mode", ["unassisted", "das"])
def test_behind_a_slow_train_he_saves_energy_and_loses_no_time_to_speak_of(mode):
    line = plain_line(40_000)
    railway = Railway(line, [timed(line, "1", formation(20), ENDS, 0), timed(line, "2", EXPRESS, ENDS, 240)])
    eager, defensive = (last_train(railway, mode, driver) for driver in ("eager", "defensive"))
    assert defensive.net_energy_kwh < 0.9 * eager.net_energy_kwh
    assert defensive.restrictive_aspects < eager.restrictive_aspects
    assert defensive.delay_s < eager.delay_s + 10


@pytest.mark.parametrize("mode", ["unassisted", "das", "ovm"])
def test_with_no_caution_the_two_drive_alike(mode):
    line = plain_line()
    railway = Railway(line, [timed(line, "1", EXPRESS, ENDS, 0)])
    assert last_train(railway, mode, "eager") == last_train(railway, mode, "defensive")


def limit_and_outcome(railway, scenario):
    (outcome,) = simulate(railway, scenario).outcomes()
    return least_net_kwh(outcome, railway.paths[outcome.train.key], scenario), outcome


def test_without_resistance_the_limit_is_that_of_one_acceleration_to_the_speed_that_is_needed():
    """At 0.5 m/s² both ways, 19 km in t seconds need the speed v of 19,000 / v + 2 v = t."""
    stock = formation(top_mps=30, mass_kg=200e3, force_n=106e3, power_w=1e9, drag=0)
    railway = Railway(plain_line(), [train("1", stock, ("A", None, None, 0), ("B", None, 1000, None))])
    limit_kwh, outcome = limit_and_outcome(railway, Scenario(mode="unassisted", spread=0))
    taken_s = outcome.arrival_s - outcome.departure_s
    speed_mps = (taken_s - (taken_s**2 - 8 * 19_000) ** 0.5) / 4
    assert limit_kwh == pytest.approx(1.06 * 200e3 * speed_mps**2 / 2 * (1 / 0.85 - 0.5) / 3.6e6, rel=0.01)


@pytest.mark.parametrize("mode", ["unassisted", "das"])
def test_nobody_does_better_than_the_limit(mode):
    line = plain_line(gradients=((0, 4), (6000, -6), (14_000, 2)))
    railway = Railway(line, [timed(line, "1", LOCAL, [(stop, None, True) for stop in "AMB"], 0, recovery=0.12)])
    limit_kwh, outcome = limit_and_outcome(railway, Scenario(mode=mode, reality=Reality().roughened()))
    assert 0.7 * outcome.net_energy_kwh < limit_kwh < outcome.net_energy_kwh
