"""The whole static model: a network, its rules, and the trains that have a path on it."""

from collections.abc import Hashable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

from ovm._railway.infrastructure import Infrastructure
from ovm._railway.kilometrage import Kilometrage
from ovm._railway.network import Network
from ovm._railway.path import Path
from ovm._railway.routing import NoPathError
from ovm._railway.rules import Rules
from ovm._railway.signalling import signalled
from ovm._railway.stock import Stock, works_alike
from ovm._railway.surveying import survey
from ovm._railway.timetable import Call, Train


def _manner(call: Call) -> Hashable:
    """All else about a call that bears on the path. For most, that is only whether the train stops."""
    rare = call.reverses, call.via, call.through, call._head, call._is_called_on
    return (call.stops, *rare) if any(rare) else call.stops


class _Surveyor:
    """What all timetables on one infrastructure share: its network, and the paths that have been found on it."""

    def __init__(self, infrastructure: Infrastructure, rules: Rules) -> None:
        self._infrastructure = infrastructure
        self._rules = rules
        self._paths: dict[Hashable, Path | str] = {}

    @cached_property
    def network(self) -> Network:
        return Network(signalled(self._infrastructure, self._rules))

    @cached_property
    def kilometrage(self) -> Kilometrage:
        return Kilometrage(self._infrastructure)

    @cached_property
    def _needs_formations(self) -> bool:
        """Routes in the cab depend on how a train brakes, and a tunnel's drag on its shape."""
        return self.network.has_cab_signals or any(track.tunnels for track in self._infrastructure.tracks.values())

    def path_of(self, train: Train) -> Path | str:
        """Or else why it has none."""
        pattern = tuple(value for call in train.calls for value in (call.station, call.track, _manner(call)))
        stock = train.formations if self._needs_formations else tuple(own.length_m for own in train.formations)
        key = pattern, stock, train.category, train.speed_profiles
        if key not in self._paths:
            try:
                self._paths[key] = survey(self.network, train, self._rules)
            except NoPathError as error:
                self._paths[key] = str(error)
        return self._paths[key]


class Railway:
    """Does not change once built. Trains are looked up by `Train.key`.

    A train that has no path is left out, and `rejected` gives the reason under its key.
    """

    def __init__(
        self, infrastructure: Infrastructure, trains: Iterable[Train] = (), rules: Rules | None = None
    ) -> None:
        self.infrastructure = infrastructure
        self.rules = rules or Rules()
        self._surveyor = _Surveyor(infrastructure, self.rules)
        self._known_stock: Stock | None = None
        self._admit(trains, None)

    def with_trains(self, trains: Iterable[Train]) -> "Railway":
        """The same railway with another timetable. Paths and running times already found are reused."""
        other = object.__new__(Railway)
        other.__dict__.update(self.__dict__)
        other._admit(trains, self)
        return other

    def _seeing(self, horizon_s: float) -> "Railway":
        """With another horizon, on which nothing depends that is remembered."""
        other = copy(self)
        other.rules = replace(self.rules, horizon_s=horizon_s)
        return other

    def find(self, number: str, time_s: float) -> Train | None:
        """The run of a train number whose timetable is nearest to a time."""
        runs = self._by_number.get(number, ())
        return min(runs, key=lambda run: max(run.departure_s - time_s, time_s - run.arrival_s), default=None)

    def section_name(self, section: int) -> str:
        return self._network.sections.name(section)

    def sections_between(self, track: str, from_m: float, to_m: float) -> list[tuple[int, float, float]]:
        """(section, entry, exit) for each piece of a move along one track, in running order."""
        return list(self._network.sections.along(track, from_m, to_m))

    @property
    def _network(self) -> Network:
        return self._surveyor.network

    @property
    def _kilometrage(self) -> Kilometrage:
        return self._surveyor.kilometrage

    @property
    def _stock(self) -> Stock:
        if self._known_stock is None:
            self._known_stock = Stock(self.trains, self.paths)
        return self._known_stock

    def _path(self, train: Train) -> Path | str:
        """Of any train, or else why it has none."""
        return self._surveyor.path_of(train)

    def _admit(self, trains: Iterable[Train], before: "Railway | None") -> None:
        admitted: dict[str, Train] = {}
        paths: dict[str, Path] = {}
        rejected: dict[str, str] = {}
        self._by_number: dict[str, list[Train]] = {}
        self._known_stock = None
        ordered = sorted(trains, key=lambda train: (train.departure_s, train.key))
        known = {} if before is None else before.trains
        new = [train for train in ordered if known.get(train.key) is not train]
        # Trains from one place need the same searches, and the network remembers only the latest.
        new.sort(key=lambda train: train.calls[0].station)
        found = {id(train): self._path(train) for train in new}
        for train in ordered:
            path = found[id(train)] if before is None or id(train) in found else before.paths[train.key]
            if isinstance(path, str):
                rejected[train.key] = path
                continue
            admitted[train.key] = train
            paths[train.key] = path
            self._by_number.setdefault(train.number, []).append(train)
        self.trains: Mapping[str, Train] = admitted
        self.paths: Mapping[str, Path] = paths
        self.rejected: Mapping[str, str] = rejected
        # Working out a country's stock takes seconds, and most commands change nothing of it.
        if before is None or before._known_stock is None or admitted.keys() != known.keys():
            return
        changed = (train for train in new if train.key in admitted)
        if all(paths[own.key] is before.paths[own.key] and works_alike(own, known[own.key]) for own in changed):
            self._known_stock = before._known_stock
