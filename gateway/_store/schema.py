"""Opens a state file and brings it to the present version. A released step of MIGRATIONS is never changed."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

APPLICATION_ID = 0x4F564D31
_PATIENCE_S = 2.0

MIGRATIONS = (
    """
    CREATE TABLE marks (unit INTEGER PRIMARY KEY, time_s REAL NOT NULL);
    CREATE TABLE commands (
        id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, until_s REAL NOT NULL,
        who TEXT NOT NULL, text TEXT NOT NULL, json TEXT NOT NULL
    );
    CREATE TABLE plans (
        time_s REAL NOT NULL, train TEXT NOT NULL, day TEXT NOT NULL, plan INTEGER NOT NULL, targets TEXT NOT NULL
    );
    CREATE INDEX plans_by_time ON plans (time_s);
    CREATE TABLE actuals (
        train TEXT NOT NULL, day TEXT NOT NULL, category TEXT NOT NULL, call INTEGER NOT NULL, station TEXT NOT NULL,
        what TEXT NOT NULL, time_s REAL NOT NULL, scheduled_s REAL, PRIMARY KEY (day, train, call, what)
    );
    CREATE INDEX actuals_by_time ON actuals (time_s);
    CREATE TABLE positions (
        key TEXT PRIMARY KEY, time_s REAL NOT NULL, run_m REAL NOT NULL, speed_mps REAL NOT NULL,
        accuracy_m REAL NOT NULL
    );
    """,
    (Path(__file__).parent / "priorities.sql").read_text(encoding="utf-8"),
    "CREATE TABLE sessions (topic TEXT PRIMARY KEY, json TEXT NOT NULL);",
    """
    CREATE TABLE diversions (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE endings (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    """,
    """
    CREATE TABLE experience (
        what TEXT NOT NULL, whose TEXT NOT NULL, place TEXT NOT NULL, json TEXT NOT NULL,
        PRIMARY KEY (what, whose, place)
    );
    CREATE TABLE observed (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE cancelled (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    """,
    """
    CREATE TABLE alarms (
        id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, kind TEXT NOT NULL, trains TEXT NOT NULL,
        about TEXT NOT NULL, text TEXT NOT NULL, acknowledged_by TEXT, ended_s REAL
    );
    CREATE TABLE ticket (ticket TEXT NOT NULL);
    INSERT INTO ticket VALUES (hex(randomblob(16)));
    """,
    """
    CREATE TABLE logbook (
        day TEXT NOT NULL, train TEXT NOT NULL, time_s REAL NOT NULL, json TEXT NOT NULL, PRIMARY KEY (day, train)
    );
    CREATE INDEX logbook_by_time ON logbook (time_s);
    """,
)


Connect = Callable[[Path | str, float], sqlite3.Connection]
"""It is given a file, and how long a statement may wait for another's lock."""


class StateFileError(Exception):
    """The text says why a state file cannot be used, and what to do."""


class StateFileBusyError(StateFileError):
    """Another program has it for now, or its disk is full. So a later try may succeed."""


def connect(path: Path | str, patience_s: float) -> sqlite3.Connection:
    """A connection is opened at the start, and then used by one other thread."""
    return sqlite3.connect(path, timeout=patience_s, check_same_thread=False)


def is_locked(error: BaseException) -> bool:
    primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return primary_code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


@contextmanager
def transaction(database: sqlite3.Connection, durable: bool) -> Iterator[None]:
    """Any transaction outlasts the process. A `durable` one is on the disk at its end, and outlasts a power cut."""
    database.executescript(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}; BEGIN IMMEDIATE")
    with database:
        yield


def version_of(database: sqlite3.Connection) -> int:
    """0 for an empty database. Raises StateFileError for one that this OVM must leave alone."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    (owner,) = database.execute("PRAGMA application_id").fetchone()
    if owner != APPLICATION_ID and (owner or database.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise StateFileError("it is another program's database; choose another name")
    if version > len(MIGRATIONS):
        raise StateFileError(f"it has version {version}, and this OVM reads {len(MIGRATIONS)}; use a newer OVM")
    return int(version)


def open_database(path: Path | str, connect: Connect = connect) -> sqlite3.Connection:
    """Each step of a migration happens whole or not at all. A file that is not ours is left as it is."""
    try:
        database = connect(path, _PATIENCE_S)
    except sqlite3.Error as error:
        raise StateFileError(f"it cannot be opened: {error}; check that its folder exists") from error
    try:
        version = version_of(database)
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number}"
            database.executescript(f"BEGIN IMMEDIATE; {script} {stamp}; COMMIT")
    except StateFileError:
        database.close()
        raise
    except sqlite3.Error as error:
        database.close()
        if is_locked(error):
            raise StateFileBusyError("another program has it locked; try again when that has finished") from error
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise StateFileBusyError(f"it cannot be opened: {error}; see that its disk has room") from error
        raise StateFileError(f"it cannot be used as a state file: {error}; choose another name") from error
    return database
