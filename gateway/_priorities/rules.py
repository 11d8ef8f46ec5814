"""Turns a site's deductive rules into views, and its active rules into triggers.

A site's own SQL only ever stands in a view, so it can write nothing. What it reads is checked when it is loaded, and
how long it runs whenever it does. The triggers are written here, and add to the log of changes and nothing else.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from gateway._ground import ActiveRule, Book, RuleError, View

READABLE = ("ratings", "penalties", "trains", "connections", "changes", "entries", "disruptions", "sets_in_force")
_STEPS = 10_000
_MOST_CALLS = 500
_LONGEST_VALUE = 1_000_000

_COUNTING = """
SELECT train, section, group_concat(id) AS events FROM penalties p
WHERE time_s > (SELECT max(time_s) FROM penalties WHERE train = p.train AND section = p.section) - {within_s}
    AND NOT EXISTS (
        SELECT 1 FROM changes WHERE rule = {rule} AND subject = p.train AND section = p.section
            AND instr(',' || events || ',', ',' || p.id || ',')
    )
GROUP BY train, section HAVING count(*) >= {penalties}
"""
_TRIGGER = """
CREATE TRIGGER {trigger} AFTER INSERT ON ratings
WHEN NEW.penalty > 0 AND (SELECT acting FROM regulation) AND {fitting} BEGIN
    INSERT INTO changes (time_s, kind, subject, section, value, rule, events, why)
    SELECT NEW.time_s, 'train', train, section, max(min({value}, 9), 1), {rule}, events, (
        SELECT group_concat(printf(
            '%s %s, penalty %.0f', day, iif(connector = '', printf('%d s late at %s', delay_s, station),
            printf('connection to %s lost at %s', connector, station)), penalty
        ), '; ') FROM ratings WHERE train = NEW.train AND instr(',' || events || ',', ',' || id || ',')
    ) FROM (
        SELECT DISTINCT t.train, t.section, v.events, (
            SELECT priority FROM priorities p
            WHERE (p.service, p.section, p.set_name, p.day) = (t.service, t.section, 'standard', '*')
                AND coalesce(p.train, t.train) = t.train ORDER BY p.train IS NULL
        ) AS priority
        FROM {view} v, trains t
        WHERE {narrowed} t.train = v.train AND t.section = v.section
            AND instr(',' || v.events || ',', ',' || NEW.id || ',')
    ) WHERE max(min({value}, 9), 1) != priority;
END
"""


@contextmanager
def bounded(database: sqlite3.Connection) -> Iterator[None]:
    """A statement inside fails once five million steps have been taken, which is about a tenth of a second."""
    calls = iter(range(_MOST_CALLS))
    limit = database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE)
    database.set_progress_handler(lambda: next(calls, None) is None, _STEPS)
    try:
        yield
    finally:
        database.set_progress_handler(None, 0)
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limit)


def install(database: sqlite3.Connection, book: Book) -> None:
    """In place of the earlier ones. Call it inside a transaction. Raises RuleError."""
    for kind, name in database.execute("SELECT * FROM site_rules ORDER BY rowid DESC").fetchall():
        database.execute(f"DROP {'VIEW' if kind == 'view' else 'TRIGGER'} IF EXISTS {_name(name)}")
    database.execute("DELETE FROM site_rules")
    for view in book.views:
        _create_view(database, view)
    for number, rule in enumerate(book.rules, 1):
        _create_trigger(database, f"rule {number}", rule)


def _create_view(database: sqlite3.Connection, view: View) -> set[str]:
    """Gives its columns."""
    readable = {*READABLE, view.name, *(name for (name,) in database.execute("SELECT name FROM site_rules"))}
    denied = []

    def authorise(action: int, table: str | None, *_: object) -> int:
        if action == sqlite3.SQLITE_RECURSIVE:
            denied.append("be recursive")
        elif action == sqlite3.SQLITE_READ and table not in readable:
            denied.append(f"read {table}; it may read {', '.join(READABLE)} and earlier views")
        elif action not in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION):
            denied.append("do anything but select")
        return sqlite3.SQLITE_DENY if denied else sqlite3.SQLITE_OK

    try:
        database.execute(f"CREATE VIEW {_name(view.name)} AS {view.select}")
        database.set_authorizer(authorise)
        with bounded(database):
            columns = database.execute(f"SELECT * FROM {_name(view.name)} LIMIT 0").description
    except (sqlite3.Error, ValueError) as error:
        why = f"it may not {denied[0]}" if denied else f"{error}; it must be one SELECT statement"
        raise RuleError(f"{view.where}: {why}") from error
    finally:
        database.set_authorizer(None)
    database.execute("INSERT INTO site_rules VALUES ('view', ?)", (view.name,))
    return {column[0].casefold() for column in columns}


def _create_trigger(database: sqlite3.Connection, name: str, rule: ActiveRule) -> None:
    title = _text(f'rule "{rule.name}"')
    select = rule.select or _COUNTING.format(rule=title, within_s=float(rule.within_s), penalties=int(rule.penalties))
    if missing := {"train", "section", "events"} - _create_view(database, View(rule.where, f"{name} rows", select)):
        raise RuleError(f"{rule.where}: its select needs the columns train, section and events; add {min(missing)}")
    subjects = [f"{_text(subject)} IN (NEW.train, NEW.service, NEW.category, '*')" for subject in rule.subjects]
    sections = [f"{_text(section)} IN (NEW.section, '*')" for section in rule.sections]
    database.execute(
        _TRIGGER.format(
            trigger=_name(name),
            view=_name(f"{name} rows"),
            rule=title,
            fitting=f"({' OR '.join(subjects)}) AND ({' OR '.join(sections)})",
            narrowed="v.train = NEW.train AND" * (rule.select is None),
            value=f"priority + {int(rule.change)}" if rule.to is None else int(rule.to),
        )
    )
    database.execute("INSERT INTO site_rules VALUES ('trigger', ?)", (name,))


def _name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''").replace("\0", "") + "'"
