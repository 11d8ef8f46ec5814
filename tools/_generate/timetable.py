"""Rolling stock, and a timetable that is free of conflicts while every train keeps to it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ovm import Call, Formation, Railway, Train, performance

RECOVERY = 0.07
"""Running times have this share added."""
MARGIN_S = 30.0
"""Between two trains' blocking windows."""
_STEP_S = 30.0
_DWELL_S = 60.0
_LEAST_DWELL_S = 40.0


def _stock(
    name: str, tonnes: float, metres: float, kmh: float, kn: float, kw: float, brake: float, air: float
) -> Formation:
    speeds_mps = [step / 3.6 for step in range(0, round(kmh) + 1, 10)]
    return Formation(
        name=name,
        length_m=metres,
        mass_kg=tonnes * 1000,
        max_speed_mps=kmh / 3.6,
        braking_mps2=brake,
        tractive_effort=tuple((v, round(min(kn * 1000, kw * 1000 / max(v, 0.1)))) for v in speeds_mps),
        resistance=tuple((v, round(tonnes * (14 + 0.1 * v) + air * v * v)) for v in speeds_mps),
    )


STOCK = {
    stock.name: stock
    for stock in (
        _stock("intercity", 480, 230, 160, 300, 6400, 0.8, 7.5),
        _stock("express", 300, 150, 140, 260, 4200, 0.7, 6),
        _stock("local", 130, 75, 120, 140, 2000, 0.7, 4),
        _stock("freight", 1300, 550, 90, 300, 5600, 0.3, 24),
    )
}


def service(railway: Railway, category: str, points: Sequence[tuple[str, str, bool]]) -> Train:
    """A train over (station, track, stops) that leaves at time 0."""
    calls = [
        Call(station=station, track=track, stops=stops, arrival_s=0, departure_s=0) for station, track, stops in points
    ]
    draft = Train(number="", formation=STOCK[category], category=category, calls=tuple(calls))
    alone = railway.with_trains([draft])
    if alone.rejected:
        raise ValueError(alone.rejected[draft.key])
    running_s = np.diff(performance(alone, draft).arrivals_s) * (1 + RECOVERY)
    time_s = 0.0
    calls[0] = replace(calls[0], arrival_s=None)
    for index, leg_s in enumerate(running_s, 1):
        call = calls[index]
        time_s = time_s + leg_s
        calls[index] = replace(call, arrival_s=None, departure_s=None)
        if call.stops or index == len(calls) - 1:
            time_s = math.ceil(time_s / 6) * 6.0
            calls[index] = replace(call, arrival_s=time_s, departure_s=None)
            if index < len(calls) - 1:
                time_s += _DWELL_S
                calls[index] = replace(calls[index], departure_s=time_s, min_dwell_s=_LEAST_DWELL_S)
    return replace(draft, calls=tuple(calls))


def leaving(train: Train, number: str, time_s: float) -> Train:
    def later(at_s: float | None) -> float | None:
        return None if at_s is None else at_s + time_s - train.departure_s

    calls = (
        call
        if call.arrival_s is None and call.departure_s is None
        else replace(call, arrival_s=later(call.arrival_s), departure_s=later(call.departure_s))
        for call in train.calls
    )
    return replace(train, number=number, calls=tuple(calls))


def windows_of(railway: Railway, train: Train) -> list[tuple[int, float, float]]:
    """(section, start, end) when the train spreads its recovery time evenly."""
    alone = railway.with_trains([train])
    path = alone.paths[train.key]
    rules = railway.rules
    fastest = performance(alone, replace(train, calls=tuple(replace(call, min_dwell_s=0) for call in train.calls)))
    known = [
        (run_s + 1e-3 * side, time_s)
        for call, run_s in zip(train.calls, fastest.arrivals_s, strict=True)
        for side, time_s in enumerate((call.arrival_s, call.departure_s))
        if time_s is not None
    ]

    def at_s(runs_m: list[float], side: float) -> list[float]:
        return list(np.interp(np.interp(runs_m, fastest.run_m, fastest.time_s) + side, *np.array(known).T).tolist())

    visits = path.occupations
    starts_s = at_s([path.routes[v.route].claim_m for v in visits], 2e-3)
    ends_s = at_s([v.clear_m for v in visits], 0)
    return [
        (v.section, a - rules.lead_s, b + rules.release_s) for v, a, b in zip(visits, starts_s, ends_s, strict=True)
    ]


def slotted(railway: Railway, wishes: Iterable[tuple[Train, str, float]]) -> list[Train]:
    """Each wish is a service, a number and a departure. It gets the first free path from then on."""
    taken: dict[int, list[tuple[float, float]]] = defaultdict(list)
    known: dict[int, list[tuple[int, float, float]]] = {}
    trains = []
    for pattern, number, time_s in wishes:
        windows = known[id(pattern)] = known.get(id(pattern)) or windows_of(railway, pattern)
        for low_s, high_s in sorted((a - end_s, b - start_s) for s, start_s, end_s in windows for a, b in taken[s]):
            if low_s - MARGIN_S < time_s < high_s + MARGIN_S:
                time_s = math.ceil((high_s + MARGIN_S) / _STEP_S) * _STEP_S
        for section, start_s, end_s in windows:
            taken[section].append((time_s + start_s, time_s + end_s))
        trains.append(leaving(pattern, number, time_s))
    return trains
