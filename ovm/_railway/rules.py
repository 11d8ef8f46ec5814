"""The figures that a site sets for its signalling and for prediction."""

import math
from dataclasses import dataclass
from typing import Literal

SIGNAL_STANDOFF_M = 2.0
"""A train held by a main signal stands this far short of it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Signalling:
    """The kind of signalling on part of a track, or without a track on all. "cab" keeps the fixed blocks."""

    kind: Literal["lineside", "cab", "moving"]
    track: str = ""
    from_m: float = -math.inf
    to_m: float = math.inf


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    """`distant_m` and `line_speed_mps` stand in where the infrastructure has no distant signal or limit."""

    lock_s: float = 6.0
    view_s: float = 12.0
    release_s: float = 3.0
    overlap_m: float = 50.0
    order: Literal["first_come", "timetable"] = "first_come"
    buffer_s: float = 20.0
    horizon_s: float = 1800.0
    silent_after_s: float = 60.0
    distant_m: float = 1000.0
    line_speed_mps: float = 120 / 3.6
    signalling: tuple[Signalling, ...] = ()
    moving_step_m: float = 50.0
    hurry: bool = True
    learn: bool = True
    hold_for_unheard: bool = False
    loop_delay_s: float = 5.0
    caution_mps: float = 40 / 3.6
    accept_cautions: bool = True

    @property
    def lead_s(self) -> float:
        """How long before a train passes the distant signal its route must be free."""
        return self.lock_s + self.view_s
