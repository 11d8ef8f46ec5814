"""The gateway's clock."""

import time
from collections.abc import Callable

STEP_S = 1.0
"""A time server moves a clock by less than this without a jump, and nothing that we keep is upset by less."""


class Clock:
    """The system's clock, or a test-bench clock that begins at `start_s` and runs `rate` times as fast."""

    def __init__(
        self,
        start_s: float | None = None,
        rate: float = 1.0,
        wall_s: Callable[[], float] = time.time,
        steady_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.rate = rate
        self._wall_s = wall_s
        self._steady_s = steady_s
        self._start_s = start_s
        self._started: tuple[float, float] | None = None
        self._offset_s = wall_s() - steady_s()

    @property
    def is_the_systems(self) -> bool:
        return self._start_s is None and self.rate == 1

    def start(self) -> None:
        """A test-bench clock stands still until now, so that loading takes none of its time."""
        self._started = (self._wall_s() if self._start_s is None else self._start_s, self._steady_s())

    def now_s(self) -> float:
        if self._started is None or self.is_the_systems:
            return self._wall_s() if self._start_s is None else self._start_s
        return self._started[0] + (self._steady_s() - self._started[1]) * self.rate

    def stepped_s(self) -> float:
        """By how much the system's clock has been set since the last call or since this clock was made, or else 0."""
        if not self.is_the_systems:
            return 0.0
        before_s = self._steady_s()
        offset_s = self._wall_s() - before_s
        if self._steady_s() - before_s > STEP_S / 10:
            # The process was paused between the two readings.
            return 0.0
        by_s = offset_s - self._offset_s
        self._offset_s = offset_s
        return round(by_s, 3) if abs(by_s) > STEP_S else 0.0

    def real_s(self, duration_s: float) -> float:
        """How long a span of this clock really takes. On a clock that stands still it takes its own length."""
        return duration_s / (self.rate or 1.0)
