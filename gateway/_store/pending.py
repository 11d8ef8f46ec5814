"""The file beside the state file that takes its rows while another program has that locked.

Each row carries the ticket that the state file had at the time. The transaction that brings the rows into the state
file draws a new ticket. So rows are never taken twice after a crash, and never into another state file.
"""

import json
import sqlite3
from pathlib import Path

from gateway._store.changes import Changes, Row, replace_rows
from gateway._store.schema import Connect, StateFileError, transaction

VERSION = 1
_APPLICATION_ID = 0x4F564D32
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
BEGIN;
CREATE TABLE pending (ticket TEXT NOT NULL, name TEXT NOT NULL, key TEXT NOT NULL, row TEXT, UNIQUE (name, key));
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT
"""


class Pending:
    """The file exists only while it is needed."""

    def __init__(self, state_file: Path, connect: Connect) -> None:
        self._path = Path(f"{state_file}.pending")
        self._connect = connect
        self._database: sqlite3.Connection | None = None

    def read(self, ticket: str) -> Changes:
        """Raises StateFileError."""
        changes = Changes()
        if not self._path.exists():
            return changes
        try:
            database = self._opened()
            query = "SELECT name, key, row FROM pending WHERE ticket = ? ORDER BY rowid"
            # A full disk or a crash may have left it empty.
            for table, key, row in database.execute(query, (ticket,)) if _version(database) else ():
                changes.tables[table][tuple(json.loads(key))] = row and tuple(json.loads(row))
        except (sqlite3.Error, ValueError) as error:
            cure = "it may hold commands, so move it away only if it is beyond repair"
            raise StateFileError(f"{self._path} cannot be read: {error}; {cure}") from error
        return changes

    def add(self, ticket: str, changes: Changes, durable: bool) -> None:
        rows: list[Row] = [(ticket, table, json.dumps(key), row and json.dumps(row)) for table, key, row in changes]
        database = self._opened()
        if not _version(database):
            with database:
                database.executescript(_SCHEMA)
        with transaction(database, durable):
            replace_rows(database, "pending", rows)

    def remove(self) -> None:
        self.close()
        for ending in ("-wal", ""):
            Path(f"{self._path}{ending}").unlink(missing_ok=True)

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _opened(self) -> sqlite3.Connection:
        if self._database is None:
            self._database = self._connect(self._path, 0.0)
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
        return self._database


def _version(database: sqlite3.Connection) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise sqlite3.DatabaseError(f"it has version {version}, and this OVM reads {VERSION}")
    return int(version)
