"""One train's energy-optimal run to its timetable, beside its fastest."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.planner import ProfilePlanner
from das_emulator._cab.schedule import NextStop, next_stop_of
from das_emulator._compiled import Floats
from das_emulator._driving import Gate
from gateway._site import Energy
from ovm import Formation, Path, Railway, Train
from tools._show.performance import heading
from tools._show.terminal import minutes, print_table, say

_STEP_M = 19.9
_TOLERANCE = 2e-5


@dataclass(frozen=True)
class EcoLeg:
    """Times count from the departure at the origin. `fastest_kwh` is (work, net) of the fastest run."""

    calls: tuple[int, int]
    run_m: Floats
    speed_mps: Floats
    time_s: Floats
    work_kwh: float
    net_kwh: float
    fastest_kwh: tuple[float, float]
    late_s: float


def eco_run(train: Train, path: Path, energy: Energy) -> list[EcoLeg]:
    """A leg that cannot be run in its time is run flat out, and the next starts late."""
    calls = train.calls
    legs = []
    now_s = train.departure_s
    knowledge = {stock: RouteKnowledge(path, stock, stock.braking_mps2) for stock in train.formations}
    planners = {
        stock: ProfilePlanner(stock, path, own, energy.efficiency, energy.regeneration)
        for stock, own in knowledge.items()
    }

    def planned(stock: Formation, next_stop: NextStop) -> tuple[Any, float, float]:
        profile = planners[stock].plan(next_stop, _STEP_M, _TOLERANCE)
        kwh = stock.mass_kg * stock.rotating_mass_factor / 3.6e6
        return (
            profile,
            float(profile.force_mps2[:-1].clip(0) @ np.diff(profile.run_m)) * kwh,
            float(profile.energy[-1]) * kwh,
        )

    for start, end in pairwise(
        [index for index, call in enumerate(calls) if call.stops or index in (0, len(calls) - 1)]
    ):
        stock = train.formations[start]
        speed_mps = 0.0 if calls[start].stops else knowledge[stock].permitted_mps(0.0, 0)
        next_stop = next_stop_of(train, path, (), now_s, path.calls_m[start], speed_mps, end)
        # The DAS aims a second early, and a stop without a time of its own is reached in step with the whole run.
        in_s = (
            next_stop.end.in_s + 1
            if calls[end].arrival_s or calls[end].departure_s
            else _share_s(train, path, start, end, now_s)
        )
        profile, work_kwh, net_kwh = planned(stock, next_stop._replace(end=next_stop.end._replace(in_s=in_s)))
        fastest = planned(stock, next_stop._replace(end=Gate(next_stop.end.run_m, -math.inf), passing=()))[1:]
        time_s = profile.time_s + now_s - train.departure_s
        legs.append(
            EcoLeg(
                (start, end),
                profile.run_m,
                profile.speed_mps,
                time_s,
                work_kwh,
                net_kwh,
                fastest,
                float(profile.time_s[-1]) - in_s,
            )
        )
        now_s = max(now_s + float(profile.time_s[-1]) + calls[end].min_dwell_s, calls[end].departure_s or 0.0)
    return legs


def _share_s(train: Train, path: Path, start: int, end: int, now_s: float) -> float:
    calls = train.calls
    timed = next(index for index in range(end, len(calls)) if calls[index].arrival_s or calls[index].departure_s)
    left_s = (
        (calls[timed].arrival_s or calls[timed].departure_s or 0)
        - now_s
        - sum(c.min_dwell_s * c.stops for c in calls[end:timed])
    )
    return left_s * (path.calls_m[end] - path.calls_m[start]) / (path.calls_m[timed] - path.calls_m[start])


def eco_json(train: Train, legs: list[EcoLeg]) -> dict[str, Any]:
    return {
        "train": train.number,
        "running_time_s": round(float(legs[-1].time_s[-1]), 2),
        "energy_kwh": round(sum(leg.work_kwh for leg in legs), 3),
        "net_energy_kwh": round(sum(leg.net_kwh for leg in legs), 3),
        "fastest_energy_kwh": round(sum(leg.fastest_kwh[0] for leg in legs), 3),
        "profile": [
            {"run_m": round(run_m, 3), "time_s": round(time_s, 3), "speed_kmh": round(speed_mps * 3.6, 3)}
            for leg in legs
            for run_m, time_s, speed_mps in zip(
                leg.run_m.tolist(), leg.time_s.tolist(), leg.speed_mps.tolist(), strict=True
            )
        ],
    }


def print_eco(railway: Railway, train: Train, legs: list[EcoLeg], energy: Energy) -> None:
    def row(names: list[str], part: list[EcoLeg]) -> list[str]:
        work_kwh, net_kwh, fast_kwh, fast_net_kwh = np.sum(
            [(leg.work_kwh, leg.net_kwh, *leg.fastest_kwh) for leg in part], axis=0
        )
        late = minutes(part[-1].late_s, signed=True) if part[-1].late_s > 1 else ""
        figures = (f"{kwh:.0f}" for kwh in (work_kwh, fast_kwh, net_kwh, fast_net_kwh))
        return [
            *names,
            minutes(part[-1].time_s[-1] - part[0].time_s[0]),
            late,
            *figures,
            f"{1 - work_kwh / max(fast_kwh, 1e-9):.0%}",
        ]

    rows = [
        row([railway.infrastructure.station_name(train.calls[call].station) for call in leg.calls], [leg])
        for leg in legs
    ]
    columns = [
        "From",
        "To",
        ">Time",
        ">Late",
        ">Work\nkWh",
        ">if\nfastest",
        ">Net\nkWh",
        ">if\nfastest",
        ">Work\nsaved",
    ]
    print_table(f"{heading(train)}. Least energy to the timetable", columns, [*rows, row(["Whole run", ""], legs)])
    say(f"Net is work at {energy.efficiency:.0%} efficiency, less {energy.regeneration:.0%} of the braking.")
