"""The figures that a site sets for its signalling and for prediction."""

import math
from dataclasses import dataclass
from typing import Literal

SIGNAL_STANDOFF_M = 2.0
"""A train held by a main signal stands this far short of it."""
USUAL_DELAY_KWH_PER_S = 6.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Signalling:
    """The kind of signalling on part of a track, or without a track on all. "cab" keeps the fixed blocks."""

    kind: Literal["lineside", "cab", "moving"]
    track: str = ""
    from_m: float = -math.inf
    to_m: float = math.inf


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    """`distant_m` and `line_speed_mps` stand in where the infrastructure has no distant signal or limit.

    `delay_kwh_per_s` is the price of a second of delay, in net energy. `efficiency` and `regeneration` say how much
    of that a train draws for its work at the wheel, and how much of its braking it feeds back.
    """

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
    settle_races: bool = True
    delay_kwh_per_s: float = USUAL_DELAY_KWH_PER_S
    efficiency: float = 0.85
    regeneration: float = 0.5

    @property
    def lead_s(self) -> float:
        """How long before a train passes the distant signal its route must be free."""
        return self.lock_s + self.view_s
