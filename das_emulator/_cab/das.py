"""The driver advisory system. It knows its own train as the timetable describes it, and nothing of any other."""

import math
from collections.abc import Sequence

import numpy as np

from das_emulator._cab.advice import Advice, Waypoint
from das_emulator._cab.pacing import CRAWL_MPS
from das_emulator._cab.planner import ProfilePlanner
from das_emulator._cab.regimes import regimes
from das_emulator._cab.schedule import AFTER_S, PASSED_M, SAME_PLACE_M, NextStop, next_stop_of
from das_emulator._driving import Gate, Profile
from ovm import SIGNAL_STANDOFF_M, Path, Train

_LOOK_S = 5.0
"""This often it compares the run with its profile, and plans again if they have parted."""
_TIGHT_S = 6.0
_RUN_UP_M = 1500.0
_OFF_MPS = 2.0
_REACTION_S = 3.0
_WAIT_SHORT_M = 200.0
"""For a wait too long to crawl through, the train stands this far short of the target."""
_SLOWEST_MPS = 1.5 * CRAWL_MPS
_STEPS = 120
_TOLERANCE = 3e-4


class Das:
    def __init__(self, train: Train, path: Path, planner: ProfilePlanner) -> None:
        self._train = train
        self._path = path
        self._planner = planner
        self._waypoints: Sequence[Waypoint] = ()
        self._profile: Profile | None = None
        self._regimes: list[tuple[float, Advice]] = []
        self._gates_s: list[float] = []
        self._planned_s = 0.0
        self._wait_m = math.inf
        self._call = -1
        self.until_m = math.inf
        self.until_s = -math.inf
        """How far and how long the last advice holds."""

    def take(self, waypoints: Sequence[Waypoint]) -> None:
        """A new plan from the ground. None at all means: go by the timetable."""
        self._waypoints = waypoints
        self._profile = None

    def departure_s(self, run_m: float) -> float:
        """The earliest departure from a stop, by the plan."""
        here = (p for p in self._waypoints if p.kind == "not before" and abs(p.run_m - run_m) <= SAME_PLACE_M)
        return max((p.time_s for p in here if p.run_m <= run_m + PASSED_M), default=-math.inf)

    def advise(self, now_s: float, run_m: float, speed_mps: float, call: int) -> Advice:
        """`call` is the next stop, or the last call."""
        if self._profile is None or call != self._call or now_s >= self.until_s:
            if call != self._call or self._parted(now_s, run_m, speed_mps):
                self._plan(
                    now_s,
                    next_stop_of(self._train, self._path, self._waypoints, now_s, max(run_m, 0.0), speed_mps, call),
                )
            self._call = call
            self.until_s = now_s + (_LOOK_S if speed_mps > CRAWL_MPS + 1 else _LOOK_S / 2)
        while len(self._regimes) > 1 and self._regimes[1][0] <= run_m:
            del self._regimes[0]
        self.until_m = self._regimes[1][0] if len(self._regimes) > 1 else math.inf
        return self._regimes[0][1]

    def _parted(self, now_s: float, run_m: float, speed_mps: float) -> bool:
        """It lets more go the further off the next time is that it must keep."""
        if (profile := self._profile) is None or self._wait_m < math.inf or speed_mps < CRAWL_MPS / 2:
            return True
        since_s = now_s - self._planned_s
        left_s = next((gate_s - since_s for gate_s in self._gates_s if gate_s > since_s), 0.0)
        late_s = since_s - np.interp(run_m, profile.run_m, profile.time_s)
        slow_mps = np.interp(since_s - late_s, profile.time_s, profile.speed_mps) - speed_mps
        return bool(
            abs(slow_mps) > _OFF_MPS or abs(late_s + slow_mps / speed_mps * min(left_s, 20)) > 1 + min(left_s / 200, 2)
        )

    def _plan(self, now_s: float, next_stop: NextStop) -> None:
        step_m = max((next_stop.end.run_m - next_stop.run_m) / _STEPS, 25.0)
        profile = self._planner.plan(_without_wait(next_stop), min(step_m, 400.0), _TOLERANCE)
        gates = sorted([*next_stop.not_before, *next_stop.not_after, *next_stop.passing, next_stop.end])
        times_s = np.interp([gate.run_m for gate in gates], profile.run_m, profile.time_s).tolist()
        self._gates_s = [
            time_s for gate, time_s in zip(gates, times_s, strict=True) if abs(time_s - gate.in_s) < _TIGHT_S
        ]
        early = (
            g
            for g, time_s in zip(gates, times_s, strict=True)
            if g in next_stop.not_before and time_s < g.in_s - AFTER_S
        )
        self._wait_m = next(map(self._waiting_place_m, early), math.inf)
        self._profile = profile
        self._planned_s = now_s
        tight = (
            g
            for g, time_s in zip(gates, times_s, strict=True)
            if g in next_stop.not_before and time_s < g.in_s + _TIGHT_S
        )
        held_m = -math.inf if next_stop.not_after else max((gate.run_m for gate in tight), default=0.0) - _RUN_UP_M
        touch_s = min(max(next((s for s in self._gates_s if s > 30), 0.0) / 12, 5.0), 30.0)
        shown = self._regimes[0][1] if self._regimes and next_stop.speed_mps > CRAWL_MPS else None
        self._regimes = [
            (m, advice._replace(wait_m=self._wait_m))
            for m, advice in regimes(self._planner.train, profile, _REACTION_S, shown, touch_s, held_m)
        ]

    def _waiting_place_m(self, gate: Gate) -> float:
        """At a main signal the train draws right up, or its tail might foul the line that it waits to have cleared."""
        if any(abs(route.signal_m - gate.run_m) < 1 for route in self._path.routes):
            return gate.run_m - SIGNAL_STANDOFF_M
        due_m = (p.run_m + PASSED_M for p in self._waypoints if p.kind == "not after" and p.run_m < gate.run_m)
        return min(max(gate.run_m - _WAIT_SHORT_M, *due_m, 0.0), gate.run_m)


def _without_wait(next_stop: NextStop) -> NextStop:
    """A train that must hurry into a loop and stay there stands. The optimiser knows no standing, and would dawdle."""
    for held in sorted(next_stop.not_before):
        before = [due for due in next_stop.not_after if due.run_m < held.run_m]
        wait_s = held.in_s - min((d.in_s + (held.run_m - d.run_m) / _SLOWEST_MPS for d in before), default=math.inf)
        if wait_s > 0:
            return next_stop._replace(
                not_before=[gate for gate in next_stop.not_before if gate.run_m < held.run_m],
                not_after=before,
                end=next_stop.end._replace(in_s=next_stop.end.in_s - wait_s),
            )
    return next_stop
