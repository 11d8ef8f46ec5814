"""What a gateway keeps across a restart."""

import json
import math
import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic import TypeAdapter

from gateway._ground import Event, Fix, NewPlan, Order, Passage, Succession
from gateway._sfera import Session
from gateway._store.mirror import Mirror
from gateway._store.schema import StateFileError, open_database
from ovm import Call, Reason, Target, TrainState
from ovm._experience import Lesson

LEASE_S = 1.0
"""A time mark is saved this far ahead of its use. After a restart, frames up to the mark are not heard."""
EVERY_UNIT = -1
_PRUNED_ROWS = 5000
_SESSION = TypeAdapter(Session)
_ORDER = TypeAdapter(Order)


class Store:
    """A command is on the disk before `add` returns. All else is with the system, and so survives the process."""

    def __init__(self, path: Path, retention_s: float) -> None:
        self.database = open_database(path)
        self._lock = sqlite3.connect(f"{path}.lock", timeout=1)
        try:
            self._lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self.close()
            raise StateFileError("another gateway is using it; stop that one, or choose another name") from error
        self._retention_s = retention_s
        self.diversions = Mirror(self.database, "diversions", TypeAdapter(tuple[Call, ...]))
        self.endings = Mirror(self.database, "endings", TypeAdapter(Succession))
        self.observed = Mirror(self.database, "observed", TypeAdapter(Fix))
        self.cancelled = Mirror(self.database, "cancelled", TypeAdapter(str))
        self.marks: dict[int, float] = {EVERY_UNIT: -math.inf, **dict(self.database.execute("SELECT * FROM marks"))}
        """No frame later than its unit's mark, and later than the mark for every unit, has been accepted."""

    def close(self) -> None:
        self.database.close()
        self._lock.close()

    def cover(self, unit: int, time_s: float, now_s: float) -> None:
        """Call before acting on a frame. Only a unit whose clock is ahead of ours needs a mark of its own."""
        if time_s > self.marks[EVERY_UNIT] and time_s > self.marks.get(unit, -math.inf):
            mark = (EVERY_UNIT, now_s + LEASE_S) if time_s <= now_s + LEASE_S else (unit, time_s + LEASE_S)
            with self.database:
                self.database.execute("REPLACE INTO marks VALUES (?, ?)", mark)
            self.marks[mark[0]] = mark[1]

    def add(self, order: Order) -> None:
        row = order.id, order.time_s, order.until_s, order.who, order.text, _ORDER.dump_json(order).decode()
        self.database.execute("PRAGMA synchronous = FULL")
        try:
            with self.database:
                self.database.execute("INSERT INTO commands VALUES (?, ?, ?, ?, ?, ?)", row)
        finally:
            self.database.execute("PRAGMA synchronous = NORMAL")

    def orders(self) -> list[Order]:
        return [
            _ORDER.validate_json(text) for (text,) in self.database.execute("SELECT json FROM commands ORDER BY id")
        ]

    def last_order(self) -> int:
        row = self.database.execute("SELECT seq FROM sqlite_sequence WHERE name = 'commands'").fetchone()
        return int(row[0]) if row else 0

    def positions(self) -> dict[str, TrainState]:
        return {
            key: TrainState(time_s=time_s, run_m=run_m, speed_mps=speed_mps, accuracy_m=accuracy_m)
            for key, time_s, run_m, speed_mps, accuracy_m in self.database.execute("SELECT * FROM positions")
        }

    def sessions(self) -> dict[str, Session]:
        return {topic: _SESSION.validate_json(text) for topic, text in self.database.execute("SELECT * FROM sessions")}

    def last_plans(self, since_s: float) -> dict[tuple[str, str], tuple[Target, ...]]:
        """By train number and day."""
        query = "SELECT train, day, targets, max(time_s) FROM plans WHERE time_s > ? GROUP BY train, day"
        return {
            (train, day): tuple(
                Target(run_m=run_m, time_s=time_s, time_bound=bound, binding=binding, reason=Reason(reason))
                for run_m, time_s, bound, binding, reason in json.loads(text)
            )
            for train, day, text, _ in self.database.execute(query, (since_s,))
        }

    def keep(
        self, events: Iterable[Event], positions: Mapping[str, TrainState], sessions: Mapping[str, Session | None]
    ) -> None:
        """A session that is None has ended."""
        with self.database as database:
            for topic, session in sessions.items():
                if session is None:
                    database.execute("DELETE FROM sessions WHERE topic = ?", (topic,))
                else:
                    database.execute(
                        "REPLACE INTO sessions VALUES (?, ?)", (topic, _SESSION.dump_json(session).decode())
                    )
            for event in events:
                train = event.train
                if isinstance(event, NewPlan):
                    points = [[t.run_m, t.time_s, t.time_bound, t.binding, int(t.reason)] for t in event.targets]
                    plan = event.time_s, train.number, train.day, event.number, json.dumps(points)
                    database.execute("INSERT INTO plans VALUES (?, ?, ?, ?, ?)", plan)
                elif isinstance(event, Passage):
                    call = train.number, train.day, train.category, event.call, train.calls[event.call].station
                    times = event.what, event.time_s, event.scheduled_s
                    database.execute("REPLACE INTO actuals VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*call, *times))
            rows = ((key, s.time_s, s.run_m, s.speed_mps, s.accuracy_m) for key, s in positions.items())
            database.executemany("REPLACE INTO positions VALUES (?, ?, ?, ?, ?)", rows)

    def lessons(self) -> list[Lesson]:
        rows = self.database.execute("SELECT * FROM experience")
        return [Lesson(what, whose, place, json.loads(text)) for what, whose, place, text in rows]

    def keep_lessons(self, lessons: Iterable[Lesson]) -> None:
        rows = ((what, whose, place, json.dumps(values)) for what, whose, place, values in lessons)
        with self.database as database:
            database.executemany("REPLACE INTO experience VALUES (?, ?, ?, ?)", rows)

    def prune(self, now_s: float) -> None:
        """Deletes a bounded number of rows, so that shortening the retention does not stall the gateway."""
        old_s = now_s - self._retention_s
        floor_s = self.marks[EVERY_UNIT]
        with self.database as database:
            for table, column in (
                ("plans", "time_s"),
                ("actuals", "time_s"),
                ("ratings", "time_s"),
                ("commands", "until_s"),
                ("positions", "time_s"),
            ):
                rows = f"SELECT rowid FROM {table} WHERE {column} < ? LIMIT {_PRUNED_ROWS}"
                before_s = max(old_s, now_s - 86_400) if table == "positions" else old_s
                database.execute(f"DELETE FROM {table} WHERE rowid IN ({rows})", (before_s,))
            database.execute("DELETE FROM marks WHERE time_s < ?", (floor_s,))
        self.marks = {unit: time_s for unit, time_s in self.marks.items() if time_s >= floor_s}
