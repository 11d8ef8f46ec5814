"""Brings a state file into line with a rule file and a timetable, whole or not at all."""

import json
from collections.abc import Iterator, Sequence

from gateway._ground import ANY, Book, Key, RuleError
from gateway._priorities import rules
from gateway._priorities.ledger import FILE, Ledger
from ovm import Connection, Railway, Train
from ovm._cycle import turnarounds
from ovm._dispatch import Regime, spans


def names_of(railway: Railway, train: Train) -> tuple[str, str, str]:
    """Its number, its service and its category."""
    destination = railway.infrastructure.station_name(train.calls[-1].station)
    return train.number, f"{train.category or 'train'} to {destination}", train.category


def load(ledger: Ledger, book: Book, railway: Railway, connections: Sequence[Connection], now_s: float) -> None:
    """Only entries that have changed in the file are entered, so what rules and tuning have learnt stays.

    If that is against a new norm, it is all asked for again, and the log shows what was refused. Raises RuleError.
    """
    database = ledger.database
    with ledger.together():
        before = {
            Key(*key): value
            for key, value in json.loads(database.execute("SELECT loaded FROM regulation").fetchone()[0])
        }
        _describe(ledger, book, railway, connections)
        rules.install(database, book)
        given = dict(book.entries)
        for key in {**before, **given}:
            if before.get(key) != given.get(key):
                ledger.enter(key, given.get(key), now_s, FILE)
        learnt = [c for c in ledger.changes("live AND kind != 'set'") if c.value != given.get(c.key)]
        if ledger.breach() is not None:
            for change in learnt:
                ledger.enter(change.key, given.get(change.key), now_s, FILE, "a norm has changed")
            if (row := database.execute("SELECT norm, text FROM breaches").fetchone()) is not None:
                where = next((f"{norm.where}: " for norm in book.norms if norm.name == row[0]), "")
                raise RuleError(f'{where}the priorities break the norm "{row[0]}": {row[1]}; change one of them')
            for change in learnt:
                ledger.enter(change.key, change.value, now_s, change.rule, change.why, together=False)
        database.execute(
            "INSERT INTO changes (time_s, kind, set_name, subject, section, rule, why) "
            "SELECT ?, 'set', set_name, '', section, ?, text FROM sets_due WHERE was != set_name",
            (now_s, FILE),
        )


def _describe(ledger: Ledger, book: Book, railway: Railway, connections: Sequence[Connection]) -> None:
    """A train that does not run on these days stays known, for as long as its sections exist."""
    database = ledger.database
    regime = book.regime or Regime()
    trains = railway.trains
    settings = book.timezone, regime.currency, regime.punctual_s, json.dumps(book.entries)
    database.execute("UPDATE regulation SET timezone = ?, currency = ?, punctual_s = ?, loaded = ?", settings)
    rows = list({row[::3]: row for row in _train_rows(book, railway)}.values())
    sections = sorted({*(name for name, _ in book.sections), *(row[3] for row in rows)})
    old = "train IN (SELECT value FROM json_each(?)) OR section NOT IN (SELECT value FROM json_each(?))"
    database.execute(f"DELETE FROM trains WHERE {old}", (json.dumps([row[0] for row in rows]), json.dumps(sections)))
    database.executemany("INSERT INTO trains VALUES (?, ?, ?, ?, ?)", rows)
    for table in ("connections", "norms", "disruption_sets"):
        database.execute(f"DELETE FROM {table}")
    name = railway.infrastructure.station_name
    database.executemany(
        "REPLACE INTO connections VALUES (?, ?, ?, ?, ?)",
        (
            (trains[c.feeder].number, trains[c.connector].number, name(c.station), c.max_wait_s, c.turnaround)
            for c in (*connections, *turnarounds(railway))
        ),
    )
    database.executemany("INSERT INTO norms VALUES (?, ?, ?, ?, ?, ?, ?)", (norm[1:] for norm in book.norms))
    database.executemany(
        "INSERT INTO disruption_sets VALUES (?, ?, ?, ?, ?)",
        (
            (rank, own.name, kind, reported_in, section)
            for rank, own in enumerate(book.disruption_sets)
            for kind in own.kinds
            for reported_in in own.reported_in
            for section in (sections if ANY in own.sections else own.sections)
        ),
    )


def _train_rows(book: Book, railway: Railway) -> Iterator[tuple[str, str, str, str, int]]:
    for key, train in railway.trains.items():
        for place, (_, section) in enumerate(spans(railway, key, book.sections)):
            yield *names_of(railway, train), section, place
