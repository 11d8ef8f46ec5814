"""The anytime search: takes out a few trains that are in each other's way, and puts them back in another order.

Worse schedules are accepted now and then, as in simulated annealing. Every schedule that it holds is feasible.
"""

import math
from typing import NamedTuple

import numpy as np

from ovm._dispatch.insertion import LABEL_COLUMNS, LABELS, insert
from ovm._dispatch.model import EARLIEST, LATEST, NEVER, TRAIN, USES, Model, Schedule
from ovm._dispatch.timing import BLOCKER, OP, TIME, settle, survey
from ovm._running.compiled import Ints, kernel, lean_kernel

_NOW, _TRIAL, _BEST, _BASE, _CHOICE = range(5)
_FAR = NEVER // 4
_MOST_TRAINS = 8
_PUSHES_S = (0, 60, 300, 1500, _FAR)


class _Desk(NamedTuple):
    """Five schedules, each with its (length, cost), and room to work."""

    events: Ints
    figures: Ints
    by_train: Ints
    by_resource: Ints
    holdings: Ints
    tops: Ints
    barred: Ints
    labels: Ints
    counts: Ints


@kernel
def _seed(seed: int) -> None:
    np.random.seed(seed)


@lean_kernel
def _copy(desk: _Desk, source: int, target: int) -> None:
    for place in range(desk.figures[source, 0]):
        for column in range(3):
            desk.events[target, place, column] = desk.events[source, place, column]
    desk.figures[target, 0], desk.figures[target, 1] = desk.figures[source, 0], desk.figures[source, 1]


@kernel
def _bar(model: Model, desk: _Desk, train: int, change: int) -> None:
    """A train that is on the line already should not be run into before it has had its turn."""
    first = model.firsts[train]
    for use in range(model.ops[first, USES], model.ops[first + 1, USES] if model.ops[first, LATEST] < NEVER else 0):
        desk.barred[0, model.uses[use, 0]] += change


@kernel
def _fit(model: Model, desk: _Desk, train: int, push_s: int, noise: int) -> bool:
    """Into the trial. If nothing else will do, it disregards the bars, and then the deadlines."""
    events, count, longer = desk.events[_TRIAL], desk.figures[_TRIAL, 0], -1
    for attempt in range(3):
        if longer >= 0 or (attempt == 0 and not desk.barred[0].any()):
            continue
        if attempt != 1 or not desk.barred[0].any():
            survey(
                model,
                events,
                count,
                _FAR if attempt == 2 else push_s,
                desk.by_train,
                desk.by_resource,
                desk.holdings,
                desk.tops,
            )
        longer = insert(
            model,
            events,
            count,
            train,
            desk.holdings,
            desk.tops,
            desk.barred[min(attempt, 1)],
            noise,
            desk.labels,
            desk.counts,
        )
    desk.figures[_TRIAL, 0] = max(longer, 0)
    desk.figures[_TRIAL, 1] = NEVER if longer < 0 else settle(model, events, longer, desk.by_train, desk.by_resource)
    return bool(desk.figures[_TRIAL, 1] < NEVER)


@kernel
def _put_back(model: Model, desk: _Desk, trains: Ints, pushes_s: Ints, noise: int, limit: int) -> int:
    """In this order, each with the best of the pushes. Gives how many fitted, with the cost within the limit."""
    desk.barred[:] = 0
    careful = int(np.random.random() < 0.6)
    for train in trains:
        _bar(model, desk, train, careful)
    for done in range(len(trains)):
        _bar(model, desk, trains[done], -careful)
        if len(pushes_s) == 1:
            _fit(model, desk, trains[done], pushes_s[0], noise)
        else:
            _copy(desk, _TRIAL, _BASE)
            desk.figures[_CHOICE, 0], desk.figures[_CHOICE, 1] = 0, NEVER
            for push_s in pushes_s:
                if desk.figures[_CHOICE, 1] > desk.figures[_BASE, 1]:
                    _copy(desk, _BASE, _TRIAL)
                    if (
                        _fit(model, desk, trains[done], push_s, noise)
                        and desk.figures[_TRIAL, 1] < desk.figures[_CHOICE, 1]
                    ):
                        _copy(desk, _TRIAL, _CHOICE)
            _copy(desk, _CHOICE, _TRIAL)
        if desk.figures[_TRIAL, 1] > limit:
            return done
    return len(trains)


