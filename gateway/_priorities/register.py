"""What a running gateway has to tell the priorities in its state file, and what it reads back from them.

The file may be locked, and a site's rules may be slow. So news only queues up, and `enter` takes it to the file in
that order, in any one thread. The attributes are plain values as of the last `enter`, which any thread may read.
"""

import sqlite3
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from gateway._ground import Book, DisruptionKind, RuleError
from gateway._priorities.ledger import Ledger
from gateway._priorities.loading import load
from gateway._priorities.rating import Rating
from gateway._priorities.rules import bounded
from gateway._store import is_locked
from ovm import Connection, Railway

MAX_WAITING = 200_000
_INSERT = f"INSERT OR IGNORE INTO ratings ({', '.join(Rating._fields)}) VALUES (?{', ?' * (len(Rating._fields) - 1)})"
_DAY_S = 86_400.0
_RUNNING_S = 3 * _DAY_S
"""No train that is still running was rated longer before midnight than this."""


class Disruption(NamedTuple):
    kind: DisruptionKind
    section: str
    text: str


class Register:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.ledger = Ledger(database)
        self.midnight_s = 0.0
        """The caller sets it, since the day depends on the site's time zone."""
        self.penalty_today = 0.0
        self.penalties: dict[tuple[str, str], float] = {}
        """By service day and train number."""
        self.revision = 0
        """It rises whenever the priorities change, also through another program."""
        self._waiting: deque[Callable[[], None]] = deque()
        self._reported: frozenset[Disruption] | None = None
        self._summed_from_s: float | None = None
        self._fault = ""

    @property
    def has_work(self) -> bool:
        return bool(self._waiting)

    def load(self, book: Book, railway: Railway, connections: Sequence[Connection], now_s: float) -> None:
        self._waiting.append(partial(self._load, book, railway, connections, now_s))

    def rate(self, rating: Rating) -> None:
        if len(self._waiting) < MAX_WAITING:
            self._waiting.append(partial(self._rate, rating))
        else:
            self._fault = f"ratings have been lost, since {MAX_WAITING} were waiting for the state file"

    def report(self, disruptions: frozenset[Disruption], now_s: float) -> None:
        """All that last now."""
        if disruptions != self._reported:
            self._reported = disruptions
            self._waiting.append(partial(self._report, disruptions, now_s))

    def enter(self) -> None:
        """Raises sqlite3.Error, and keeps the rest for the next try. Raises RuleError while the site's rules fail."""
        rated = bool(self._waiting)
        while self._waiting:
            self._waiting[0]()
            self._waiting.popleft()
        self.revision += self.ledger.refresh()
        self._sum_up(rated)
        if self._fault:
            raise RuleError(self._fault)

    def _load(self, book: Book, railway: Railway, connections: Sequence[Connection], now_s: float) -> None:
        try:
            load(self.ledger, book, railway, connections, now_s)
            self._fault = ""
        except RuleError as error:
            self._fault = str(error)

    def _rate(self, rating: Rating) -> None:
        """A rule that fails costs its own effect, and never the rating."""
        database = self._database
        try:
            with database, bounded(database):
                added = database.execute(_INSERT, rating).rowcount
        except sqlite3.Error as error:
            if is_locked(error):
                raise
            with database:
                database.execute("UPDATE regulation SET acting = 0")
                added = database.execute(_INSERT, rating).rowcount
                database.execute("UPDATE regulation SET acting = 1")
            self._fault = f"an active rule failed on a penalty of {rating.train}: {error}"
        if added and rating.penalty:
            run = rating.day, rating.train
            self.penalties[run] = self.penalties.get(run, 0.0) + rating.penalty

    def _report(self, disruptions: frozenset[Disruption], now_s: float) -> None:
        known = {Disruption(*row) for row in self._database.execute("SELECT kind, section, text FROM disruptions")}
        with self._database as database:
            for begun in sorted(disruptions - known):
                database.execute("INSERT OR IGNORE INTO disruptions VALUES (?, ?, ?, ?)", (*begun, now_s))
            for ended in sorted(known - disruptions):
                key = ended.section, ended.text
                database.execute("UPDATE disruptions SET time_s = ? WHERE section = ? AND text = ?", (now_s, *key))
                database.execute("DELETE FROM disruptions WHERE section = ? AND text = ?", key)

    def _sum_up(self, rated: bool) -> None:
        midnight_s = self.midnight_s
        new_day = midnight_s != self._summed_from_s
        if new_day:
            by_run = "SELECT day, train, total(penalty) FROM penalties WHERE time_s > ? GROUP BY day, train"
            rows = self._database.execute(by_run, (midnight_s - _RUNNING_S,))
            self.penalties = {(day, train): penalty for day, train, penalty in rows}
        if new_day or rated:
            # A day on which the clocks go back has 25 hours.
            today = "SELECT total(penalty) FROM ratings WHERE time_s BETWEEN ? AND ?"
            (self.penalty_today,) = self._database.execute(today, (midnight_s, midnight_s + _DAY_S + 3600)).fetchone()
        self._summed_from_s = midnight_s
