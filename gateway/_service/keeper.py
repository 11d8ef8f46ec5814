"""Puts a ground into its state file as it goes along, and takes it out again after a restart."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from gateway._ground import FIRST_SFERA_UNIT, MAX_AHEAD_S, Event, Fix, Ground, Order, first_seen
from gateway._logbook import KEPT_S, Logbook
from gateway._service.chores import Chore
from gateway._service.faults import Faults
from gateway._service.forecasts import Forecasts
from gateway._service.observed import keep_observed, restore_observed
from gateway._sfera import Feed, Session, Sessions
from gateway._store import EVERY_UNIT, LEASE_S, PLANS_SENT, Store, lateness_of, lessons_of
from gateway._wire import Frame

_PLANS_KEPT_S = 1800.0
_DOUBTED_S = 3600.0


class Keeper:
    """Only `restore` reads the file. All writing is left to `chore`."""

    def __init__(self, store: Store, ground: Ground, forecasts: Forecasts, faults: Faults) -> None:
        self.store = store
        self.chore = Chore("state file", self._write, faults)
        self._ground = ground
        self._forecasts = forecasts
        self._faults = faults
        self._logbook = Logbook(ground, forecasts.published, store.keep_page)
        self._saved_lateness = ground.lateness
        self._prune_s: float | None = None
        self._spared_until_s = 0.0

    def restore(self, orders: Sequence[Order], now_s: float) -> Sessions:
        """Takes up the commands, marks and positions, and gives the SFERA sessions."""
        store = self.store
        ground = self._ground
        operations = ground.operations
        for order in orders:
            operations.enter(order)
        operations.last_id = max(operations.last_id, store.last_id("commands"))
        operations.expire(now_s)
        operations.diversions = dict(store.diversions.saved)
        ground.derive()
        ground.units.floor_s = store.marks[EVERY_UNIT]
        ground.units.last_plan_s = max(store.marks[PLANS_SENT] + LEASE_S, 0.0)
        ground.units.known |= {
            unit: ground.units.newcomer(time_s, now_s) for unit, time_s in store.marks.items() if unit >= 0
        }
        for key, state in store.positions().items():
            if key in ground.railway.trains and state.time_s <= now_s + MAX_AHEAD_S:
                state = replace(state, run_m=ground.tracker.atlas.actual_m(key, state.run_m))
                progress = first_seen(ground.railway.trains[key], ground.railway.paths[key], state)
                ground.tracker.fixes[key] = Fix(state=state, progress=progress, binding=False)
        ground.endings.ended = dict(store.endings.saved)
        ground.endings.prune()
        lessons = store.lessons()
        self._forecasts.experience.restore(lessons)
        ground.lateness = self._saved_lateness = lateness_of(lessons)
        self._forecasts.renew(restore_observed(ground, store, now_s), now_s)
        self._logbook.restore(store.pages(now_s - KEPT_S))
        return self._sessions(now_s)

    def _sessions(self, now_s: float) -> Sessions:
        trains = self._ground.railway.trains
        sessions = self.store.sessions()
        next_unit = max((session.unit + 1 for session in sessions.values()), default=FIRST_SFERA_UNIT)
        plans = self.store.last_plans(now_s - _PLANS_KEPT_S) if sessions else {}
        connected = (trains[session.key] for session in sessions.values() if session.key in trains)
        feeds = {
            train.key: Feed(again_s=now_s, targets=plans.get((train.number, train.day), ())) for train in connected
        }
        return Sessions(by_topic=sessions, feeds=feeds, next_unit=next_unit)

    def cover(self, frame: Frame, now_s: float) -> None:
        """So that an accepted frame cannot be replayed after a restart."""
        if self.store.cover(frame.unit, frame.time_s, now_s):
            self.chore.ask()

    def doubt_clock(self, now_s: float) -> None:
        """A clock that is years ahead would have every row deleted. So none is, until it has had time to be set."""
        self._spared_until_s = now_s + _DOUBTED_S
        self._prune_s = None

    def follow_clock(self, now_s: float, by_s: float) -> None:
        self.doubt_clock(now_s)
        for unit, time_s in list(self.store.marks.items()):
            if by_s < 0 and unit != PLANS_SENT and time_s > now_s:
                self.store.mark(unit, now_s)
        self.chore.ask()

    def log(self, events: Iterable[Event], keys: Iterable[str], now_s: float) -> None:
        """Brings the logbook up to date with the events, and with what is new of some trains."""
        self._in_logbook(lambda: self._logbook.note(events, keys, now_s))

    def _in_logbook(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            # Advice does not depend on the logbook, so it must not fail with it.
            self._faults.begin("logbook", error)

    def save(self, events: list[Event], keys: Sequence[str], sessions: Mapping[str, Session | None]) -> None:
        """With the positions of some trains, which are stored along the timetable's path."""
        store = self.store
        ground = self._ground
        fixes = ground.tracker.fixes
        states = {key: fixes[key].state for key in keys if key in fixes}
        for key in states.keys() & ground.operations.rerouted.keys():
            states[key] = replace(states[key], run_m=ground.tracker.atlas.planned_m(key, states[key].run_m))
        store.keep(events, states, sessions)
        store.diversions.keep(ground.operations.diversions)
        store.endings.keep(ground.endings.ended)
        if ground.units.last_plan_s > max(store.marks[PLANS_SENT], 0.0):
            store.mark(PLANS_SENT, ground.units.last_plan_s)
        if store.writer.has_work:
            self.chore.ask()

    def tidy(self, now_s: float) -> None:
        """Saves what has been learnt and observed, and deletes what is too old to keep."""
        store = self.store
        store.keep_lessons(self._forecasts.experience.lessons())
        store.keep_lessons(lessons_of(self._ground.lateness, self._saved_lateness))
        self._saved_lateness = self._ground.lateness
        keep_observed(self._ground, store, now_s)
        self._faults.end("logbook")
        self._in_logbook(lambda: self._logbook.tidy(now_s))
        store.drop_old_marks()
        self._prune_s = now_s if now_s >= self._spared_until_s else None
        self.chore.ask()

    def close(self, now_s: float) -> None:
        self._in_logbook(lambda: self._logbook.close(now_s))
        self.tidy(now_s)
        self.store.close()

    def _write(self) -> None:
        self.store.write()
        if (obstacle := self.store.writer.obstacle) is not None:
            raise obstacle.with_traceback(None)
        if (prune_s := self._prune_s) is not None:
            self.store.prune(prune_s)
            self._prune_s = None