@kernel
def _choose(model: Model, events: Ints, count: int, costs: Ints, taken: Ints) -> int:
    """A train that waits, and trains that it waits for or makes wait, near one time. Some are merely near."""
    ops, wanted = model.ops, min(1 + int(_MOST_TRAINS * np.random.random() ** 2.2), len(model.firsts) - 1)
    centre = np.random.randint(count)
    for _ in range(40 * (np.random.random() < 0.85)):
        centre = centre if events[centre, BLOCKER] >= 0 else np.random.randint(count)
    if np.random.random() < 0.5:
        # The longest of a few waits of a costly train.
        train, longest_s, before_s = np.searchsorted(np.cumsum(costs), np.random.random() * costs.sum()), 0.0, 0
        for place in range(count):
            if ops[events[place, OP], TRAIN] == train:
                wait_s, before_s = (events[place, TIME] - before_s) * np.random.random() ** 3, events[place, TIME]
                if events[place, BLOCKER] >= 0 and wait_s > longest_s:
                    centre, longest_s = place, wait_s
    taken[0], size, reach = ops[events[centre, OP], TRAIN], 1, 20
    for attempt in range(3000):
        if size >= wanted:
            break
        reach += 1
        place = centre if attempt == 0 else min(max(centre + np.random.randint(-reach, reach + 1), 0), count - 1)
        one, other, has_one, has_other = ops[events[place, OP], TRAIN], events[place, BLOCKER], False, False
        for index in range(size):
            has_one, has_other = has_one or taken[index] == one, has_other or taken[index] == other
        if other >= 0 and has_one != has_other:
            taken[size], size = other if has_one else one, size + 1
        elif not has_one and np.random.random() < 0.01:
            taken[size], size = one, size + 1
    return size


@kernel
def _improve(model: Model, desk: _Desk, rounds: int, temperature: float, typical_s: float) -> None:
    taken, out = np.zeros(_MOST_TRAINS, dtype=np.int64), np.zeros(len(model.firsts), dtype=np.int64)
    now, trial, figures = desk.events[_NOW], desk.events[_TRIAL], desk.figures
    settle(model, now, figures[_NOW, 0], desk.by_train, desk.by_resource)
    costs, pushes_s = desk.by_train[:, 2].copy(), np.zeros(2, dtype=np.int64)
    for turn in range(1, rounds + 1):
        trains = taken[: _choose(model, now, figures[_NOW, 0], costs, taken)]
        scale_s = max(typical_s, costs[trains[0]] / 4)
        for index in range(len(trains)):
            other = np.random.randint(index + 1)
            trains[index], trains[other] = trains[other], trains[index]
        for train in trains:
            out[train] = turn
        count = 0
        for place in range(figures[_NOW, 0]):
            trial[count, OP] = now[place, OP]
            count += out[model.ops[now[place, OP], TRAIN]] != turn
        figures[_TRIAL, 0], figures[_TRIAL, 1] = count, settle(model, trial, count, desk.by_train, desk.by_resource)
        draw, limit = np.random.random(), figures[_NOW, 1] + int(temperature * np.random.exponential())
        push_s = -1 if draw < 0.1 else 0 if draw < 0.35 else int(scale_s * 10 ** np.random.uniform(-1.3, 0.7))
        pushes_s[0] = push_s
        noise = 20 if np.random.random() < 0.8 else int(64 * typical_s * np.random.random() ** 2)
        if _put_back(
            model, desk, trains, pushes_s[: 1 + (push_s > 0 and np.random.random() < 0.3)], noise, limit
        ) == len(trains):
            settle(model, trial, figures[_TRIAL, 0], desk.by_train, desk.by_resource)
            costs[:] = desk.by_train[:, 2]
            _copy(desk, _TRIAL, _NOW)
            if figures[_NOW, 1] < figures[_BEST, 1]:
                _copy(desk, _NOW, _BEST)


