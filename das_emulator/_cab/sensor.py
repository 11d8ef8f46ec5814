"""Where a train believes that it is."""

from random import Random

from das_emulator._reality import Luck
from das_emulator._scenario import Scenario
from ovm import Train

_FIX_WEIGHT = 0.15
"""The DAS has the wheels' turns as well, and gives each fix this weight. The unit reports the fix as it is."""


class Sensor:
    def __init__(self, train: Train, scenario: Scenario, luck: Luck) -> None:
        self._random = Random(f"{scenario.seed}/{train.number}/sensor")
        self._noise_m = scenario.position_noise_m
        self._luck = luck
        self._fix_error_m = 0.0
        self.error_m = 0.0
        """Of the position that the DAS goes by."""

    def take_fix(self) -> None:
        self._fix_error_m = self._random.gauss(0, self._noise_m) if self._noise_m else 0.0
        self.error_m += _FIX_WEIGHT * (self._fix_error_m - self.error_m)

    def reported_m(self, run_m: float) -> float:
        return run_m + self._fix_error_m + self._luck.outlier_m()
