"""Takes rows from one thread without waiting for anything, and writes them to the state file in another.

    put, delete          write            the state file takes them
    -----------> unsaved ------> pending  -------------------------> state file
                    |                                                    ^
                    +----------------------------------------------------+

Rows reach the state file in the order in which they were given. A row that no file takes stays in memory.
"""

import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gateway._store.changes import KEYS, Changes, Row
from gateway._store.pending import Pending
from gateway._store.schema import Connect, transaction

_PATIENCE_S = 0.02
"""A command waits for this, so a longer lock sends its row to the pending file."""


class Writer:
    """`put` and `delete` may be called while `write` runs. All else waits for the disk."""

    def __init__(self, path: Path, connect: Connect) -> None:
        self.database = connect(path, _PATIENCE_S)
        self._file = Pending(path, connect)
        self._mutex = threading.Lock()
        self._unsaved = Changes()
        self._pending = Changes()
        self._ticket = ""
        self.obstacle: sqlite3.Error | None = None
        """Why the last rows went to the pending file."""
        self.dropped = 0
        """Rows of history that have waited for so long that there was no room for them."""

    def take_up(self) -> None:
        """Reads what an earlier gateway has left in the pending file. Raises StateFileError."""
        (self._ticket,) = self.database.execute("SELECT ticket FROM ticket").fetchone()
        self._pending = self._file.read(self._ticket)
        if not self._pending:
            with suppress(OSError):
                self._file.remove()

    @property
    def has_work(self) -> bool:
        with self._mutex:
            return bool(self._unsaved or self._pending)

    def put(self, table: str, row: Row) -> None:
        with self._mutex:
            self._unsaved.put(table, row)

    def delete(self, table: str, *key: object) -> None:
        with self._mutex:
            self._unsaved.delete(table, *key)

    def rows(self, table: str, condition: str = "1", *values: object) -> list[Row]:
        """Those that meet a condition in the state file, and all that are pending."""
        stored = self.database.execute(f"SELECT * FROM {table} WHERE {condition}", values)
        by_key = {row[: len(KEYS[table])]: row for row in stored} | self._pending.tables[table]
        return [row for row in by_key.values() if row is not None]

    def write(self, durable: bool = False, command: Row | None = None) -> None:
        """Raises sqlite3.Error if neither file takes the rows. Then the `command` is not kept for a later try."""
        with self._taken() as unsaved:
            changes = Changes()
            changes.extend(unsaved)
            if command is not None:
                changes.put("commands", command)
            if not (changes or self._pending):
                self.obstacle = None
                return
            try:
                self._to_state_file(changes, durable)
            except sqlite3.Error as error:
                self.obstacle = error
                if changes:
                    self._file.add(self._ticket, changes, durable)
                    self._pending.extend(changes)
                    self.dropped += self._pending.trim()

    @contextmanager
    def _taken(self) -> Iterator[Changes]:
        """After an error they are put back, before those that have come meanwhile."""
        with self._mutex:
            taken = self._unsaved
            self._unsaved = Changes()
        try:
            yield taken
        except sqlite3.Error:
            self.dropped += taken.trim()
            with self._mutex:
                taken.extend(self._unsaved)
                self._unsaved = taken
            raise

    def _to_state_file(self, changes: Changes, durable: bool) -> None:
        # Pending rows may have been acknowledged, so they must be on the disk before their file goes.
        behind = bool(self._pending)
        ticket = uuid.uuid4().hex if behind else self._ticket
        with transaction(self.database, durable or behind):
            self._pending.make(self.database)
            changes.make(self.database)
            if behind:
                self.database.execute("UPDATE ticket SET ticket = ?", (ticket,))
        self._ticket = ticket
        self._pending = Changes()
        was_hindered = behind or self.obstacle is not None
        self.obstacle = None
        if was_hindered:
            with suppress(OSError):
                self._file.remove()

    def close(self) -> None:
        self._file.close()
        self.database.close()