class Search:
    """It has no clock: the caller says how many rounds to run, and how hot. Keep each one to a thread of its own."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model, self._random = model, np.random.default_rng(seed)
        trains, resources, longest = (
            len(model.firsts) - 1,
            len(model.rooms) - 1,
            int(np.diff(model.firsts).max(initial=1)),
        )
        shapes = (
            (5, len(model.ops), 3),
            (5, 2),
            (trains, 3),
            (resources, 4),
            (len(model.uses), 4),
            resources,
            (2, resources),
        )
        self._desk = _Desk(
            *(np.zeros(shape, dtype=np.int64) for shape in (*shapes, (longest, LABELS, LABEL_COLUMNS), longest))
        )
        self._desk.figures[:, 1] = NEVER
        self._per_s = max(float(np.percentile(model.costs[:, 1], 90)), 1.0) if len(model.costs) else 1.0
        """What a second of a train's delay typically costs."""
        self._order = np.argsort([self._appears_s(train) for train in range(trains)], kind="stable").astype(np.int64)

    def _appears_s(self, train: int) -> int:
        """When it first needs a resource."""
        rows = self._model.ops[self._model.firsts[train] : self._model.firsts[train + 1] + 1]
        return int(rows[: int(np.argmax(np.diff(rows[:, USES]) > 0)) + 1, EARLIEST].max())

    @property
    def cost(self) -> float:
        """Of the best schedule so far. It is infinite while there is none."""
        return math.inf if (cost := int(self._desk.figures[_BEST, 1])) == NEVER else cost

    def construct(self) -> bool:
        """One attempt at a whole schedule. A train that does not fit goes earlier in the next."""
        desk, order = self._desk, self._order
        _seed(int(self._random.integers(1 << 31)))
        desk.figures[_TRIAL] = 0
        if (done := _put_back(self._model, desk, order, np.array(_PUSHES_S), 20, NEVER - 1)) < len(order):
            self._order = np.insert(np.delete(order, done), self._random.integers(max(done, 1)), order[done])
            if self._random.random() < 0.1:
                self._random.shuffle(self._order[: done + 1])
            return False
        _copy(desk, _TRIAL, _NOW)
        if desk.figures[_NOW, 1] < desk.figures[_BEST, 1]:
            _copy(desk, _NOW, _BEST)
        return True

    def improve(self, rounds: int, heat: float) -> None:
        """`heat` is the temperature, as a share of the mean cost of a train."""
        _seed(int(self._random.integers(1 << 31)))
        mean = self.cost / len(self._order)
        if mean:
            _improve(self._model, self._desk, rounds, heat * mean, min(max(mean / self._per_s, 60.0), 900.0))

    def adopt(self, schedule: Schedule) -> None:
        """Goes on from a feasible schedule that was found elsewhere, if it is the best so far."""
        desk, count = self._desk, len(schedule.events)
        if schedule.cost < self.cost:
            _, trains, ops = np.array(schedule.events, dtype=np.int64).reshape(-1, 3).T
            desk.events[_NOW, :count, OP] = self._model.firsts[trains] + ops
            desk.figures[_NOW] = count, settle(self._model, desk.events[_NOW], count, desk.by_train, desk.by_resource)
            _copy(desk, _NOW, _BEST)

    def resume(self, other: "Search") -> None:
        """Goes on from another search's best schedule, or its own. Neither may be running."""
        for own in (_NOW, _BEST):
            self._desk.events[own], self._desk.figures[own] = other._desk.events[_BEST], other._desk.figures[_BEST]

    def schedule(self) -> Schedule:
        count, cost = self._desk.figures[_BEST].tolist()
        ops, times_s = self._desk.events[_BEST, :count, OP], self._desk.events[_BEST, :count, TIME]
        trains = self._model.ops[ops, TRAIN]
        return Schedule(
            cost, list(zip(times_s.tolist(), trains.tolist(), (ops - self._model.firsts[trains]).tolist(), strict=True))
        )
