"""What a report is made of: each train's run, as the emulator saw it or as its reports tell it."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from das_emulator import World
from gateway._ground import AT_STOP_M, Fix
from gateway._logbook import Sample, work_j
from ovm import Path, Railway, Train

Floats = NDArray[np.float64]
_EVERY_S = 2.0


@dataclass(frozen=True, kw_only=True)
class TrainRun:
    """What a capture cannot tell is None."""

    train: Train
    time_s: Floats
    run_m: Floats
    speed_mps: Floats
    energy_kwh: Floats
    departure_s: float | None
    arrival_s: float | None
    aspects: int | None = None
    stops: int | None = None
    net_kwh: float | None = None

    @property
    def delay_s(self) -> float | None:
        return None if self.arrival_s is None else self.arrival_s - self.train.arrival_s


@dataclass(frozen=True)
class Run:
    name: str
    railway: Railway
    trains: Mapping[str, TrainRun]
    estimated: bool = False


@dataclass
class Tracing:
    _rows: dict[str, "array[float]"] = field(default_factory=lambda: defaultdict(lambda: array("d")))

    def see_world(self, world: World) -> None:
        for seen in world.sightings():
            if world.time_s % _EVERY_S == 0 or seen.speed_mps == 0:
                self._rows[seen.train.key].extend((world.time_s, seen.run_m, seen.speed_mps, seen.energy_kwh))

    def see_fixes(self, fixes: Mapping[str, Fix]) -> None:
        for key, fix in fixes.items():
            if not (rows := self._rows[key]) or fix.state.time_s > rows[-4]:
                rows.extend((fix.state.time_s, fix.state.run_m, fix.state.speed_mps, 0.0))

    def simulated(self, name: str, railway: Railway, world: World) -> Run:
        trains = {}
        for outcome in world.outcomes():
            if rows := self._rows.get(outcome.train.key):
                time_s, run_m, speed_mps, energy_kwh = np.array(rows).reshape(-1, 4).T
                energy_kwh[-1] = outcome.energy_kwh
                trains[outcome.train.key] = TrainRun(
                    train=outcome.train,
                    time_s=time_s,
                    run_m=run_m,
                    speed_mps=speed_mps,
                    energy_kwh=energy_kwh,
                    departure_s=outcome.departure_s,
                    arrival_s=outcome.arrival_s,
                    aspects=outcome.restrictive_aspects,
                    stops=outcome.unscheduled_stops,
                    net_kwh=outcome.net_energy_kwh,
                )
        return Run(name, railway, trains)

    def reported(self, name: str, railway: Railway) -> Run:
        """Energy is worked out from the reported speeds, with the timetable's mass and resistance."""
        trains = {}
        for key in [key for key in railway.trains if key in self._rows]:
            train = railway.trains[key]
            path = railway.paths[key]
            time_s, run_m, speed_mps, _ = np.array(self._rows[key]).reshape(-1, 4).T
            run_m = np.maximum.accumulate(run_m)
            work_kwh = _work_kwh(train, path, time_s, run_m, speed_mps)
            waiting = time_s[(run_m < AT_STOP_M) & (speed_mps == 0)]
            there = time_s[(run_m > path.length_m - AT_STOP_M) & ((speed_mps == 0) | (not train.calls[-1].stops))]
            trains[key] = TrainRun(
                train=train,
                time_s=time_s,
                run_m=run_m,
                speed_mps=speed_mps,
                energy_kwh=np.append(0, np.cumsum(work_kwh)),
                departure_s=float(waiting[-1]) if len(waiting) and run_m[-1] > AT_STOP_M else None,
                arrival_s=float(there[0]) if len(there) else None,
            )
        return Run(name, railway, trains, estimated=True)


def _work_kwh(train: Train, path: Path, time_s: Floats, run_m: Floats, speed_mps: Floats) -> Floats:
    """From each report to the next."""
    samples = map(Sample, time_s.tolist(), run_m.tolist(), speed_mps.tolist())
    return np.array([max(work_j(train, path, *step), 0.0) / 3.6e6 for step in pairwise(samples)])


def blocking_windows(railway: Railway, run: TrainRun) -> Floats:
    """For each occupation, the start and end of the window that the train really needed. NaN where it was not seen."""
    path = railway.paths[run.train.key]
    rules = railway.rules
    claims_m = np.array([path.routes[visit.route].claim_m for visit in path.occupations])
    clears_m = np.array([visit.clear_m for visit in path.occupations])
    starts_s = np.interp(claims_m + 0.05, run.run_m, run.time_s, right=np.nan) - rules.lead_s
    ends_s = np.interp(clears_m - 0.05, run.run_m, run.time_s, left=np.nan) + rules.release_s
    return np.column_stack((starts_s, ends_s))
