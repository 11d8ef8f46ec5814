"""What a train's driver is shown, from whichever source his train has."""

import math

from das_emulator._cab.advice import Advice, Waypoint
from das_emulator._cab.das import Das
from das_emulator._cab.errand import SAME_PLACE_M
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.pacing import Pacer
from das_emulator._cab.planner import Planner
from das_emulator._cab.unit import Unit
from das_emulator._scenario import Mode, Scenario, matches
from gateway import Action
from ovm import Chart, Path, Railway, Scale, Train


class Cab:
    """A driver who ignores advice still has a unit that reports."""

    def __init__(
        self, number: int, train: Train, railway: Railway, knowledge: RouteKnowledge, scenario: Scenario, mode: Mode
    ) -> None:
        path = railway.paths[train.key]
        self.unit: Unit | None = None
        if mode in ("ground", "ovm"):
            unit_id, key = scenario.keys.get(train.number, (number, None))
            chart = Chart(railway.infrastructure, path) if scenario.location == "gnss" else None
            self.unit = Unit(unit_id, train.number, path, scenario.location == "track", key, chart)
            self.unit.wants_advice = mode == "ground"
        self._heeded, self._scenario, self._mode = not matches(train.number, scenario.ignoring), scenario, mode
        self._own = self._adviser(train, path, knowledge)
        self._waypoints: tuple[Waypoint, ...] = ()
        self.outside: tuple[Advice, float] = (Advice(), -math.inf)
        """Advice from a real unit, and until when it holds."""
        self.until_m = self.until_s = math.inf

    def _adviser(self, train: Train, path: Path, knowledge: RouteKnowledge) -> Das | Pacer:
        if self._mode not in ("das", "ovm") or not self._heeded:
            return Pacer(train, path, knowledge)
        efficiency, regeneration = self._scenario.efficiency, self._scenario.regeneration
        return Das(train, path, Planner(train.formation, path, knowledge, efficiency, regeneration))

    def follow(self, railway: Railway, train: Train, knowledge: RouteKnowledge, scale: Scale) -> None:
        path = railway.paths[train.key]
        self._own = self._adviser(train, path, knowledge)
        if self.unit is not None:
            self.unit.follow(
                path, scale, Chart(railway.infrastructure, path) if self._scenario.location == "gnss" else None
            )

    def listen(self, now_s: float) -> None:
        if self.unit is not None:
            self.unit.expire(now_s)
            if self.unit.waypoints is not self._waypoints and isinstance(self._own, Das):
                self._waypoints = self.unit.waypoints
                self._own.take(self._waypoints)

    def departure_s(self, run_m: float) -> float:
        """The earliest departure from a stop. It is infinite while the ground says to stand."""
        if self._heeded and self.unit is not None and (display := self.unit.display) is not None:
            return (
                math.inf if display.action is Action.STOP and abs(display.until_m - run_m) < SAME_PLACE_M else -math.inf
            )
        return self._own.departure_s(run_m) if isinstance(self._own, Das) else -math.inf

    def advise(self, now_s: float, run_m: float, speed_mps: float, call: int) -> Advice:
        self.until_m, self.until_s = math.inf, math.inf if self.unit is None else self.unit.expires_s
        if now_s < self.outside[1]:
            self.until_s = self.outside[1]
            return self.outside[0]
        if self._heeded and self.unit is not None and self.unit.display is not None:
            return self.unit.display.advice
        advice = self._own.advise(now_s, run_m, speed_mps, call)
        self.until_m, self.until_s = self._own.until_m, min(self._own.until_s, self.until_s)
        return advice
