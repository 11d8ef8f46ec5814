"""A tuning in the state file, from its first step to its approval."""

import sqlite3
from typing import Literal

from pydantic import BaseModel

from gateway._ground import Key

Status = Literal["running", "offered", "no gain", "approved"]


class Verdict(BaseModel):
    """The mean penalty of a day, and the saving with half its 95% confidence interval."""

    days: int
    before: float
    after: float
    saving_percent: float
    give_or_take_percent: float


class Tuning(BaseModel):
    """`entries` have each key with its value before and after. `checked` is on the days that it did not tune on."""

    format: int = 1
    id: int = 0
    status: Status = "running"
    source: str
    step: int = 0
    moved: int = 0
    entries: list[tuple[Key, int, int]] = []
    tuned: Verdict | None = None
    checked: Verdict | None = None

    def save(self, database: sqlite3.Connection) -> None:
        """Call it inside a transaction."""
        row = self.status, self.model_dump_json(), self.id
        database.execute("UPDATE tunings SET status = ?, json = ? WHERE id = ?", row)


def tunings(database: sqlite3.Connection, condition: str = "1", *values: object) -> list[Tuning]:
    """The latest first."""
    rows = database.execute(f"SELECT json FROM tunings WHERE {condition} ORDER BY id DESC", values)
    return [Tuning.model_validate_json(text) for (text,) in rows]


def begun(database: sqlite3.Connection, fingerprint: str, source: str, now_s: float) -> Tuning:
    """The one that was stopped on the same days and priorities, or else a new one."""
    for tuning in tunings(database, "fingerprint = ? AND status = 'running'", fingerprint):
        return tuning
    with database:
        added = database.execute("INSERT INTO tunings VALUES (NULL, ?, ?, 'running', '')", (now_s, fingerprint))
        tuning = Tuning(id=added.lastrowid or 0, source=source)
        tuning.save(database)
    return tuning
