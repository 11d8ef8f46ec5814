"""Puts the timetable, the commands and the stored rows together into what became of each train."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple

from gateway._ground import Operations
from gateway._logbook import Entry, Hold, Keeping, TargetKind
from gateway._site import Site
from gateway._store import Actual, StoredDay
from ovm import Railway, Reason, Train
from ovm._experience import Booked
from ovm._railway import places_of
from railml import InputError

Status = Literal["arrived", "under way", "arrival not seen", "cancelled", "not seen", "not yet due", "on request"]

LEAST_HOLD_S = 5.0
APPROACH_M = 3000.0
_DUE_S = 60.0
_UNDER_WAY_S = 600.0
_J_PER_KWH = 3.6e6
_NAMED = 3
_CAUSES = {
    Reason.TIMETABLE: "timetable",
    Reason.TRAIN_AHEAD: "train ahead",
    Reason.OPPOSING_TRAIN: "opposing train",
    Reason.TRAIN_BEHIND: "train behind",
    Reason.CONNECTION: "connection",
    Reason.CLOSURE: "closure",
    Reason.DISPATCHER: "dispatcher",
}


class Held(NamedTuple):
    """`key` and `cause_key` tell apart the runs of one number. `cause` is None where no train was the cause."""

    key: str
    train: str
    where: str
    until_s: float
    held_s: float
    reason: str
    cause_key: str | None
    cause: str | None


class Energy(NamedTuple):
    """Over `metered_m` of the train's path."""

    traction_kwh: float
    net_kwh: float
    metered_m: float


class Timing(NamedTuple):
    place: str
    time_s: float
    delay_s: float


@dataclass(frozen=True, kw_only=True)
class TrainDay:
    """What is not known is None. `booked` is the train as the dispatcher left it, unless the timetable lacks it."""

    key: str
    number: str
    booked: Train | None
    length_m: float | None
    status: Status
    changes: list[str]
    known_by: list[str]
    departure: Timing | None
    arrival: Timing | None
    is_inferred: bool
    last_timed: Timing | None
    stops: list[Timing]
    holds: list[Held] | None
    keeping: Mapping[TargetKind, Keeping]
    energy: Energy | None
    entry: Entry | None

    @property
    def is_seen(self) -> bool:
        return bool(self.known_by)


def trains_of(site: Site, stored: StoredDay, file: str) -> list[TrainDay]:
    """In the order of their departures. Raises InputError if the file is of another railway."""
    timetable = site.model.railway([dt.date.fromisoformat(stored.day)])
    day = _Day(site, timetable, stored, file)
    return [day.train(key) for key in day.keys]


def _number(key: str) -> str:
    return key.rpartition("@")[0] or key


