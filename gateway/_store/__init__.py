"""The state file: SQLite, with its version in `user_version`. docs/state-file.md describes the tables."""

from gateway._store.lateness import lateness_of, lessons_of
from gateway._store.reading import Actual, StoredDay, read_day
from gateway._store.schema import StateFileBusyError, StateFileError, is_locked, open_database
from gateway._store.store import EVERY_UNIT, LEASE_S, PLANS_SENT, Store, StoredActual, StoredAlarm

__all__ = [
    "EVERY_UNIT",
    "LEASE_S",
    "PLANS_SENT",
    "Actual",
    "StateFileBusyError",
    "StateFileError",
    "Store",
    "StoredActual",
    "StoredAlarm",
    "StoredDay",
    "is_locked",
    "lateness_of",
    "lessons_of",
    "open_database",
    "read_day",
]
