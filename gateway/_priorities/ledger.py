"""Reads and changes the priorities in a state file. Every change is a row in its log."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import NamedTuple

from gateway._ground import ANY, STANDARD, Key, RuleError
from ovm._dispatch import USUAL

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
FILE = "rule file"


class Change(NamedTuple):
    """`events` are ids of ratings, and `why` says them in words, since the ratings themselves are pruned."""

    id: int
    time_s: float
    kind: str
    set_name: str
    day: str
    subject: str
    section: str
    feeder: str
    value: int | None
    rule: str
    events: str
    why: str
    replaces: int | None
    refused: str | None
    live: bool

    @property
    def key(self) -> Key:
        return Key(
            "wait" if self.kind == "wait" else "train", self.subject, self.section, self.set_name, self.day, self.feeder
        )

    @property
    def what(self) -> str:
        if self.kind == "set":
            return f'the set "{self.set_name}" is in force in {self.section}'
        when = f" on {self.day}" * (self.day != ANY) + f' in the set "{self.set_name}"' * (self.set_name != STANDARD)
        if self.kind == "wait":
            how = "as the site file says" if self.value is None else f"up to {self.value} s"
            return f"{self.subject} waits for {self.feeder} in {self.section} {how}{when}"
        who = "every train" if self.subject == ANY else self.subject
        where = f" in {self.section}" * (self.section != ANY)
        return f"{who} has {'no priority of its own' if self.value is None else self.value}{where}{when}"

    @property
    def cause(self) -> str:
        return self.rule + f": {self.why}" * bool(self.why)


class Standing(NamedTuple):
    """A priority, the change that gave it, and the switch that put that change's set in force."""

    value: int
    change: Change | None
    switch: Change | None

    @property
    def why(self) -> str:
        if self.change is None:
            return "no entry names it"
        return f"{self.change.what} ({self.change.cause}" + (f"; {self.switch.why})" if self.switch else ")")


