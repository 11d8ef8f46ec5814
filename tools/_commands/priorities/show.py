"""`ovm priorities show`, `explain` and `log`."""

import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gateway._ground import ANY, STANDARD
from gateway._priorities import Change, Ledger
from gateway._site import day_of, known
from tools._commands.priorities.state import local, viewed
from tools._show.terminal import minutes, print_json, print_table, say
from tools._tuning.record import tunings

_Row = dict[str, Any]
_HISTORY = 30


def show(inputs: Sequence[str] | None, day: str | None, state: Path, as_json: bool) -> int:
    with viewed(state, inputs) as ledger:
        day = _day(ledger, day)
        database = ledger.database
        named = {change.subject for change in ledger.changes("live AND value IS NOT NULL AND kind = 'train'")}
        rows: dict[str, dict[str, int]] = defaultdict(dict)
        for train, service, category, section in database.execute(
            "SELECT train, service, category, section FROM trains ORDER BY service, place"
        ):
            subject = f"{service}: {train}" if train in named else service
            rows[subject][section] = ledger.priority((train, service, category), section, day).value
        sets = {section: change.set_name for section, change in ledger.switches.items()}
        waits = _waits(ledger, day)
        norms = [name for (name,) in database.execute("SELECT DISTINCT name FROM norms")]
        offered = [tuning.id for tuning in tunings(database, "status = 'offered'")]
    if as_json:
        print_json({"day": day, "priorities": rows, "sets": sets, "waits": waits, "norms": norms, "offered": offered})
        return 0
    sections = list(dict.fromkeys(section for own in rows.values() for section in own))
    title = f"Priorities on {day}, from 1 to 9, the highest"
    if len(sections) <= 8:
        cells = ([name, *(str(own.get(section, "–")) for section in sections)] for name, own in sorted(rows.items()))
        print_table(title, ["Trains", *(f">{section}" for section in sections)], cells)
    else:
        cells = ([name, ", ".join(f"{s} {value}" for s, value in own.items())] for name, own in sorted(rows.items()))
        print_table(title, ["Trains", "By section"], cells)
    _print_waits(waits)
    for section, name in sets.items():
        say(f'In {section}, the set "{name}" is in force.')
    for name in norms:
        say(f"Norm: {name}")
    for number in offered:
        say(f"Tuning {number} waits for approval.")
    return 0


def explain(train: str, inputs: Sequence[str] | None, day: str | None, state: Path, as_json: bool) -> int:
    with viewed(state, inputs) as ledger:
        day = _day(ledger, day)
        database = ledger.database
        train = known(
            inputs[0] if inputs else str(state),
            "train",
            train,
            (t for (t,) in database.execute("SELECT train FROM trains")),
        )
        own = database.execute(
            "SELECT service, category, section FROM trains WHERE train = ? ORDER BY place", (train,)
        ).fetchall()
        names = (train, *own[0][:2])
        sections = [section for _, _, section in own]
        standings = {section: ledger.priority(names, section, day) for section in sections}
        waits = [wait for wait in _waits(ledger, day) if train in (wait["feeder"], wait["connector"])]
        changes = [
            change
            for change in ledger.changes("subject IN (?, ?, ?, ?, '')", *names, ANY)
            if change.kind == "wait" or change.section in (*sections, ANY)
        ]
        if as_json:
            rows = [
                {"section": section, "priority": s.value, "why": s.why, "change": s.change and s.change.id}
                for section, s in standings.items()
            ]
            history = [_change_json(ledger, change) for change in changes]
            print_json({"train": train, "day": day, "sections": rows, "waits": waits, "changes": history})
            return 0
        cells = (
            [section, str(s.value), str(s.change.id) if s.change else "–", s.why] for section, s in standings.items()
        )
        print_table(f"{train}, {names[1]}, on {day}", ["Section", ">Priority", ">Change", "Why"], cells)
        _print_waits(waits)
        print_changes(ledger, "The latest changes that bear on it", changes[-_HISTORY:])
    return 0


def log(last: int, state: Path, as_json: bool) -> int:
    with viewed(state, None) as ledger:
        changes = ledger.changes("id IN (SELECT id FROM changes ORDER BY id DESC LIMIT ?)", last)
        if as_json:
            print_json({"changes": [_change_json(ledger, change) for change in changes]})
        else:
            print_changes(ledger, "The latest changes", changes)
    return 0


def print_changes(ledger: Ledger, title: str, changes: Sequence[Change]) -> None:
    rows = (
        [
            str(c.id),
            f"{local(ledger, c.time_s):%Y-%m-%d %H:%M}",
            _fate(c),
            c.what,
            c.cause + f". Against: {c.refused}" * bool(c.refused),
        ]
        for c in changes
    )
    print_table(title, [">Change", "Time", "Now", "What", "By"], rows)


def _fate(change: Change) -> str:
    return "refused" if change.refused else "stands" if change.live else "replaced"


def _change_json(ledger: Ledger, change: Change) -> _Row:
    return {
        "change": change.id,
        "time": local(ledger, change.time_s).isoformat(),
        "status": _fate(change),
        "what": change.what,
        "value": change.value,
        "rule": change.rule,
        "why": change.why,
        "events": [int(event) for event in change.events.split(",") if event.isdecimal()],
        "refused": change.refused,
    }


def _day(ledger: Ledger, given: str | None) -> str:
    return local(ledger, time.time()).date().isoformat() if given is None else day_of("--day", given)


def _waits(ledger: Ledger, day: str) -> list[_Row]:
    """In the standard set, since the state file does not know into which section a connector leaves."""
    rows = []
    for feeder, station, usual_s, turnaround, *names in ledger.database.execute(
        "SELECT DISTINCT feeder, station, usual_s, turnaround, connector, service, category "
        "FROM connections JOIN trains ON train = connector ORDER BY station, feeder"
    ):
        standing = ledger.wait(feeder, tuple(names), station, day, usual_s, STANDARD)
        why = f"change {standing.change.id}, {standing.change.cause}" if standing.change else "the site file"
        row = {"feeder": feeder, "connector": names[0], "station": station}
        rows.append(
            row
            | ({"longest_s": None, "why": "a turnaround"} if turnaround else {"longest_s": standing.value, "why": why})
        )
    return rows


def _print_waits(waits: list[_Row]) -> None:
    if waits:
        rows = (
            [
                w["connector"],
                w["feeder"],
                w["station"],
                "always" if w["longest_s"] is None else minutes(w["longest_s"]),
                w["why"],
            ]
            for w in waits
        )
        print_table("Permitted waits in the standard set", ["Train", "Waits for", "In", ">At most", "By"], rows)
