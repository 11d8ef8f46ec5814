"""All that a railway has shown, and the runs that are adding to it."""

from collections.abc import Container, Iterable, Iterator
from typing import Literal, NamedTuple, cast, get_args

import numpy as np

from ovm._experience.habits import Habit, Habits, What
from ovm._experience.recovery import Recovery
from ovm._experience.run import Case, Estimate, Run, Sighting
from ovm._railway import Path, Train

_BATCH = 400
"""The weights are fitted again after so many cases."""


class Lesson(NamedTuple):
    """One thing that has been learnt, as it is stored. A habit has its seconds and its count."""

    what: str
    whose: str
    place: str
    values: list[float]


class Experience:
    def __init__(self) -> None:
        self._habits = Habits()
        self._recovery = Recovery()
        self._runs: dict[str, Run] = {}
        self._cases: list[Case] = []
        self._refitted = False

    def see(self, train: Train, path: Path, sighting: Sighting) -> None:
        self.run(train, path).see(sighting)

    def estimate(self, train: Train, path: Path, now_s: float) -> Estimate:
        """The arrivals that follow will be held against it."""
        return self.run(train, path).estimate(self._recovery, now_s)

    def passed(
        self, train: Train, path: Path, call: int, what: Literal["arrival", "departure", "pass"], time_s: float
    ) -> None:
        self._cases += self.run(train, path).passed(call, what, time_s)
        if len(self._cases) >= _BATCH:
            self._refit()

    def run(self, train: Train, path: Path) -> Run:
        """A train that has been given other calls begins anew."""
        run = self._runs.get(train.key)
        if run is None or (run.train is not train and not _alike(run, train, path)):
            run = self._runs[train.key] = Run(train, path, self._habits)
        run.train = train
        return run

    def keep_only(self, keys: Container[str]) -> None:
        self._runs = {key: run for key, run in self._runs.items() if key in keys}

    def lessons(self) -> Iterator[Lesson]:
        """Those that have changed since the last call."""
        if self._cases:
            self._refit()
        for habit, values in self._habits.changes().items():
            yield Lesson(*habit, values)
        if self._refitted:
            self._refitted = False
            yield Lesson("recovery", "", "", self._recovery.products.ravel().tolist())
            yield Lesson("errors", "", "", self._recovery.errors.ravel().tolist())

    def restore(self, lessons: Iterable[Lesson]) -> None:
        tables = {"recovery": self._recovery.products, "errors": self._recovery.errors}
        for what, whose, place, values in lessons:
            if what in get_args(What):
                self._habits.restore(Habit(cast(What, what), whose, place), *values)
            elif what in tables and len(values) == tables[what].size:
                tables[what][:] = np.reshape(values, tables[what].shape)
        self._recovery.refit()

    def _refit(self) -> None:
        self._recovery.learn(*map(np.array, zip(*self._cases, strict=True)))
        self._cases.clear()
        self._refitted = True


def _alike(run: Run, train: Train, path: Path) -> bool:
    def booked(own: Train) -> list[tuple[object, ...]]:
        return [(call.station, call.stops, call.arrival_s, call.departure_s) for call in own.calls]

    return run.path.calls_m == path.calls_m and booked(run.train) == booked(train)
