"""Conflicts as the steps of a cycle note them, and as a plan gives them."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ovm._compiled import Record, Table, record, routine
from ovm._cycle.terms import Conflict, Later


class Flaw(IntEnum):
    """Why a hold cannot be kept, or a conflict cannot be resolved."""

    NONE = 0
    TOO_CLOSE = 1
    ON_A_CLIMB = 2
    IN_CLOSED_ROUTE = 3
    IN_ONE_BLOCK = 4
    ENDLESS = 5
    HEAD_ON = 6
    DEADLOCK = 7


_WORDS = {
    Flaw.NONE: "",
    Flaw.TOO_CLOSE: "it is too close to the signal to stop",
    Flaw.ON_A_CLIMB: "it is on a climb where it could not restart",
    Flaw.IN_CLOSED_ROUTE: "the train is already in the route over the closed track",
    Flaw.IN_ONE_BLOCK: "both trains are already in this block",
    Flaw.ENDLESS: "the trains keep delaying each other",
    Flaw.HEAD_ON: "the trains face each other on one track",
    Flaw.DEADLOCK: "no order lets every train through",
}


@record
class Finding(Record):
    """A `Conflict`, with the trains by their numbers in the fleet. `first` is -1 where the second meets a closure."""

    first: int
    second: int
    section: int
    flaw: Flaw
    start_s: float
    end_s: float


@routine
def note_finding(
    findings: Table[Finding], first: int, second: int, section: int, start_s: float, end_s: float
) -> Finding:
    finding = findings.add()
    finding.first = first
    finding.second = second
    finding.section = section
    finding.start_s = start_s
    finding.end_s = end_s
    return finding


def conflicts_of(tables: Sequence[Table[Finding]], keys: Sequence[str], name: Callable[[int], str]) -> Later[Conflict]:
    """It keeps copies, so the tables may be used again."""
    filled = [table.view() for table in tables if len(table)]
    if not filled:
        return Later(tuple)
    return Later(_Packed(np.concatenate(filled), keys, name).conflicts)


class _Packed(NamedTuple):
    rows: NDArray[Any]
    keys: Sequence[str]
    name: Callable[[int], str]

    def conflicts(self) -> tuple[Conflict, ...]:
        return _conflicts(*self)

    def __reduce__(self) -> tuple[object, ...]:
        """Another process is sent the names that it needs, and not the railway that knows them."""
        names = {section: self.name(section) for section in set(self.rows["section"].tolist())}
        return _Packed, (self.rows, self.keys, names.__getitem__)


def _conflicts(rows: NDArray[Any], keys: Sequence[str], name: Callable[[int], str]) -> tuple[Conflict, ...]:
    found = (
        Conflict(
            first=keys[first] if first >= 0 else "",
            second=keys[second],
            section=name(section),
            start_s=start_s,
            end_s=end_s,
            why=_why(flaw, between_trains=first >= 0),
        )
        for first, second, section, flaw, start_s, end_s in rows.tolist()
    )
    return tuple(sorted(found, key=lambda own: (own.start_s, own.end_s, own.first, own.second, own.section)))


def _why(flaw: Flaw, between_trains: bool) -> str:
    is_of_a_hold = between_trains and flaw in (Flaw.TOO_CLOSE, Flaw.ON_A_CLIMB)
    return f"the second train cannot be held: {_WORDS[flaw]}" if is_of_a_hold else _WORDS[flaw]
