"""Who may speak, and whether a datagram is new. Nothing here knows of trains beyond their numbers."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from gateway._wire import Frame, verify

MAX_AGE_S = 120.0
MAX_AHEAD_S = 10.0
MAX_UNITS = 100_000
REPORTS_PER_S = 20.0
BURST = 100.0
_SET_BACK_S = 0.5, 2 * 86_400.0
"""After a longer step, the frames of every unit would be dated far ahead for the sake of a few."""
FIRST_SFERA_UNIT = 5_000_000_001
"""Above any id that EETROP can carry. Such a unit has no key: the broker vouches for it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Permit:
    """A unit's key, and patterns of the train numbers that it may speak for.

    Without a key its signatures are neither checked nor made, as in a replay that has no keys.
    """

    key: bytes | None = field(repr=False)
    trains: tuple[str, ...] = ("*",)


@dataclass(slots=True, kw_only=True)
class Unit:
    newest_s: float
    sequence: int = 0
    train: str = ""
    """The key of the run that it last reported for."""
    plan: int = 0
    plan_s: float = 0.0
    """The frame time of the last plan sent to it."""
    full_s: float = 0.0
    """When its allowance of reports will be whole again."""


class Units:
    def __init__(self, permits: Mapping[int, Permit] | None) -> None:
        self.permits = permits
        self.known: dict[int, Unit] = {}
        self.floor_s = -math.inf
        """Frames up to this time may have been accepted before a restart."""
        self.last_plan_s = 0.0
        """The latest frame time of any plan. It is ahead of the clock only if that has been set back."""

    def key(self, unit: int) -> bytes | None:
        return None if self.permits is None else self.permits[unit].key

    def reason_to_drop(self, frame: Frame, data: bytes, now_s: float) -> str | None:
        """Why a frame is counted and never answered."""
        if self.permits is not None:
            if (permit := self.permits.get(frame.unit)) is None:
                return "no key"
            if permit.key is not None and not verify(data, permit.key):
                return "bad signature"
        if now_s - MAX_AGE_S <= frame.time_s <= self.floor_s:
            return "duplicate"
        if (unit := self.known.get(frame.unit)) is None:
            return "too many units" if len(self.known) >= MAX_UNITS else None
        if frame.time_s <= unit.newest_s:
            return "duplicate"
        return "too frequent" if unit.full_s > now_s + BURST / REPORTS_PER_S else None

    def allows(self, unit: int, number: str) -> bool:
        if self.permits is None or unit >= FIRST_SFERA_UNIT:
            return True
        return unit in self.permits and any(fnmatchcase(number, pattern) for pattern in self.permits[unit].trains)

    def accept(self, frame: Frame, now_s: float) -> Unit:
        if (unit := self.known.get(frame.unit)) is None:
            unit = self.known[frame.unit] = self.newcomer(frame.time_s, now_s)
        unit.newest_s = frame.time_s
        unit.full_s = max(unit.full_s, now_s) + 1 / REPORTS_PER_S
        return unit

    def newcomer(self, newest_s: float, now_s: float) -> Unit:
        """It may still have a plan from before the clock was set back, and would take none with an earlier time."""
        least_s, most_s = _SET_BACK_S
        return Unit(newest_s=newest_s, plan_s=self.last_plan_s if least_s < self.last_plan_s - now_s < most_s else 0.0)

    def forget(self, before_s: float, linked: Container[int]) -> None:
        self.known = {n: unit for n, unit in self.known.items() if unit.newest_s >= before_s or n in linked}
