"""What a formation's motors and resistance do to it, as accelerations by speed."""

from functools import lru_cache

import numpy as np

from ovm._compiled import Floats, InPython, Record, Table, record, routine
from ovm._railway import Formation

SPEED_STEP_MPS = 0.25


@record
class Force(Record):
    effort_mps2: float
    drag_mps2: float


@record
class Traction(Record):
    """`forces` has a row for every `SPEED_STEP_MPS`. `inertia_kg` includes the rotating mass."""

    formation: InPython[Formation]
    forces: Table[Force]
    inertia_kg: float


@lru_cache(maxsize=1000)
def traction_of(formation: Formation) -> Traction:
    speeds_mps = np.arange(0, formation.max_speed_mps + 2, SPEED_STEP_MPS, dtype=np.float64)
    inertia_kg = formation.mass_kg * formation.rotating_mass_factor
    traction = Traction(formation=formation, inertia_kg=inertia_kg)
    traction.forces.fill(
        len(speeds_mps),
        effort_mps2=force_at(formation.tractive_effort, speeds_mps) / inertia_kg,
        drag_mps2=force_at(formation.resistance, speeds_mps) / inertia_kg,
    )
    return traction


def force_at(curve: tuple[tuple[float, float], ...], speeds_mps: Floats) -> Floats:
    known_mps, force_n = np.array(curve, dtype=np.float64).T
    return np.asarray(np.interp(speeds_mps, known_mps, force_n), dtype=np.float64)


@routine
def pull_mps2(traction: Traction, effort_share: float, speed_mps: float) -> float:
    """On the level, with this share of the tractive effort."""
    at = min(speed_mps / SPEED_STEP_MPS, len(traction.forces) - 1.000001)
    below = traction.forces[int(at)]
    above = traction.forces[int(at) + 1]
    below_mps2 = below.effort_mps2 * effort_share - below.drag_mps2
    above_mps2 = above.effort_mps2 * effort_share - above.drag_mps2
    return below_mps2 + (above_mps2 - below_mps2) * (at - int(at))


@routine
def drag_mps2(traction: Traction, speed_mps: float) -> float:
    return -pull_mps2(traction, 0.0, speed_mps)
