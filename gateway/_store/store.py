"""What a gateway keeps across a restart, as the rows of the state file."""

import json
import math
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from gateway._ground import Event, Fix, NewPlan, Order, Passage, Succession
from gateway._logbook import Page
from gateway._sfera import Session
from gateway._store.mirror import Mirror
from gateway._store.schema import (
    Connect,
    StateFileBusyError,
    StateFileError,
    connect,
    is_locked,
    open_database,
    transaction,
)
from gateway._store.writer import Writer
from ovm import Call, Reason, Target, Train, TrainState
from ovm._experience import Lesson

LEASE_S = 1.0
"""A time mark is saved this far ahead of its use. After a restart, frames up to the mark are not heard."""
EVERY_UNIT = -1
PLANS_SENT = -2
"""The mark with this number is for the frames that we have sent."""
_PRUNED_ROWS = 5000
_POSITIONS_KEPT_S = 86_400.0
_AGES = {
    "plans": "time_s",
    "actuals": "time_s",
    "logbook": "time_s",
    "ratings": "time_s",
    "commands": "until_s",
    "alarms": "ended_s",
    "positions": "time_s",
}
_SESSION = TypeAdapter(Session)
_ORDER = TypeAdapter(Order)


class StoredAlarm(NamedTuple):
    """`trains` are keys, and `about` is what else tells it from others of its kind, such as a feed's name."""

    id: int
    time_s: float
    kind: str
    trains: tuple[str, ...]
    about: str
    text: str
    acknowledged_by: str | None
    ended_s: float | None


class StoredActual(NamedTuple):
    call: int
    station: str
    what: str
    time_s: float


