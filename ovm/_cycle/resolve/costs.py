"""Which of a train's holds cost it time, and who else pays for them.

Most cost nothing: recovery time covers them, or a later hold is longer.
"""

import math

import numpy as np

from ovm._compiled import Floats, compiled, routine
from ovm._cycle.fleet import Fleet, Forecast, Hold, least_s
from ovm._cycle.resolve.causes import causes_of
from ovm._cycle.terms import Reason

STOP_SHARE = 0.1
"""Delay at a stop on the way counts this much of delay at the destination."""
_LATE_S = 10.0
_ABSORBED = 0.25
"""The weight of a second that a train makes up before its destination."""
_ALIKE_S = 15.0
"""Holds that leave a train this nearly as late as its worst would all have to be shortened with it."""
_FADING = 0.8


def late_s(train: Forecast) -> Floats:
    """How late it is expected at the stops ahead, and last at its destination."""
    points = train.points.view()[:-1]
    counted = points["is_stop"] & points["is_timed"] & (np.arange(len(points)) > train.at.point)
    counted[-1] = True
    return np.asarray((train.points.column("expected_s")[:-1] - points["booked_s"])[counted].clip(0))


@routine
def price_holds(train: Forecast) -> None:
    """Take a hold's time less the least time to get there. The greatest of these decides when the train arrives."""
    holds = train.holds.for_routes
    for number in range(len(holds)):
        hold = holds[number]
        decisive_s = -math.inf
        for other_number in range(len(holds)):
            other = holds[other_number]
            if other.point > hold.point or (other.point == hold.point and other_number < number):
                decisive_s = max(decisive_s, other.time_s - least_s(train.points[other.point]))
        point = train.points[hold.point]
        hold.cost_s = hold.time_s - max(decisive_s + least_s(point), point.harmless_s)


@routine
def _ends_late(train: Forecast) -> bool:
    end = train.points[train.destination]
    return end.expected_s > end.booked_s + _LATE_S


@routine
def _gives_way(train: Forecast, other: Forecast) -> bool:
    for hold in train.holds.for_routes:  # noqa: SIM110
        if hold.reason == Reason.OPPOSING_TRAIN and hold.leader is other:
            return True
    return False


@routine
def _begin_tallies(fleet: Fleet) -> None:
    for train in fleet.running:
        train.tally.late_behind = 0
        train.tally.heirs = 0
        train.tally.counted_for = -1
        train.tally.delays_another = False
        price_holds(train)


@routine
def count_late_behind(fleet: Fleet) -> None:
    """For each train: how many others end late, and lose time in a way that goes back to its holds.

    Where two trains cross and each waits for the other, neither is behind. Nor is one that has never been seen.
    """
    _begin_tallies(fleet)
    for train in fleet.running:
        for hold in train.holds.for_routes:
            if not (hold.cost_s > 0 and train.report.is_given and _ends_late(train)):
                continue
            for cause in causes_of(fleet, hold):
                ahead = cause.train
                if ahead is not train and ahead.tally.counted_for != train.number:
                    ahead.tally.counted_for = train.number
                    ahead.tally.late_behind += not (_gives_way(train, ahead) and _gives_way(ahead, train))


@routine
def _lateness_s(train: Forecast, hold: Hold) -> float:
    return (hold.time_s if math.isnan(hold.needed_s) else hold.needed_s) - least_s(train.points[hold.point])


@routine
def _worst(train: Forecast) -> Hold | None:
    """The costly hold that decides when it arrives."""
    worst = None
    most_s = -math.inf
    for hold in train.holds.for_routes:
        if hold.cost_s > 0 and _lateness_s(train, hold) >= most_s:
            worst = hold
            most_s = _lateness_s(train, hold)
    return worst


@compiled
def weigh_stakes(fleet: Fleet) -> None:
    """For each train that is held: how many trains a second of that makes later, for each caution that it spares.

    The next cycle multiplies its price of delay by that. It follows the last figure slowly, so that advice is steady.
    """
    _begin_tallies(fleet)
    for train in fleet.running:
        worst = _worst(train)
        if worst is not None and _ends_late(train):
            train.tally.heirs += 1
            train.tally.counted_for = train.number
            for cause in causes_of(fleet, worst):
                if cause.train.tally.counted_for != train.number:
                    cause.train.tally.counted_for = train.number
                    cause.train.tally.heirs += 1
    for train in fleet.running:
        worst = _worst(train)
        if worst is not None:
            alike = 0
            for hold in train.holds.for_routes:
                alike += _lateness_s(train, hold) > _lateness_s(train, worst) - _ALIKE_S
            stake = max(float(train.tally.heirs), _ABSORBED) / alike
            train.memory.stake = _FADING * train.memory.stake + (1 - _FADING) * stake
