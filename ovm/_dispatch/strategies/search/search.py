"""The anytime search: builds a schedule train by train, and then improves it in rounds.

Worse schedules are accepted now and then, as in simulated annealing. Every schedule that it holds is feasible.
"""

import math

import numpy as np

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import EARLIEST, NEVER, TRAIN, USES, Model, Schedule
from ovm._dispatch.strategies.search.choice import culprit, first_train
from ovm._dispatch.strategies.search.insertion import Manner, insert, new_pad
from ovm._dispatch.strategies.search.lineup import Kept, Lineup, conclude, empty, load
from ovm._dispatch.strategies.search.propagation import redate, retime
from ovm._dispatch.strategies.search.rounds import MOST_TRAINS, bar, record, run

_TRIES = ((300, 0.1), (-1, 1000.0), (NEVER // 4, 0.1))
"""The push and the greed of each try at a first way. The greedy one gets through where there are too many ways."""


@lean_kernel
def _seed(seed: int) -> None:
    np.random.seed(seed)


class Search:
    """It has no clock: the caller says how many rounds to run, and how hot. Keep each one to a thread of its own."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model = model
        self._random = np.random.default_rng(seed)
        self._lineup, self._kept = empty(model)
        self._pad = new_pad(model)
        self._best = np.full((len(model.ops), 2), -1, dtype=np.int64)
        self._least = NEVER
        """Each operation's rank and time in the best schedule, and its cost."""
        self._per_s = max(float(np.percentile(model.costs[:, 1], 90)), 1.0) if len(model.costs) else 1.0
        """What a second of a train's delay typically costs."""
        self._order = sorted(range(len(model.firsts) - 1), key=self._appears_s)
        self._best_trains = list(self._order)
        """The order of the trains in the next attempt at a whole schedule, and in the best one."""

    def _appears_s(self, train: int) -> int:
        """When it first needs a resource."""
        rows = self._model.ops[self._model.firsts[train] : self._model.firsts[train + 1] + 1]
        return int(rows[: int(np.argmax(np.diff(rows[:, USES]) > 0)) + 1, EARLIEST].max())

    @property
    def cost(self) -> float:
        """Of the best schedule so far. It is infinite while there is none."""
        return math.inf if self._least == NEVER else self._least

    def construct(self) -> bool:
        """One attempt at a whole schedule, which is kept if it is the best so far.

        A train that does not fit goes earlier in the next attempt. If all fit, one that delays others goes last:
        once many have queued behind a long blockage, rounds are slow to undo that.
        """
        order = self._order
        (lineup, kept) = empty(self._model)
        _seed(int(self._random.integers(1 << 31)))
        barred = np.zeros_like(self._pad.barred)
        for train in order if self._random.random() < 0.6 else ():
            bar(self._model, barred, train, NEVER)
        for done, train in enumerate(order):
            bar(self._model, barred, train, 0)
            if not self._fit(lineup, kept, train, barred):
                order.insert(int(self._random.integers(max(done, 1))), order.pop(done))
                if self._random.random() < 0.1:
                    order[: done + 1] = self._random.permutation(order[: done + 1]).tolist()
                return False
        if lineup.totals[-1] < self._least:
            self._go_on_from(lineup, kept)
            self._best_trains = list(order)
        if order and self._least:
            last = culprit(self._model, self._lineup, first_train(self._lineup.totals, 1.0))
            self._order = sorted(self._best_trains, key=lambda train: train == last)
        return True

    def _fit(self, lineup: Lineup, kept: Kept, train: int, barred: Ints) -> bool:
        """If nothing else will do, it disregards the deadlines, and then the bars."""
        pads = [self._pad._replace(barred=barred)] * bool(barred.any()) + [self._pad]
        for pad in pads:
            for push_s, greed in _TRIES:
                manner = Manner(push_s, 1.5, 0.02 * self._per_s, 0.02 * self._per_s, greed * self._per_s, 0.0)
                fine = insert(self._model, lineup, pad, train, manner, NEVER) and retime(self._model, lineup, NEVER)
                if fine:
                    redate(self._model, lineup)
                conclude(lineup, kept, fine)
                if fine:
                    return True
        return False

    def _go_on_from(self, lineup: Lineup, kept: Kept) -> None:
        self._lineup = lineup
        self._kept = kept
        if lineup.totals[-1] < self._least:
            self._least = int(lineup.totals[-1])
            record(lineup.starts, self._best)

    def improve(self, rounds: int, heat: float) -> None:
        """`heat` is the temperature, as a share of the mean cost of a train."""
        _seed(int(self._random.integers(1 << 31)))
        if 0 < self._least < NEVER:
            mean = self._least / len(self._order)
            taken = np.zeros(MOST_TRAINS, dtype=np.int64)
            typical_s = min(max(mean / self._per_s, 60.0), 900.0)
            state = self._model, self._lineup, self._kept, self._pad, taken, self._best, self._least
            self._least = run(*state, rounds, heat * mean, typical_s, self._per_s)

    def adopt(self, schedule: Schedule) -> None:
        """Goes on from a feasible schedule that was found elsewhere, if it is the best so far."""
        if schedule.cost < self.cost:
            _, trains, ops = np.array(schedule.events, dtype=np.int64).reshape(-1, 3).T
            self._follow(self._model.firsts[trains] + ops)

    def resume(self, other: "Search") -> None:
        """Goes on from another search's best schedule, or its own. Neither may be running."""
        if other._least < NEVER:
            self._follow(other._best_order())

    def _follow(self, order: Ints) -> None:
        model = self._model
        (lineup, kept) = empty(self._model)
        load(model, lineup, order, np.full_like(model.firsts, -1), np.zeros_like(model.rooms))
        if retime(model, lineup, NEVER):
            redate(model, lineup)
            conclude(lineup, kept, True)
            self._go_on_from(lineup, kept)

    def _best_order(self) -> Ints:
        order = np.lexsort(self._best.T)
        return np.asarray(order[self._best[order, 0] >= 0], dtype=np.int64)

    def schedule(self) -> Schedule:
        ops = self._best_order()
        trains = self._model.ops[ops, TRAIN]
        columns = self._best[ops, 1], trains, ops - self._model.firsts[trains]
        return Schedule(self._least, list(zip(*(column.tolist() for column in columns), strict=True)))
