"""The driver's mind: what he goes by. The plant has his hands."""

import math
from collections import deque
from typing import NamedTuple

from das_emulator._cab.advice import Advice
from das_emulator._cab.body import Body
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.lookout import Lookout
from das_emulator._cab.wariness import Wariness
from ovm import Path

_THINK_S = 5.0
"""This often a wary driver judges his speed again."""


class Habits(NamedTuple):
    """`reaction_s` is the time that he takes to act on advice."""

    reaction_s: float
    caution_mps: float
    defensive: bool


class Driver:
    def __init__(
        self, body: Body, path: Path, knowledge: RouteKnowledge, lookout: Lookout, habits: Habits, step_s: float
    ) -> None:
        self._body = body
        self._knowledge = knowledge
        self._lookout = lookout
        self._caution_mps = habits.caution_mps
        self._reaction_s = round(habits.reaction_s / step_s) * step_s
        self._shown: deque[tuple[float, Advice]] = deque()
        self._wariness = Wariness(path, knowledge) if habits.defensive else None
        self.until_m = self.until_s = math.inf
        """How far and how long his orders hold."""

    @property
    def advice(self) -> Advice:
        return self._shown[0][1] if self._shown else Advice()

    def follow(self, path: Path, knowledge: RouteKnowledge) -> None:
        self._knowledge = knowledge
        if self._wariness is not None:
            self._wariness.follow(path, knowledge)

    def forget(self) -> None:
        """At a stop there is time enough to take in new advice."""
        self._shown.clear()
        if self._wariness is not None:
            self._wariness.forget()

    def orders(self, now_s: float, shown: Advice, stop_m: float, error: float, halt_m: float) -> tuple[float, ...]:
        """The plant's columns from ORDERS on. He acts on the advice that was shown one reaction time ago.

        He is off its speeds by the share `error`, and whatever it says he stops at `halt_m`.
        """
        body = self._body
        knowledge = self._knowledge
        lookout = self._lookout
        seen = self._shown
        if not seen or seen[-1][1] != shown:
            seen.append((now_s + self._reaction_s, shown))
        while len(seen) > 1 and seen[1][0] <= now_s:
            seen.popleft()
        advice = seen[0][1]
        stretch = knowledge.stretch(body.run_m)
        self.until_m = min(knowledge.ends_m[stretch], body.slope_ends_m)
        self.until_s = seen[1][0] if len(seen) > 1 else math.inf
        drive_mps = min(advice.drive_mps * (1 + error), self._wary_mps(now_s, stop_m))
        return (
            *(True, body.slope_mps2, body.emergency_mps2, knowledge.braking_mps2),
            *(
                drive_mps,
                advice.cap_mps * (1 + error),
                advice.brake,
                self._caution_mps if lookout.slowing else math.inf,
                min(advice.wait_m, halt_m),
            ),
            *(knowledge.limits_mps[stretch], knowledge.ends_m[stretch], knowledge.exits_mps[stretch]),
            *(stop_m, lookout.limit_m, lookout.warned),
        )

    def _wary_mps(self, now_s: float, stop_m: float) -> float:
        """The speed above which his own judgement tells him to use no power."""
        sightings = self._lookout.take_sightings()
        if (wariness := self._wariness) is None:
            return math.inf
        for sighting in sightings:
            wariness.see(sighting)
        if now_s < wariness.until_s:
            self.until_s = min(self.until_s, now_s + _THINK_S, wariness.until_s)
        return wariness.power_to_mps(now_s, self._body.run_m, stop_m)
