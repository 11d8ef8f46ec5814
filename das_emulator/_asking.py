"""When a train's routes are asked for: as late as still gives its driver a clear distant signal."""

import itertools
from functools import lru_cache
from typing import NamedTuple

from das_emulator._cab.body import Body
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.lookout import Lookout
from das_emulator._scenario import Scenario
from ovm import SIGNAL_STANDOFF_M, Path, Rules

_ASK_MARGIN_S = 1.5
"""Covers one step of the emulator, and a driver who opens the throttle after the route was asked for."""


class Approach(NamedTuple):
    """The train stands for `wait_s`, keeps its speed for `steady_s`, and then accelerates."""

    stop_m: float
    wait_s: float
    acceleration_mps2: float
    steady_s: float


def asking_s(rules: Rules, scenario: Scenario) -> float:
    """How long before a train sights a distant signal its route is asked for."""
    return rules.lock_s + scenario.reality._route_allowance_s + _ASK_MARGIN_S


@lru_cache(maxsize=4096)
def routes_to_leave(path: Path, here_m: float) -> int:
    """How many a train must have before it leaves a stop."""
    return sum(
        route.signal_m <= here_m + 2 * SIGNAL_STANDOFF_M if route.cab else route.claim_m <= here_m
        for route in path.routes
    )


class Asking:
    def __init__(self, body: Body, lookout: Lookout, rules: Rules, scenario: Scenario) -> None:
        self._body = body
        self._lookout = lookout
        self._view_s = rules.view_s
        self.ahead_s = asking_s(rules, scenario)

    def routes_wanted(self, granted: int, knowledge: RouteKnowledge, approach: Approach) -> int:
        """How many more than those granted."""
        body = self._body
        moving_s = self.ahead_s - approach.wait_s
        if moving_s <= 0:
            return 0
        speed_mps = body.speed_mps + approach.acceleration_mps2 * max(moving_s - approach.steady_s, 0.0)
        if self._lookout.matters_from(granted, approach.stop_m)[1]:
            # The braking distance grows faster than the train runs, so it must be free to accelerate at any time.
            limit_mps = knowledge.limits_mps[knowledge.stretch(body.run_m)]
            speed_mps = max(speed_mps, min(body.speed_mps + body.power_mps2 * moving_s, limit_mps))
        sight_m = body.run_m + (body.speed_mps + speed_mps) / 2 * moving_s + speed_mps * self._view_s
        for count in itertools.count():
            from_m, braking = self._lookout.matters_from(granted + count, approach.stop_m)
            if sight_m + braking * speed_mps**2 + 2 * SIGNAL_STANDOFF_M < from_m:
                break
            if not braking:
                return count + 1
        return count
