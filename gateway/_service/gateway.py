"""A ground with its recording and its state file. It has no socket and no clock.

Live service, simulation and replay all drive this one class. Whatever has to do with a disk is left to its `chores`,
so a full or locked one costs the recording or the journal, and never the advice.
"""

import logging
import math
import sqlite3
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import ParamSpec

from gateway._capture import Allowed, AnyNote, ClockSet, Commanded, Observed, Recorder, Rekeyed, Start, Step
from gateway._ground import (
    Address,
    Alike,
    Board,
    Command,
    Datagram,
    Delivery,
    Event,
    Ground,
    Health,
    Order,
    Outcome,
    Permit,
    Timetable,
    checkpoint,
    follow_clock,
    interpret,
    is_topic,
)
from gateway._priorities import Register, Regulator
from gateway._service.actuals import Actuals
from gateway._service.chores import Chore
from gateway._service.faults import Faults
from gateway._service.forecasts import Forecasts
from gateway._service.history import History
from gateway._service.keeper import Keeper
from gateway._service.recording import Recording
from gateway._service.traffic import Traffic
from gateway._sfera import Edge, Sessions
from gateway._store import Store, open_database
from ovm import Connection, Plan, Railway, Snapshot
from ovm._cycle import Planner

_P = ParamSpec("_P")
_log = logging.getLogger("ovm.gateway")
_JOURNAL = 1000
_TIDY_S = 60.0


