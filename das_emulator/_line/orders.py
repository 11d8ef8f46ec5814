"""The orders of trains that a signaller keeps to: the timetable's, and a dispatcher's."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ovm import Path, Train


class Wait(NamedTuple):
    """For a train to get one of its routes."""

    train: int
    route: int
    until_s: float
    starts_by_s: float

    def holds(self, now_s: float, routes: int) -> bool:
        """`routes` is how many that train has got."""
        return routes <= self.route and now_s < self.until_s and (routes > 0 or now_s < self.starts_by_s)


def decided_order(
    paths: Mapping[int, Path], orders: Iterable[tuple[int, int, int, float, float]]
) -> dict[tuple[int, int], list[Wait]]:
    """By train and route. The second train is kept out of a shared stretch until the first has been let into it."""
    stretches: dict[frozenset[tuple[int, int]], tuple[tuple[int, int], Wait]] = {}
    for first, second, section, *lapses_s in orders:
        shared = set.intersection(*({visit.section for visit in paths[n].occupations} for n in (first, second)))
        if section in shared:
            ahead, behind = (_entry(paths[number], section, shared) for number in (first, second))
            stretches[frozenset({(first, ahead), (second, behind)})] = (second, behind), Wait(first, ahead, *lapses_s)
    waits: dict[tuple[int, int], list[Wait]] = defaultdict(list)
    for gate, wait in stretches.values():
        waits[gate].append(wait)
    return dict(waits)


def _entry(path: Path, section: int, shared: set[int]) -> int:
    """The route by which a train enters the run of shared sections that has this one."""
    visits = path.occupations
    index = next(index for index, visit in enumerate(visits) if visit.section == section)
    while index and visits[index - 1].section in shared:
        index -= 1
    return visits[index].route


def timetable_order(trains: Mapping[int, tuple[Train, Path]]) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """For each occupation of each train, the train and route that the timetable has on that section just before."""
    users: dict[int, list[tuple[float, int, int, int]]] = defaultdict(list)
    for number, (train, path) in trains.items():
        known = [
            (run_m + 0.1 * leaving, time_s)
            for call, run_m in zip(train.calls, path.calls_m, strict=True)
            for leaving, time_s in enumerate((call.arrival_s, call.departure_s))
            if time_s is not None
        ]
        times_s = np.interp([visit.enter_m + 0.2 for visit in path.occupations], *np.array(known).T)
        for index, (visit, time_s) in enumerate(zip(path.occupations, times_s, strict=True)):
            users[visit.section].append((float(time_s), number, index, visit.route))
    order: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for visits in users.values():
        visits.sort()
        for place, (_, number, index, _) in enumerate(visits):
            order[number, index] = [(n, route) for _, n, _, route in visits[max(place - 1, 0) : place] if n != number]
    return order
