"""The railway as it is run today: the timetable, with the commands in force and the diversions seen."""

from collections.abc import Sequence
from dataclasses import replace

from gateway._ground import commands
from gateway._ground.commands import Order
from ovm import Call, Closure, Measures, Railway, Restriction, Train
from ovm._dispatch.proposals.measures import onward_train, with_connections

MAX_ORDERS = 10_000
_ADDED_DWELL_S = 30.0


class Operations:
    """Call `derive` after changing `timetable`, `orders` or `diversions`."""

    def __init__(self, timetable: Railway, standing: Sequence[Closure | Restriction]) -> None:
        self.timetable = self.railway = timetable
        self.standing = standing
        self.orders: dict[int, Order] = {}
        self.last_id = 0
        self.diversions: dict[str, tuple[Call, ...]] = {}
        self.derive()

    def enter(self, order: Order) -> None:
        self.last_id = max(self.last_id, order.id)
        if isinstance(order.command, commands.Withdraw):
            withdrawn = self.orders.pop(order.command.id, None)
            for key, calls in withdrawn.measures.routes.items() if withdrawn and withdrawn.measures else ():
                if self.diversions.get(key) == calls:
                    del self.diversions[key]
                    self.diversions |= {k: own for k, own in self._merged().routes.items() if k == key}
        elif not isinstance(order.command, commands.Reload):
            self.orders[order.id] = order
            self.diversions |= order.measures.routes if order.measures else {}

    def _merged(self) -> Measures:
        every = [order.measures for order in self.orders.values() if order.measures is not None]
        return Measures(
            decisions=tuple(decision for own in every for decision in own.decisions),
            routes={key: calls for own in every for key, calls in own.routes.items()},
            connections=with_connections((), [connection for own in every for connection in own.connections]),
            onward=tuple(part for own in every for part in own.onward),
        )

    def expire(self, now_s: float) -> bool:
        """Whether any order has ended."""
        count = len(self.orders)
        self.orders = {number: order for number, order in self.orders.items() if order.until_s > now_s}
        return len(self.orders) < count

    def planned(self, key: str) -> Train:
        """The train before any diversion or announcement."""
        return self._added.get(key) or self.timetable.trains[key]

    def routed(self, key: str) -> Train:
        """The train with its diversion, and without announcements."""
        train = self.planned(key)
        return replace(train, calls=self.diversions[key]) if key in self.diversions else train

    def derive(self) -> None:
        works = list(self.standing)
        self._added: dict[str, Train] = {}
        self.withheld: set[str] = set()
        self.halted_s: dict[str, float] = {}
        cancelled = set()
        for order in self.orders.values():
            match command := order.command:
                case commands.AddTrain() if (train := added_train(self.timetable, command)) is not None:
                    self._added[train.key] = train
                case commands.CancelTrain():
                    cancelled.add(order.key)
                case commands.WithholdAdvice():
                    self.withheld.add(order.key)
                case commands.Halt():
                    self.halted_s[order.key] = order.until_s
                case commands.CloseTrack() | commands.RestrictSpeed():
                    works.append(works_of(command))
        self.measures = self._merged()
        """All that the dispatcher has decided, and that is still in force."""
        for part in self.measures.onward:
            if (whole := self._added.get(part.of) or self.timetable.trains.get(part.of)) is not None:
                self._added[onward_train(whole, part).key] = onward_train(whole, part)
        self.closures = tuple(work for work in works if isinstance(work, Closure))
        self.restrictions = tuple(work for work in works if isinstance(work, Restriction))

        known = self.timetable.trains.keys() | self._added.keys()
        self.diversions = {key: calls for key, calls in self.diversions.items() if key in known}
        changed = {key: self.routed(key) for key in (*self._added, *self.diversions)}
        for order in self.orders.values():
            if order.call is not None and order.key in known:
                changed[order.key] = _announced(changed.get(order.key) or self.planned(order.key), order)
        if not (changed or cancelled):
            self.railway = self.timetable
            return
        # A train that is as before stays the same object, and so keeps what has been computed for it.
        same_line = self.railway.infrastructure is self.timetable.infrastructure
        before = self.railway if same_line else self.timetable
        changed = {key: before.trains[key] if before.trains.get(key) == new else new for key, new in changed.items()}
        trains = {key: train for key, train in {**self.timetable.trains, **changed}.items() if key not in cancelled}
        self.railway = before.with_trains(trains.values())
        if lost := self.diversions.keys() & self.railway.rejected.keys():
            self.diversions = {key: calls for key, calls in self.diversions.items() if key not in lost}
            self.derive()


def works_of(command: commands.CloseTrack | commands.RestrictSpeed) -> Closure | Restriction:
    assert command.from_m is not None and command.to_m is not None and command.start is not None
    from_m, to_m, start_s, end_s = command.from_m, command.to_m, command.start.timestamp(), command.end.timestamp()
    if isinstance(command, commands.CloseTrack):
        return Closure(track=command.track, from_m=from_m, to_m=to_m, start_s=start_s, end_s=end_s)
    speed_mps = command.speed_kmh / 3.6
    return Restriction(track=command.track, from_m=from_m, to_m=to_m, start_s=start_s, end_s=end_s, speed_mps=speed_mps)


def call_time_s(call: Call) -> float:
    return call.departure_s or call.arrival_s or 0.0


def added_train(timetable: Railway, command: commands.AddTrain) -> Train | None:
    """None once the train that it is like has left the timetable."""
    if (like := timetable.trains.get(command.like)) is None:
        return None
    if command.departure is not None:
        shift_s = command.departure.timestamp() - like.departure_s
        calls = tuple(
            replace(
                c,
                arrival_s=c.arrival_s and c.arrival_s + shift_s,
                departure_s=c.departure_s and c.departure_s + shift_s,
            )
            for c in like.calls
        )
    else:
        calls = tuple(map(_call, command.calls))
    return replace(like, number=command.train, calls=calls)


def _call(visit: commands.Visit) -> Call:
    arrival_s, departure_s = (None if time is None else time.timestamp() for time in (visit.arrival, visit.departure))
    dwell_s = min(departure_s - arrival_s, _ADDED_DWELL_S) if arrival_s and departure_s else _ADDED_DWELL_S
    return Call(
        station=visit.station,
        track=visit.track,
        stops=visit.stops,
        arrival_s=arrival_s,
        departure_s=departure_s,
        min_dwell_s=dwell_s * visit.stops,
    )


def _announced(train: Train, order: Order) -> Train:
    assert order.call is not None and isinstance(order.command, commands.Delay | commands.Dwell)
    (station, time_s), seconds = order.call, order.command.seconds
    there = [index for index, call in enumerate(train.calls[:-1]) if call.station == station]
    if not there:
        return train
    index = min(there, key=lambda index: abs(call_time_s(train.calls[index]) - time_s))
    call = train.calls[index]
    if isinstance(order.command, commands.Dwell):
        call = replace(call, min_dwell_s=seconds)
    else:
        call = replace(call, not_before_s=(call_time_s(call) or order.time_s) + seconds)
    return replace(train, calls=(*train.calls[:index], call, *train.calls[index + 1 :]))
