"""The railway as it is run today. Each train is built up in layers:

planned     the timetable's train, or one that a command has added
decided     with the accepted routes and the dispatcher's changes, in the order of their commands
routed      with the diversion that its reports have shown, and at the platform where its vehicles are
announced   with delays and dwells
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from gateway._ground import commands
from gateway._ground.calls import call_at, call_time_s
from gateway._ground.changes import changed
from gateway._ground.commands import Order
from gateway._ground.extras import added_train
from gateway._ground.followers import followers
from ovm import Call, Closure, Measures, Path, Railway, Restriction, Train
from ovm._dispatch import onward_train, with_connections
from ovm._railway import Stop, with_call

MAX_ORDERS = 10_000


class Operations:
    """Call `derive` after changing `timetable`, `orders` or `diversions`."""

    def __init__(self, timetable: Railway, standing: Sequence[Closure | Restriction]) -> None:
        self.timetable = self.railway = timetable
        self.standing = standing
        self.orders: dict[int, Order] = {}
        self.lapsed: deque[Order] = deque(maxlen=MAX_ORDERS)
        """Those that have run out last. The clock by which they did may turn out to be wrong."""
        self.last_id = 0
        self.diversions: dict[str, tuple[Call, ...]] = {}
        """What reports have shown. Each includes what had been decided for its train."""
        self.derive()

    def enter(self, order: Order) -> None:
        self.last_id = max(self.last_id, order.id)
        if isinstance(order.command, commands.Withdraw):
            if (withdrawn := self.orders.pop(order.command.id, None)) is not None:
                self._take_back(withdrawn)
            # It may have run out while its withdrawal was being journalled, and a clock set back must not revive it.
            self.lapsed = deque((own for own in self.lapsed if own.id != order.command.id), MAX_ORDERS)
        elif not isinstance(order.command, commands.Reload):
            self.orders[order.id] = order
            for key in order.routes:
                self.diversions.pop(key, None)
            for change in order.changes:
                if change.key in self.diversions:
                    diverted = replace(self.planned(change.key), calls=self.diversions[change.key])
                    self.diversions[change.key] = changed(self.timetable, diverted, change).calls

    def _take_back(self, order: Order) -> None:
        """A diversion that has a withdrawn change in it goes too. The train's next report shows it again."""
        for key, calls in order.routes.items():
            if self.diversions.get(key) == calls:
                del self.diversions[key]
        for change in order.changes:
            self.diversions.pop(change.key, None)

    def expire(self, now_s: float) -> bool:
        """Whether any order has ended."""
        ended = [order for order in self.orders.values() if order.until_s <= now_s]
        for order in ended:
            self.lapsed.append(self.orders.pop(order.id))
        return bool(ended)

    def revive(self, orders: Iterable[Order]) -> None:
        self.orders = dict(sorted((self.orders | {order.id: order for order in orders}).items()))
        self.lapsed = deque((order for order in self.lapsed if order.id not in self.orders), MAX_ORDERS)

    def planned(self, key: str) -> Train:
        return self._added.get(key) or self.timetable.trains[key]

    def decided(self, orders: Iterable[Order]) -> dict[str, Train]:
        """The trains that these orders change. A change that leaves a train no path is passed over."""
        trains: dict[str, Train] = {}
        for order in orders:
            for key, calls in order.routes.items():
                if self._knows(key):
                    self._try(trains, replace(trains.get(key) or self.planned(key), calls=calls))
            for change in order.changes:
                if self._knows(change.key):
                    train = trains.get(change.key) or self.planned(change.key)
                    self._try(trains, changed(self.timetable, train, change))
        return trains

    def routed(self, key: str) -> Train:
        return self.rerouted.get(key) or self.planned(key)

    def derive(self) -> None:
        self._read_orders()
        decided = self.decided(self.orders.values())
        self.rerouted = dict(decided)
        """The trains that do not run as planned, without their announcements."""
        for key, calls in list(self.diversions.items()):
            if not (self._knows(key) and self._try(self.rerouted, replace(self.routed(key), calls=calls))):
                del self.diversions[key]
        self.diverted = {*self.diversions, *(key for order in self.orders.values() for key in order.routes)}
        """Those of them that a report or an accepted proposal has taken off their path."""
        moved: dict[str, Train] = {}
        if self.rerouted and any(train._takes for train in (*self.rerouted.values(), *self.timetable.trains.values())):
            railway = self._railway_with(self._added | self.rerouted)
            moved = followers(railway, self.rerouted.keys(), set(self._placed()))
        self.rerouted |= moved
        told = decided | {key: train for key, train in moved.items() if key not in self.diversions}
        self.measures = self._measures(told)
        """All that the dispatcher has decided, and that is still in force."""
        trains = self._added | self.rerouted
        for order in self.orders.values():
            if order.call is not None and self._knows(order.key):
                trains[order.key] = _announced(trains.get(order.key) or self.planned(order.key), order)
        self.railway = self._railway_with(trains)

    def _knows(self, key: str) -> bool:
        return key in self.timetable.trains or key in self._added

    def _try(self, trains: dict[str, Train], train: Train) -> bool:
        has_path = isinstance(self.timetable._path(train), Path)
        if has_path:
            trains[train.key] = train
        return has_path

    def _read_orders(self) -> None:
        works = list(self.standing)
        self._added: dict[str, Train] = {}
        self.cancelled: set[str] = set()
        self.withheld: set[str] = set()
        self.halted_s: dict[str, float] = {}
        for order in self.orders.values():
            match command := order.command:
                case commands.AddTrain() if (train := added_train(self.timetable, command)) is not None:
                    self._added[train.key] = train
                case commands.CancelTrain():
                    self.cancelled.add(order.key)
                case commands.WithholdAdvice():
                    self.withheld.add(order.key)
                case commands.Halt():
                    self.halted_s[order.key] = order.until_s
                case commands.CloseTrack() | commands.RestrictSpeed():
                    works.append(works_of(command))
            for part in order.measures.onward if order.measures else ():
                if self._knows(part.of):
                    onward = onward_train(self.planned(part.of), part)
                    self._added[onward.key] = onward
        self.closures = tuple(work for work in works if isinstance(work, Closure))
        self.restrictions = tuple(work for work in works if isinstance(work, Restriction))

    def _placed(self) -> Iterator[Stop]:
        """The stops whose track a command has named, or a report has shown."""
        for order in self.orders.values():
            for change in order.changes:
                if change.kind == "platform" and change.key in self.rerouted:
                    index = call_at(self.rerouted[change.key], change.station, change.time_s)
                    if index is not None:
                        yield Stop(change.key, index)
        for key, calls in self.diversions.items():
            for index, call in enumerate(calls):
                if index == 0 or (call.head is not None and call.head.track != call.track):
                    yield Stop(key, index)

    def _measures(self, trains: Mapping[str, Train]) -> Measures:
        every = [order.measures for order in self.orders.values() if order.measures is not None]
        changes = (change for order in self.orders.values() for change in order.changes)
        return Measures(
            decisions=tuple(decision for own in every for decision in own.decisions),
            routes={key: train.calls for key, train in trains.items() if train.calls != self.planned(key).calls},
            connections=with_connections((), [connection for own in every for connection in own.connections]),
            onward=tuple(part for own in every for part in own.onward),
            called_up=tuple(change.key for change in changes if change.kind == "call up"),
        )

    def _railway_with(self, trains: Mapping[str, Train]) -> Railway:
        if not (trains or self.cancelled):
            return self.timetable
        # A train that is as before stays the same object, and so keeps what has been computed for it.
        same_line = self.railway.infrastructure is self.timetable.infrastructure
        before = self.railway if same_line else self.timetable
        kept = {key: before.trains[key] if before.trains.get(key) == new else new for key, new in trains.items()}
        every = {**self.timetable.trains, **kept}
        return before.with_trains(train for key, train in every.items() if key not in self.cancelled)


