"""What a train holds and still needs at each signal where it might be kept waiting, as sets of sections.

A set is an integer with one bit for each section.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from ovm import SIGNAL_STANDOFF_M, Path


@dataclass(frozen=True, eq=False)
class Holdings:
    """With n routes granted and run up to their end: `held[n]`, the next route `wants[n]`, and all of `rest[n]`."""

    held: tuple[int, ...]
    wants: tuple[int, ...]
    rest: tuple[int, ...]
    steps: frozenset[tuple[int, int]]
    """Each move from one section to the next."""

    @property
    def routes(self) -> int:
        return len(self.wants) - 1


@lru_cache(maxsize=4096)
def holdings_of(path: Path, without: frozenset[int] = frozenset()) -> Holdings:
    """`without` are the places of occupations to leave out."""
    count = len(path.routes)
    reach_m = [route.signal_m - SIGNAL_STANDOFF_M * (route.signal is not None) for route in path.routes] + [math.inf]
    held = [0] * (count + 1)
    wants = [0] * (count + 1)
    rest = [0] * (count + 1)
    for visit in (visit for index, visit in enumerate(path.occupations) if index not in without):
        wants[visit.route] |= 1 << visit.section
        granted = visit.route + 1
        while granted < count and reach_m[granted] < visit.clear_m:
            held[granted] |= 1 << visit.section
            granted += 1
    for route in range(count - 1, -1, -1):
        rest[route] = wants[route] | rest[route + 1]
    steps = frozenset(pairwise(visit.section for visit in path.occupations))
    return Holdings(tuple(held), tuple(wants), tuple(rest), steps)


@lru_cache(maxsize=65536)
def contested(one: Holdings, other: Holdings) -> int:
    """The sections that two trains run over in opposite directions."""
    sections = 0
    for a, b in one.steps:
        if (b, a) in other.steps:
            sections |= 1 << a | 1 << b
    return sections
