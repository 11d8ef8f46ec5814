"""What a train's driver is shown, from whichever source his train has."""

import math

from das_emulator._cab.advice import Advice, Waypoint
from das_emulator._cab.das import Das
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.pacing import Pacer
from das_emulator._cab.planner import ProfilePlanner
from das_emulator._cab.schedule import SAME_PLACE_M
from das_emulator._cab.unit import Unit
from das_emulator._scenario import Mode, Scenario, matches
from das_emulator._sfera.profiles import Briefing
from das_emulator._sfera.unit import SferaUnit
from gateway import Action
from ovm import Chart, Formation, Path, Railway, Scale, Train


class Cab:
    """A driver who ignores advice still has a unit that reports."""

    def __init__(
        self, number: int, train: Train, railway: Railway, knowledge: RouteKnowledge, scenario: Scenario, mode: Mode
    ) -> None:
        path = railway.paths[train.key]
        self.unit: Unit | SferaUnit | None = None
        if mode in ("ground", "ovm") and matches(train.number, scenario.sfera):
            self.unit = SferaUnit(number, train, mode == "ground")
        elif mode in ("ground", "ovm"):
            unit_id, key = scenario.keys.get(train.number, (number, None))
            chart = Chart(railway.infrastructure, path) if scenario.location == "gnss" else None
            self.unit = Unit(unit_id, train.number, path, scenario.location == "track", key, chart)
            self.unit.wants_advice = mode == "ground"
        self._heeded = not matches(train.number, scenario.ignoring)
        self._scenario = scenario
        self._mode = mode
        self.is_followed = self._heeded and mode != "unassisted"
        """Whether the driver goes by a display, and not by his own sense of the timetable."""
        self._line: tuple[Formation, tuple[float, ...], object, object] | None
        """What the DAS has been told of its train and its way."""
        self.brief(train, path, knowledge)
        self.outside: tuple[Advice, float] = (Advice(), -math.inf)
        """Advice from a real unit, and until when it holds."""
        self.until_m = self.until_s = math.inf

    def brief(self, train: Train, path: Path, knowledge: RouteKnowledge) -> None:
        """The driver of a SFERA train has only his timetable until the profiles have come."""
        self._calls_m = path.calls_m
        self._line = None
        self._waypoints: tuple[Waypoint, ...] = ()
        self._own = (
            Pacer(train, path, knowledge) if isinstance(self.unit, SferaUnit) else self._adviser(train, path, knowledge)
        )

    def _adviser(self, train: Train, path: Path, knowledge: RouteKnowledge) -> Das | Pacer:
        if self._mode not in ("das", "ovm") or not self._heeded:
            return Pacer(train, path, knowledge)
        efficiency = self._scenario.efficiency
        regeneration = self._scenario.regeneration
        return Das(train, path, ProfilePlanner(train.formation, path, knowledge, efficiency, regeneration))

    def follow(self, railway: Railway, train: Train, knowledge: RouteKnowledge, scale: Scale) -> None:
        path = railway.paths[train.key]
        self.brief(train, path, knowledge)
        if isinstance(self.unit, Unit):
            self.unit.follow(
                path, scale, Chart(railway.infrastructure, path) if self._scenario.location == "gnss" else None
            )

    def listen(self, now_s: float, run_m: float) -> None:
        if self.unit is not None:
            self.unit.expire(now_s)
            if isinstance(self.unit, SferaUnit) and self.unit.waypoints is not self._waypoints:
                self._learn(self.unit.briefing, run_m)
            if self.unit.waypoints is not self._waypoints and isinstance(self._own, Das):
                self._waypoints = self.unit.waypoints
                self._own.take(self._waypoints)

    def _learn(self, briefing: Briefing | None, run_m: float) -> None:
        if briefing is None or self._mode != "ovm" or not self._heeded:
            return
        train = briefing.leaving(run_m)
        stock = train.formation
        path = briefing.path
        if (line := (stock, path.calls_m, path.limits, path.climbs)) != self._line:
            self._line = line
            self._own = self._adviser(train, path, RouteKnowledge(path, stock, stock.braking_mps2))

    def is_timed_at(self, run_m: float) -> bool:
        """Whether the train has a time before which it may not pass there. Its DAS may take a run-up at any moment."""
        return any(own.kind == "not before" and abs(own.run_m - run_m) <= SAME_PLACE_M for own in self._waypoints)

    def departure_s(self, run_m: float) -> float:
        """The earliest departure from a stop. It is infinite while the ground says to stand."""
        if self._heeded and self.unit is not None and (display := self.unit.display) is not None:
            return (
                math.inf if display.action is Action.STOP and abs(display.until_m - run_m) < SAME_PLACE_M else -math.inf
            )
        return self._own.departure_s(run_m) if isinstance(self._own, Das) else -math.inf

    def advise(self, now_s: float, run_m: float, speed_mps: float, call: int) -> Advice:
        self.until_m = math.inf
        self.until_s = math.inf if self.unit is None else self.unit.expires_s
        if now_s < self.outside[1]:
            self.until_s = self.outside[1]
            return self.outside[0]
        if self._heeded and self.unit is not None and self.unit.display is not None:
            return self.unit.display.advice
        if self._line is not None:
            call = min(range(len(calls_m := self._line[1])), key=lambda own: abs(calls_m[own] - self._calls_m[call]))
        advice = self._own.advise(now_s, run_m, speed_mps, call)
        self.until_m = self._own.until_m
        self.until_s = min(self._own.until_s, self.until_s)
        return advice
