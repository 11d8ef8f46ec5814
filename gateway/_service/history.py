"""Where each train has been, for graphs. It bears on no answer."""

from array import array
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gateway._ground import Fix

EVERY_S = 10.0
KEPT_S = 2 * 3600.0
_MOST_VALUES = 3 * 1000


class History:
    def __init__(self) -> None:
        self._runs: dict[str, array[float]] = {}
        self._pruned_s = 0.0

    def note(self, fixes: Mapping[str, Fix], now_s: float) -> None:
        for key, fix in fixes.items():
            state = fix.state
            run = self._runs.get(key)
            if run is None and state.time_s > now_s - KEPT_S:
                run = self._runs[key] = array("d")
            if run is not None and (not run or state.time_s >= run[-3] + EVERY_S):
                run.extend((state.time_s, state.run_m, state.speed_mps))
                del run[:-_MOST_VALUES]
        if now_s > self._pruned_s + 60:
            self._pruned_s = now_s
            self._runs = {key: run for key, run in self._runs.items() if run[-3] > now_s - KEPT_S}

    def forget_after(self, now_s: float) -> None:
        """For a clock that has been set back."""
        self._runs = {key: run for key, run in self._runs.items() if run[-3] <= now_s}
        self._pruned_s = now_s

    def trains(self) -> list[str]:
        return list(self._runs)

    def of(self, key: str) -> NDArray[np.float64]:
        """Rows of time, run_m and speed."""
        return np.array(self._runs.get(key, ()), dtype=np.float64).reshape(-1, 3)
