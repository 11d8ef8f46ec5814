"""`ovm report`: what a day's advice achieved, from a state file."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

from gateway._site import Site
from gateway._store import StateFileError, read_day
from ovm._dispatch import Regime
from railml import InputError
from tools._input.arguments import keep_apart
from tools._input.site import open_site
from tools._report.day.data import document_of, write_csv
from tools._report.day.summary import print_summary
from tools._report.day.totals import totals_of
from tools._report.day.trains import trains_of
from tools._report.day.wording import notes_of
from tools._show.terminal import print_json

_SIDE_FILES = ("-wal", "-shm", ".pending", ".lock", ".railway")


def run(
    inputs: Sequence[str], state: Path, day: str | None, page: Path | None, sheet: Path | None, as_json: bool
) -> int:
    try:
        stored = read_day(state, None if day is None else _date(day))
    except StateFileError as error:
        raise InputError(f"{state}: {error}") from error
    site = open_site(inputs)
    keep_apart([*site.files, state, *(f"{state}{ending}" for ending in _SIDE_FILES)], (page, sheet))
    regime = site.dispatching.regime or Regime()
    totals = totals_of(stored.day, trains_of(site, stored, str(state)), regime.punctual_s)
    notes = notes_of(totals)
    if Path(f"{state}.pending").exists():
        notes.append("Some rows still wait for a lock on the state file to end, and are not in this report.")
    if as_json:
        print_json(document_of(site, totals, notes))
    else:
        print_summary(_name(site), totals, notes)
    if sheet is not None:
        write_csv(sheet, site, totals)
    if page is not None:
        from tools._report.day.page import write_day_page

        write_day_page(page, site, _name(site), totals, notes)
    return 0


def _date(text: str) -> str:
    try:
        return dt.date.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"--day {text}: write the service day as YYYY-MM-DD, like 2026-06-15") from None


def _name(site: Site) -> str:
    """Nearly every site file is called site.toml, so its folder says more."""
    path = Path(site.name)
    return (path.name == "site.toml" and path.resolve().parent.name) or path.name
