"""What a recording holds beside the datagrams: every other input of the ground, in the order it had them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, TypeAdapter

from gateway._ground import Checkpoint, Delivery, Order
from gateway._sfera import Sessions

FORMAT = 3
"""Format 2 is the same without steps of the clock, and format 1 without observations as well."""

Allowed = Mapping[int, tuple[str, ...]] | None
"""The train patterns of each unit that has a key; None where nothing is signed."""
_Time = Annotated[float, Field(ge=0, le=7.3e9)]


@dataclass(frozen=True, kw_only=True)
class Start:
    """Begins each file. A simulation names its one service `day`; a gateway has the days around `timetable_s`."""

    note: Literal["start"] = "start"
    format: int = FORMAT
    time_s: _Time
    timetable_s: _Time
    day: date | None
    allowed: Allowed
    state: Checkpoint
    unequipped: tuple[str, ...] = ()
    sessions: Sessions = field(default_factory=Sessions)


@dataclass(frozen=True, kw_only=True)
class Step:
    """A cycle began, its plan was taken or it failed, `count` trains were told, or the day's timetable changed."""

    note: Literal["cycle", "plan", "failed", "tell", "timetable"]
    time_s: _Time
    count: int = 0


@dataclass(frozen=True, kw_only=True)
class Commanded:
    note: Literal["command"] = "command"
    time_s: _Time
    order: Order


@dataclass(frozen=True, kw_only=True)
class Rekeyed:
    note: Literal["keys"] = "keys"
    time_s: _Time
    allowed: Allowed


@dataclass(frozen=True, kw_only=True)
class Observed:
    """What was read from a feed, or posted. Nothing of the request is kept, so no address and no key."""

    note: Literal["observed"] = "observed"
    time_s: _Time
    delivery: Delivery


@dataclass(frozen=True, kw_only=True)
class ClockSet:
    """The clock has jumped by `by_s`, to `time_s`. That has put the orders in `revived` back in force."""

    note: Literal["clock"] = "clock"
    time_s: _Time
    by_s: float
    revived: tuple[Order, ...] = ()


AnyNote = Start | Step | Commanded | Rekeyed | Observed | ClockSet
NOTES: TypeAdapter[AnyNote] = TypeAdapter(
    Annotated[AnyNote, Field(discriminator="note")], config=ConfigDict(ser_json_inf_nan="constants")
)
