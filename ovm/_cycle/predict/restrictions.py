"""The closures and speed restrictions in force, and which trains they bear on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ovm._cycle.fleet import Fleet, Forecast
from ovm._cycle.predict.predicting import renew
from ovm._cycle.terms import Reason, Snapshot, Target
from ovm._railway import Closure, Railway, Restriction
from ovm._running import course_of


class Slowing(NamedTuple):
    from_m: float
    to_m: float
    restriction: Restriction

    @property
    def limit(self) -> tuple[float, float, float]:
        return self.from_m, self.to_m, self.restriction.speed_mps

    def target(self) -> Target:
        return Target(
            run_m=self.from_m,
            time_s=self.restriction.start_s,
            speed_mps=self.restriction.speed_mps,
            time_bound="lower",
            speed_bound="upper",
            reason=Reason.CLOSURE,
        )


class Works:
    """It lasts as long as its fleet."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._closures: Sequence[Closure] = ()
        self._restrictions: Sequence[Restriction] = ()
        self._on_paths: dict[Forecast, list[Slowing]] = {}
        self.closed: list[tuple[int, Closure]] = []
        """Each section that a closure touches."""
        self.slowings: dict[Forecast, list[Slowing]] = {}
        """The restrictions that each train may meet while they last."""

    def take(self, railway: Railway, snapshot: Snapshot, joined: Sequence[Forecast]) -> None:
        """Before the trains are predicted. `joined` are those that are new in the fleet."""
        fleet = self._fleet
        if snapshot.closures != self._closures:
            self._closures = snapshot.closures
            self.closed = [
                (section, closure)
                for closure in snapshot.closures
                if closure.track in railway.infrastructure.tracks
                for section in {s for s, _, _ in railway.sections_between(closure.track, closure.from_m, closure.to_m)}
            ]
            fleet.conditions.close(self.closed)
        for train in self.slowings:
            if fleet.by_key.get(train.key) is train:
                train.use(course_of(railway, train.booked))
        self.slowings = {}
        if snapshot.restrictions != self._restrictions:
            self._restrictions = snapshot.restrictions
            joined = fleet.members
        elif not self._restrictions:
            return
        for train in joined:
            self._on_paths[train] = [
                Slowing(from_m, to_m, own) for own in self._restrictions for from_m, to_m in own.along(train.path)
            ]
            train.is_restricted = bool(self._on_paths[train])
        self._on_paths = {t: own for t, own in self._on_paths.items() if own and fleet.by_key.get(t.key) is t}

    @property
    def restricted(self) -> Sequence[Forecast]:
        return list(self._on_paths)

    def slow(self, railway: Railway, train: Forecast) -> None:
        """Predicts a train again if its bounds so far say that it may meet a restriction."""
        if train.is_restricted and (slowings := list(self._met(train))):
            self.slowings[train] = slowings
            train.use(course_of(railway, train.booked, tuple(own.limit for own in slowings)))
            renew(train)

    def _met(self, train: Forecast) -> Iterator[Slowing]:
        run_m, lower_s, upper_s = (train.points.column(name)[:-1] for name in ("run_m", "lower_s", "upper_s"))
        length_m = max(formation.length_m for formation in train.booked.formations)
        for slowing in self._on_paths[train]:
            if (
                train.at.run_m < slowing.to_m + length_m
                and np.interp(slowing.from_m, run_m, lower_s) < slowing.restriction.end_s
                and np.interp(slowing.to_m, run_m, upper_s) > slowing.restriction.start_s
            ):
                yield slowing
