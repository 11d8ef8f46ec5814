"""`ovm priorities rate`: a capture's actual times, rated into a state file. No cycle needs to run for that."""

import math
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from gateway._ground import Passage
from gateway._service import Gateway
from gateway._store import StateFileError, Store
from railml import InputError
from tools._commands.priorities.show import print_changes
from tools._commands.priorities.state import bring_in, opened, regulated_site
from tools._input.arguments import keep_apart
from tools._input.keys import read_keys
from tools._input.replaying import replaying
from tools._show.terminal import note, say

_TOTALS = "SELECT count(*), total(penalty), (SELECT coalesce(max(id), 0) FROM changes) FROM ratings"


def run(capture: Path, inputs: Sequence[str], keys: Path | None, state: Path) -> int:
    site, book = regulated_site(inputs, rated=True)
    assert book.regime is not None
    keep_apart([capture, keys, *site.files], (state,))
    passages: list[Passage] = []
    with (
        replaying(capture, site, None if keys is None else read_keys(keys)) as (replay, moments),
        opened(state, create=True) as ledger,
        closing(_alone(state)) as store,
    ):

        def began(gateway: Gateway) -> None:
            gateway.priorities_file = ledger.database
            gateway.listeners.append(lambda event: passages.append(event) if isinstance(event, Passage) else None)

        bring_in(ledger, site, book)
        count, penalty, last = ledger.database.execute(_TOTALS).fetchone()
        replay.planner = lambda *_: None
        replay.began = began
        end_s = max((moment.time_s for moment in moments), default=0.0)
        if replay.gateway is None:
            raise InputError(f"{capture}: there is no EETROP message in it, so there is nothing to rate")
        replay.gateway.settle(end_s, [])
        store.keep(passages, {}, {})
        store.write()
        with ledger.database:
            ledger.database.execute("UPDATE disruptions SET time_s = ?", (end_s,))
            ledger.database.execute("DELETE FROM disruptions")
        if changes := ledger.changes("id > ?", last):
            print_changes(ledger, "Changed by the rules", changes)
        now = ledger.database.execute(_TOTALS).fetchone()
    say(f"Times: {len(passages)}. New ratings: {now[0] - count}, for {now[1] - penalty:,.0f} {book.regime.currency}.")
    if now[0] == count and count and passages:
        note(f"note: what {state} had already rated for these trains and days is kept as it was")
    if fault := replay.gateway.faults.get("priorities"):
        note(f"error: {fault}")
    return int(bool(fault))


def _alone(state: Path) -> Store:
    """The disruptions of another day must not reach a running gateway."""
    try:
        return Store(state, math.inf)
    except StateFileError as error:
        raise InputError(f"{state}: {error}") from error
