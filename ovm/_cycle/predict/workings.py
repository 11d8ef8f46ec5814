"""What each train's vehicles mean for its forecast: it cannot leave before they come, and they hold its platform.

Trains that take vehicles are predicted one by one, in the order of their departures, after all the others. So each
comes after those that it waits for.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ovm._cycle.fleet import Fleet, Forecast, Role
from ovm._cycle.predict.predicting import keep_platform, renew
from ovm._cycle.terms import Connection, Memory, Snapshot
from ovm._railway import Passing, Railway, Stop

_THERE_M = 100.0


class _Arrival(NamedTuple):
    """It is not real for a train that should have been heard and was not, or that is known to have ended elsewhere."""

    time_s: float
    is_real: bool


class Workings:
    """For one cycle. Make it once the trains that take no vehicles are predicted."""

    def __init__(self, railway: Railway, snapshot: Snapshot, fleet: Fleet, memories: Mapping[str, Memory]) -> None:
        self._railway = railway
        self._stock = stock = railway._stock
        self._snapshot = snapshot
        self._memories = memories
        linked = (
            [own for own in fleet.members if own.key in stock.given or own.key in stock.taken] if stock.taken else []
        )
        self._takers = [train for train in linked if train.key in stock.taken]
        self._predicted = {train.key: train for train in linked if train.key not in stock.taken}

    def predict(self, slow: Callable[[Forecast], None]) -> None:
        """`slow` applies the speed restrictions to a train."""
        rules = self._railway.rules
        far_off_s = self._snapshot.time_s + rules.horizon_s + rules.lead_s
        for train in self._takers:
            if train.booked.departure_s >= far_off_s and not (
                train.told.report.is_given or self._is_awaited(train.key)
            ):
                train.role = Role.LEFT_OUT
                train.basis.is_quiet = False
                continue
            self._bring_vehicles(train)
            renew(train)
            slow(train)
            self._predicted[train.key] = train
        for train in self._predicted.values():
            if len(train.stays) and (until_s := self._waits_for_others(train)) > 0:
                keep_platform(train, until_s)
        self._pass_on_stalls()

    def lacks_vehicles(self, key: str) -> bool:
        """Whether a train cannot have started, since the one that brings its vehicles is known to be under way."""
        return key in self._stock.taken and any(
            own.giver.key in self._snapshot.states and self._arrival(own.giver).time_s > self._snapshot.time_s
            for own in self._in_force(key)
            if own.taker.call == 0 and not own.handover.assumed
        )

    def handovers(self) -> Iterator[tuple[Connection, Passing]]:
        """Those in force between two predicted trains."""
        for taker in self._takers:
            for passing in self._in_force(taker.key):
                if passing.giver.key in self._predicted:
                    yield _as_connection(self._railway, passing), passing

    def _is_awaited(self, key: str) -> bool:
        """Whether a train that is not yet due matters already: its vehicles are under way, or at its platform."""
        horizon_s = self._snapshot.time_s + self._railway.rules.horizon_s
        for passing in self._stock.taken[key]:
            giver = self._railway.trains[passing.giver.key]
            is_running = giver.key in self._snapshot.states and giver.key in self._predicted
            is_due = not passing.handover.stabled and giver.departure_s < horizon_s
            if is_running or (is_due and self._arrival(passing.giver).time_s < horizon_s):
                return True
        return False

    def _bring_vehicles(self, train: Forecast) -> None:
        stay = self._stock.at_origin(train.key)
        there = {member.key for member in stay.members} if stay else set()
        ready_s = -math.inf
        standing_s = math.inf
        for passing in self._in_force(train.key):
            if passing.taker.call == 0:
                arrival = self._arrival(passing.giver)
                ready_s = max(ready_s, arrival.time_s + (passing.handover.least_s or 0.0))
                if arrival.is_real and passing.giver.key in there:
                    standing_s = min(standing_s, arrival.time_s)
        train.vehicles.ready_s = ready_s
        train.vehicles.standing_s = standing_s

    def _pass_on_stalls(self) -> None:
        """A train whose vehicles are with a stalled one is stalled too."""
        stalled = [train for train in self._predicted.values() if train.standstill.is_stalled]
        for giver in stalled:
            for passing in self._stock.given.get(giver.key, ()):
                taker = self._predicted.get(passing.taker.key)
                has_come = giver.at.point >= giver.course.calls[passing.giver.call]
                if taker is None or taker.standstill.is_stalled or has_come:
                    continue
                if passing in self._in_force(taker.key):
                    taker.standstill.is_stalled = True
                    stalled.append(taker)

    def _waits_for_others(self, train: Forecast) -> float:
        """Until when a portion that has ended keeps its platform for a train that has still to come in and take it."""
        until_s = -math.inf
        for stay, member in self._stock.memberships(train.key):
            if member is stay.members[0] and not member.leaves and all(own.arrives for own in stay.members):
                taker = next(own for own in stay.members if own.leaves)
                until_s = self._arrival(Stop(taker.key, taker.call)).time_s
        return until_s

    def _in_force(self, key: str) -> Iterator[Passing]:
        """A guess is overruled once the train is heard while the one that it should wait for is still under way."""
        for passing in self._stock.taken.get(key, ()):
            if passing.giver.key in self._snapshot.ended:
                continue
            is_doubted = passing.handover.assumed and key in self._snapshot.states
            if not (is_doubted and self._arrival(passing.giver).time_s > self._snapshot.time_s):
                yield passing

    def _arrival(self, stop: Stop) -> _Arrival:
        snapshot = self._snapshot
        state = snapshot.states.get(stop.key)
        if (forecast := self._predicted.get(stop.key)) is not None:
            time_s = forecast.arrival_s(forecast.course.calls[stop.call])
            return _Arrival(time_s, state is not None or not forecast.standstill.overdue_s)
        train = self._railway.trains[stop.key]
        planned_s = train._arrives_s(stop.call)
        if state is None:
            is_overdue = stop.key in snapshot.fitted and train.departure_s < snapshot.time_s
            return _Arrival(planned_s, not (is_overdue or train.on_request))
        has_arrived = state.run_m >= self._railway.paths[stop.key].calls_m[stop.call] - _THERE_M
        since_s = self._memories[stop.key].since_s if stop.key in self._memories else 0.0
        return _Arrival((since_s or state.time_s) if has_arrived else max(state.time_s, planned_s), True)


def turnarounds(railway: Railway) -> list[Connection]:
    """Every handover of a railway, for those that care only who waits for whom."""
    return [_as_connection(railway, passing) for own in railway._stock.taken.values() for passing in own]


def _as_connection(railway: Railway, passing: Passing) -> Connection:
    return Connection(
        feeder=passing.giver.key,
        connector=passing.taker.key,
        station=railway.trains[passing.taker.key].calls[passing.taker.call].station,
        transfer_s=passing.handover.least_s or 0.0,
        passengers=0.0,
        turnaround=True,
    )
