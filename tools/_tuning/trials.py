"""Rates priorities on days, in the executor's workers. A day stays with the worker that has built it."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from gateway._cluster import Executor
from ovm import Connection, Railway
from ovm._dispatch import Day, Outranks, Priorities, Regime, Wait
from tools._tuning.days import Sample

Candidate = Mapping[dt.date, Priorities]
"""For each timetable."""
_SHARES = 4
"""Jobs for each worker, so that a progress bar moves."""


@dataclass
class _Node:
    """A day's outcome depends on the priorities only through the answers to its questions, which make a tree."""

    question: Outranks | Wait | None = None
    penalty: float | None = None
    after: dict[bool, "_Node"] = field(default_factory=lambda: defaultdict(_Node))


@dataclass
class Trials:
    """The static data. Each connection has the longest wait that the norms permit."""

    timetables: Mapping[dt.date, tuple[Railway, Sequence[Connection]]]
    regime: Regime
    samples: Sequence[Sample]
    _built: dict[int, tuple[Day, _Node]] = field(default_factory=dict)

    def _day(self, number: int) -> tuple[Day, _Node]:
        if number not in self._built:
            date, delays_s = self.samples[number]
            railway, connections = self.timetables[date]
            by_key = {key: delays_s.get(train.number, 0.0) for key, train in railway.trains.items()}
            self._built[number] = Day(railway, connections, self.regime, by_key), _Node()
        return self._built[number]

    def penalty(self, number: int, candidate: Candidate) -> float:
        """Infinite after a deadlock."""
        (day, root) = self._day(number)
        priorities = candidate[self.samples[number].date]
        node = root
        while node.question is not None:
            node = node.after[node.question.holds(priorities)]
        if node.penalty is None:
            (penalty, asked) = day.regulated(priorities)
            node = root
            for question, answer in asked.items():
                node.question = question
                node = node.after[answer]
            node.penalty = math.inf if penalty is None else penalty
        return node.penalty

    def searched(self, number: int, start: Candidate, rounds: int) -> float:
        found = self._day(number)[0].searched(start[self.samples[number].date], rounds)
        return min(math.inf if found is None else found, self.penalty(number, start))


def _rate(trials: Trials, job: tuple[list[int], Sequence[Candidate], int]) -> list[list[float]]:
    numbers, candidates, rounds = job
    return [[trials.searched(n, c, rounds) if rounds else trials.penalty(n, c) for c in candidates] for n in numbers]


def penalties(
    executor: Executor[Trials],
    days: Sequence[int],
    candidates: Sequence[Candidate],
    advance: Callable[[float], None] | None = None,
    rounds: int = 0,
) -> list[list[float]]:
    """For each candidate and day. With `rounds`, by the full search, which starts from the candidate's schedule."""
    count = executor.workers * (_SHARES if advance else 1)
    shares = [[day for day in days if day % count == share] for share in range(count)]
    jobs = [(share, candidates, rounds) for share in shares]
    results = executor.map(_rate, jobs, advance or (lambda share: None), sticky=True)
    by_day = {
        day: row for share, rows in zip(shares, results, strict=True) for day, row in zip(share, rows, strict=True)
    }
    return [[by_day[day][place] for day in days] for place in range(len(candidates))]
