"""The state file: SQLite, with its version in `user_version`. docs/gateway.md describes the tables."""

from gateway._store.lateness import lateness_of, lessons_of
from gateway._store.schema import StateFileError, open_database
from gateway._store.store import EVERY_UNIT, LEASE_S, Store

__all__ = ["EVERY_UNIT", "LEASE_S", "StateFileError", "Store", "lateness_of", "lessons_of", "open_database"]
