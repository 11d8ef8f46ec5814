"""What the monitor knows, and the words that it has for it."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tools._monitor.client import Json
from tools._show.terminal import minutes

LATE_S = 180.0
PAPER = "#14171c"
GOOD = "#7bd88f"
WARNING = "#ffc857"
BAD = "#ff6b6b"
QUIET = "#8a93a3"
CHOSEN = "#6cc7ff"
_LONGEST_LABEL = 12
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b-\u200f\u2028-\u202e\u2066-\u2069]")


def plain(text: object) -> str:
    """Names come from files and from the radio. They must not move the cursor or turn the line round."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def hms(iso: str | None) -> str:
    """To the nearest second, as the gateway has it in its own sentences."""
    return f"{datetime.fromisoformat(iso) + timedelta(seconds=0.5):%H:%M:%S}" if iso else "–"


def age(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if seconds < 100:
        return f"{max(seconds, 0):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.0f} h"


class Trouble(NamedTuple):
    """The higher the rank, the sooner it needs a dispatcher. The mark says the same as the colour."""

    rank: int
    mark: str
    word: str
    colour: str


@dataclass
class Picture:
    state: Json = field(default_factory=dict)
    who: str | None = None
    """The holder of a token that gives commands."""
    reader: str | None = None
    """The holder of one that only reads."""
    corridors: list[Json] = field(default_factory=list)
    corridor: int = 0
    train: str | None = None
    """The key of the chosen train."""
    dismissed: set[tuple[int, str]] = field(default_factory=set)
    """Alarms acknowledged on this monitor alone, since it has no token."""
    troubles: dict[str, Trouble] = field(default_factory=dict)
    rows: dict[str, Json] = field(default_factory=dict)

    def take(self, state: Json) -> None:
        self.state = state
        self.rows = {row["key"]: row for row in state["trains"]}
        stuck = {key for c in state["conflicts"] if not c["resolved"] for key in (c["first"], c["second"])}
        self.troubles = {key: _trouble(row, key in stuck) for key, row in self.rows.items()}
        self.dismissed &= {(alarm["id"], alarm["time"]) for alarm in state["alarms"]}

    @property
    def now_s(self) -> float:
        return datetime.fromisoformat(self.state["time"]).timestamp()

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, ZoneInfo(self.state["timezone"]))

    def label(self, train: Json) -> str:
        """A train's number in a drawing, with its mark if it needs a dispatcher. Long numbers differ at their ends."""
        number = plain(train["train"])
        if len(number) > _LONGEST_LABEL:
            number = "…" + number[1 - _LONGEST_LABEL :]
        mark = self.troubles[train["key"]].mark if train["key"] in self.troubles else ""
        return number + mark if mark.startswith("!") else number

    def corridor_title(self, line: Json) -> str:
        name = plain(line["corridor"]["name"])
        count = len(self.corridors)
        return f"{self.corridor + 1} of {count} (n): {name}" if count > 1 else name

    def acknowledged_by(self, alarm: Json) -> str | None:
        return alarm["acknowledged_by"] or ("this screen" if (alarm["id"], alarm["time"]) in self.dismissed else None)

    @property
    def proposals(self) -> list[Json]:
        return list(self.state.get("proposals", ()))

    @property
    def new_alarms(self) -> list[Json]:
        return [alarm for alarm in self.state.get("alarms", ()) if not self.acknowledged_by(alarm)]


def pace_of(row: Json) -> Json | None:
    """The target that sets a train's pace: a hold, or else a time by which it is to clear, or else its next stop."""
    advice: Json | None = row["advice"]
    if advice is None or advice["reason"] != "timetable":
        return advice
    return row.get("deadline") or advice


def _trouble(row: Json, stuck: bool) -> Trouble:
    status = row["status"]
    advice = pace_of(row)
    if stuck:
        return Trouble(9, "!!", "conflict", BAD)
    if status == "silent":
        return Trouble(8, "!!", "silent", BAD)
    if status in ("arrived", "ended", "due"):
        return Trouble(-1 if status == "due" else -2, "", status, QUIET)
    if status == "cancelled":
        return Trouble(1, "x", status, QUIET)
    if row["diverted"]:
        return Trouble(7, "!", "diverted", WARNING)
    if (row["delay_s"] or 0) >= LATE_S:
        return Trouble(6, "!", "late", WARNING)
    if advice and advice["reason"] != "timetable":
        return Trouble(3, "~", "hurried" if advice["time_bound"] == "upper" else "held", "")
    if status == "advised":
        return Trouble(0, "", "changed" if row.get("changed") else "running", "")
    if status == "observed":
        return Trouble(0, "", status, "")
    return Trouble(2, "?", status.replace("not advised", "DAS off"), "")


def delay(seconds: float | None) -> str:
    return "–" if seconds is None else minutes(seconds, signed=True) if seconds >= 10 else "0"
