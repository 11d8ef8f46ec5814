"""The real train, which is never quite that of the timetable."""

import math
from bisect import bisect_right
from dataclasses import replace
from random import Random

import numpy as np

from das_emulator._cab.plant import BRAKED, WORK, Plant
from das_emulator._compiled import Floats
from das_emulator._driving import TABLE_MPS
from ovm import GRAVITY_MPS2, Formation, Path

_MASS_SPREAD = 0.04
_RESISTANCE_SPREAD = 0.10


def as_it_really_is(formation: Formation, random: Random, spread: float) -> Formation:
    """No train weighs or rolls exactly as the timetable says."""
    mass, drag = (1 + spread * random.uniform(-share, share) for share in (_MASS_SPREAD, _RESISTANCE_SPREAD))
    return replace(
        formation,
        mass_kg=formation.mass_kg * mass,
        resistance=tuple((speed_mps, force_n * drag) for speed_mps, force_n in formation.resistance),
    )


def acceleration_table(formation: Formation, curve: tuple[tuple[float, float], ...]) -> Floats:
    """What a force does to the train, for every TABLE_MPS of speed."""
    speeds_mps = np.arange(0, formation.max_speed_mps + 5, TABLE_MPS)
    force_n = np.interp(speeds_mps, *np.array(curve, dtype=np.float64).T)
    return np.asarray(force_n / (formation.mass_kg * formation.rotating_mass_factor))


class Body:
    """One train's row in the plant. Its attributes are as of the last `feel`."""

    def __init__(self, formation: Formation, path: Path, plant: Plant) -> None:
        self.run_m = self.speed_mps = self.acceleration_mps2 = 0.0
        self.emergency_mps2 = max(1.0, 2 * formation.braking_mps2)
        self._plant = plant
        self.slot = plant.add()
        self._inertia_kg = formation.mass_kg * formation.rotating_mass_factor
        self.become(formation, path)

    def become(self, formation: Formation, path: Path) -> None:
        """Its meters count for each kilogram, so their readings are scaled to the new mass."""
        inertia_kg = formation.mass_kg * formation.rotating_mass_factor
        self.row[[WORK, BRAKED]] *= self._inertia_kg / inertia_kg
        self.formation = formation
        self._inertia_kg = inertia_kg
        self._inertia = formation.rotating_mass_factor
        self._pull = acceleration_table(formation, formation.tractive_effort)
        self._drag = acceleration_table(formation, formation.resistance)
        self._plant.set_forces(self.slot, self._pull, self._drag)
        self.follow(path)

    def follow(self, path: Path) -> None:
        self._slopes_m = [*(run_m for run_m, _ in path.climbs), math.inf]
        self._slopes = [rise / 1000 * GRAVITY_MPS2 / self._inertia for _, rise in path.climbs]
        self.slope_mps2 = 0.0
        self.slope_ends_m = -math.inf
        self.feel()

    @property
    def row(self) -> Floats:
        return self._plant.rows[self.slot]  # type: ignore[no-any-return]

    @property
    def power_mps2(self) -> float:
        """What full power would do now."""
        row = min(round(self.speed_mps / TABLE_MPS), len(self._drag) - 1)
        return float(self._pull[row] - self._drag[row] - self.slope_mps2)

    def meters_kwh(self) -> tuple[float, float]:
        """The work of the motors and of the brakes, at the wheel."""
        return float(self.row[WORK]) * self._inertia_kg / 3.6e6, float(self.row[BRAKED]) * self._inertia_kg / 3.6e6

    def feel(self) -> None:
        self.run_m, self.speed_mps, self.acceleration_mps2 = self._plant.rows[self.slot, :WORK].tolist()
        if self.run_m >= self.slope_ends_m:
            slope = max(bisect_right(self._slopes_m, self.run_m) - 1, 0)
            self.slope_mps2 = self._slopes[slope]
            self.slope_ends_m = self._slopes_m[slope + 1]
