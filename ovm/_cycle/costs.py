"""Which of a train's holds cost it time. Most cost nothing: recovery time covers them, or a later hold is longer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ovm._cycle.forecast import Forecast, Hold


class Costly(NamedTuple):
    """Up to `floor_s`, the hold would leave the train no later than it is anyway."""

    route: int
    hold: Hold
    floor_s: float

    @property
    def cost_s(self) -> float:
        return self.hold.time_s - self.floor_s


def costly_holds(train: Forecast) -> Iterator[Costly]:
    """From the furthest to the nearest."""
    least_s = train.ahead.run_s + train.itinerary.table[2]
    # A hold's time less the least time to get there: the greatest of these decides when the train arrives.
    decisive_s = -math.inf
    for route, hold in sorted(train.holds.items(), key=lambda item: -item[1].mark):
        floor_s = max(decisive_s + least_s[hold.mark], train.harmless_s[hold.mark])
        decisive_s = max(decisive_s, hold.time_s - least_s[hold.mark])
        if hold.time_s > floor_s:
            yield Costly(route, hold, float(floor_s))
