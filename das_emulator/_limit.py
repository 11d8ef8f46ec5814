"""The least energy for a day's times: each train alone on the line, driven optimally from stop to stop."""

import math

from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.planner import ProfilePlanner
from das_emulator._cab.schedule import NextStop
from das_emulator._driving import Gate
from das_emulator._outcome import Hop, Outcome
from das_emulator._scenario import Scenario
from ovm import Path

_STEP_M = 100.0
_TOLERANCE = 1e-4
_JOULES_PER_KWH = 3.6e6


def least_net_kwh(outcome: Outcome, path: Path, scenario: Scenario) -> float:
    """With the train as it really was, leaving and reaching each stop when it really did."""
    return sum(_hop_kwh(hop, outcome, path, scenario) for hop in outcome._hops if hop.arrival_s < math.inf)


def _hop_kwh(hop: Hop, outcome: Outcome, path: Path, scenario: Scenario) -> float:
    stock = hop.formation
    knowledge = RouteKnowledge(path, stock, stock.braking_mps2)
    planner = ProfilePlanner(stock, path, knowledge, scenario.efficiency, scenario.regeneration)
    end_m = path.calls_m[hop.to_call]
    stop_m = end_m if outcome.train.calls[hop.to_call].stops else math.inf
    next_stop = NextStop(hop.from_m, hop.entry_mps, stop_m, Gate(end_m, hop.arrival_s - hop.departure_s, hop.exit_mps))
    profile = planner.plan(next_stop, _STEP_M, _TOLERANCE)
    return float(profile.energy[-1]) * stock.mass_kg * stock.rotating_mass_factor / _JOULES_PER_KWH
