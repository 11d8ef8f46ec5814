"""Rows on their way to the state file. A later row takes the place of an earlier one with the same key."""

import sqlite3
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

Row = tuple[Any, ...]
Key = tuple[object, ...]

KEYS = {
    "marks": ("unit",),
    "commands": ("id",),
    "alarms": ("id",),
    "positions": ("key",),
    "sessions": ("topic",),
    "diversions": ("key",),
    "endings": ("key",),
    "observed": ("key",),
    "cancelled": ("key",),
    "experience": ("what", "whose", "place"),
    "logbook": ("day", "train"),
    "plans": ("time_s", "train", "day", "plan"),
    "actuals": ("train", "day", "category", "call", "station", "what"),
}
"""For each table, its first columns, which tell one row from another."""
MAX_HISTORY_ROWS = 200_000
_HISTORY = ("plans", "actuals")
"""The other tables have a row for each train or unit, so they cannot pile up."""
_ROWS_A_STATEMENT = 100
"""Each statement hands the interpreter to another thread, and getting it back may take milliseconds."""


class Changes:
    def __init__(self) -> None:
        self.tables: dict[str, dict[Key, Row | None]] = {table: {} for table in KEYS}
        """None stands for a row that is to go."""

    def __bool__(self) -> bool:
        return any(self.tables.values())

    def __iter__(self) -> Iterator[tuple[str, Key, Row | None]]:
        return ((table, key, row) for table, rows in self.tables.items() for key, row in rows.items())

    def put(self, table: str, row: Row) -> None:
        self.tables[table][row[: len(KEYS[table])]] = row

    def delete(self, table: str, *key: object) -> None:
        self.tables[table][key] = None

    def extend(self, later: "Changes") -> None:
        for table, rows in later.tables.items():
            self.tables[table].update(rows)

    def trim(self) -> int:
        """Drops the oldest history beyond the limit. Gives how many rows that were."""
        dropped = 0
        for rows in (self.tables[table] for table in _HISTORY):
            for key in list(islice(rows, max(len(rows) - MAX_HISTORY_ROWS, 0))):
                del rows[key]
                dropped += 1
        return dropped

    def make(self, database: sqlite3.Connection) -> None:
        """Call it inside a transaction."""
        for table, rows in self.tables.items():
            if not rows:
                continue
            if gone := [key for key, row in rows.items() if row is None]:
                same_key = " AND ".join(f"{column} = ?" for column in KEYS[table])
                database.executemany(f"DELETE FROM {table} WHERE {same_key}", gone)
            replace_rows(database, table, [row for row in rows.values() if row is not None])


def replace_rows(database: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        part = rows[start : start + _ROWS_A_STATEMENT]
        places = ", ".join([f"({', '.join('?' * len(part[0]))})"] * len(part))
        database.execute(f"REPLACE INTO {table} VALUES {places}", list(chain.from_iterable(part)))
