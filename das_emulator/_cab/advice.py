"""What a cab is told by the ground, and what it tells the driver."""

import math
from typing import Literal, NamedTuple

from gateway import Action

GENTLE = 0.7
_HOLD_BAND_MPS = 0.3
_DRAW_UP_MPS = 30 / 3.6

Kind = Literal["mandatory", "not before", "not after"]


class Waypoint(NamedTuple):
    run_m: float
    time_s: float
    kind: Kind
    least_mps: float = 0.0


class Advice(NamedTuple):
    """Use power up to `drive_mps`, and `brake` of the service brake above `cap_mps`. Stand at `wait_m`."""

    drive_mps: float = math.inf
    cap_mps: float = math.inf
    wait_m: float = math.inf
    brake: float = GENTLE


class Display(NamedTuple):
    """Speed advice from the ground. Past its end the driver keeps the speed until he is told another."""

    action: Action
    speed_mps: float
    until_m: float

    @property
    def advice(self) -> Advice:
        if self.action is Action.STOP:
            return Advice(drive_mps=_DRAW_UP_MPS, wait_m=self.until_m)
        return Advice(self.speed_mps, math.inf if self.action is Action.COAST else self.speed_mps + _HOLD_BAND_MPS)
