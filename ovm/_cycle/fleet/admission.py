"""Keeps a fleet in step with the railway and the snapshot.

Takes: the railway, a snapshot, and the plan before it. Gives: a fleet with a forecast for each train that is due.

A train that joins gets its memory and its targets from the plan before. So a fleet that has lasted for many cycles
and one that is made afresh hold the same, and the one that has lasted only saves the work.

A forecast that leaves is kept alive for one more cycle, in which the others drop what points to it.
"""

import math
from collections.abc import Collection, Hashable
from weakref import WeakValueDictionary

import numpy as np

from ovm._compiled import CORES
from ovm._cycle.fleet.conditions import Conditions
from ovm._cycle.fleet.fleet import Fleet
from ovm._cycle.fleet.forecast import Forecast, Role, stay_name
from ovm._cycle.fleet.meetings import StretchList
from ovm._cycle.fleet.memory import BLANK, recall
from ovm._cycle.fleet.roster import Roster, Shares, choose, muster, note_outcome
from ovm._cycle.fleet.workspace import Workspace
from ovm._cycle.terms import Lateness, Memory, Orders, Plan, Snapshot
from ovm._railway import Railway
from ovm._running import book, course_of

_TRAINS_A_THREAD = 250
"""With fewer, starting a thread costs more than it saves."""


