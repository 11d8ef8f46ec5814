"""The stretches that two paths share. On each, one train is first throughout.

    following   A ---->====>====>====>---      opposing   A ---->====>====>---
                B ---->====>====>====>---                 B <----====<====<---

Two visits to the same section belong to one stretch if both trains go straight from one to the other, in
whichever direction. A dead-end branch is therefore one stretch, way in and way out together.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ovm._cycle.itinerary import release_routes
from ovm._railway.path import Path
from ovm._running.compiled import Flags, Ints


@dataclass(frozen=True, eq=False)
class Side:
    """One train's part in a stretch. `visits` and `routes` run in step with those of the other side.

    If this train is second, then before its route `entry + k` the other must have got route `needs[k]`, so
    that it can give up its occupation `awaits[k]`.
    """

    visits: Ints
    routes: Ints
    entry: int
    last_visit: int
    needs: list[int]
    awaits: list[int]


@dataclass(frozen=True, eq=False)
class Stretch:
    sections: Ints
    following: Flags
    sides: tuple[Side, Side]


def shared_stretches(one: Path, other: Path) -> tuple[Stretch, ...]:
    visits: dict[int, list[int]] = defaultdict(list)
    for j, visit in enumerate(other.occupations):
        visits[visit.section].append(j)
    pairs = [(i, j) for i, visit in enumerate(one.occupations) for j in visits.get(visit.section, ())]
    shared, left = set(pairs), set(pairs)
    releases = (release_routes(one), release_routes(other))
    stretches = []
    for seed in pairs:
        if seed not in left:
            continue
        left.remove(seed)
        group = [seed]
        for i, j in group:
            for near in ((i + 1, j + 1), (i + 1, j - 1), (i - 1, j + 1), (i - 1, j - 1)):
                if near in left:
                    left.remove(near)
                    group.append(near)
        group.sort()
        following = [
            (i + 1, j + 1) in shared or (i - 1, j - 1) in shared or (len(group) == 1 and _same_way(one, i, other, j))
            for i, j in group
        ]
        stretches.append(
            Stretch(
                np.array([one.occupations[i].section for i, _ in group], dtype=np.int64),
                np.array(following, dtype=np.bool_),
                (_side(one, other, releases[1], group), _side(other, one, releases[0], [(j, i) for i, j in group])),
            )
        )
    return tuple(stretches)


def _same_way(one: Path, i: int, other: Path, j: int) -> bool:
    a, b = one.place(one.occupations[i].enter_m + 0.01), other.place(other.occupations[j].enter_m + 0.01)
    return (a.track, a.direction) == (b.track, b.direction)


def _side(path: Path, other: Path, other_releases: list[int], pairs: list[tuple[int, int]]) -> Side:
    def clearing(j: int) -> tuple[int, float]:
        return other_releases[j], other.occupations[j].clear_m

    routes = [path.occupations[i].route for i, _ in pairs]
    by_route: dict[int, list[int]] = defaultdict(list)
    for route, (_, j) in zip(routes, pairs, strict=True):
        by_route[route].append(j)
    awaits: list[int] = []
    for route in range(min(routes), max(routes) + 1):
        awaits.append(max([*by_route[route], *awaits[-1:]], key=clearing))
    return Side(
        visits=np.array([i for i, _ in pairs], dtype=np.int64),
        routes=np.array(routes, dtype=np.int64),
        entry=min(routes),
        last_visit=max((i for i, _ in pairs), key=lambda i: path.occupations[i].clear_m),
        needs=[other_releases[j] for j in awaits],
        awaits=awaits,
    )
