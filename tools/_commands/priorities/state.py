"""Opens the state file for a command, also while a gateway runs on it."""

import datetime as dt
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from zoneinfo import ZoneInfo

from gateway._ground import Book, RuleError
from gateway._priorities import Ledger, load
from gateway._site import Site
from gateway._store import StateFileError, open_database
from railml import InputError
from tools._commands.loading import require_trains
from tools._input.site import open_site


def regulated_site(inputs: Sequence[str], rated: bool = False) -> tuple[Site, Book]:
    site = open_site(inputs)
    require_trains(site, site.names.railway)
    if site.book is None or (rated and site.book.regime is None):
        wanted = 'regime = "regime.toml"' if rated else 'priorities = "priorities.toml"'
        raise InputError(f"{site.name}: it needs a line like {wanted} in a site file; docs/priorities.md has the form")
    return site, site.book


def bring_in(ledger: Ledger, site: Site, book: Book) -> None:
    load(ledger, book, site.names.railway, site.connections(site.names.railway), time.time())


@contextmanager
def opened(path: Path | None, create: bool = False) -> Iterator[Ledger]:
    """With no path, an empty one in memory."""
    if path is not None and not (create or path.exists()):
        cure = "name the gateway's with --state, or make one with: ovm priorities load INPUT"
        raise InputError(f"{path}: there is no such state file; {cure}")
    try:
        with closing(open_database(path or ":memory:")) as database:
            yield Ledger(database)
    except (StateFileError, RuleError) as error:
        raise InputError(f"{path or 'the rule file'}: {error}") from error
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}; nothing was changed, so try again") from error


@contextmanager
def viewed(path: Path, inputs: Sequence[str] | None) -> Iterator[Ledger]:
    """With `inputs`, a copy into which that site has been loaded."""
    if not inputs:
        with opened(path) as ledger:
            require_loaded(ledger, path)
            yield ledger
        return
    site, book = regulated_site(inputs)
    with opened(None) as copy:
        if path.exists():
            with opened(path) as ledger:
                ledger.database.backup(copy.database)
        bring_in(copy, site, book)
        yield copy


def require_loaded(ledger: Ledger, path: Path) -> None:
    if not ledger.database.execute("SELECT 1 FROM trains").fetchone():
        raise InputError(f"{path}: it has no priorities yet; load them with: ovm priorities load INPUT --state {path}")


def local(ledger: Ledger, time_s: float) -> dt.datetime:
    zone = ZoneInfo(ledger.database.execute("SELECT timezone FROM regulation").fetchone()[0])
    return dt.datetime.fromtimestamp(round(time_s), zone)
