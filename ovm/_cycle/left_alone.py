"""Finds the trains that are better left without their holds, because those would make other trains late.

Such a train is sent only its next stop, at the time that it would have with no other train about. It is then driven
as if there were no ground, and the signals keep it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ovm._cycle.costs import costly_holds, late_behind
from ovm._cycle.fleet import Fleet
from ovm._cycle.forecast import Forecast
from ovm._cycle.hold import Hold
from ovm._cycle.news import SOONER_S
from ovm._cycle.risk import CAUTION_KWH
from ovm._railway.path import Path
from ovm._railway.timetable import Train

_BEFORE_S = 300.0
_AFTER_S = 900.0
_KNOCK_ON_S = 30.0
"""A train is left alone if its hold may cost another this much, and stays so down to half of it."""
_QUEUEING_S = 25.0
"""What a late train loses when the one before it in a queue is kept clear of cautions."""
_NEAR_DISTANT_M = 800.0
_CREEPING = 1.3
"""A train creeps if it is within this factor of the speed under caution, and could be faster by as much."""


class _KnockOn(NamedTuple):
    """An observed train may come `doubt_s` sooner than expected, and then loses that much more."""

    cost_s: float
    doubt_s: float


def may_be_running(train: Train, now_s: float) -> bool:
    """Of a train without a unit that has never been observed."""
    return not train.on_request and train.departure_s - _BEFORE_S < now_s < train.arrival_s + _AFTER_S


def _is_passed_over(leader: Forecast, train: Forecast, wanted: int) -> bool:
    """Whether the leader creeps up to a signal that the ground takes to be clear, where the two ways meet."""
    itinerary = leader.itinerary
    route = leader.entered
    if leader.at.waiting or route >= len(itinerary.path.routes) or route in leader.holds:
        return False
    course = itinerary.course
    free_mps = np.interp(leader.at.run_m, course.grid.run_m, course.speed_mps)
    return bool(
        leader.at.speed_mps < min(_CREEPING * leader.rules.caution_mps, free_mps / _CREEPING)
        and itinerary.path.routes[route].claim_m < leader.at.run_m
        and leader.next_stop > itinerary.blocking.signal[route]
        and _sections(leader, route) & _sections(train, wanted)
        and _sections(leader, route - 1).isdisjoint(train.itinerary.blocking.section.tolist())
    )


def _sections(train: Forecast, route: int) -> set[int]:
    blocking = train.itinerary.blocking
    return set(blocking.section[blocking.route == route].tolist())


class LeftAlone:
    """`unseen` are the paths of the trains that may be running. Conflicts must have been resolved."""

    def __init__(self, fleet: Fleet, unseen: Sequence[Path]) -> None:
        self._fleet = fleet
        self._unseen = unseen

    def __iter__(self) -> Iterator[Forecast]:
        for train in self._fleet.forecasts:
            if not (train.holds and train.advised and train.reports) or train.kept:
                continue
            only_for_trains = all(hold.leader is not None for hold in train.holds.values())
            reasons = [self._waits_in_vain, self._would_block_the_line]
            if train.rules.accept_cautions:
                reasons += [self._is_in_a_queue, self._would_delay_another, self._may_have_the_route]
            if only_for_trains and any(reason(train) for reason in reasons):
                yield train

    def _is_in_a_queue(self, train: Forecast) -> bool:
        """Trains follow more closely at caution than at clear signals, and all behind lose the difference.

        They lose it even where the plan shows no cost, since a train that hangs back leaves them no room for the
        unforeseen.
        """
        return self._late_behind[train.key] * _QUEUEING_S * train.rules.delay_kwh_per_s > CAUTION_KWH

    @cached_property
    def _late_behind(self) -> Counter[str]:
        return late_behind(self._fleet.forecasts)

    def _may_have_the_route(self, train: Forecast) -> bool:
        """The signaller may give it the route after all, and its driver would see that long before the ground."""
        if train.overdue_s and train.at.waiting:
            return True
        for route, hold in self._holds_on_the_way(train) if train.trusted else ():
            leader = self._fleet.forecasts[self._fleet.numbers[hold.leader or ""]]
            own = train.itinerary.path.routes[route]
            sees_distant = hold.halt and not own.cab and own.claim_m - train.front_m < _NEAR_DISTANT_M
            if leader.reports and (sees_distant or _is_passed_over(leader, train, route)):
                return True
        return False

    def _would_delay_another(self, train: Forecast) -> bool:
        """A train that is slowed short of a signal is longer on track that, without advice, it would have left."""
        if not train.trusted:
            return False
        least_s = _KNOCK_ON_S / (1 + train.at.memory.alone)
        return any(
            min(cost_s, hold.time_s - train.unheld_advised_s[hold.mark]) + doubt_s > least_s
            for route, hold in self._holds_on_the_way(train)
            for cost_s, doubt_s in self._knock_ons.get((train.key, route), ())
        )

    @cached_property
    def _knock_ons(self) -> dict[tuple[str, int], list[_KnockOn]]:
        """By train and route: what its being slowed for that route costs each next train."""
        found = defaultdict(list)
        for train in self._fleet.forecasts:
            doubt_s = SOONER_S * (train.state is not None and train.state.observed)
            for costly in costly_holds(train) if any(hold.causes for hold in train.holds.values()) else ():
                for key, route, by_slowing in costly.hold.causes:
                    if by_slowing and key == costly.hold.leader:
                        found[key, route].append(_KnockOn(costly.cost_s, doubt_s))
        return found

    def _holds_on_the_way(self, train: Forecast) -> list[tuple[int, Hold]]:
        """Those that slow it before its next stop."""
        return [(route, hold) for route, hold in train.holds.items() if train.at.mark < hold.mark < train.next_stop]

    def _waits_in_vain(self, train: Forecast) -> bool:
        """Where two trains have both stood for long, the leader may be behind a third that waits for the follower.

        Advice would then keep all three there for ever.
        """
        if not (train.is_kept_standing or train.at.memory.alone):
            return False
        leaders = (self._fleet.numbers[hold.leader] for hold in train.holds.values() if hold.leader)
        return any(self._fleet.forecasts[number].is_kept_standing for number in leaders)

    def _would_block_the_line(self, train: Forecast) -> bool:
        """A train that is slowed on single track keeps out one that may be waiting at the other end."""
        itinerary = train.itinerary
        marks = [hold.mark for _, hold in self._holds_on_the_way(train)]
        if not (marks and self._unseen):
            return False
        path = itinerary.path
        until_m = itinerary.course.marks_m[max(marks)]
        legs = zip(path.legs_m, path.legs, strict=True)
        ahead = (leg for from_m, leg in legs if from_m < until_m and from_m + leg.length_m > train.front_m)
        return any((leg.track, -leg.direction) in self._used for leg in ahead)

    @cached_property
    def _used(self) -> set[tuple[str, int]]:
        return {(leg.track, leg.direction) for path in set(self._unseen) for leg in path.legs}
