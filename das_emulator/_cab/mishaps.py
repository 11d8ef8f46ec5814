"""The stands on the open line that a train has still to make."""

import math
from collections.abc import Iterable, Sequence

from das_emulator._reality import Stand

_THERE_M = 5.0
_CLEAR_M = 150.0
"""One that would fall at a stop is made this far before it."""


class Mishaps:
    def __init__(self, stands: Iterable[Stand], stops_m: Sequence[float]) -> None:
        self._ahead = sorted((own._replace(run_m=_clear_of(stops_m, own.run_m)) for own in stands), reverse=True)
        self.until_s = -math.inf
        """When the last one that has begun is over."""
        self._standing = False

    def halt_m(self, now_s: float, run_m: float, speed_mps: float) -> float:
        """Where the driver has to stop next."""
        if self._standing and now_s >= self.until_s:
            self._ahead.pop()
            self._standing = False
        if not self._ahead:
            return math.inf
        stand = self._ahead[-1]
        if not self._standing and speed_mps == 0 and run_m >= stand.run_m - _THERE_M:
            self._standing = True
            self.until_s = now_s + stand.duration_s
        return -math.inf if self._standing else stand.run_m


def _clear_of(stops_m: Sequence[float], run_m: float) -> float:
    return next((stop_m - _CLEAR_M for stop_m in stops_m if abs(stop_m - run_m) < _CLEAR_M), run_m)
