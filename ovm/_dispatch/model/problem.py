"""A model together with what the strategies need to know beside it, and the routes through it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ovm._compiled import Ints
from ovm._dispatch.model.operations import Model, Operation, Schedule, build

Route = tuple[int, ...]
"""The operations that one train takes."""
Routes = tuple[Route, ...]


class Waiver(NamedTuple):
    """An operation's cost for not waiting for a resource, which is not due if that was free in time anyway."""

    train: int
    op: int
    resource: Hashable
    cost: int


@dataclass(frozen=True, eq=False)
class Problem:
    """`categories` are by train."""

    trains: Sequence[Sequence[Operation]]
    categories: Mapping[int, str] = field(default_factory=dict)
    waivers: Sequence[Waiver] = ()

    @cached_property
    def model(self) -> Model:
        return build(self.trains)

    @cached_property
    def resources(self) -> list[Hashable]:
        """By their numbers in the model."""
        return list(dict.fromkeys(name for train in self.trains for op in train for name in op.resources))

    @cached_property
    def numbers(self) -> dict[Hashable, int]:
        return {name: number for number, name in enumerate(self.resources)}

    @cached_property
    def planned_s(self) -> Ints:
        """By operation of the model; -1 where there is no timetable."""
        return np.array([-1 if op.planned_s is None else op.planned_s for t in self.trains for op in t], dtype=np.int64)

    @cached_property
    def planned(self) -> Routes:
        return tuple((0, *self._onward(train, 0, frozenset())) for train in range(len(self.trains)))

    def routes_of(self, schedule: Schedule) -> Routes:
        routes: list[list[int]] = [[] for _ in self.trains]
        for _, train, op in schedule.events:
            routes[train].append(op)
        return tuple(map(tuple, routes))

    def detours(self, train: int, route: Route, near: int, forks: int) -> Iterator[Route]:
        """Routes that leave this one at one of the last few forks up to an operation, and rejoin it soonest."""
        ops = self.trains[train]
        on = frozenset(route)
        places = [place for place, op in enumerate(route) if op <= near and len(ops[op].successors) > 1]
        for place in places[: -forks - 1 : -1]:
            for other in ops[route[place]].successors:
                if other != route[place + 1]:
                    *branch, join = (other, *self._onward(train, other, on)) if other not in on else (other,)
                    yield (*route[: place + 1], *branch, *route[route.index(join) :])

    def _onward(self, train: int, op: int, until: frozenset[int]) -> Iterator[int]:
        while successors := self.trains[train][op].successors:
            op = next((after for after in successors if after in until), successors[0]) if until else successors[0]
            yield op
            if op in until:
                return


def rerouted(routes: Routes, train: int, route: Route) -> Routes:
    return (*routes[:train], route, *routes[train + 1 :])
