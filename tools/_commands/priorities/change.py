"""`ovm priorities load`, `set`, `undo` and `approve`. Each exits 1 if a norm or the log forbids the change."""

import getpass
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gateway._ground import ANY, STANDARD, Key, RuleError
from gateway._priorities import Ledger
from gateway._site import day_of, known
from railml import InputError
from tools._commands.priorities.show import print_changes
from tools._commands.priorities.state import bring_in, opened, regulated_site, require_loaded
from tools._input.arguments import keep_apart
from tools._show.terminal import note, say
from tools._tuning.record import tunings

_SHOWN = 30
_LONGEST_WHY = 500


def load(inputs: Sequence[str], state: Path) -> int:
    site, book = regulated_site(inputs)
    keep_apart(site.files, (state,))
    with opened(state, create=True) as ledger:
        before = _last(ledger)
        bring_in(ledger, site, book)
        if changes := ledger.changes("id > ?", before):
            print_changes(ledger, "Changed", changes[-_SHOWN:])
    norms = len({norm.name for norm in book.norms})
    say(f"{state} is up to date. Changes: {len(changes)}. Norms: {norms}. Active rules: {len(book.rules)}.")
    return 0


def set_priority(subject: str, value: int, section: str, day: str, set_name: str, why: str, state: Path) -> int:
    if len(why) > _LONGEST_WHY:
        raise InputError(f"--why: it may have {_LONGEST_WHY} characters; shorten it")
    with opened(state) as ledger:
        require_loaded(ledger, state)
        rows = ledger.database.execute("SELECT train, service, category, section FROM trains").fetchall()
        subject = known(
            str(state), "train, service or category", subject, {ANY, *(n for row in rows for n in row[:3])} - {""}
        )
        sections = {ANY, *(row[3] for row in rows if subject in (*row[:3], ANY))}
        sets = {STANDARD, *(name for (name,) in ledger.database.execute("SELECT set_name FROM disruption_sets"))}
        where = (
            known("--section", "section on its way called", section, sections),
            known("--set", "set", set_name, sets),
        )
        key = Key("train", subject, *where, day_of("--day", day))
        change = ledger.change(key, value or None, time.time(), f"set by {_user()}", why)
    if change.refused:
        note(f"error: nothing has changed, because of the norm {change.refused}")
    else:
        say(f"Change {change.id}: {change.what}.")
    return int(bool(change.refused))


def undo(number: int, state: Path) -> int:
    with opened(state) as ledger:
        if not ledger.changes("id = ?", number):
            raise InputError(f"{state}: there is no change {number}; see them with: ovm priorities log")
        try:
            print_changes(ledger, "Put back", ledger.undo(number, time.time(), _user()))
        except RuleError as error:
            note(f"error: nothing has changed: {error}")
            return 1
    return 0


def approve(number: int, state: Path) -> int:
    with opened(state) as ledger:
        if not (found := tunings(ledger.database, "id = ?", number)):
            raise InputError(f"{state}: there is no tuning {number}; make one with: ovm priorities tune INPUT")
        tuning = found[0]
        before = _last(ledger)
        now_s = time.time()
        try:
            if tuning.status != "offered" or (checked := tuning.checked) is None:
                raise RuleError(f'tuning {number} is not on offer: its status is "{tuning.status}"')
            why = f"{checked.saving_percent}% less penalty on {checked.days} unseen {tuning.source} days"
            with ledger.together():
                for key, _, value in tuning.entries:
                    ledger.enter(key, value, now_s, f"tuning {number}, approved by {_user()}", why)
                tuning.status = "approved"
                tuning.save(ledger.database)
        except RuleError as error:
            note(f"error: nothing has changed: {error}")
            return 1
        print_changes(ledger, "In force", ledger.changes("id > ?", before))
    say(f"To take it all back: ovm priorities undo {before + 1} --state {state}")
    return 0


def _last(ledger: Ledger) -> int:
    return int(ledger.database.execute("SELECT coalesce(max(id), 0) FROM changes").fetchone()[0])


def _user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "an unnamed user"
