"""The ways in which a real day departs from the data. The gateway is told none of it.

Each draw depends on the seed, the train and the place, and on nothing that happens in the run. So one seed gives
every mode the same disturbances. docs/reality.md says which figures come from recorded days and which are guesses.
"""

import math
from dataclasses import dataclass, fields, replace
from random import Random
from typing import NamedTuple

from ovm import GRAVITY_MPS2, Formation, Infrastructure, Path, Train

DWELL_SIGMA = 1.1
"""Of the logarithm of an overrun."""
_LONGEST_OVERRUN = 20.0
_LONGEST_ROUTE_DELAY = 3.0
"""As multiples of the mean."""
_ROUTE_DELAY_SHAPE = 2.0
_CLEAR_OF_STOPS_M = 500.0
_HOLE_M = 1000.0
_STEADY_ERROR_M = 2000.0
"""A loose driver is off the advised speed by one share for this far."""
_OUTLIER_M = 300.0
_CLIMBING_RESERVE = 1.2


@dataclass(frozen=True, slots=True, kw_only=True)
class Reality:
    """docs/reality.md explains each value. With the defaults the world agrees with the data."""

    dwell_overrun_s: float = 0.0
    route_delay_s: float = 0.0
    power_spread: float = 0.0
    wrong_order: float = 0.0
    advice_error: float = 0.0
    advice_lag_s: float = 0.0
    stands_per_hour: float = 0.0
    stand_s: float = 240.0
    outliers: float = 0.0
    no_radio: float = 0.0

    def roughened(self) -> "Reality":
        """With each disturbance at least as large as `ovm simulate --rough` has it."""
        return Reality(**{own.name: max(getattr(self, own.name), getattr(_ROUGH, own.name)) for own in fields(self)})

    @property
    def _route_allowance_s(self) -> float:
        """Routes are asked for this much sooner, so that their delays cost nothing on a free line."""
        return _LONGEST_ROUTE_DELAY * self.route_delay_s


_ROUGH = Reality(
    dwell_overrun_s=15.0,
    route_delay_s=4.0,
    power_spread=0.2,
    wrong_order=0.05,
    advice_error=0.03,
    advice_lag_s=3.0,
    stands_per_hour=0.07,
    outliers=0.004,
    no_radio=0.03,
)


class Stand(NamedTuple):
    """A train stops on the open line, for a cause that no signal shows."""

    run_m: float
    duration_s: float


class Span(NamedTuple):
    from_m: float
    to_m: float


