"""A dispatching problem for OR-Tools CP-SAT: a choice of order for each pair of operations that share a resource.

The solver is hinted with a feasible schedule, every variable included. Its horizon ends shortly after that schedule,
and it has as many workers as there are cores.
"""

import importlib
import os
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from ovm._dispatch import NEVER, Operation, Schedule

MOST_PAIRS = 1_500_000
_BEYOND_HINT_S = 3600
"""A better schedule may end this much later than the hint, since it may make one train wait for several."""

Trains = Sequence[Sequence[Operation]]


class _Key(NamedTuple):
    train: int
    op: int


class _Moment(NamedTuple):
    """Ranks order the events of one second, so that two trains cannot swap places."""

    time_s: Any
    rank: Any


class _Span(NamedTuple):
    start: _Moment
    end: _Moment


def solve_with_cp_sat(trains: Trains, hint: Schedule, seconds: float) -> Schedule | None:
    """The best schedule found. Building the model is not counted in the time, and one too large is not built."""
    users: dict[Hashable, list[_Key]] = defaultdict(list)
    for number, train in enumerate(trains):
        for index, op in enumerate(train):
            for resource in op.resources:
                users[resource].append(_Key(number, index))
    if sum(len(own) ** 2 // 2 for own in users.values()) > MOST_PAIRS:
        return None
    model = _Model(trains, hint)
    pairs = {(one, other) for own in users.values() for one, other in combinations(own, 2) if one.train != other.train}
    for one, other in sorted(pairs):
        model.add_order(one, other)
    return model.solve(seconds)


class _Model:
    def __init__(self, trains: Trains, hint: Schedule) -> None:
        self._cp = importlib.import_module("ortools.sat.python.cp_model")
        self._model = self._cp.CpModel()
        self._ops = {_Key(number, index): op for number, train in enumerate(trains) for index, op in enumerate(train)}
        self._horizon_s = max(time_s for time_s, _, _ in hint.events) + _BEYOND_HINT_S
        self._hinted: dict[_Key, _Span] = {}
        self._hinted_next: dict[_Key, _Key] = {}
        self._take(hint)
        self._spans: dict[_Key, _Span] = {}
        self._used: dict[_Key, Any] = {}
        self._costs: list[Any] = []
        for key, earliest_s in _earliest_s(self._ops).items():
            self._add_operation(key, earliest_s)
        self._add_routes()

    def _take(self, hint: Schedule) -> None:
        last: dict[int, _Key] = {}
        for rank, (time_s, train, op) in enumerate(hint.events):
            key = _Key(train, op)
            self._hinted[key] = _Span(_Moment(time_s, rank), _Moment(self._horizon_s, len(self._ops)))
            if (before := last.get(train)) is not None:
                self._hinted[before] = self._hinted[before]._replace(end=_Moment(time_s, rank))
                self._hinted_next[before] = key
            last[train] = key

    def _number(self, low: int, high: int, hinted: int) -> Any:
        variable = self._model.new_int_var(low, high, "")
        self._model.add_hint(variable, hinted)
        return variable

    def _flag(self, hinted: bool) -> Any:
        variable = self._model.new_bool_var("")
        self._model.add_hint(variable, hinted)
        return variable

    def _add_operation(self, key: _Key, earliest_s: int) -> None:
        model = self._model
        op = self._ops[key]
        latest_s = min(op.latest_s, self._horizon_s)
        used = self._used[key] = self._flag(key in self._hinted)
        if earliest_s > latest_s:
            model.add(used == 0)
            earliest_s = latest_s
        hinted = self._hinted.get(key) or _Span(_Moment(earliest_s, 0), _Moment(earliest_s, 0))
        start, end = (
            _Moment(self._number(earliest_s, last_s, own.time_s), self._number(0, len(self._ops), own.rank))
            for own, last_s in ((hinted.start, latest_s), (hinted.end, self._horizon_s))
        )
        self._spans[key] = _Span(start, end)
        model.add(end.time_s >= start.time_s + op.duration_s).only_enforce_if(used)
        model.add(end.rank > start.rank).only_enforce_if(used)
        for due_s, per_s, step in op.costs:
            is_late = key in self._hinted and hinted.start.time_s >= due_s
            late_s = self._number(0, max(latest_s - due_s, 0), (hinted.start.time_s - due_s) * is_late)
            late = self._flag(is_late)
            model.add(late_s >= start.time_s - due_s).only_enforce_if(used)
            model.add(start.time_s < due_s).only_enforce_if(used, ~late)
            self._costs += [per_s * late_s, step * late]

    def _add_routes(self) -> None:
        model = self._model
        entries: dict[_Key, list[Any]] = defaultdict(list)
        for key, op in self._ops.items():
            end = self._spans[key].end
            model.add(self._used[key] == (sum(entries[key]) if key.op else 1))
            ways = {
                after: self._flag(self._hinted_next.get(key) == after)
                for after in (_Key(key.train, index) for index in op.successors)
            }
            if ways:
                model.add(sum(ways.values()) == self._used[key])
            else:
                model.add(end.time_s == self._horizon_s)
            for after, way in ways.items():
                entries[after].append(way)
                model.add(end.time_s == self._spans[after].start.time_s).only_enforce_if(way)
                model.add(end.rank == self._spans[after].start.rank).only_enforce_if(way)

    def add_order(self, one: _Key, other: _Key) -> None:
        both_hinted = one in self._hinted and other in self._hinted
        one_first = self._flag(both_hinted and self._hinted[one].start < self._hinted[other].start)
        shared = self._ops[one].resources.keys() & self._ops[other].resources.keys()
        for first, second, chosen in ((one, other, one_first), (other, one, ~one_first)):
            release_s = max(self._ops[first].resources[resource] for resource in shared)
            freed = self._spans[first].end
            taken = self._spans[second].start
            conditions = chosen, self._used[first], self._used[second]
            self._model.add(taken.time_s >= freed.time_s + release_s).only_enforce_if(*conditions)
            if not release_s:
                self._model.add(taken.rank > freed.rank).only_enforce_if(*conditions)

    def solve(self, seconds: float) -> Schedule | None:
        self._model.minimize(sum(self._costs))
        solver = self._cp.CpSolver()
        solver.parameters.max_time_in_seconds = seconds
        solver.parameters.num_workers = os.cpu_count() or 1
        if solver.solve(self._model) not in (self._cp.OPTIMAL, self._cp.FEASIBLE):
            return None
        starts = sorted(
            (solver.value(span.start.time_s), solver.value(span.start.rank), key)
            for key, span in self._spans.items()
            if solver.value(self._used[key])
        )
        # Short of the optimum, the solver's own objective may count more lateness than its times have.
        cost = sum(
            per_s * (time_s - due_s) + step
            for time_s, _, key in starts
            for due_s, per_s, step in self._ops[key].costs
            if time_s >= due_s
        )
        return Schedule(cost, [(time_s, key.train, key.op) for time_s, _, key in starts])


def _earliest_s(ops: dict[_Key, Operation]) -> dict[_Key, int]:
    """When each operation could start if its train were alone."""
    reached_s: dict[_Key, int] = {}
    earliest_s = {}
    for key, op in ops.items():
        earliest_s[key] = max(op.earliest_s, reached_s.get(key, 0))
        for index in op.successors:
            after = _Key(key.train, index)
            reached_s[after] = min(reached_s.get(after, NEVER), earliest_s[key] + op.duration_s)
    return earliest_s
