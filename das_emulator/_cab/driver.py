"""The driver's mind: what he goes by. The plant has his hands."""

import math
from collections import deque
from typing import NamedTuple

from das_emulator._cab.advice import Advice
from das_emulator._cab.body import Body
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.lookout import Lookout


class Habits(NamedTuple):
    reaction_s: float
    caution_mps: float


class Driver:
    def __init__(self, body: Body, knowledge: RouteKnowledge, lookout: Lookout, habits: Habits, step_s: float) -> None:
        self._body, self._knowledge, self._lookout = body, knowledge, lookout
        self._caution_mps, self._reaction_s = habits.caution_mps, round(habits.reaction_s / step_s) * step_s
        self._shown: deque[tuple[float, Advice]] = deque()
        self.until_m = self.until_s = math.inf
        """How far and how long his orders hold."""

    @property
    def advice(self) -> Advice:
        return self._shown[0][1] if self._shown else Advice()

    def follow(self, knowledge: RouteKnowledge) -> None:
        self._knowledge = knowledge

    def forget(self) -> None:
        """At a stop there is time enough to take in new advice."""
        self._shown.clear()

    def orders(self, now_s: float, shown: Advice, stop_m: float) -> tuple[float, ...]:
        """The plant's columns from ORDERS on. He acts on the advice that was shown one reaction time ago."""
        body, knowledge, lookout, seen = self._body, self._knowledge, self._lookout, self._shown
        if not seen or seen[-1][1] != shown:
            seen.append((now_s + self._reaction_s, shown))
        while len(seen) > 1 and seen[1][0] <= now_s:
            seen.popleft()
        advice, stretch = seen[0][1], knowledge.stretch(body.run_m)
        self.until_m, self.until_s = (
            min(knowledge.ends_m[stretch], body.slope_ends_m),
            seen[1][0] if len(seen) > 1 else math.inf,
        )
        return (
            *(True, body.slope_mps2, body.emergency_mps2, knowledge.braking_mps2),
            *(
                advice.drive_mps,
                advice.cap_mps,
                advice.brake,
                self._caution_mps if lookout.slowing else math.inf,
                advice.wait_m,
            ),
            *(knowledge.limits_mps[stretch], knowledge.ends_m[stretch], knowledge.exits_mps[stretch]),
            *(stop_m, lookout.limit_m, lookout.warned),
        )
