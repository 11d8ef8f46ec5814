"""The DAS's optimiser on reference cases: a train, a line and a trip time, with the least energy known for them."""

import statistics
import time
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from das_emulator._driving import TABLE_MPS, Terrain, Traction, best_profile, nodes_m
from gateway._site import read_text
from railml import InputError
from tools._show.terminal import note

_STEP_M = 19.9
_FEWEST_STEPS = 800


class _Model(BaseModel):
    eta_traction: float = Field(gt=0, le=1)
    eta_regen: float = Field(ge=0, le=1)
    energy_kwh: float | None = Field(default=None, alias="energy_kWh")


class _Train(BaseModel):
    mass_kg: float = Field(gt=0)
    rotating_mass_factor: float = Field(ge=1)
    max_speed_mps: float = Field(gt=0, le=200)
    a: float = Field(alias="davis_A_N")
    b: float = Field(alias="davis_B_N_per_mps")
    c: float = Field(alias="davis_C_N_per_mps2")
    pull_n: float = Field(alias="max_traction_force_N", gt=0)
    pull_w: float = Field(alias="max_traction_power_W", gt=0)
    electric_n: float = Field(alias="max_regen_force_N", ge=0)
    electric_w: float = Field(alias="max_regen_power_W", ge=0)
    friction_n: float = Field(alias="max_friction_brake_force_N", ge=0)
    max_deceleration_mps2: float = Field(gt=0)


class _Section(BaseModel):
    start_m: float = Field(ge=0, le=5e6)
    end_m: float = Field(gt=0, le=5e6)
    speed_limit_mps: float = Field(gt=0)
    gradient_permille: float


class _Path(BaseModel):
    sections: list[_Section] = Field(min_length=1)


class Case(BaseModel):
    case: str
    g_mps2: float = 9.81
    start_speed_mps: float = Field(ge=0)
    end_speed_mps: float = Field(ge=0)
    trip_time_s: float = Field(gt=0)
    reference: dict[str, _Model]
    train: _Train
    path: _Path


def problem(case: Case, model: str) -> tuple[Traction, Terrain]:
    train = case.train
    sections = case.path.sections
    etas = case.reference[model]
    speeds_mps = np.arange(0, train.max_speed_mps + 2, TABLE_MPS)
    inertia_kg = train.mass_kg * train.rotating_mass_factor
    electric_n = np.minimum(train.electric_n, train.electric_w / speeds_mps.clip(0.01))
    traction = Traction(
        np.minimum(train.pull_n, train.pull_w / speeds_mps.clip(0.01)) / inertia_kg,
        (train.a + train.b * speeds_mps + train.c * speeds_mps**2) / inertia_kg,
        electric_n / inertia_kg,
        (electric_n + train.friction_n) / inertia_kg,
        train.max_deceleration_mps2,
        etas.eta_traction,
        etas.eta_regen,
    )
    edges_m = np.array([*(section.start_m for section in sections), sections[-1].end_m])
    run_m = nodes_m(edges_m.tolist(), min(_STEP_M, (edges_m[-1] - edges_m[0]) / _FEWEST_STEPS))
    ahead, behind = ((edges_m.searchsorted(run_m + side_m) - 1).clip(0, len(sections) - 1) for side_m in (1e-3, -1e-3))
    limits_mps = np.array([min(section.speed_limit_mps, train.max_speed_mps) for section in sections])
    slopes = (
        np.array([section.gradient_permille for section in sections]) / 1000 * case.g_mps2 / train.rotating_mass_factor
    )
    limit_mps = np.minimum(limits_mps[ahead], limits_mps[behind])
    return traction, Terrain(
        run_m, slopes[ahead], limit_mps, np.ones(len(run_m)), case.start_speed_mps, case.end_speed_mps
    )


def measure(scale: float, data: Path | None) -> tuple[str, list[dict[str, Any]]]:
    if data is None or not (files := sorted(data.glob("*.json"))):
        raise InputError(
            f"{data or '--data'}: give a folder of cases as JSON with --data; docs/driving.md has their form"
        )
    rows: list[dict[str, Any]] = []
    for file in files:
        try:
            case = Case.model_validate_json(read_text(file, 20_000_000))
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{file}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from error
        for model, known in case.reference.items():
            if not rows:
                best_profile(*problem(case, model), case.trip_time_s)  # compiles the kernels
            started_s = time.perf_counter()
            profile = best_profile(*problem(case, model), case.trip_time_s)
            solve_s = time.perf_counter() - started_s
            energy_kwh = float(profile.energy[-1]) * case.train.mass_kg * case.train.rotating_mass_factor / 3.6e6
            rows.append(
                {
                    "case": case.case,
                    "model": model,
                    "net_energy_kwh": round(energy_kwh, 3),
                    "reference_kwh": known.energy_kwh,
                    "off_percent": round((energy_kwh - known.energy_kwh) / abs(known.energy_kwh) * 100, 2)
                    if known.energy_kwh
                    else None,
                    "late_s": round(float(profile.time_s[-1]) - case.trip_time_s, 2),
                    "solve_s": round(solve_s, 4),
                    "profile": np.column_stack((profile.run_m, profile.speed_mps)).round(7).tolist(),
                }
            )
    note(f"The median time to solve is {statistics.median(row['solve_s'] for row in rows) * 1000:.0f} ms.")
    return "Energy-optimal driving beside the references", rows
