"""What would happen: a cycle that is resolved but sends nothing, in the form that dispatching reads."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ovm._compiled import Flags, Floats, compiled
from ovm._cycle.cycle import Cycle
from ovm._cycle.fleet import Forecast, Precedence, Role, first_ahead
from ovm._cycle.holds import Transfer
from ovm._cycle.order import Decided
from ovm._cycle.predict import trace_unhindered
from ovm._cycle.resolve import followers_route, late_s, leaders_occupation, price_holds
from ovm._cycle.terms import Snapshot
from ovm._railway import Closure, Railway
from ovm._running import Itinerary, itinerary_of


class Barred(NamedTuple):
    """An occupation of a section that is closed for a period."""

    occupation: int
    start_s: float
    end_s: float


class Loss(NamedTuple):
    """A train loses time behind another, or at a closure if there is no `leader`."""

    leader: str | None
    follower: str
    lost_s: float


class ExpectedRun:
    """One train. Its arrays have a value for each point, and those of arrivals one more for leaving the model."""

    def __init__(self, cycle: Cycle, forecast: Forecast) -> None:
        self._cycle = cycle
        self.forecast = forecast
        self.key = forecast.key
        self.train = forecast.booked
        self.now_s = cycle.snapshot.time_s
        self.point = forecast.at.point
        """The last that it has reached."""
        self.first_ahead = first_ahead(forecast)
        self.is_seen = forecast.report.is_given
        self.is_awaited_unit = forecast.news.is_advised and not self.is_seen
        """It has a unit that has yet to be heard."""

    @cached_property
    def itinerary(self) -> Itinerary:
        slowings = self._cycle.works.slowings.get(self.forecast, ())
        return itinerary_of(self._cycle.railway, self.train, tuple(own.limit for own in slowings))

    @cached_property
    def expected_s(self) -> Floats:
        return self.forecast.points.column("expected_s")

    @cached_property
    def expected_leave_s(self) -> Floats:
        return self.forecast.points.column("expected_leave_s")[:-1]

    @cached_property
    def run_m(self) -> Floats:
        """For the point that it has last reached, that is where the train is."""
        run_m = self.forecast.points.column("run_m")[:-1]
        run_m[self.point] = self.forecast.at.run_m
        return run_m

    @cached_property
    def fastest_s(self) -> Floats:
        return self.forecast.points.column("fastest_s")[:-1]

    @cached_property
    def halts(self) -> Flags:
        return self.forecast.points.column("is_halt")[:-1]

    @cached_property
    def binding(self) -> Flags:
        return self.forecast.points.column("is_binding")[:-1]

    @cached_property
    def end_s(self) -> Floats:
        """Of the window of each occupation."""
        return self.forecast.occupations.column("end_s")

    def late_s(self) -> Floats:
        return late_s(self.forecast)

    def barred(self) -> Iterator[Barred]:
        return (Barred(own.occupation, own.start_s, own.end_s) for own in self.forecast.holds.barriers)

    def routes_by(self, time_s: float) -> int:
        """How many routes it will have got by a time."""
        forecast = self.forecast
        latest_s = time_s + self._cycle.railway.rules.lead_s
        count = forecast.at.entered
        for route in forecast.routes.between(count, len(forecast.routes)):
            if route.start_s >= time_s or (route.hold >= 0 and forecast.holds.for_routes[route.hold].time_s > latest_s):
                break
            count += 1
        return count

    def unhindered_s(self) -> tuple[Floats, Floats]:
        """Arriving and leaving, if it ran flat out with no other train about."""
        forecast = self.forecast
        trace_unhindered(forecast, forecast.at.latest_s + forecast.standstill.overdue_s)
        trace = forecast.workspace.trace
        return trace.column("arrive_s")[:-1], trace.column("leave_s")[:-1]


class Outlook:
    """Trains of which there is no news run by the timetable. Unless it `resolves`, each is as if it ran alone."""

    def __init__(self, railway: Railway, snapshot: Snapshot, resolves: bool = True) -> None:
        self._cycle = cycle = Cycle(railway, "outlook")
        cycle.begin(railway, snapshot)
        if resolves:
            cycle.resolve()
        self.trains = [ExpectedRun(cycle, train) for train in cycle.fleet.members if train.role == Role.RUNNING]
        self.transfers: list[Transfer] = list(cycle.scene.transfers)
        self.closed: list[tuple[int, Closure]] = cycle.works.closed
        """Each section that a closure touches."""

    @property
    def kept(self) -> list[Decided]:
        """The decisions, where they hold."""
        return list(filter(self._cycle.order.is_kept, self._cycle.order.decided))

    @property
    def faults(self) -> int:
        """Deadlocks, decisions that cannot be kept, and pairs of trains with a conflict that stays."""
        order = self._cycle.order
        pairs = {(own.first, own.second) for own in self._cycle.fleet.unresolved}
        return order.deadlocks + len(order.decided) - len(self.kept) + len(pairs)

    @property
    def in_conflict(self) -> set[str]:
        """Before resolution."""
        fleet = self._cycle.fleet
        rows = fleet.conflicts.view()
        return {fleet.members[number].key for number in {*rows["first"].tolist(), *rows["second"].tolist()} - {-1}}

    def losses(self) -> Iterator[Loss]:
        for expected in self.trains:
            train = expected.forecast
            if len(train.holds.for_routes):
                price_holds(train)
                for hold in train.holds.for_routes:
                    if hold.cost_s > 0:
                        yield Loss(None if hold.leader is None else hold.leader.key, train.key, hold.cost_s)

    def gaps_s(self, key: str) -> Iterator[tuple[str, float]]:
        """For each stretch that a train has still to share: the other train, and the least time between the two."""
        fleet = self._cycle.fleet
        for precedence in map(fleet.precedences.__getitem__, fleet.by_key[key].order.precedences):
            other = precedence.follower if precedence.leader.key == key else precedence.leader
            yield other.key, _gap_s(precedence)


@compiled
def _gap_s(precedence: Precedence) -> float:
    gap_s = math.inf
    for section in range(len(precedence.trailing.sections)):
        if precedence.trailing.sections[section].route >= precedence.follower.at.entered:
            asks_s = followers_route(precedence, section).asks_s
            gap_s = min(gap_s, asks_s - leaders_occupation(precedence, section).clears_s)
    return gap_s