class _Day:
    def __init__(self, site: Site, timetable: Railway, stored: StoredDay, file: str) -> None:
        self._file = file
        self._site = site
        self._timetable = timetable
        self._stored = stored
        self._heard = {*stored.entries, *stored.actuals, *stored.with_unit, *stored.observed}
        self._require_same_stations()
        # No command is let run out, so that all which were not withdrawn stand.
        self._operations = operations = Operations(timetable, ())
        for order in stored.orders:
            operations.enter(order)
        operations.diversions |= stored.diversions
        operations.derive()
        self._cancelled = set(operations.cancelled)
        # A train that was cancelled on its way has had holds, which need its path.
        operations.orders = {n: own for n, own in operations.orders.items() if own.command.kind != "cancel_train"}
        operations.derive()
        self._railway = operations.railway
        self.keys = [*self._railway.trains, *sorted(self._heard - self._railway.trains.keys())]
        self._require_same_trains()

    def _require_same_trains(self) -> None:
        strangers = sorted(map(_number, self._heard - self._railway.trains.keys()))
        if 2 * len(strangers) > len(self._heard):
            self._refuse(f"{len(strangers)} of its {len(self._heard)} trains do not run on that day", strangers)

    def _require_same_stations(self) -> None:
        stations = {actual.station for own in self._stored.actuals.values() for actual in own}
        stations |= {entry.origin for entry in self._stored.entries.values()}
        strange = sorted(stations - self._timetable.infrastructure.stations.keys())
        if 2 * len(strange) > len(stations):
            self._refuse(f"{len(strange)} of its {len(stations)} stations are unknown", strange)

    def _refuse(self, finding: str, names: Sequence[str]) -> None:
        raise InputError(
            f"{self._file}: its day {self._stored.day} is of another railway or timetable than {self._site.name}: "
            f"{finding}, such as {', '.join(names[:_NAMED])}; give the INPUT that the gateway ran with"
        )

    def train(self, key: str) -> TrainDay:
        booked = self._railway.trains.get(key)
        entry = self._stored.entries.get(key)
        actuals = self._stored.actuals.get(key, [])
        timed = [actual for actual in actuals if actual.scheduled_s is not None]
        arrival = None if booked is None else self._at_end(actuals, booked, len(booked.calls) - 1)
        known_by = self._known_by(key, entry)
        last_timed = arrival or self._last_timed(key, entry, timed)
        stops = [self._timing(actual) for actual in timed if actual.what == "arrival" and actual.call > 0]
        inferred = self._inferred(key, entry, last_timed) if arrival is None and known_by == ["feed"] else None
        if inferred is not None:
            arrival = inferred
            stops.append(inferred)
        return TrainDay(
            key=key,
            number=_number(key) if booked is None else booked.number,
            booked=booked,
            length_m=None if booked is None else self._railway.paths[key].length_m,
            status="arrived" if arrival else self._status(key, booked, entry, bool(known_by)),
            changes=list(self._changes(key, booked, entry)),
            known_by=known_by,
            departure=None if booked is None else self._at_end(actuals, booked, 0),
            arrival=arrival,
            is_inferred=inferred is not None,
            last_timed=last_timed,
            stops=stops,
            holds=self._holds(key, entry.holds) if entry is not None and entry.is_advised else None,
            keeping={} if entry is None else entry.keeping,
            energy=self._energy(entry) if entry is not None and entry.metered_m else None,
            entry=entry,
        )

    def _timing(self, actual: Actual) -> Timing:
        assert actual.scheduled_s is not None
        name = self._railway.infrastructure.station_name(actual.station)
        return Timing(name, actual.time_s, actual.time_s - actual.scheduled_s)

    def _last_timed(self, key: str, entry: Entry | None, timed: Sequence[Actual]) -> Timing | None:
        """A describer shows no arrival, so a train's last signal must tell how late it was."""
        railway = self._railway
        if entry is None or entry.last is None or entry.is_rerouted or key not in railway.trains:
            return self._timing(timed[-1]) if timed else None
        time_s, run_m, speed_mps = entry.last
        # A train that stands at a stop is not getting later, though the clock goes on.
        if timed and timed[-1].what == "arrival" and not speed_mps:
            return self._timing(timed[-1])
        due_s = Booked(railway.trains[key], railway.paths[key]).read(run_m).due_s
        return Timing(str(places_of(railway).where(key, run_m)), time_s, time_s - due_s)

    def _inferred(self, key: str, entry: Entry | None, last_timed: Timing | None) -> Timing | None:
        """Feeds drop a train as it runs into its destination. It is taken to keep the delay that it had there."""
        booked = self._railway.trains.get(key)
        if booked is None or entry is None or entry.last is None or entry.is_rerouted or last_timed is None:
            return None
        arrival_s = booked.arrival_s + last_timed.delay_s
        is_near = entry.last.run_m > self._railway.paths[key].length_m - APPROACH_M
        if not is_near or last_timed.time_s != entry.last.time_s or arrival_s > self._stored.newest_s + _DUE_S:
            return None
        return Timing(
            self._railway.infrastructure.station_name(booked.calls[-1].station), arrival_s, last_timed.delay_s
        )

    def _at_end(self, actuals: Sequence[Actual], booked: Train, call: int) -> Timing | None:
        """A change of route may renumber the calls, and a circular run is at one station twice."""
        due_s = booked.arrival_s if call else booked.departure_s
        for actual in reversed(actuals):
            is_there = actual.station == booked.calls[call].station and (actual.what == "arrival") == (call > 0)
            if is_there and (actual.call == call or actual.scheduled_s == due_s):
                return self._timing(actual._replace(scheduled_s=actual.scheduled_s or due_s))
        return None

    def _known_by(self, key: str, entry: Entry | None) -> list[str]:
        if entry is not None and entry.sources:
            return list(entry.sources)
        if key in self._stored.with_unit:
            return ["unit"]
        if key in self._stored.observed:
            return ["feed"]
        return ["unknown"] if key in self._stored.actuals else []

    def _status(self, key: str, booked: Train | None, entry: Entry | None, is_seen: bool) -> Status:
        stored = self._stored
        is_listed = key in stored.cancelled if entry is None else entry.is_cancelled
        if key in self._cancelled or is_listed:
            return "cancelled"
        if is_seen:
            last = None if entry is None else entry.last
            is_recent = last is not None and last.time_s > stored.newest_s - _UNDER_WAY_S
            return "under way" if is_recent else "arrival not seen"
        if booked is not None and booked.on_request:
            return "on request"
        return "not yet due" if booked is not None and booked.departure_s > stored.newest_s else "not seen"

    def _changes(self, key: str, booked: Train | None, entry: Entry | None) -> Iterator[str]:
        planned = self._timetable.trains.get(key)
        if booked is None:
            yield "not in the timetable"
        elif planned is None:
            yield "added"
        elif any(booked.calls[end].station != planned.calls[end].station for end in (0, -1)):
            yield "shortened"
        orders = self._operations.orders.values()
        is_moved = any(change.key == key and change.kind == "platform" for own in orders for change in own.changes)
        if is_moved or key in self._operations.diverted or (entry is not None and entry.is_rerouted):
            yield "rerouted"

    def _holds(self, key: str, holds: Sequence[Hold]) -> list[Held]:
        return [
            Held(
                key=key,
                train=_number(key),
                where=self._where(key, hold),
                until_s=hold.until_s,
                held_s=hold.held_s,
                reason=_CAUSES[hold.reason],
                cause_key=hold.cause,
                cause=hold.cause and _number(hold.cause),
            )
            for hold in holds
            if hold.held_s >= LEAST_HOLD_S
        ]

    def _where(self, key: str, hold: Hold) -> str:
        """The file forgets a diversion after some days. Another train's path then leads over the place."""
        paths = self._railway.paths
        for own_key in chain([key], paths):
            if own_key in paths and (visits_m := paths[own_key].visits_m(hold.place)):
                run_m = min(visits_m, key=lambda visit_m: abs(visit_m - hold.run_m))
                return str(places_of(self._railway).where(own_key, run_m))
        return f"track {hold.place.track} at {hold.place.pos_m:.0f} m"

    def _energy(self, entry: Entry) -> Energy:
        terms = self._site.settings.energy
        net_j = entry.traction_j / terms.efficiency - entry.braking_j * terms.regeneration
        return Energy(entry.traction_j / _J_PER_KWH, net_j / _J_PER_KWH, entry.metered_m)