class Admission:
    """The infrastructure and the rules stay those of the first railway. Its trains may change."""

    def __init__(self, railway: Railway, sets_aside: bool, shows_bystanders: bool, lets_rest: bool) -> None:
        conditions = Conditions(sets_aside=sets_aside, lets_rest=lets_rest)
        conditions.begin(railway.rules)
        self.fleet = Fleet(conditions=conditions, members=[], by_key={}, workspaces=[])
        self.fleet.section_count = len(railway._network.sections)
        self.gone: dict[str, Memory] = {}
        """The memories of the trains that have finished."""
        self.joined: list[Forecast] = []
        """In this cycle, or with another timetable."""
        self._shows_bystanders = shows_bystanders
        self._railway: Railway | None = None
        self._roster = Roster()
        self._shares = Shares()
        self._by_rank: dict[int, Forecast] = {}
        self._retired: list[Forecast] = []
        self._gone_ranks = b""
        self._stretch_numbers: dict[Hashable, int] = {}
        self._stretch_lists: WeakValueDictionary[int, StretchList] = WeakValueDictionary()

    def take(self, railway: Railway, snapshot: Snapshot, previous: Plan, dropped: Collection[str]) -> None:
        """`dropped` are the trains that `previous` has forgotten since this fleet made it."""
        fleet = self.fleet
        self._retired = []
        self.joined = []
        is_another = railway is not self._railway
        for key in fleet.by_key.keys() & dropped:
            self._retire(fleet.by_key[key])
        if is_another:
            self._change_to(railway)
        roster = self._roster
        if is_another or dropped:
            roster.recall(previous._carry.memory, previous._carry.predicted)
        self._railway = railway
        fleet.conditions.now_s = snapshot.time_s
        roster.previous_s = previous.time_s
        roster.take(snapshot)
        choose(roster, fleet.conditions)
        for rank in roster.leaving:
            self._retire(self._by_rank[rank])
        joining = [self._admit(railway, rank, previous) for rank in roster.joining.view().tolist()]
        for forecast in fleet.by_key.values() if dropped or is_another else joining:
            self._recall_targets(forecast, previous)
        self.joined += joining
        self._keep_gone(previous)
        self._muster()
        fleet.conditions.take_lateness(previous._carry.lateness if railway.rules.learn else Lateness())
        if is_another:
            self._recall_orders(previous)

    def unseen(self) -> list[str]:
        return [self._roster.keys[rank] for rank in self._roster.unseen.view().tolist()]

    def conclude(self) -> None:
        """Call it when the cycle is done."""
        note_outcome(self._roster)

    def _change_to(self, railway: Railway) -> None:
        self._roster = roster = Roster(shows_bystanders=self._shows_bystanders)
        roster.begin(railway)
        self._by_rank = {}
        self._gone_ranks = b"none"
        for key, forecast in list(self.fleet.by_key.items()):
            train = railway.trains.get(key)
            # Meetings are kept by the train that is due to leave first, so one with another departure starts afresh.
            if (
                train is None
                or railway.paths[key] is not forecast.path
                or train.departure_s != forecast.booked.departure_s
            ):
                self._retire(forecast)
                continue
            if train is not forecast.booked and train != forecast.booked:
                self._fit(forecast, railway)
                self.joined.append(forecast)
            self._place(forecast, roster.ranks[key])
            if len(forecast.stays) or railway._stock.memberships(key):
                self._fit_stays(forecast, railway)

    def _place(self, forecast: Forecast, rank: int) -> None:
        forecast.rank = rank
        self._by_rank[rank] = self._roster.trains[rank].forecast = forecast

    def _retire(self, forecast: Forecast) -> None:
        if self._by_rank.get(forecast.rank) is forecast:
            del self._by_rank[forecast.rank]
            self._roster.trains[forecast.rank].forecast = None
        forecast.role = Role.RETIRED
        self._retired.append(self.fleet.by_key.pop(forecast.key))

    def _admit(self, railway: Railway, rank: int, previous: Plan) -> Forecast:
        key = self._roster.keys[rank]
        forecast = self.fleet.by_key[key] = Forecast(key=key, path=railway.paths[key], targets=(), packed=b"")
        forecast.conditions = self.fleet.conditions
        forecast.vehicles.ready_s = -math.inf
        forecast.vehicles.standing_s = math.inf
        memory = previous._carry.memory.get(key)
        forecast.remembered = BLANK if memory is None else recall(memory, forecast.past)
        self._place(forecast, rank)
        self._fit(forecast, railway)
        self._fit_stays(forecast, railway)
        return forecast

    def _fit(self, forecast: Forecast, railway: Railway) -> None:
        forecast.booked = train = railway.trains[forecast.key]
        forecast.use(course_of(railway, train))
        book(forecast.calls, train)
        number = self.fleet.conditions.station_number
        forecast.stations.assign([-1, *(number(c.station) if c.stops else -1 for c in train.calls[1:-1]), -1])

    def _fit_stays(self, forecast: Forecast, railway: Railway) -> None:
        memberships = railway._stock.memberships(forecast.key)
        forecast.stays.clear()
        for stay, member in memberships:
            call = forecast.booked.calls[member.call]
            part = forecast.stays.add()
            part.name = stay_name(self._roster.ranks[stay.name.key], stay.name.call)
            part.member = stay.members.index(member)
            part.first_occupation = member.occupations[0]
            part.last_occupation = member.occupations[-1]
            part.leaves = member.leaves
            part.is_run_through = stay.is_run_through
            part.arrival_s = call.arrival_s or 0.0
            part.departure_s = call.departure_s or 0.0
        # Portions that share a platform have other stretches with each other than two trains on their paths would.
        platforms = tuple((stay.name, own.occupations) for stay, own in memberships if stay.is_run_through)
        number = self._stretch_numbers.setdefault((forecast.path, platforms), len(self._stretch_numbers))
        stretches = self._stretch_lists.get(number) or self._stretch_lists.setdefault(
            number, StretchList(number=number)
        )
        if forecast.stretches is not stretches:
            forecast.stretches = stretches
            forecast.order.has_met = False

    def _recall_targets(self, forecast: Forecast, previous: Plan) -> None:
        """Of a train that is new in the fleet, or whose targets may name one that is."""
        if (sent := previous.targets.get(forecast.key)) and len(forecast.targets) != 1:
            forecast.targets = tuple(target for target in sent if target.speed_bound != "upper")
            forecast.advice.sent.clear()
            for target in forecast.targets:
                forecast.advice.sent.add().take(target, self.fleet.by_key.get(target.cause or ""))

    def _keep_gone(self, previous: Plan) -> None:
        ranks = self._roster.gone.view()
        if ranks.tobytes() != self._gone_ranks:
            self._gone_ranks = ranks.tobytes()
            keys = [self._roster.keys[rank] for rank in ranks.tolist()]
            self.gone = {key: self.gone.get(key) or previous._carry.memory[key] for key in keys}

    def _muster(self) -> None:
        fleet = self.fleet
        while len(fleet.workspaces) < min(CORES, len(fleet.by_key) // _TRAINS_A_THREAD + 1):
            fleet.workspaces.append(Workspace())
            self._shares.workspaces.append(fleet.workspaces[-1])
        muster(self._roster, fleet, self._shares)
        fleet.members = list(map(self._by_rank.__getitem__, self._shares.ranks.view().tolist()))

    def _recall_orders(self, previous: Plan) -> None:
        """For the meetings that are found anew."""
        numbers = {forecast.key: number for number, forecast in enumerate(self.fleet.members)}
        first, second, ordinal = Orders.of(previous._carry.orders).among(numbers)
        self.fleet.order.earlier.fill(np.size(first), first=first, second=second, ordinal=ordinal)
