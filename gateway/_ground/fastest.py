"""A train's fastest run, as a yardstick for what can have happened between two observations."""

import numpy as np

from ovm import Railway, Train
from ovm._running.course import course_of


class Fastest:
    def __init__(self, railway: Railway, train: Train) -> None:
        self._course = course_of(railway, train)

    def between_s(self, from_m: float, to_m: float) -> float:
        """With its stops, but without their dwells. It is 0 if the second place is not ahead of the first."""
        from_s, to_s = np.interp((from_m, to_m), self._course.grid.run_m, self._course.time_s).tolist()
        return float(max(to_s - from_s, 0.0))

    def speed_mps(self, run_m: float) -> float:
        return float(np.interp(run_m, self._course.grid.run_m, self._course.speed_mps))