class Gateway:
    """Times are whole milliseconds, as a recording has them. `listeners` are told of every event and order."""

    def __init__(self, ground: Ground, sessions: Sessions | None = None) -> None:
        self.ground = ground
        self.sfera = Edge(ground, sessions)
        self.traffic = Traffic()
        self.history = History()
        self.actuals = Actuals()
        self.planner = Planner()
        """For cycles in this process."""
        self.forecasts = Forecasts(ground)
        self.sources: dict[str, Health] = {}
        """The feeds, and those who post observations, by name."""
        self.board = Board(ground, lambda: self.regulator.priorities() if self.regulator else None)
        self.regulator: Regulator | None = None
        self.priorities_file: sqlite3.Connection | None = None
        """Where the priorities and ratings are kept. Without one, they last as long as the process."""
        self.listeners: list[Callable[[Event | Order], None]] = []
        self.journal: deque[Order] = deque(maxlen=_JOURNAL)
        self.keeper: Keeper | None = None
        self.recording: Recording | None = None
        self.faults = Faults()
        self.dropped = 0
        """Messages for the broker that waited too long."""
        self.unread = 0
        """Messages from the broker for which there was no room."""
        self._register: Register | None = None
        self._regulating = Chore("priorities", self._enter_priorities, self.faults)
        self._priorities_revision = 0
        self._timetable_s = 0.0
        self._tidied_s = 0.0

    @property
    def store(self) -> Store | None:
        return None if self.keeper is None else self.keeper.store

    @property
    def chores(self) -> list[Chore]:
        return [self._regulating, *(part.chore for part in (self.keeper, self.recording) if part is not None)]

    def restore(self, store: Store, now_s: float) -> None:
        """Takes up what a state file holds, and keeps that from now on."""
        self.keeper = Keeper(store, self.ground, self.forecasts, self.faults)
        orders = store.orders()
        self.journal.extend(orders)
        self.sfera = Edge(self.ground, self.keeper.restore(orders, now_s))
        for key in self.ground.tracker.fixes:
            self.actuals.restore(key, store.actuals_of(self.ground.railway.trains[key]))
        self.priorities_file = store.database
        self._register = Register(store.database)
        self.regulator = None

    def record(self, recorder: Recorder, local: Address, now_s: float, day: date | None = None) -> None:
        """Call between two cycles. `day` is the service day, if the timetable is of that one alone."""
        self.recording = Recording(recorder, local, day, self.faults)
        self._timetable_s = now_s
        self._start(self.recording, now_s)

    def receive(self, data: bytes, address: Address, now_s: float) -> list[Datagram]:
        by_broker = is_topic(address)
        hearing = self.sfera.hear(data, address[0], now_s) if by_broker else self.ground.hear(data, address, now_s)
        if self.keeper is not None and hearing.verdict == "accepted" and hearing.frame and not by_broker:
            self.keeper.cover(hearing.frame, now_s)
        self.traffic.heard(hearing, data, address, now_s)
        if self.recording is not None:
            self.recording.heard(data, address, hearing.verdict, now_s)
        if by_broker and self.sfera.changed:
            # A device that has been told of its session does not ask again.
            self._save([], [])
        return self._out(hearing.answers, now_s) if hearing.answers else hearing.answers

    def observe(self, delivery: Delivery, now_s: float) -> list[Outcome]:
        self._note(Observed(time_s=now_s, delivery=delivery))
        outcomes = self.ground.observe(delivery, now_s)
        self.settle(now_s, [])
        keys = dict.fromkeys(own.key for own in outcomes if own.key)
        self.forecasts.renew(keys, now_s)
        if self.keeper is not None:
            self.keeper.log([], keys, now_s)
        if (health := self.sources.get(delivery.source)) is not None:
            health.judge(outcomes)
            arrivals_s = (time_s for key in keys for time_s in self.forecasts.estimates[key].arrival_s[-1:].tolist())
            health.awaited_until_s = max([health.awaited_until_s, *arrivals_s])
        return outcomes

    def starts_recording(self, now_s: float) -> bool:
        """Whether the next cycle begins a new file. A file does not say who is untold, so tell them all first."""
        return self.recording is not None and self.recording.needs_new_file(now_s)

    def begin_cycle(self, now_s: float) -> tuple[Railway, Snapshot]:
        if self.recording is not None and self.recording.needs_new_file(now_s):
            self.recording.rotate(now_s)
            self._start(self.recording, now_s)
        self._note(Step(note="cycle", time_s=now_s))
        snapshot = self.sfera.completed(self.ground.snapshot(now_s))
        self.regulate(now_s, snapshot.connections)
        self.board.begun(snapshot)
        return self.ground.railway, snapshot

    def regulate(self, now_s: float, connections: Sequence[Connection] | None = None) -> None:
        """Brings the priorities up to date."""
        timetable = self.ground.timetable
        if timetable.book is None:
            self.regulator = None
            return
        if self._register is None:
            self._register = Register(self.priorities_file or open_database(":memory:"))
        if self.regulator is None or self.regulator.timetable.railway is not timetable.railway:
            self.regulator = Regulator(self.ground, timetable.book, self._register, now_s, self.regulator)
        self.regulator.review(now_s, timetable.connections if connections is None else connections)
        self._regulating.ask()
        if self._priorities_revision != self._register.revision:
            self._priorities_revision = self._register.revision
            self.board.searched_s = -math.inf

    def _enter_priorities(self) -> None:
        if self._register is not None:
            self._register.enter()

    def end_cycle(self, result: Plan | None, now_s: float) -> None:
        """None stands for a cycle that failed. Call `tell` afterwards, until `ground.untold` is empty."""
        self._note(Step(note="failed" if result is None else "plan", time_s=now_s))
        self.ground.adopt(result, now_s)
        if result is not None:
            self.ground.untold.extend(sorted(self.sfera.trains - set(self.ground.untold)))
        self.history.note(self.ground.tracker.fixes, now_s)

    def tell(self, now_s: float, most: int) -> list[Datagram]:
        self._note(Step(note="tell", time_s=now_s, count=most))
        ground = self.ground
        keys = [ground.untold[index] for index in range(min(most, len(ground.untold)))]
        datagrams = self._out([*ground.tell(most, now_s), *self.sfera.tell(keys, now_s)], now_s)
        self.settle(now_s, keys)
        return datagrams

    def cycle(self, now_s: float) -> list[Datagram]:
        """A whole cycle that takes no time, for a virtual clock."""
        self.end_cycle(self.planner.plan(*self.begin_cycle(now_s)), now_s)
        return self.tell(now_s, len(self.ground.untold))

    def interpret(self, command: Command, who: str, now_s: float) -> Order:
        """Changes nothing. Raises CommandError."""
        return interpret(command, who, now_s, self.ground, self.board)

    def command(self, command: Command, who: str, now_s: float) -> tuple[Order, list[Datagram]]:
        """For a caller that may wait. Raises CommandError, or sqlite3.Error if it cannot be journalled."""
        order = self.interpret(command, who, now_s)
        if self.store is not None:
            self.store.add(order)
        return order, self.obey(order, now_s)

    def obey(self, order: Order, now_s: float) -> list[Datagram]:
        self._note(Commanded(time_s=now_s, order=order))
        self.journal.append(order)
        if self.recording is not None and order.command.kind == "reload":
            # Other files make another timetable, so the cycles that follow belong in another recording.
            self.recording.outdated = True
        datagrams = self._out(self.ground.obey(order, now_s), now_s)
        self.board.obeyed(order)
        self.notify(self.listeners, order)
        self._save([], [])
        return datagrams

    def use(self, timetable: Timetable, timetable_s: float, alike: Alike | None = None) -> None:
        if timetable.railway is not self.ground.timetable.railway:
            self._timetable_s = timetable_s
            self._note(Step(note="timetable", time_s=timetable_s))
            self.ground.use(timetable, alike)
            self._renew_fleet()

    def _renew_fleet(self) -> None:
        """The next cycle begins with a new fleet, in which no train rests. A replay would, and must give the same."""
        if self.ground.plan is not None:
            self.ground.plan = self.ground.plan._with(_lineage=None)

    def permit(self, permits: Mapping[int, Permit] | None, now_s: float) -> None:
        self.ground.permit(permits)
        self._note(Rekeyed(time_s=now_s, allowed=self._allowed()))

    def clock_set(self, now_s: float, by_s: float) -> None:
        """The clock has jumped. Call it before anything else is done at the new time."""
        revived = tuple(order for order in self.ground.operations.lapsed if order.until_s > now_s)
        self.follow_clock(ClockSet(time_s=now_s, by_s=by_s, revived=revived))

    def follow_clock(self, jump: ClockSet) -> None:
        self._note(jump)
        follow_clock(self.ground, jump.time_s, jump.by_s, jump.revived)
        self.sfera.follow_clock(jump.time_s)
        self.board.searched_s = -math.inf
        self.history.forget_after(jump.time_s)
        self.forecasts.outdate()
        self._tidied_s = jump.time_s
        if self.keeper is not None:
            self.keeper.follow_clock(jump.time_s, jump.by_s)

    def settle(self, now_s: float, keys: list[str]) -> None:
        """Passes on the events so far, and saves them with the positions of some trains."""
        ground = self.ground
        events = [ground.events.popleft() for _ in range(len(ground.events))]
        self.actuals.see(events)
        for event in events:
            self.notify(self.listeners, event)
        if self.recording is not None:
            self.recording.chore.ask()
        try:
            self.forecasts.learn(events)
            self.forecasts.follow_units(keys, now_s)
            self.faults.end("forecast")
        except Exception as error:
            # Advice does not depend on forecasts, so it must not fail with them.
            self.faults.begin("forecast", error)
        if self.regulator is not None:
            self.regulator.see(events)
            if self.regulator.register.has_work:
                self._regulating.ask()
        if self.keeper is not None:
            self.keeper.log(events, [*keys, *sorted(ground.unlinked)], now_s)
        self._save(events, keys)
        if now_s > self._tidied_s + _TIDY_S:
            self._tidied_s = now_s
            self.faults.end("listener")
            self.forecasts.prune(now_s)
            self.actuals.prune(now_s)
            if self.keeper is not None:
                self.keeper.tidy(now_s)

    def notify(self, listeners: Iterable[Callable[_P, None]], *args: _P.args, **kwargs: _P.kwargs) -> None:
        """A listener that fails costs neither the advice nor the other listeners."""
        for listener in listeners:
            try:
                listener(*args, **kwargs)
            except Exception as error:
                if "listener" not in self.faults:
                    _log.exception("a listener failed")
                self.faults.begin("listener", error)

    def _save(self, events: list[Event], keys: list[str]) -> None:
        if self.keeper is not None:
            sessions = {topic: self.sfera.saved.by_topic.get(topic) for topic in self.sfera.changed}
            self.keeper.save(events, [*keys, *self.ground.unlinked], sessions)
        self.sfera.changed.clear()
        self.ground.unlinked.clear()

    def close(self, now_s: float) -> None:
        """Does all that is left to do, and waits for it."""
        for chore in self.chores:
            chore.attach()
        self.settle(now_s, list(self.ground.links.by_train))
        if self.recording is not None:
            Chore("recording", self.recording.recorder.close, self.faults).ask()
            self.recording = None
        if self.keeper is not None:
            self.keeper.close(now_s)

    def _out(self, datagrams: list[Datagram], now_s: float) -> list[Datagram]:
        for data, address in datagrams:
            self.traffic.said(data, address, now_s)
        if self.recording is not None:
            self.recording.said(datagrams, now_s)
        return datagrams

    def _allowed(self) -> Allowed:
        permits = self.ground.units.permits
        return None if permits is None else {unit: permit.trains for unit, permit in permits.items()}

    def _start(self, recording: Recording, now_s: float) -> None:
        self._renew_fleet()
        self._note(
            Start(
                time_s=now_s,
                timetable_s=self._timetable_s,
                day=recording.day,
                allowed=self._allowed(),
                state=checkpoint(self.ground),
                sessions=self.sfera.saved,
                unequipped=tuple(self.ground.timetable.unequipped),
            )
        )
        recording.chore.ask()

    def _note(self, note: AnyNote) -> None:
        if self.recording is not None:
            self.recording.recorder.note(note)
