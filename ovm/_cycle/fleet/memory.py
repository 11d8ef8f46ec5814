"""What one cycle tells the next about a train, as a record, and its way into a plan and back.

The fields are those of `Memory`. NaN stands for None.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from ovm._compiled import Record, Table, record, routine
from ovm._cycle.terms import Awaited, Heard, Memory

NOT_ASKED = -1
TRUSTED = 2
"""A train has this much credit once it has met so many probes."""


@record
class LastReport(Record):
    time_s: float
    run_m: float
    speed_mps: float
    is_reckoned: bool


@record
class Awaiting(Record):
    """`stop` is -1 if it waits for nothing."""

    stop: int
    ready_s: float
    clears_s: float
    stood_s: float
    is_told: bool


@record
class Remembered(Record):
    stop: int
    asked_route: int
    credit: int
    pulls: int
    since_s: float
    standing_m: float
    stood_s: float
    due_s: float
    asked_s: float
    probe_m: float
    probe_s: float
    slip_s: float
    best_pull: float
    stake: float
    alone: bool
    heard: LastReport
    awaited: Awaiting


@record
class PlaceAndTime(Record):
    """A route or a point, and a time."""

    place: int
    time_s: float


@record
class PastHolds(Record):
    """The lists of `Memory`. Those in `closing` have no time."""

    waits: Table[PlaceAndTime]
    needed: Table[PlaceAndTime]
    closing: Table[PlaceAndTime]


@record
class Listing(Record):
    """A row of one of those lists, in a table for all trains."""

    train: int
    kind: int
    place: int
    time_s: float


_WAITS = 0
_NEEDED = 1
_CLOSING = 2


@routine
def _list(listings: Table[Listing], train: int, kind: int, rows: Table[PlaceAndTime]) -> None:
    for row in rows:
        listing = listings.add()
        listing.train = train
        listing.kind = kind
        listing.place = row.place
        listing.time_s = row.time_s


@routine
def store_memories(listings: Table[Listing], train: int, past: PastHolds) -> None:
    _list(listings, train, _WAITS, past.waits)
    _list(listings, train, _NEEDED, past.needed)
    _list(listings, train, _CLOSING, past.closing)


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else value


def _remembered(memory: Memory) -> Remembered:
    asked_route, asked_s = memory.asked
    probe_m, probe_s = memory.probe or (math.nan, math.nan)
    awaited = memory.awaited or Awaited(stop=-1, ready_s=0.0, clears_s=None, stood_s=0.0, is_told=False)
    return Remembered(
        stop=memory.stop,
        asked_route=asked_route,
        credit=memory.credit,
        pulls=memory.pulls,
        since_s=memory.since_s,
        standing_m=_number(memory.standing_m),
        stood_s=_number(memory.stood_s),
        due_s=memory.due_s,
        asked_s=asked_s,
        probe_m=probe_m,
        probe_s=probe_s,
        slip_s=memory.slip_s,
        best_pull=memory.best_pull,
        stake=memory.stake,
        alone=memory.alone,
        heard=LastReport(**(memory.heard._asdict() if memory.heard else {"time_s": math.nan})),
        awaited=Awaiting(**awaited._replace(clears_s=_number(awaited.clears_s))._asdict()),
    )


BLANK = _remembered(Memory())


def recall(memory: Memory, past: PastHolds) -> Remembered:
    closing = [(route, 0.0) for route in memory.closing]
    for table, rows in ((past.waits, memory.waits), (past.needed, memory.needed), (past.closing, closing)):
        table.clear()
        for place, time_s in rows:
            table.append(PlaceAndTime(place=place, time_s=time_s))
    return _remembered(memory)


class _Memories(Mapping[str, Memory]):
    """Each is unpacked when it is asked for. `numbers` gives the rows by key, and `others` are whole already."""

    def __init__(
        self, numbers: Mapping[str, int], rows: bytes, listings: NDArray[Any], others: Mapping[str, Memory]
    ) -> None:
        self._numbers = numbers
        self._rows = rows
        self._listings = listings
        self._others = others

    @cached_property
    def _lists(self) -> dict[tuple[int, int], list[tuple[int, float]]]:
        found: dict[tuple[int, int], list[tuple[int, float]]] = {}
        for train, kind, place, time_s in self._listings.tolist():
            found.setdefault((train, kind), []).append((place, time_s))
        return found

    def __getitem__(self, key: str) -> Memory:
        if (number := self._numbers.get(key)) is None:
            return self._others[key]
        own = Remembered.from_buffer_copy(self._rows, number * len(bytes(BLANK)))
        heard = Heard(own.heard.time_s, own.heard.run_m, own.heard.speed_mps, own.heard.is_reckoned)
        waited = own.awaited
        awaited = Awaited(waited.stop, waited.ready_s, _optional(waited.clears_s), waited.stood_s, waited.is_told)
        return Memory(
            stop=own.stop,
            since_s=own.since_s,
            standing_m=_optional(own.standing_m),
            due_s=own.due_s,
            asked=(own.asked_route, own.asked_s),
            waits=tuple(self._lists.get((number, _WAITS), ())),
            probe=None if math.isnan(own.probe_m) else (own.probe_m, own.probe_s),
            credit=own.credit,
            slip_s=own.slip_s,
            stood_s=_optional(own.stood_s),
            closing=tuple(route for route, _ in self._lists.get((number, _CLOSING), ())),
            alone=own.alone,
            heard=None if math.isnan(heard.time_s) else heard,
            pulls=own.pulls,
            best_pull=own.best_pull,
            awaited=None if awaited.stop < 0 else awaited,
            needed=tuple(self._lists.get((number, _NEEDED), ())),
            stake=own.stake,
        )

    def __contains__(self, key: object) -> bool:
        return key in self._numbers or key in self._others

    def __iter__(self) -> Iterator[str]:
        yield from self._others
        yield from self._numbers

    def __len__(self) -> int:
        return len(self._numbers) + len(self._others)


def memories_of(
    keys: Sequence[str],
    left_out: Collection[int],
    rows: Table[Remembered],
    listings: Table[Listing],
    others: Mapping[str, Memory],
) -> Mapping[str, Memory]:
    """`rows` run in step with `keys`. It keeps copies, so the tables may be used again."""
    numbers = dict(zip(keys, range(len(keys)), strict=True))
    for number in left_out:
        del numbers[keys[number]]
    return _Memories(numbers, rows.view().tobytes(), listings.view().copy(), others)
