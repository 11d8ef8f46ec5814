"""`ovm priorities report`: punctuality and penalties."""

import csv
import datetime as dt
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gateway._priorities import Ledger
from railml import InputError
from tools._commands.priorities.state import local, opened
from tools._options import Grouping
from tools._show.terminal import csv_cell, minutes, note, print_json, print_table, say

_Row = dict[str, Any]
_Span = tuple[str, str]
_FIGURES = {
    "rated": "count(*) FILTER (WHERE connector = '')",
    "punctual_percent": "round(100 * avg(delay_s <= punctual_s) FILTER (WHERE connector = ''), 1)",
    "mean_delay_s": "round(avg(max(delay_s, 0)) FILTER (WHERE connector = ''), 1)",
    "worst_delay_s": "max(delay_s) FILTER (WHERE connector = '')",
    "lost_connections": "count(*) FILTER (WHERE connector != '')",
    "penalty": "round(total(penalty), 2)",
}
_EVENT = ("event", "time", "day", "train", "section", "station", "lost_connector", "delay_s", "penalty")


def run(
    by: Sequence[Grouping] | None,
    since: str | None,
    until: str | None,
    events: bool,
    as_csv: bool,
    state: Path,
    as_json: bool,
) -> int:
    if as_csv and as_json:
        raise InputError("--csv and --json both go to standard output; leave one out")
    groups = list(dict.fromkeys(group.value for group in by or (Grouping.TRAIN, Grouping.SECTION, Grouping.DAY)))
    span = _date("--since", since, dt.date.min), _date("--until", until, dt.date.max)
    with opened(state) as ledger:
        currency, punctual_s = ledger.database.execute("SELECT currency, punctual_s FROM regulation").fetchone()
        (total,) = _summed(ledger, [], span)
        if not (total["rated"] or total["lost_connections"]):
            note(f"note: {state} has no ratings for these days; they come from serve --state, or priorities rate")
        if as_csv:
            columns = _EVENT if events else (*groups, *_FIGURES)
            _print_csv(columns, _events(ledger, span) if events else _summed(ledger, groups, span))
            return 0
        tables = {"events": _events(ledger, span)} if events else {g: _summed(ledger, [g], span) for g in groups}
    if as_json:
        print_json({"currency": currency, "punctual_s": punctual_s, "total": total, **tables})
        return 0
    for name, rows in tables.items():
        if rows:
            (_print_events if events else _print_sums)(name, rows, currency)
    if total["rated"]:
        share = f"{total['punctual_percent']}% of {total['rated']} rated times were at most {minutes(punctual_s)} late"
        say(f"In all: {total['penalty']:,.0f} {currency}. {share}.")
    return 0


def _date(option: str, text: str | None, otherwise: dt.date) -> str:
    try:
        return (otherwise if text is None else dt.date.fromisoformat(text)).isoformat()
    except ValueError as error:
        raise InputError(f"{option} {text}: that is no date; write it like 2026-06-15") from error


def _summed(ledger: Ledger, groups: list[str], span: _Span) -> list[_Row]:
    order = ", ".join(f"length(train), {group}" if group == "train" else group for group in groups)
    rows = ledger.database.execute(
        f"SELECT {', '.join([*groups, *_FIGURES.values()])} FROM ratings, regulation WHERE day BETWEEN ? AND ? "
        + f"GROUP BY {', '.join(groups)} ORDER BY {order}" * bool(groups),
        span,
    )
    return [dict(zip((*groups, *_FIGURES), row, strict=True)) for row in rows]


def _events(ledger: Ledger, span: _Span) -> list[_Row]:
    columns = "id, time_s, day, train, section, station, nullif(connector, ''), delay_s, penalty"
    rows = ledger.database.execute(f"SELECT {columns} FROM penalties WHERE day BETWEEN ? AND ? ORDER BY time_s", span)
    return [dict(zip(_EVENT, row, strict=True)) | {"time": local(ledger, row[1]).isoformat()} for row in rows]


def _print_csv(columns: Sequence[str], rows: list[_Row]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([csv_cell(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows)


def _print_sums(group: str, rows: list[_Row], currency: str) -> None:
    cells = (
        [
            row[group],
            str(row["rated"]),
            "–" if row["punctual_percent"] is None else f"{row['punctual_percent']:.0f}",
            minutes(row["mean_delay_s"]),
            minutes(row["worst_delay_s"], signed=True),
            str(row["lost_connections"]),
            f"{row['penalty']:,.0f}",
        ]
        for row in rows
    )
    columns = [">Times\nrated", ">Punctual\n%", ">Mean delay\nmin:s", ">Worst\nmin:s", ">Lost\nconnections"]
    print_table(f"By {group}", [group.title(), *columns, f">Penalty\n{currency}"], cells)


def _print_events(_: str, rows: list[_Row], currency: str) -> None:
    def what(row: _Row) -> str:
        lost = f"missed {row['lost_connector']} by {minutes(row['delay_s'])}"
        return lost if row["lost_connector"] else f"{minutes(row['delay_s'])} late"

    cells = (
        [str(r["event"]), r["time"][:19].replace("T", " "), r["train"], r["station"], what(r), f"{r['penalty']:,.0f}"]
        for r in rows
    )
    print_table("Penalties", [">Event", "Time", "Train", "At", "What", f">{currency}"], cells)