class Ledger:
    """What it answers is as of the last `refresh`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self._seen = None
        self._entries: dict[Key, Change] = {}
        self.switches: dict[str, Change] = {}
        """By section, where a disruption set is in force."""
        self._limits: list[tuple[str, str, int]] = []
        self.refresh()

    def refresh(self) -> bool:
        """Whether anything has changed, also through another program."""
        seen = self.database.execute("SELECT revision, (SELECT max(id) FROM changes) FROM regulation").fetchone()
        if seen == self._seen:
            return False
        live = self.changes("live")
        self._seen = seen
        self._entries = {change.key: change for change in live if change.value is not None}
        self.switches = {c.section: c for c in live if c.kind == "set" and c.set_name != STANDARD}
        self._limits = self.database.execute("SELECT subject, section, most FROM norms WHERE kind = 'wait'").fetchall()
        return True

    def changes(self, condition: str = "1", *values: object) -> list[Change]:
        rows = self.database.execute(
            f"SELECT {', '.join(Change._fields)} FROM changes WHERE {condition} ORDER BY id", values
        )
        return [Change(*row) for row in rows]

    def priority(self, names: Iterable[str], section: str, day: str, set_name: str | None = None) -> Standing:
        """`names` are a train's number, service and category. This is the view `priorities`, for one train."""
        switch = self.switches.get(section) if set_name is None else None
        keys = (
            Key("train", subject, where, own, when)
            for own in (set_name or (switch.set_name if switch else STANDARD), STANDARD)
            for subject in (*names, ANY)
            for where in (section, ANY)
            for when in _days(day)
        )
        if (change := next(filter(None, map(self._entries.get, keys)), None)) is None:
            return Standing(USUAL, None, None)
        return Standing(change.value or USUAL, change, switch if change.set_name != STANDARD else None)

    def wait(
        self, feeder: str, names: tuple[str, ...], station: str, day: str, usual_s: float, section: str
    ) -> Standing:
        """The longest that a connector may wait. `section` is the one into which it leaves."""
        switch = self.switches.get(section)
        keys = (
            Key("wait", names[0], station, own, when, feeder)
            for own in (switch.set_name if switch else STANDARD, STANDARD)
            for when in _days(day)
        )
        if (change := next(filter(None, map(self._entries.get, keys)), None)) is not None:
            return Standing(change.value or 0, change, switch if change.set_name != STANDARD else None)
        return Standing(min(round(usual_s), self.longest_wait_s(names, station)), None, None)

    def longest_wait_s(self, names: Iterable[str], station: str) -> int:
        fitting = (most for subject, at, most in self._limits if subject in (*names, ANY) and at in (station, ANY))
        return min(fitting, default=3600)

    @contextmanager
    def together(self) -> Iterator[None]:
        """All that is done inside happens, or none of it. Raises RuleError if it breaks a norm."""
        self.database.execute("SAVEPOINT together")
        try:
            # A transaction that reads first cannot wait for another writer. It fails at once.
            self.database.execute("UPDATE regulation SET acting = acting")
            yield
            if (breach := self.breach()) is not None:
                raise RuleError(breach)
            self.database.execute("UPDATE regulation SET revision = revision + 1")
        except BaseException:
            if self.database.in_transaction:
                self.database.execute("ROLLBACK TO together")
            raise
        finally:
            if self.database.in_transaction:
                self.database.execute("RELEASE together")
            self._seen = None
            self.refresh()

    @contextmanager
    def supposing(self, entries: Mapping[Key, int]) -> Iterator[str | None]:
        """Inside, these entries are as if made. Gives the norm that they would break, if any."""
        self.database.execute("SAVEPOINT supposing")
        try:
            for key, value in entries.items():
                self.enter(key, value, 0.0, "supposed")
            self.refresh()
            yield self.breach()
        finally:
            self.database.execute("ROLLBACK TO supposing")
            self.database.execute("RELEASE supposing")
            self.refresh()

    def breach(self) -> str | None:
        row = self.database.execute("SELECT norm, text FROM breaches").fetchone()
        return row and f'the norm "{row[0]}" forbids it: {row[1]}'

    def enter(self, key: Key, value: int | None, time_s: float, rule: str, why: str = "", together: bool = True) -> int:
        """Gives the change's id. With `together`, call it inside `together`."""
        columns = f"{', '.join(Key._fields)}, value, time_s, rule, why, together"
        values = (*key, value, time_s, rule, why, together)
        return self.database.execute(f"INSERT INTO changes ({columns}) VALUES (?{', ?' * 10})", values).lastrowid or 0

    def change(self, key: Key, value: int | None, time_s: float, rule: str, why: str = "") -> Change:
        """One that a norm forbids is logged as refused."""
        with self.database:
            number = self.enter(key, value, time_s, rule, why, together=False)
        self.refresh()
        return self.changes("id = ?", number)[0]

    def undo(self, number: int, time_s: float, who: str) -> list[Change]:
        """Puts back what a change replaced, and likewise for all that were made together with it. Raises RuleError."""
        if not (found := self.changes("id = ?", number)):
            raise RuleError(f"there is no change {number}")
        if (change := found[0]).kind == "set":
            raise RuleError(
                f"change {number} follows a disruption, and ends with it; withdraw the command that reported it"
            )
        if not change.live:
            why = "was refused" if change.refused else "has been replaced by a later one; undo that first"
            raise RuleError(f"change {number} {why}")
        batch = self.changes("live AND together AND time_s = ? AND rule = ?", change.time_s, change.rule)
        with self.together():
            ids = []
            for old in batch if change in batch and change.rule != FILE else [change]:
                value = self.changes("id = ?", old.replaces)[0].value if old.replaces else None
                ids.append(self.enter(old.key, value, time_s, f"undone by {who}", f"takes back change {old.id}"))
        return self.changes("id >= ?", ids[0])


def _days(day: str) -> tuple[str, ...]:
    return (day, WEEKDAYS[date.fromisoformat(day).weekday()], ANY) if day[:1].isdigit() else (day, ANY)
