"""What each train's vehicles mean for its forecast: it cannot leave before they come, and they hold its platform."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ovm._cycle.connections import Transfer
from ovm._cycle.forecast import Forecast, Vehicles
from ovm._cycle.result import Memory
from ovm._cycle.snapshot import Connection, Snapshot
from ovm._railway.railway import Railway
from ovm._railway.stays import Passing, Stop

_THERE_M = 100.0


class _Arrival(NamedTuple):
    """`real` is off for a train that should have been heard and was not, or that is known to have ended elsewhere."""

    time_s: float
    real: bool


class Workings:
    """Trains are forecast in the order of their departures, so one that starts comes after those that it waits for."""

    def __init__(self, railway: Railway, snapshot: Snapshot, memories: Mapping[str, Memory]) -> None:
        self._railway = railway
        self._stock = railway._stock
        self._snapshot = snapshot
        self._memories = memories
        self._forecasts: dict[str, Forecast] = {}

    def concerns(self, key: str) -> bool:
        return key in self._stock.given or key in self._stock.taken

    def note(self, forecast: Forecast) -> None:
        if forecast.key in self._stock.given or forecast.key in self._stock.taken:
            self._forecasts[forecast.key] = forecast

    def is_awaited(self, key: str) -> bool:
        """Whether a train that is not yet due matters already: its vehicles are under way, or at its platform."""
        now_s = self._snapshot.time_s
        for passing in self._stock.taken.get(key, ()):
            giver = self._railway.trains[passing.giver.key]
            running = giver.key in self._snapshot.states and giver.key in self._forecasts
            due = not passing.handover.stabled and giver.departure_s < now_s + self._railway.rules.horizon_s
            if running or (due and self._arrival(passing.giver).time_s < now_s + self._railway.rules.horizon_s):
                return True
        return False

    def lacks_vehicles(self, key: str) -> bool:
        """Whether a train cannot have started, since the one that brings its vehicles is known to be under way."""
        return any(
            own.giver.key in self._snapshot.states and self._arrival(own.giver).time_s > self._snapshot.time_s
            for own in self._in_force(key)
            if own.taker.call == 0 and not own.handover.assumed
        )

    def vehicles(self, key: str) -> Vehicles | None:
        """Those of a train at its origin."""
        passings = [passing for passing in self._in_force(key) if passing.taker.call == 0]
        if not passings:
            return None
        arrivals = [self._arrival(passing.giver) for passing in passings]
        ready_s = max(
            arrival.time_s + (own.handover.least_s or 0.0) for own, arrival in zip(passings, arrivals, strict=True)
        )
        stay = self._stock.at_origin(key)
        there = {member.key for member in stay.members} if stay else set()
        standing = (a.time_s for own, a in zip(passings, arrivals, strict=True) if a.real and own.giver.key in there)
        return Vehicles(ready_s, min(standing, default=math.inf))

    def transfers(self, forecasts: Sequence[Forecast]) -> Iterator[Transfer]:
        """So that a hold on one train is passed on to the next working."""
        for taker in forecasts if self._stock.taken else ():
            for passing in self._in_force(taker.key):
                feeder = self._forecasts.get(passing.giver.key)
                leaves = _mark(taker, passing.taker.call)
                if feeder is not None and leaves >= taker.at.mark + (not taker.at.waiting):
                    arrives = _mark(feeder, passing.giver.call)
                    yield Transfer(_as_connection(self._railway, passing), feeder, arrives, taker, leaves)

    def pass_on_stalls(self) -> None:
        """A train whose vehicles are with a stalled one is stalled too."""
        stalled = [forecast for forecast in self._forecasts.values() if forecast.stalled]
        for giver in stalled:
            for passing in self._stock.given.get(giver.key, ()):
                taker = self._forecasts.get(passing.taker.key)
                has_come = giver.at.mark >= _mark(giver, passing.giver.call)
                if taker is not None and not (taker.stalled or has_come) and passing in self._in_force(taker.key):
                    taker.stalled = True
                    stalled.append(taker)

    def waits_for_others(self, forecast: Forecast) -> float:
        """Until when a portion that has ended keeps its platform for a train that has still to come in and take it."""
        until_s = -math.inf
        for stay, member in self._stock.memberships(forecast.key):
            if member is stay.members[0] and not member.leaves and all(own.arrives for own in stay.members):
                taker = next(own for own in stay.members if own.leaves)
                until_s = self._arrival(Stop(taker.key, taker.call)).time_s
        return until_s

    def _in_force(self, key: str) -> Iterator[Passing]:
        """A guess is overruled once the train is heard while the one that it should wait for is still under way."""
        for passing in self._stock.taken.get(key, ()):
            if passing.giver.key in self._snapshot.ended:
                continue
            heard = key in self._snapshot.states
            if not (passing.handover.assumed and heard and self._arrival(passing.giver).time_s > self._snapshot.time_s):
                yield passing

    def _arrival(self, stop: Stop) -> _Arrival:
        snapshot = self._snapshot
        train = self._railway.trains[stop.key]
        state = snapshot.states.get(stop.key)
        planned_s = train._arrives_s(stop.call)
        if (forecast := self._forecasts.get(stop.key)) is not None:
            mark = _mark(forecast, stop.call)
            memory = forecast.at.memory
            time_s = memory.since_s if memory.stop == mark else float(forecast.expected_s[mark])
            return _Arrival(time_s, state is not None or not forecast.overdue_s)
        if state is None:
            overdue = stop.key in snapshot.fitted and train.departure_s < snapshot.time_s
            return _Arrival(planned_s, not (overdue or train.on_request))
        arrived = state.run_m >= self._railway.paths[stop.key].calls_m[stop.call] - _THERE_M
        since_s = self._memories[stop.key].since_s if stop.key in self._memories else 0.0
        return _Arrival((since_s or state.time_s) if arrived else max(state.time_s, planned_s), True)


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


def _mark(forecast: Forecast, call: int) -> int:
    return forecast.itinerary.course.mark(forecast.itinerary.path.calls_m[call])
