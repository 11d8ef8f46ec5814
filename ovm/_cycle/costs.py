"""Which of a train's holds cost it time. Most cost nothing: recovery time covers them, or a later hold is longer."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ovm._cycle.forecast import Forecast
from ovm._cycle.hold import Hold
from ovm._cycle.result import Reason

STOP_SHARE = 0.1
"""Delay at a stop on the way counts this much of delay at the destination."""
_LATE_S = 10.0
_ABSORBED = 0.25
"""The weight of a second that a train makes up before its destination."""
_ALIKE_S = 15.0
"""Holds that leave a train this nearly as late as its worst would all have to be shortened with it."""
_FADING = 0.8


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


def stakes(trains: Sequence[Forecast]) -> dict[str, float]:
    """For each train that is held: how many trains a second of that makes later, for each caution that it spares.

    It follows the last cycle's figure slowly, so that advice is steady.
    """
    worst = {train: costly for train in trains if train.holds and (costly := _worst(train))}
    late = filter(_ends_late, worst)
    heirs = Counter(key for train in late for key in {train.key, *(cause[0] for cause in worst[train].hold.causes)})
    found = {}
    for train, costly in worst.items():
        stake = max(heirs[train.key], _ABSORBED) / _alike(train, costly.hold)
        found[train.key] = _FADING * train.at.memory.stake + (1 - _FADING) * stake
    return found


def late_behind(trains: Sequence[Forecast]) -> Counter[str]:
    """For each train that is held: how many others end late, and lose time in a way that goes back to its holds.

    Where two trains cross and each waits for the other, neither is behind. Nor is one that has never been seen.
    """
    crossing = {
        (train.key, hold.leader)
        for train in trains
        for hold in train.holds.values()
        if hold.reason is Reason.OPPOSING_TRAIN
    }
    found: Counter[str] = Counter()
    for train in trains:
        if train.state is not None and any(hold.causes for hold in train.holds.values()) and _ends_late(train):
            ahead = {key for costly in costly_holds(train) for key, _, _ in costly.hold.causes} - {train.key}
            found.update(key for key in ahead if not {(key, train.key), (train.key, key)} <= crossing)
    return found


def _ends_late(train: Forecast) -> bool:
    return bool(train.expected_s.item(-2) > train.itinerary.arrival_s.item(-1) + _LATE_S)


def _worst(train: Forecast) -> Costly | None:
    """The hold that decides when it arrives, which is the last that is costly."""
    return max(costly_holds(train), key=lambda costly: _lateness_s(train, costly.hold), default=None)


def _lateness_s(train: Forecast, hold: Hold) -> float:
    """A hold's time less the least time to get there."""
    least_s: float = train.ahead.run_s.item(hold.mark) + train.itinerary.table.item(2, hold.mark)
    return (hold.time_s if hold.needed_s is None else hold.needed_s) - least_s


def _alike(train: Forecast, worst: Hold) -> int:
    least_s = _lateness_s(train, worst) - _ALIKE_S
    return sum(_lateness_s(train, hold) > least_s for hold in train.holds.values())
