"""One train's running times as a table, as JSON, and in words."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ovm import Performance, Railway, Train
from ovm._railway import Misfit, value_at
from tools._show.terminal import minutes, print_table, say


def legs(
    train: Train, arrivals_s: Sequence[float], departures_s: Sequence[float], stops_only: bool = False
) -> Iterator[tuple[int, int, float, float | None]]:
    """(first call, last call, fastest time, scheduled time) from each stop or timed passing point to the next."""
    last = len(train.calls) - 1
    ends = [
        index
        for index, call in enumerate(train.calls)
        if call.stops or index in (0, last) or (not stops_only and (call.arrival_s or call.departure_s))
    ]
    for start, end in pairwise(ends):
        before = train.calls[start]
        after = train.calls[end]
        from_s = before.departure_s or (before.arrival_s and before.arrival_s + departures_s[start] - arrivals_s[start])
        to_s = after.arrival_s or (after.departure_s and after.departure_s - departures_s[end] + arrivals_s[end])
        yield start, end, arrivals_s[end] - departures_s[start], to_s - from_s if from_s and to_s else None


def stall_text(railway: Railway, train: Train, stall_m: float) -> str:
    path = railway.paths[train.key]
    place = path.place(stall_m + 0.01)
    call = max(bisect_right(path.calls_m, stall_m) - 1, 0)
    station = railway.infrastructure.station_name(train.calls[call].station)
    rise = value_at(path.gradients, stall_m)
    bend = " in a curve or a tunnel" * (value_at(path.climbs, stall_m) > rise)
    mass_t = train.formations[call].mass_kg / 1000
    where = f"start from {station}" if stall_m - path.calls_m[call] < 1 else f"climb beyond {station}: it stalls"
    return (
        f"train {train.number} ({mass_t:.0f} t) cannot {where} at {place.pos_m:.0f} m on track "
        f"{place.track}, which rises at {rise:g} per mille{bend}; lighten the train or add an engine"
    )


def misfit_text(railway: Railway, train: Train, misfit: Misfit) -> str:
    path = railway.paths[train.key]
    track = path.place(path.calls_m[misfit.call]).track
    station = railway.infrastructure.station_name(train.calls[misfit.call].station)
    room = f"track {track} at {station} has room for {misfit.room_m:.0f} m"
    return f"train {train.number} is {misfit.length_m:.0f} m long, and {room}"


def performance_json(railway: Railway, train: Train, found: Performance) -> dict[str, Any]:
    calls_m = railway.paths[train.key].calls_m
    name = railway.infrastructure.station_name
    rows = list(zip(found.run_m.tolist(), found.time_s.tolist(), found.speed_mps.tolist(), strict=True))
    dwells = zip(calls_m, found.arrivals_s, found.departures_s, strict=True)
    rows += [(run_m, departure_s, 0.0) for run_m, arrival_s, departure_s in dwells if departure_s > arrival_s]
    return {
        "train": train.number,
        "running_time_s": round(found.arrivals_s[-1], 2),
        "energy_kwh": round(float(found.energy_kwh[-1]), 3),
        "sections": [
            {
                "from": name(train.calls[start].station),
                "to": name(train.calls[end].station),
                "length_m": round(calls_m[end] - calls_m[start], 1),
                "fastest_s": round(fastest_s, 1),
                "scheduled_s": None if scheduled_s is None else round(scheduled_s, 1),
            }
            for start, end, fastest_s, scheduled_s in legs(train, found.arrivals_s, found.departures_s)
        ],
        "profile": [
            {"run_m": round(run_m, 3), "time_s": round(time_s, 3), "speed_kmh": round(speed_mps * 3.6, 3)}
            for run_m, time_s, speed_mps in sorted(rows)
        ],
    }


def heading(train: Train) -> str:
    texts = (
        f"{stock.name}, {stock.length_m:.0f} m, {stock.mass_kg / 1000:.0f} t, {stock.max_speed_mps * 3.6:.0f} km/h"
        for stock, _ in groupby(train.formations)
    )
    return f"Train {train.number}: {'; then '.join(texts)}"


def print_performance(railway: Railway, train: Train, found: Performance) -> None:
    calls_m = railway.paths[train.key].calls_m
    name = railway.infrastructure.station_name
    energy_kwh = np.interp(calls_m, found.run_m, found.energy_kwh)

    def row(texts: list[str], start: int, end: int, fastest_s: float, scheduled_s: float | None) -> list[str]:
        margin_s = None if scheduled_s is None else scheduled_s - fastest_s
        return [
            *texts,
            f"{(calls_m[end] - calls_m[start]) / 1000:.1f}",
            minutes(fastest_s),
            minutes(scheduled_s),
            minutes(margin_s, signed=True),
            "–" if margin_s is None else f"{margin_s / fastest_s:+.0%}",
            f"{energy_kwh[end] - energy_kwh[start]:.0f}",
        ]

    rows = [
        row(
            [
                name(train.calls[leg[0]].station),
                name(train.calls[leg[1]].station) + " (pass)" * (not train.calls[leg[1]].stops),
            ],
            *leg,
        )
        for leg in legs(train, found.arrivals_s, found.departures_s)
    ]
    rows.append(row(["Whole run", ""], 0, -1, found.arrivals_s[-1], train.arrival_s - train.departure_s))
    print_table(heading(train), ["From", "To", ">km", ">Fastest", ">Scheduled", ">Margin", ">", ">kWh"], rows)
    dwells_s = sum(found.departures_s) - sum(found.arrivals_s)
    say(f"Times are min:s. The fastest whole run includes {minutes(dwells_s)} of minimum dwell.")