class Store:
    """`cover`, `mark` and the methods that `keep` wait for nothing, and `write` brings their rows to the disk.

    Those that read are for the start. `database` is a connection of its own, for the priorities.
    """

    def __init__(self, path: Path, retention_s: float, connect: Connect = connect) -> None:
        with ExitStack() as stack:
            self.database = stack.enter_context(closing(open_database(path, connect)))
            try:
                lock = stack.enter_context(closing(connect(f"{path}.lock", 1.0)))
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            except sqlite3.Error as error:
                if not is_locked(error):
                    raise StateFileError(f"{path}.lock cannot be used: {error}; check its folder's rights") from error
                text = "another gateway is using it; stop that one, or choose another name"
                raise StateFileBusyError(text) from error
            self.writer = writer = stack.enter_context(closing(Writer(path, connect)))
            writer.take_up()
            self._connections = stack.pop_all()
        self._retention_s = retention_s
        self.diversions = Mirror(writer, "diversions", TypeAdapter(tuple[Call, ...]))
        self.endings = Mirror(writer, "endings", TypeAdapter(Succession))
        self.observed = Mirror(writer, "observed", TypeAdapter(Fix))
        self.cancelled = Mirror(writer, "cancelled", TypeAdapter(str))
        self.marks: dict[int, float] = {EVERY_UNIT: -math.inf, PLANS_SENT: -math.inf}
        """No frame later than its unit's mark, and later than the mark for every unit, has been accepted."""
        self.marks |= dict(writer.rows("marks"))

    def close(self) -> None:
        """What has not been written is lost."""
        self._connections.close()

    def write(self, durable: bool = False) -> None:
        """Raises sqlite3.Error, and then keeps the rows for the next try."""
        self.writer.write(durable)

    def add(self, order: Order) -> None:
        """Writes, and has the command on the disk before it returns. Raises sqlite3.Error."""
        row = order.id, order.time_s, order.until_s, order.who, order.text, _ORDER.dump_json(order).decode()
        self.writer.write(durable=True, command=row)

    def cover(self, unit: int, time_s: float, now_s: float) -> bool:
        """For an accepted frame. Gives whether a mark has moved.

        Only a unit whose clock is ahead of ours needs a mark of its own.
        """
        if time_s <= self.marks[EVERY_UNIT] or time_s <= self.marks.get(unit, -math.inf):
            return False
        if time_s <= now_s + LEASE_S:
            self.mark(EVERY_UNIT, now_s + LEASE_S)
        else:
            self.mark(unit, time_s + LEASE_S)
        return True

    def mark(self, unit: int, time_s: float) -> None:
        self.marks[unit] = time_s
        self.writer.put("marks", (unit, time_s))

    def drop_old_marks(self) -> None:
        floor_s = self.marks[EVERY_UNIT]
        for unit in [unit for unit, time_s in self.marks.items() if unit >= 0 and time_s < floor_s]:
            del self.marks[unit]
            self.writer.delete("marks", unit)

    def orders(self) -> list[Order]:
        orders = (_ORDER.validate_json(text) for *_, text in self.writer.rows("commands"))
        return sorted(orders, key=lambda order: order.id)

    def last_id(self, table: str) -> int:
        """The highest that a row of `commands` or `alarms` has ever had."""
        used = self.database.execute("SELECT seq FROM sqlite_sequence WHERE name = ?", (table,)).fetchall()
        return max((int(number) for number, *_ in (*used, *self.writer.rows(table, "0"))), default=0)

    def alarms(self) -> list[StoredAlarm]:
        """Those that have not ended."""
        alarms = (
            StoredAlarm(number, time_s, kind, tuple(json.loads(trains)), *rest)
            for number, time_s, kind, trains, *rest in self.writer.rows("alarms", "ended_s IS NULL")
        )
        return sorted(alarm for alarm in alarms if alarm.ended_s is None)

    def keep_alarm(self, alarm: StoredAlarm) -> None:
        row = {**alarm._asdict(), "trains": json.dumps(alarm.trains)}
        self.writer.put("alarms", tuple(row.values()))

    def positions(self) -> dict[str, TrainState]:
        return {
            key: TrainState(time_s=time_s, run_m=run_m, speed_mps=speed_mps, accuracy_m=accuracy_m)
            for key, time_s, run_m, speed_mps, accuracy_m in self.writer.rows("positions")
        }

    def actuals_of(self, train: Train) -> list[StoredActual]:
        rows = self.writer.rows("actuals", "day = ? AND train = ?", train.day, train.number)
        return [
            StoredActual(call, station, what, time_s)
            for number, day, _, call, station, what, time_s, *_ in rows
            if (number, day) == (train.number, train.day)
        ]

    def sessions(self) -> dict[str, Session]:
        return {topic: _SESSION.validate_json(text) for topic, text in self.writer.rows("sessions")}

    def last_plans(self, since_s: float) -> dict[tuple[str, str], tuple[Target, ...]]:
        """By train number and day."""
        rows = sorted(self.writer.rows("plans", "time_s > ?", since_s))
        texts = {(train, day): text for time_s, train, day, _, text in rows if time_s > since_s}
        return {
            name: tuple(
                Target(run_m=run_m, time_s=time_s, time_bound=bound, binding=binding, reason=Reason(reason))
                for run_m, time_s, bound, binding, reason in json.loads(text)
            )
            for name, text in texts.items()
        }

    def keep(
        self, events: Iterable[Event], positions: Mapping[str, TrainState], sessions: Mapping[str, Session | None]
    ) -> None:
        """A session that is None has ended."""
        writer = self.writer
        for topic, session in sessions.items():
            if session is None:
                writer.delete("sessions", topic)
            else:
                writer.put("sessions", (topic, _SESSION.dump_json(session).decode()))
        for event in events:
            train = event.train
            if isinstance(event, NewPlan):
                points = [[t.run_m, t.time_s, t.time_bound, t.binding, int(t.reason)] for t in event.targets]
                writer.put("plans", (event.time_s, train.number, train.day, event.number, json.dumps(points)))
            elif isinstance(event, Passage):
                call = train.number, train.day, train.category, event.call, train.calls[event.call].station
                writer.put("actuals", (*call, event.what, event.time_s, event.scheduled_s))
        for key, state in positions.items():
            writer.put("positions", (key, state.time_s, state.run_m, state.speed_mps, state.accuracy_m))

    def pages(self, since_s: float) -> list[Page]:
        return [Page(*row) for row in self.writer.rows("logbook", "time_s > ?", since_s)]

    def keep_page(self, page: Page) -> None:
        self.writer.put("logbook", page)

    def lessons(self) -> list[Lesson]:
        rows = self.writer.rows("experience")
        return [Lesson(what, whose, place, from_json(text)) for what, whose, place, text in rows]

    def keep_lessons(self, lessons: Iterable[Lesson]) -> None:
        for what, whose, place, values in lessons:
            # Some have thousands of numbers, which Python's own encoder takes milliseconds for.
            self.writer.put("experience", (what, whose, place, to_json(values).decode()))

    def prune(self, now_s: float) -> None:
        """Deletes a bounded number of rows, so that shortening the retention keeps no command waiting."""
        database = self.writer.database
        with transaction(database, durable=False):
            for table, column in _AGES.items():
                kept_s = min(self._retention_s, _POSITIONS_KEPT_S) if table == "positions" else self._retention_s
                rows = f"SELECT rowid FROM {table} WHERE {column} < ? LIMIT {_PRUNED_ROWS}"
                database.execute(f"DELETE FROM {table} WHERE rowid IN ({rows})", (now_s - kept_s,))
