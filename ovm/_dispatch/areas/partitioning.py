"""Gives every resource of a problem to one area, by the station that it is nearest to."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate, combinations
from typing import NamedTuple

from ovm._dispatch.model import Problem

_UNEVEN = 0.2
"""A cut may be off the even one by this share of an area, to run where fewer trains do."""
_Links = dict[str, Counter[str]]


class Area(NamedTuple):
    """`stations` are names."""

    name: str
    stations: frozenset[str]


class Partition(NamedTuple):
    names: list[str]
    areas: dict[Hashable, int]
    """By resource."""


def partition(problem: Problem, named: Sequence[Area] = (), count: int = 1) -> Partition:
    """Into the named areas, where any other station joins the nearest; or else into `count` that are about as busy."""
    homes: dict[Hashable, str] = {}
    for op in (op for train in problem.trains for op in train if op.centre):
        for resource in op.resources:
            homes.setdefault(resource, op.centre)
    load = Counter[str]()
    links = defaultdict[str, Counter[str]](Counter)
    for train in problem.trains:
        for op in (op for op in train if op.centre):
            near = {op.centre, *(homes[name] for name in op.resources), *(train[at].centre for at in op.successors)}
            load[op.centre] += 1
            for one, other in combinations(sorted(near - {""}), 2):
                links[one][other] += 1
                links[other][one] += 1
    if named:
        names = [area.name for area in named]
        places = {station: place for place, area in enumerate(named) for station in sorted(area.stations)}
        for station, nearest in _spread(links, places, set(load)).items():
            places.setdefault(station, places[nearest])
    else:
        parts = _halved(links, load, sorted(load), count)
        names = [f"around {max(part, key=load.__getitem__, default='nowhere')}" for part in parts]
        places = {station: place for place, part in enumerate(parts) for station in part}
    return Partition(names, {name: places.get(homes.get(name, ""), 0) for name in problem.resources})


def _spread(links: _Links, starts: Iterable[str], within: set[str]) -> dict[str, str]:
    """Breadth first: each station that is reached, with the start that it is reached from."""
    found = {start: start for start in starts}
    for station in (queue := list(found)):
        for other in links[station]:
            if other in within and other not in found:
                found[other] = found[station]
                queue.append(other)
    return found


def _halved(links: _Links, load: Counter[str], stations: list[str], count: int) -> list[list[str]]:
    """Lines the stations up from one far end, and cuts the line where the fewest trains cross."""
    if count < 2 or len(stations) < 2:
        return [stations]
    within = set(stations)
    order = dict[str, str]()
    for station in stations:
        if station not in order:
            order |= _spread(links, list(_spread(links, [station], within))[-1:], within)
    places = {station: place for place, station in enumerate(order)}
    crossing = list(
        accumulate(
            sum(n if places[o] > p else -n for o, n in links[s].items() if o in within) for s, p in places.items()
        )
    )
    loads = list(accumulate(load[station] for station in order))
    left = count // 2
    off = [abs(own * count / loads[-1] - left) for own in loads]
    cut = 1 + min(range(len(order) - 1), key=lambda at: (max(off[at], _UNEVEN), crossing[at], off[at]))
    return _halved(links, load, list(order)[:cut], left) + _halved(links, load, list(order)[cut:], count - left)
