"""Reads one service day from a state file of any version, without changing the file or making one beside it."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter

from gateway._ground import Order
from gateway._logbook import Entry, Page
from gateway._store.schema import StateFileError, is_locked, version_of
from ovm import Call

_PATIENCE_S = 5.0
_TRIES = 3
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_RUN_S = 3 * 86_400.0
"""All plans of a service day lie within this time of its other rows."""
_OF_DAY = "(day = :day OR (day > :day || '#' AND day < :day || '$'))"
"""The second run of a number on one day has a day like 2026-06-15#2."""


class Actual(NamedTuple):
    call: int
    station: str
    what: Literal["arrival", "departure", "pass"]
    time_s: float
    scheduled_s: float | None


@dataclass(frozen=True, kw_only=True)
class StoredDay:
    """Trains are named by their keys. `days` are all that the file has trains of, and `newest_s` is its last news.

    `with_unit` and `observed` say how the trains were known that have no entry, since an older gateway ran them.
    """

    version: int
    days: list[str]
    day: str
    newest_s: float
    entries: dict[str, Entry]
    actuals: dict[str, list[Actual]]
    with_unit: set[str]
    observed: set[str]
    cancelled: set[str]
    diversions: dict[str, tuple[Call, ...]]
    orders: list[Order]


def read_day(path: Path, day: str | None) -> StoredDay:
    """Without a day, the newest. Raises StateFileError, also if the file has no train of that day."""
    if not path.is_file():
        raise StateFileError("there is no such state file; name the one that ovm serve or ovm simulate had as --state")
    path = path.resolve()
    try:
        for _ in range(_TRIES):
            # SQLite would make its two side files even to read. With none there, nobody has the file open.
            is_at_rest = not Path(f"{path}-wal").exists()
            changed_ns = path.stat().st_mtime_ns
            uri = f"{path.as_uri()}?mode=ro{'&immutable=1' * is_at_rest}"
            with closing(sqlite3.connect(uri, timeout=_PATIENCE_S, uri=True)) as database:
                database.execute("BEGIN")
                stored = _Reader(database).day(day)
            if not is_at_rest or path.stat().st_mtime_ns == changed_ns:
                return stored
    except sqlite3.Error as error:
        if is_locked(error):
            raise StateFileError("another program has it locked; try again when that has finished") from error
        raise StateFileError(f"it cannot be read as a state file: {error}") from error
    except (OSError, ValueError) as error:
        raise StateFileError(f"it cannot be read as a state file: {str(error).splitlines()[0]}") from error
    raise StateFileError("it kept changing while it was read; try again")


def _key(train: str, day: str) -> str:
    return f"{train}@{day}"


def _day_of(key: str) -> str:
    return key.rpartition("@")[2].partition("#")[0]


class _Reader:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._version = version_of(database)
        self._tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def _rows(self, table: str, columns: str, condition: str = "1", **values: object) -> Iterator[Any]:
        """None, if the file is from before that table."""
        if table in self._tables:
            yield from self._database.execute(f"SELECT {columns} FROM {table} WHERE {condition}", values)

    def day(self, wanted: str | None) -> StoredDay:
        positions = dict(self._rows("positions", "key, time_s"))
        days = self._days(list(positions))
        if not days:
            raise StateFileError("no train has been heard in it yet, so there is nothing to report")
        day = wanted or days[-1]
        if day not in days:
            raise StateFileError(f"it has no train of {day}; its days are: {', '.join(days)}")
        pages = [Page(*row) for row in self._rows("logbook", "*", _OF_DAY, day=day)]
        actuals: dict[str, list[Actual]] = {}
        columns = "train, day, call, station, what, time_s, scheduled_s"
        for train, own_day, *actual in self._rows("actuals", columns, f"{_OF_DAY} ORDER BY time_s", day=day):
            actuals.setdefault(_key(train, own_day), []).append(Actual(*actual))
        entries = {page.key: page.entry() for page in pages}
        heard = {key: time_s for key, time_s in positions.items() if _day_of(key) == day}
        unlogged_s = [own[0].time_s for key, own in actuals.items() if key not in entries]
        unlogged_s += [time_s for key, time_s in heard.items() if key not in entries]
        newest = (time_s for table in ("actuals", "logbook") for (time_s,) in self._rows(table, "max(time_s)"))
        calls = TypeAdapter(tuple[Call, ...])
        orders = TypeAdapter(Order)
        return StoredDay(
            version=self._version,
            days=days,
            day=day,
            newest_s=max([*filter(None, newest), *positions.values()], default=0.0),
            entries=entries,
            actuals=actuals,
            with_unit=self._with_plans(day, unlogged_s) | heard.keys(),
            observed={key for (key,) in self._rows("observed", "key") if _day_of(key) == day},
            cancelled={key for (key,) in self._rows("cancelled", "key") if _day_of(key) == day},
            diversions={key: calls.validate_json(text) for key, text in self._rows("diversions", "key, json")},
            orders=[orders.validate_json(text) for (text,) in self._rows("commands", "json", "1 ORDER BY id")],
        )

    def _days(self, keys: list[str]) -> list[str]:
        """A day of which a feed has only cancelled trains has not been run."""
        days = {day for (day,) in self._rows("actuals", "DISTINCT day")}
        days |= {day for (day,) in self._rows("logbook", "DISTINCT day", "instr(json, '\"sources\":[')")}
        return sorted(filter(_DATE.fullmatch, {_day_of(own) for own in (*days, *keys)}))

    def _with_plans(self, day: str, around_s: list[float]) -> set[str]:
        if not around_s:
            return set()
        condition = f"time_s BETWEEN :from_s AND :to_s AND {_OF_DAY} AND targets <> '[]'"
        period = {"from_s": min(around_s) - _RUN_S, "to_s": max(around_s) + _RUN_S}
        return {_key(*row) for row in self._rows("plans", "DISTINCT train, day", condition, day=day, **period)}
