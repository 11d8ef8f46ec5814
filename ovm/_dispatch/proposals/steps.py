"""One run of a train as the model sees it: a step for each route, with the sections that it then holds.

A step begins when the head leaves the route's claim. A section is held from its route's step until the step of the
route that takes the tail clear, and its release time is the run from there to the clearing point. Where a train
clears sections without needing another route, a second step at the same place gives those up.

Routes that must be had together are one step. On a climb where a heavy train could not restart, they are all those
from the foot, which keeps it above its minimum speed. Under moving block, they are a few of the short blocks, each
of which is still released on its own: the follower keeps a time lag and not a block's distance.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ovm._compiled import Floats
from ovm._railway import Railway
from ovm._running import Itinerary

_MOVING_STEP_M = 200.0
_BUFFER_SHARE = 0.5


class Step(NamedTuple):
    """`run_s` is the fastest run up to it, dwells included. The last step leaves the model, and holds nothing."""

    route: int
    point: int
    run_s: float
    resources: dict[Hashable, int]
    look: Hashable
    """Equal for steps of two paths that are the same move."""


@dataclass(frozen=True, eq=False)
class Steps:
    """`arriving_s` and `leaving_s` are the fastest run at each point. `ends` is the step that ends each occupation."""

    steps: list[Step]
    arriving_s: Floats
    leaving_s: Floats
    ends: list[int]
    sections: list[tuple[int, ...]]
    """Of each route."""

    def first_from(self, route: int) -> int:
        """The first step of a route or of a later one."""
        return next(index for index, step in enumerate(self.steps) if step.route >= route)

    def last_before(self, point: int) -> int:
        return max((index for index, step in enumerate(self.steps[:-1]) if step.point < point), default=0)


def steps_of(railway: Railway, itinerary: Itinerary) -> Steps:
    key = "steps", itinerary.course, itinerary.dwell_s.tobytes()
    return itinerary.path._memo.once(key, lambda: _steps(railway, itinerary))


def margin_s(railway: Railway) -> float:
    """From a tail's clearing a section to the next head's leaving the claim for it."""
    rules = railway.rules
    return rules.release_s + rules.lead_s + _BUFFER_SHARE * rules.buffer_s


def _steps(railway: Railway, itinerary: Itinerary) -> Steps:
    path = itinerary.path
    blocking = itinerary.blocking
    foot = itinerary.course.points.column("foot")
    leaving_s = itinerary.fastest_s + np.cumsum(itinerary.dwell_s)
    arriving_s = np.append(leaving_s - itinerary.dwell_s, leaving_s[-1])
    leaders = [0]
    for route in range(1, len(path.routes)):
        signal = blocking.signal[route]
        here = path.routes[route]
        last = path.routes[leaders[-1]]
        short = (
            here.cab and here.signal_m - last.signal_m < _MOVING_STEP_M and here.claim_m - last.claim_m < _MOVING_STEP_M
        )
        joined = (short and not itinerary.stop[blocking.claim[route]]) or foot[signal] != signal
        leaders.append(leaders[-1] if joined and leaders[-1] else route)
    needs = [
        leaders[need] if occupation.clear_m < math.inf else len(leaders)
        for occupation, need in zip(
            path.occupations, itinerary.course.occupations.column("release_route").tolist(), strict=True
        )
    ]
    twice = {
        need for occupation, need in zip(path.occupations, needs, strict=True) if need == leaders[occupation.route]
    }
    places = [(r, int(blocking.claim[r])) for r in sorted(set(leaders)) for _ in range(1 + (r in twice))]
    places.append((len(leaders), len(leaving_s) - 1))
    first = {route: index for index, (route, _) in reversed(list(enumerate(places)))}
    held: list[dict[Hashable, int]] = [{} for _ in places]
    sections: list[list[int]] = [[] for _ in leaders]
    ends = []
    for occupation, need, clear in zip(path.occupations, needs, blocking.clear.tolist(), strict=True):
        start = first[leaders[occupation.route]]
        ends.append(end := max(first[need], start + 1))
        sections[occupation.route].append(occupation.section)
        for step in range(start, end):
            held[step].setdefault(occupation.section, 0)
        held[end - 1][occupation.section] = round(
            max(arriving_s[clear] - leaving_s[places[end][1]], 0) + margin_s(railway)
        )
    signals = [*(route.signal for route in path.routes), "end"]
    steps = [
        Step(route, point, float(leaving_s[point]), own, (signals[route], frozenset(own), first[route] == index))
        for index, ((route, point), own) in enumerate(zip(places, held, strict=True))
    ]
    return Steps(steps, arriving_s, leaving_s, ends, list(map(tuple, sections)))
