"""The day in a terminal."""

import textwrap
from collections.abc import Sequence

from tools._report.day import wording
from tools._report.day.totals import Totals
from tools._show.terminal import minutes, print_table, say

_ROWS = 5
_LABEL = 13
_COLUMNS = 79


def print_summary(name: str, totals: Totals, notes: Sequence[str]) -> None:
    say(f"{name}, service day {totals.day}\n")
    lines = [
        ("Trains", wording.trains(totals)),
        ("Punctuality", wording.punctuality(totals)),
        ("Holds", wording.holds(totals)),
        ("Following", wording.following(totals)),
        ("Forecasts", wording.forecasts(totals)),
        ("Energy", wording.energy(totals)),
        *(("Note", text) for text in notes),
    ]
    for label, text in lines:
        say(textwrap.fill(text, _COLUMNS, initial_indent=label.ljust(_LABEL), subsequent_indent=" " * _LABEL))
    if not totals.holds:
        return
    say()
    longest = sorted(totals.holds, key=lambda hold: -hold.held_s)[:_ROWS]
    print_table(
        "The longest holds",
        ["Train", ">min:s", "For", "Where"],
        ([hold.train, minutes(hold.held_s), hold.cause or hold.reason, hold.where] for hold in longest),
    )
    print_table(
        "What held others longest",
        ["Cause", ">Trains held", ">min:s"],
        ([cause.name, str(cause.trains), minutes(cause.held_s)] for cause in totals.causes[:_ROWS]),
    )
