"""What the driver knows of the signals ahead.

He reads a distant signal from `view` seconds away. If it shows caution as he passes it, he learns no more until
the main signal comes into sight. In the cab he sees his authority all the time, and it restricts him once its
end is within `view` seconds of his braking distance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ovm import SIGNAL_STANDOFF_M, Path

MAIN_SIGHT_M = 300.0
_ONE_WARNING_S = 30.0
"""In the cab, restrictions that follow each other this closely count as one."""


class Sighting(NamedTuple):
    """He has seen a route's signal clear at `clear_s`. `closed_s` is when he last saw that it was not, if ever."""

    route: int
    closed_s: float | None
    clear_s: float


class Lookout:
    def __init__(self, path: Path, view_s: float, reaction_s: float, braking_mps2: float) -> None:
        self._braking_mps2 = braking_mps2
        self._warned_s = -math.inf
        self._routes = path.routes
        self._view_s = view_s
        self._reaction_s = reaction_s
        self.known = 1
        """How many routes the driver knows to be set."""
        self.restrictive_aspects = 0
        self.warned = False
        """He knows that the next main signal may be at stop."""
        self.slowing = False
        self._slow_from_s = self._resume_s = math.inf
        self._closed_s: float | None = None
        self._sightings: list[Sighting] = []

    def take_sightings(self) -> list[Sighting]:
        """Those since the last call."""
        sightings = self._sightings
        self._sightings = []
        return sightings

    def follow(self, path: Path) -> None:
        self._routes = path.routes
        if self.known == len(path.routes):
            self.warned = self.slowing = False

    @property
    def limit_m(self) -> float:
        """How far he may go."""
        if self.known == len(self._routes):
            return math.inf
        route = self._routes[self.known]
        return route.signal_m - (SIGNAL_STANDOFF_M if route.signal else 0.0)

    def matters_from(self, route: int, stop_m: float) -> tuple[float, float]:
        """A route matters once the sight, plus the second figure times the square of the speed, reaches the first."""
        if route >= len(self._routes):
            return math.inf, 0.0
        found = self._routes[route]
        if found.cab:
            return found.signal_m if found.signal_m < stop_m else math.inf, 1 / (2 * self._braking_mps2)
        return found.claim_m if found.claim_m < stop_m else math.inf, 0.0

    def look(self, now_s: float, run_m: float, speed_mps: float, stop_m: float, clear_s: Sequence[float]) -> None:
        """`clear_s` says when each route granted so far shows proceed. Signals beyond `stop_m` do not matter yet."""
        sight_m = run_m + speed_mps * self._view_s
        while self.known < len(self._routes):
            route = self._routes[self.known]
            from_m, braking = self.matters_from(self.known, stop_m)
            far = sight_m + braking * speed_mps**2 < from_m and run_m + 2 * SIGNAL_STANDOFF_M < route.signal_m
            if from_m == math.inf or (far and not (route.cab and self.warned)):
                return
            clear = self.known < len(clear_s) and clear_s[self.known] <= now_s
            if route.cab:
                self.warned = not clear
                if clear:
                    self._learn(now_s)
                    continue
                self._closed_s = now_s
                self.restrictive_aspects += now_s > self._warned_s + _ONE_WARNING_S
                self._warned_s = now_s
                return
            if not self.warned:
                if clear:
                    self._learn(now_s)
                    continue
                self.warned = True
                self.restrictive_aspects += 1
            past_distant = run_m > route.claim_m
            if past_distant and self._slow_from_s == math.inf:
                self._slow_from_s = now_s + self._reaction_s
            self.slowing = now_s >= self._slow_from_s
            in_sight = not past_distant or max(sight_m, run_m + MAIN_SIGHT_M) >= route.signal_m
            if in_sight and not clear:
                self._closed_s = now_s
            if clear and in_sight and self._resume_s == math.inf:
                self._resume_s = now_s + self._reaction_s * (past_distant or speed_mps == 0)
            if now_s < self._resume_s:
                return
            self._learn(now_s)
            self.warned = self.slowing = False
            self._slow_from_s = self._resume_s = math.inf

    def _learn(self, now_s: float) -> None:
        self._sightings.append(Sighting(self.known, self._closed_s, now_s))
        self._closed_s = None
        self.known += 1
