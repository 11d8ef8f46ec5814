"""A train's fastest run, as a yardstick for what can have happened between two observations."""

from ovm import Railway, Train
from ovm._running import course_of, speed_at, time_at


class Fastest:
    def __init__(self, railway: Railway, train: Train) -> None:
        self._run = course_of(railway, train).fastest

    def between_s(self, from_m: float, to_m: float) -> float:
        """With its stops, but without their dwells. It is 0 if the second place is not ahead of the first."""
        return max(time_at(self._run, to_m) - time_at(self._run, from_m), 0.0)

    def speed_mps(self, run_m: float) -> float:
        return speed_at(self._run, run_m)