def works_of(command: commands.CloseTrack | commands.RestrictSpeed) -> Closure | Restriction:
    assert command.from_m is not None and command.to_m is not None and command.start is not None
    from_m = command.from_m
    to_m = command.to_m
    start_s = command.start.timestamp()
    end_s = command.end.timestamp()
    if isinstance(command, commands.CloseTrack):
        return Closure(track=command.track, from_m=from_m, to_m=to_m, start_s=start_s, end_s=end_s)
    speed_mps = command.speed_kmh / 3.6
    return Restriction(track=command.track, from_m=from_m, to_m=to_m, start_s=start_s, end_s=end_s, speed_mps=speed_mps)


def _announced(train: Train, order: Order) -> Train:
    """As it was, if the train no longer leaves a stop there."""
    assert order.call is not None and isinstance(order.command, commands.Delay | commands.Dwell)
    index = call_at(train, *order.call)
    if index is None or index == len(train.calls) - 1 or (index > 0 and not train.calls[index].stops):
        return train
    call = train.calls[index]
    seconds = order.command.seconds
    if isinstance(order.command, commands.Dwell):
        return with_call(train, index, replace(call, min_dwell_s=seconds))
    return with_call(train, index, replace(call, not_before_s=(call_time_s(call) or order.time_s) + seconds))
