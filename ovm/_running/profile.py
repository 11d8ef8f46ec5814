"""One train's fastest run from origin to destination, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ovm._compiled import Floats, Ints
from ovm._railway import Formation, Railway, Train
from ovm._running.course import Run
from ovm._running.grid import Grid, trace_fastest
from ovm._running.laying import course_of
from ovm._running.motion import CREEP_MPS
from ovm._running.traction import force_at


class Profile(NamedTuple):
    """A run without its dwells, every 20 m or closer. `slope_mps2` and `stock` hold as far as the next value."""

    run_m: Floats
    speed_mps: Floats
    time_s: Floats
    limit_mps: Floats
    ceiling_mps: Floats
    slope_mps2: Floats
    stock: Ints
    formations: tuple[Formation, ...]

    def work_kwh(self, speed_mps: Floats) -> Floats:
        """At the wheel, for each step, at these speeds. There is no credit for braking."""
        squares = speed_mps**2
        steps_m = np.diff(self.run_m)
        gained = np.diff(squares) / 2 + self.slope_mps2[:-1] * steps_m
        mean_mps = np.sqrt((squares[1:] + squares[:-1]) / 2)
        each_j = [
            own.mass_kg * own.rotating_mass_factor * gained + force_at(own.resistance, mean_mps) * steps_m
            for own in self.formations
        ]
        work_j = np.array(each_j)[self.stock[:-1], np.arange(len(steps_m))]
        return np.asarray(work_j.clip(0) / 3.6e6)

    def stall_m(self) -> float | None:
        """Where the train cannot climb or restart."""
        starting_mps2 = np.array([_starting_mps2(formation) for formation in self.formations])
        stalled = (self.speed_mps[1:] <= CREEP_MPS + 1e-6) & (self.ceiling_mps[1:] > CREEP_MPS)
        stalled &= self.slope_mps2[:-1] >= starting_mps2[self.stock[:-1]]
        return float(self.run_m[stalled.argmax()]) if stalled.any() else None


def _starting_mps2(formation: Formation) -> float:
    at_rest = np.zeros(1)
    force_n = force_at(formation.tractive_effort, at_rest) - force_at(formation.resistance, at_rest)
    return float(force_n.item() / (formation.mass_kg * formation.rotating_mass_factor))


def profile_of(run: Run) -> Profile:
    course = run.course
    grid = Grid()
    trace_fastest(grid, run)
    piece = grid.nodes.column("piece")
    limit_mps = course.pieces.column("limit_mps")[piece]
    formations = tuple(traction.formation for traction in course.tractions)
    stock = np.array([formations.index(own.traction.formation) for own in course.pieces] if formations[1:] else [0])
    return Profile(
        run_m=grid.nodes.column("run_m"),
        speed_mps=grid.nodes.column("speed_mps"),
        time_s=grid.nodes.column("time_s"),
        limit_mps=np.minimum(limit_mps, np.append(limit_mps[0], limit_mps[:-1])),
        ceiling_mps=grid.nodes.column("ceiling_mps"),
        slope_mps2=course.pieces.column("slope_mps2")[piece],
        stock=stock.take(piece, mode="clip"),
        formations=formations,
    )


@dataclass(frozen=True, eq=False)
class Performance:
    """Times count from the departure and include minimum dwells. Arrays have a value every 20 m or closer.

    `stall_m` is where the train cannot climb or restart. If there is such a place, the times mean nothing.
    """

    arrivals_s: tuple[float, ...]
    departures_s: tuple[float, ...]
    stall_m: float | None
    _profile: Profile
    _calls_m: tuple[float, ...]

    @property
    def run_m(self) -> Floats:
        return self._profile.run_m

    @property
    def speed_mps(self) -> Floats:
        return self._profile.speed_mps

    @property
    def limit_mps(self) -> Floats:
        return self._profile.limit_mps

    @cached_property
    def time_s(self) -> Floats:
        """At a stop, the time of arrival."""
        dwelt_s = np.cumsum([0.0, *np.subtract(self.departures_s, self.arrivals_s)])
        return np.asarray(self._profile.time_s + dwelt_s[np.searchsorted(self._calls_m, self.run_m)])

    @cached_property
    def energy_kwh(self) -> Floats:
        """Traction work at the wheel so far, with no credit for braking."""
        return np.append(0.0, np.cumsum(self._profile.work_kwh(self.speed_mps)))


def performance(railway: Railway, train: Train, restrictions: Sequence[tuple[float, float, float]] = ()) -> Performance:
    """`restrictions` are further speed limits: (from run_m, to run_m, speed in m/s)."""
    path = railway.paths[train.key]
    dwells_s = (0.0, *(call.min_dwell_s * call.stops for call in train.calls[1:-1]), 0.0)
    course = course_of(railway, train, tuple(restrictions))

    def perform() -> Performance:
        profile = profile_of(course.fastest)
        departures_s = profile.time_s[np.searchsorted(profile.run_m, path.calls_m)] + np.cumsum(dwells_s)
        arrivals_s = tuple((departures_s - dwells_s).tolist())
        return Performance(arrivals_s, tuple(departures_s.tolist()), profile.stall_m(), profile, path.calls_m)

    return path._memo.once(("performance", course, dwells_s), perform)
