"""A ground with its recording and its state file. It has no socket and no clock.

Live service, simulation and replay all drive this one class. A full disk costs the recording or the journal,
and never the advice.
"""

import logging
import math
import sqlite3
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date

from gateway._capture import Allowed, AnyNote, Commanded, Observed, Recorder, Rekeyed, Start, Step
from gateway._ground import (
    FIRST_SFERA_UNIT,
    MAX_AHEAD_S,
    Address,
    Board,
    Command,
    Datagram,
    Delivery,
    Event,
    Fix,
    Ground,
    Health,
    Order,
    Outcome,
    Permit,
    RuleError,
    Timetable,
    Unit,
    checkpoint,
    first_seen,
    interpret,
    is_topic,
)
from gateway._priorities import Regulator
from gateway._service.forecasts import Forecasts
from gateway._service.history import History
from gateway._service.observed import keep_observed, restore_observed
from gateway._service.traffic import Traffic
from gateway._sfera import Edge, Feed, Sessions
from gateway._store import EVERY_UNIT, Store, lateness_of, lessons_of, open_database
from ovm import Connection, Plan, Railway, Snapshot
from ovm._cycle import Planner

_log = logging.getLogger("ovm.gateway")
_JOURNAL = 1000
_PRUNE_S = 60.0
_PLANS_KEPT_S = 1800.0