class Luck:
    """What befalls one train."""

    def __init__(self, reality: Reality, seed: int, train: Train) -> None:
        self._reality = reality
        self._seed = seed
        self._train = train
        self._fixes = self._stream("fixes")
        self._advice_errors: dict[int, float] = {}

    def _stream(self, what: str) -> Random:
        return Random(f"{self._seed}/{self._train.number}/{what}")

    def dwell_overrun_s(self, station: str) -> float:
        """By how much it is ready later than its dwell and its time allow."""
        if not self._reality.dwell_overrun_s:
            return 0.0
        multiple = self._stream(f"dwell/{station}").lognormvariate(-(DWELL_SIGMA**2) / 2, DWELL_SIGMA)
        return self._reality.dwell_overrun_s * min(multiple, _LONGEST_OVERRUN)

    def lock_delay_s(self, section: int) -> float:
        """Of the route that begins with this section."""
        return self._route_delay_s(f"lock/{section}")

    def release_delay_s(self, run_m: float) -> float:
        """Of the sections that it clears at one place."""
        return self._route_delay_s(f"release/{run_m:.0f}")

    def _route_delay_s(self, what: str) -> float:
        if not self._reality.route_delay_s:
            return 0.0
        shape = _ROUTE_DELAY_SHAPE
        return self._reality._route_allowance_s * self._stream(what).betavariate(
            shape, shape * (_LONGEST_ROUTE_DELAY - 1)
        )

    def is_passed_over(self, section: int) -> bool:
        """Whether another train gets the route that begins with this section, if one wants it."""
        share = self._reality.wrong_order
        return bool(share) and self._stream(f"order/{section}").random() < share

    def weakened(self, formation: Formation, path: Path) -> Formation:
        """No train is so weak that it could not start on its steepest climb, if by its data it can."""
        if not self._reality.power_spread:
            return formation
        left = 1 - self._stream("power").uniform(0, self._reality.power_spread)
        climb_n = formation.mass_kg * GRAVITY_MPS2 * max(rise for _, rise in path.climbs) / 1000
        needed_n = _CLIMBING_RESERVE * (climb_n + formation.resistance[0][1])
        left = max(left, min(needed_n / formation.tractive_effort[0][1], 1.0))
        effort = tuple((speed_mps, force_n * left) for speed_mps, force_n in formation.tractive_effort)
        return replace(formation, tractive_effort=effort)

    def advice_lag_s(self) -> float:
        """How much later than to a signal its driver reacts to advice."""
        return self._stream("lag").uniform(0, 2 * self._reality.advice_lag_s)

    def advice_error(self, run_m: float) -> float:
        """The share by which its driver is above the advised speed."""
        if not self._reality.advice_error:
            return 0.0
        part = int(run_m / _STEADY_ERROR_M)
        if part not in self._advice_errors:
            deviations = min(max(self._stream(f"advice/{part}").gauss(0, 1), -3.0), 3.0)
            self._advice_errors[part] = deviations * self._reality.advice_error
        return self._advice_errors[part]

    def stands(self, path: Path) -> list[Stand]:
        """Each lasts half of the mean, and then an exponential time."""
        reality = self._reality
        hours = (self._train.arrival_s - self._train.departure_s) / 3600
        if not reality.stands_per_hour * reality.stand_s * hours > 0:
            return []
        random = self._stream("stands")
        stands = []
        share = 0.0
        while (share := share + random.expovariate(reality.stands_per_hour * hours)) < 1:
            duration_s = reality.stand_s / 2 * (1 + min(random.expovariate(1), 5.0))
            stands.append(Stand(share * path.length_m, duration_s))
        return stands

    def outlier_m(self) -> float:
        """By how much its next report is wrong, beyond the accuracy that it states."""
        if not self._reality.outliers or self._fixes.random() >= self._reality.outliers:
            return 0.0
        return self._fixes.choice((-1, 1)) * self._fixes.expovariate(1 / _OUTLIER_M)

    def radio_holes(self, infrastructure: Infrastructure, path: Path) -> list[Span]:
        """The tunnels of the data, and kilometres of track drawn by lot. Stops have radio."""
        if not self._reality.no_radio:
            return []
        holes = []
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            low_m, high_m = sorted((leg.from_m, leg.from_m + leg.length_m * leg.direction))
            parts = range(math.floor(low_m / _HOLE_M), math.ceil(high_m / _HOLE_M))
            drawn = (n for n in parts if Random(f"{self._seed}/{leg.track}/{n}").random() < self._reality.no_radio)
            spans = [Span(n * _HOLE_M, (n + 1) * _HOLE_M) for n in drawn]
            spans += [Span(own.from_m, own.to_m) for own in infrastructure.tracks[leg.track].tunnels]
            for span in spans:
                if span.from_m < high_m and span.to_m > low_m:
                    ends_m = max(span.from_m, low_m), min(span.to_m, high_m)
                    holes.append(Span(*sorted(start_m + abs(pos_m - leg.from_m) for pos_m in ends_m)))
        for stop_m in stops_m(self._train, path):
            before = [Span(own.from_m, min(own.to_m, stop_m - _CLEAR_OF_STOPS_M)) for own in holes]
            after = [Span(max(own.from_m, stop_m + _CLEAR_OF_STOPS_M), own.to_m) for own in holes]
            holes = [own for own in (*before, *after) if own.from_m < own.to_m]
        return holes


def stops_m(train: Train, path: Path) -> list[float]:
    return [run_m for call, run_m in zip(train.calls, path.calls_m, strict=True) if call.stops]
