"""A train's path: everything that it meets, placed by `run_m`, the distance its head has run from the origin.

`run_m` never jumps or falls. At a reversal it carries on while the head changes to the other end of the train.
"""

import math
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ovm._railway.infrastructure import Place
from ovm._railway.memo import Memo
from ovm._railway.network import Leg

OVERRUN_M = 100.0
"""A train may stand this far outside the ends of its path, or past a reversal, and still be on it."""


class Route(NamedTuple):
    """What one signal admits a train to. At an origin or a reversal there is a route without a signal.

    The route is needed from `lock + view` before the head leaves `claim_m`: the distant signal, or a stop
    between that and the main signal. With `cab` signalling, `distant_m` is where the fastest run must brake for it.
    """

    signal: str | None
    signal_m: float
    distant_m: float
    claim_m: float
    end_m: float
    cab: bool = False


class Occupation(NamedTuple):
    """One visit to a section. `clear_m` is where the head is when the section is given up.

    `clear_m` is infinite for a section that the train holds until it leaves the model.
    """

    section: int
    route: int
    enter_m: float
    clear_m: float


class Misfit(NamedTuple):
    """A stop at which the train is longer than the track between the switches."""

    call: int
    length_m: float
    room_m: float


_ROUTE = struct.Struct("<dddd?")
_OCCUPATION = struct.Struct("<iidd")


class _Packed(NamedTuple):
    signals: tuple[str | None, ...]
    routes: bytes
    occupations: bytes

    @classmethod
    def of(cls, routes: Sequence[Route], occupations: Sequence[Occupation]) -> "_Packed":
        return cls(
            tuple(route.signal for route in routes),
            b"".join(_ROUTE.pack(*figures) for _, *figures in routes),
            b"".join(_OCCUPATION.pack(*own) for own in occupations),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Path:
    """`limits` and `gradients` are (run_m, value), each valid as far as the next. Limits begin at the tail.

    `resistances` are those of curves and tunnels, likewise, in per mille of the train's weight.
    """

    legs: tuple[Leg, ...]
    legs_m: tuple[float, ...]
    calls_m: tuple[float, ...]
    reversals_m: tuple[float, ...]
    routes: tuple[Route, ...]
    occupations: tuple[Occupation, ...]
    limits: tuple[tuple[float, float], ...]
    gradients: tuple[tuple[float, float], ...]
    resistances: tuple[tuple[float, float], ...] = ()
    misfits: tuple[Misfit, ...] = ()

    def __post_init__(self) -> None:
        """The routes and occupations are most of a country's memory, and few paths are ever asked for them."""
        self.__dict__["_packed"] = _Packed.of(self.__dict__.pop("routes"), self.__dict__.pop("occupations"))

    def __getstate__(self) -> dict[str, object]:
        """The routes and occupations are pickled only in their packed form."""
        return {name: value for name, value in self.__dict__.items() if name not in ("routes", "occupations")}

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in ("routes", "occupations"):
                raise AttributeError(f"a path has no {name}")
            self.__dict__["routes"], self.__dict__["occupations"] = self._unpacked()
            return self.__dict__[name]

    def _unpacked(self) -> tuple[tuple[Route, ...], tuple[Occupation, ...]]:
        """Its routes and occupations, for a reader that needs them only once."""
        packed: _Packed = self.__dict__["_packed"]
        figures = zip(packed.signals, _ROUTE.iter_unpack(packed.routes), strict=True)
        routes = tuple(Route(signal, *own) for signal, own in figures)
        return routes, tuple(map(Occupation._make, _OCCUPATION.iter_unpack(packed.occupations)))

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    @cached_property
    def climbs(self) -> tuple[tuple[float, float], ...]:
        """The gradients with the resistances added: what the train has to pull against."""
        if not self.resistances:
            return self.gradients
        starts_m = sorted({run_m for run_m, _ in (*self.gradients, *self.resistances)})
        return tuple((run_m, value_at(self.gradients, run_m) + value_at(self.resistances, run_m)) for run_m in starts_m)

    @property
    def length_m(self) -> float:
        return self.calls_m[-1]

    def place(self, run_m: float) -> Place:
        """Where the head is. At a reversal, that is the end which arrived first."""
        index = max(bisect_left(self.legs_m, run_m) - 1, 0)
        leg = self.legs[index]
        along_m = min(max(run_m - self.legs_m[index], 0.0), leg.length_m)
        return Place(leg.track, leg.from_m + along_m * leg.direction, leg.direction)

    def visits_m(self, place: Place) -> list[float]:
        """Every `run_m` at which the head is at this place, facing this way."""
        visits = []
        ends_m = (0.0, *self.reversals_m, self.length_m)
        for index in self._legs_by_track.get(place.track, ()):
            leg = self.legs[index]
            start_m = self.legs_m[index]
            if leg.direction is not place.direction:
                continue
            along_m = (place.pos_m - leg.from_m) * leg.direction
            run_m = start_m + min(max(along_m, 0.0), leg.length_m)
            at_end = any(abs(run_m - end_m) < 0.01 for end_m in ends_m)
            # Before it starts, a unit may be in either cab.
            beneath = index == 0 and along_m < 0 and along_m >= self.occupations[0].enter_m - OVERRUN_M / 10
            if beneath or abs(start_m + along_m - run_m) <= (OVERRUN_M if at_end else 0.5):
                visits.append(run_m)
        return visits

    def restricted(self, spans: Sequence[tuple[float, float, float]]) -> "Path":
        """With further speed limits: (from run_m, to run_m, speed in m/s)."""
        if not spans:
            return self
        limits = []
        for start_m in sorted(
            {*(run_m for run_m, _ in self.limits), *(max(m, 0.0) for span in spans for m in span[:2])}
        ):
            line_mps = next((mps for run_m, mps in reversed(self.limits) if run_m <= start_m), self.limits[0][1])
            lowest_mps = min((mps for from_m, to_m, mps in spans if from_m <= start_m < to_m), default=math.inf)
            limits.append((start_m, min(line_mps, lowest_mps)))
        return replace(self, limits=tuple(limits))

    @cached_property
    def _legs_by_track(self) -> dict[str, list[int]]:
        indices: dict[str, list[int]] = {}
        for index, leg in enumerate(self.legs):
            indices.setdefault(leg.track, []).append(index)
        return indices


def value_at(steps: Sequence[tuple[float, float]], run_m: float) -> float:
    return steps[max(bisect_right(steps, (run_m, math.inf)) - 1, 0)][1]