class Gateway:
    """Times are whole milliseconds, as a recording has them. `listeners` are told of every event and order."""

    def __init__(self, ground: Ground, sessions: Sessions | None = None) -> None:
        self.ground = ground
        self.sfera = Edge(ground, sessions)
        self.traffic = Traffic()
        self.history = History()
        self.planner = Planner()
        """For cycles in this process."""
        self.forecasts = Forecasts(ground)
        self.sources: dict[str, Health] = {}
        """The feeds, and those who post observations, by name."""
        self.board = Board(ground, lambda: self.regulator.priorities() if self.regulator else None)
        self.regulator: Regulator | None = None
        self.priorities_file: sqlite3.Connection | None = None
        """Where the priorities and ratings are kept while there is no store."""
        self.listeners: list[Callable[[Event | Order], None]] = []
        self.journal: deque[Order] = deque(maxlen=_JOURNAL)
        self.store: Store | None = None
        self.faults: dict[str, str] = {}
        """What is wrong with the recording, the state file, the rules for priorities or the broker."""
        self.dropped = 0
        """Messages for the broker that waited too long."""
        self._recorder: Recorder | None = None
        self._local: Address = ("127.0.0.1", 0)
        self._day: date | None = None
        self._timetable_s = self._pruned_s = 0.0
        self._rotate = False
        self._saved_lateness = ground.lateness

    def restore(self, store: Store, now_s: float) -> None:
        """Takes up the commands, marks, positions and sessions of a state file, and keeps it from now on."""
        self.store = store
        ground = self.ground
        for order in store.orders():
            self.journal.append(order)
            ground.operations.enter(order)
        ground.operations.last_id = max(ground.operations.last_id, store.last_order())
        ground.operations.expire(now_s)
        ground.operations.diversions = dict(store.diversions.saved)
        ground.derive()
        ground.units.floor_s = store.marks[EVERY_UNIT]
        ground.units.known = {unit: Unit(newest_s=time_s) for unit, time_s in store.marks.items() if unit != EVERY_UNIT}
        for key, state in store.positions().items():
            if key in ground.railway.trains and state.time_s <= now_s + MAX_AHEAD_S:
                state = replace(state, run_m=ground.tracker.atlas.actual_m(key, state.run_m))
                progress = first_seen(ground.railway.trains[key], ground.railway.paths[key], state)
                ground.tracker.fixes[key] = Fix(state=state, progress=progress, binding=False)
        ground.endings.ended = dict(store.endings.saved)
        ground.endings.prune()
        lessons = store.lessons()
        self.forecasts.experience.restore(lessons)
        ground.lateness = self._saved_lateness = lateness_of(lessons)
        self.forecasts.renew(restore_observed(ground, store, now_s), now_s)
        sessions = store.sessions()
        next_unit = max((session.unit + 1 for session in sessions.values()), default=FIRST_SFERA_UNIT)
        trains = (ground.railway.trains[s.key] for s in sessions.values() if s.key in ground.railway.trains)
        plans = store.last_plans(now_s - _PLANS_KEPT_S) if sessions else {}
        feeds = {train.key: Feed(again_s=now_s, targets=plans.get((train.number, train.day), ())) for train in trains}
        self.sfera = Edge(ground, Sessions(by_topic=sessions, feeds=feeds, next_unit=next_unit))
        self.regulate(now_s)

    def record(self, recorder: Recorder, local: Address, now_s: float, day: date | None = None) -> None:
        """Call between two cycles. `day` is the service day, if the timetable is of that one alone."""
        self._recorder = recorder
        self._local = local
        self._timetable_s = now_s
        self._day = day
        self._start(now_s)

    def receive(self, data: bytes, address: Address, now_s: float) -> list[Datagram]:
        by_broker = is_topic(address)
        hearing = self.sfera.hear(data, address[0], now_s) if by_broker else self.ground.hear(data, address, now_s)
        accepted = hearing.verdict == "accepted"
        if accepted and not by_broker and self.store is not None and hearing.frame is not None:
            try:
                self.store.cover(hearing.frame.unit, hearing.frame.time_s, now_s)
            except sqlite3.Error as error:
                self._fault("state file", error)
        self.traffic.heard(hearing, data, address, now_s)
        if self._recorder is not None:
            comment = "" if accepted else hearing.verdict
            self._write(lambda recorder: recorder.datagram(now_s, address, self._local, data, True, comment))
        return self._out(hearing.answers, now_s) if hearing.answers else hearing.answers

    def observe(self, delivery: Delivery, now_s: float) -> list[Outcome]:
        self._note(Observed(time_s=now_s, delivery=delivery))
        outcomes = self.ground.observe(delivery, now_s)
        self.settle(now_s, [])
        keys = dict.fromkeys(own.key for own in outcomes if own.key)
        self.forecasts.renew(keys, now_s)
        if (health := self.sources.get(delivery.source)) is not None:
            health.judge(outcomes)
            arrivals_s = (time_s for key in keys for time_s in self.forecasts.estimates[key].arrival_s[-1:].tolist())
            health.awaited_until_s = max([health.awaited_until_s, *arrivals_s])
        return outcomes

    @property
    def starts_recording(self) -> bool:
        """Whether the next cycle begins a new file. A file does not say who is untold, so tell them all first."""
        return self._recorder is not None and (self._recorder.full or self._rotate)

    def begin_cycle(self, now_s: float) -> tuple[Railway, Snapshot]:
        if self.starts_recording:
            self._rotate = False
            self._write(Recorder.rotate)
            self._start(now_s)
        self._note(Step(note="cycle", time_s=now_s))
        snapshot = self.sfera.completed(self.ground.snapshot(now_s))
        self.regulate(now_s, snapshot.connections)
        self.board.begun(snapshot)
        return self.ground.railway, snapshot

    def regulate(self, now_s: float, connections: Sequence[Connection] | None = None) -> None:
        """Brings the priorities up to date. Without a state file they last as long as the process."""
        if (book := (timetable := self.ground.timetable).book) is None:
            self.regulator = None
            return
        try:
            old = self.regulator
            if old is None or old.timetable.railway is not timetable.railway:
                database = self.store.database if self.store else self.priorities_file
                if database is None:
                    database = self.priorities_file = open_database(":memory:")
                self.regulator = Regulator(self.ground, book, database, now_s, old)
            assert self.regulator is not None
            if self.regulator.review(now_s, timetable.connections if connections is None else connections):
                self.board.searched_s = -math.inf
            self.faults.pop("priorities", None)
            if fault := self.regulator.fault:
                raise RuleError(fault)
        except (sqlite3.Error, RuleError) as error:
            self._fault("priorities", error)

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

    def command(self, command: Command, who: str, now_s: float) -> tuple[Order, list[Datagram]]:
        """Raises CommandError, or sqlite3.Error if it cannot be journalled. Then nothing has changed."""
        order = interpret(command, who, now_s, self.ground, self.board)
        if self.store is not None:
            self.store.add(order)
        datagrams = self.obey(order, now_s)
        # A saved diversion that lacked the command would undo it after a crash.
        self._save(now_s, [], [])
        return order, datagrams

    def obey(self, order: Order, now_s: float) -> list[Datagram]:
        self._note(Commanded(time_s=now_s, order=order))
        self.journal.append(order)
        # Other files make another timetable, so the cycles that follow belong in another recording.
        self._rotate |= order.command.kind == "reload"
        datagrams = self._out(self.ground.obey(order, now_s), now_s)
        self.board.obeyed(order)
        for listener in self.listeners:
            listener(order)
        return datagrams

    def use(self, timetable: Timetable, timetable_s: float) -> None:
        if timetable.railway is not self.ground.timetable.railway:
            self._timetable_s = timetable_s
            self._note(Step(note="timetable", time_s=timetable_s))
            self.ground.use(timetable)
            self._renew_fleet()

    def _renew_fleet(self) -> None:
        """The next cycle begins with a new fleet, in which no train rests. A replay would, and must give the same."""
        if self.ground.plan is not None:
            self.ground.plan = self.ground.plan._with(_lineage=None)

    def permit(self, permits: Mapping[int, Permit] | None, now_s: float) -> None:
        self.ground.permit(permits)
        self._note(Rekeyed(time_s=now_s, allowed=self._allowed()))

    def settle(self, now_s: float, keys: list[str]) -> None:
        """Passes on the events so far, and saves them with the positions of some trains."""
        ground = self.ground
        events = [ground.events.popleft() for _ in range(len(ground.events))]
        for event in events:
            for listener in self.listeners:
                listener(event)
        self._write(Recorder.flush)
        try:
            self.forecasts.learn(events)
            self.forecasts.follow_units(keys, now_s)
            self.faults.pop("forecast", None)
        except Exception as error:
            # Advice does not depend on forecasts, so it must not fail with them.
            self._fault("forecast", error)
        if self.regulator is not None:
            try:
                self.regulator.see(events)
            except sqlite3.Error as error:
                self._fault("priorities", error)
        self._save(now_s, events, keys)
        if now_s > self._pruned_s + _PRUNE_S:
            self._pruned_s = now_s
            self.forecasts.prune(now_s)
            self._tidy(now_s)

    def _tidy(self, now_s: float) -> None:
        """Saves what has been learnt and observed, and deletes what is too old to keep."""
        if self.store is not None:
            try:
                self.store.keep_lessons(self.forecasts.experience.lessons())
                self.store.keep_lessons(lessons_of(self.ground.lateness, self._saved_lateness))
                self._saved_lateness = self.ground.lateness
                keep_observed(self.ground, self.store, now_s)
                self.store.prune(now_s)
            except sqlite3.Error as error:
                self._fault("state file", error)

    def _save(self, now_s: float, events: list[Event], keys: list[str]) -> None:
        ground = self.ground
        if self.store is None:
            self.sfera.changed.clear()
            ground.unlinked.clear()
            return
        fixes = ground.tracker.fixes
        atlas = ground.tracker.atlas
        states = {key: fixes[key].state for key in (*keys, *ground.unlinked) if key in fixes}
        states |= {
            k: replace(s, run_m=atlas.planned_m(k, s.run_m))
            for k, s in states.items()
            if k in ground.operations.rerouted
        }
        try:
            self.store.keep(
                events, states, {topic: self.sfera.saved.by_topic.get(topic) for topic in self.sfera.changed}
            )
            self.sfera.changed.clear()
            ground.unlinked.clear()
            self.store.diversions.keep(ground.operations.diversions)
            self.store.endings.keep(ground.endings.ended)
            self.faults.pop("state file", None)
        except sqlite3.Error as error:
            self._fault("state file", error)

    def close(self, now_s: float) -> None:
        self.settle(now_s, list(self.ground.links.by_train))
        self._tidy(now_s)
        self._write(Recorder.close)
        self._recorder = None
        if self.store is not None:
            self.store.close()

    def _out(self, datagrams: list[Datagram], now_s: float) -> list[Datagram]:
        def write(recorder: Recorder) -> None:
            for data, address in datagrams:
                recorder.datagram(now_s, self._local, address, data, False)

        for data, address in datagrams:
            self.traffic.said(data, address, now_s)
        self._write(write)
        return datagrams

    def _allowed(self) -> Allowed:
        permits = self.ground.units.permits
        return None if permits is None else {unit: permit.trains for unit, permit in permits.items()}

    def _start(self, now_s: float) -> None:
        self._renew_fleet()
        state = checkpoint(self.ground)
        self._note(
            Start(
                time_s=now_s,
                timetable_s=self._timetable_s,
                day=self._day,
                allowed=self._allowed(),
                state=state,
                sessions=self.sfera.saved,
                unequipped=tuple(self.ground.timetable.unequipped),
            )
        )
        self._write(Recorder.flush)

    def _note(self, note: AnyNote) -> None:
        self._write(lambda recorder: recorder.note(note))

    def _write(self, action: Callable[[Recorder], None]) -> None:
        if self._recorder is not None:
            try:
                action(self._recorder)
            except OSError as error:
                self._recorder = None
                self._fault("recording", error)

    def _fault(self, what: str, error: Exception) -> None:
        if what not in self.faults:
            _log.error(fault_text(what), extra={"fields": {"cause": str(error)}})
        self.faults[what] = str(error)


def fault_text(what: str) -> str:
    texts = {
        "priorities": "the priorities are not kept up to date",
        "broker": "the SFERA broker cannot be reached",
        "forecast": "a forecast cannot be made",
    }
    return texts.get(what, f"the {what} cannot be written")
