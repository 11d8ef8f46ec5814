"""What a site says of dispatching: its terms, its rule file, and its connections and turnarounds."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import Field, TypeAdapter, field_validator

import railml
from gateway._site.names import Stations
from gateway._site.settings import Settings
from gateway._site.toml import Places, Table, Texts, read_toml, readable, suggestion
from ovm import Connection, Dispatching, Railway, Train
from ovm._cycle import stop_at
from ovm._dispatch import RULES, Area, OrderRule
from railml import InputError

RULES_FORMAT = 1
_SAME_JOURNEY_S = 6 * 3600.0


class _Rule(Table):
    name: str = Field(min_length=1, max_length=200)
    then: Literal["swap", "keep"]
    kind: Literal["departing", "crossover", "any"] = "any"
    stations: Texts = ["*"]
    first: Texts = ["*"]
    second: Texts = ["*"]
    first_late_s: float = 0
    second_waits_s: float = -math.inf
    first_waits_under_s: float = math.inf
    saves_s: float = -math.inf


class _RuleFile(Table):
    format: int = RULES_FORMAT
    rule: list[_Rule] = Field(default=[], max_length=1000)

    @field_validator("format")
    @classmethod
    def _readable(cls, number: int) -> int:
        return readable(number, RULES_FORMAT)


def read_rules(path: Path) -> tuple[OrderRule, ...]:
    return tuple(TypeAdapter(OrderRule).validate_python(rule.model_dump()) for rule in read_toml(path, _RuleFile).rule)


def dispatching_of(settings: Settings, folder: Path) -> Dispatching:
    own = settings.dispatching
    return Dispatching(
        **own.model_dump(exclude={"proposals", "shuttle_kmh", "rules"}),
        shuttle_mps=own.shuttle_kmh / 3.6,
        passengers=settings.passengers,
        rules=RULES if own.rules is None else read_rules(folder / own.rules.replace("\\", "/")),
    )


def areas_of(name: str, settings: Settings, stations: Stations) -> tuple[Area, ...]:
    areas = []
    homes = dict[str, str]()
    places = Places(Path(name))
    for index, entry in enumerate(settings.areas):
        where = places.of("areas", index, "stations")
        if settings.dispatching.area_count:
            raise InputError(f"{where}: the areas are named here, and area_count asks for others; take one of them out")
        own = [stations.infrastructure.station_name(stations.station(where, given)) for given in entry.stations]
        for station in own:
            if homes.setdefault(station, entry.name) != entry.name:
                raise InputError(f'{where}: {station} is in the area "{homes[station]}" already; name it once')
        areas.append(Area(entry.name, frozenset(own)))
    return tuple(areas)


def connections_of(name: str, settings: Settings, model: railml.Model, railway: Railway) -> tuple[Connection, ...]:
    """Those of the railML files, and then the site's own, for every day on which both trains run.

    The site's turnarounds are in the railway itself, and are only checked here.
    """
    found: list[Connection] = []
    for link in model.connections:
        transfer_s = link.transfer_s
        max_wait_s = link.max_wait_s
        found += [
            Connection(
                feeder=feeder.key,
                connector=connector.key,
                station=link.station,
                transfer_s=120.0 if transfer_s is None else transfer_s,
                max_wait_s=300.0 if max_wait_s is None else max_wait_s,
            )
            for feeder, connector in _runs(railway, link.feeder, link.connector, link.station)
        ]
    stations = {
        spelling.casefold(): station.id
        for station in railway.infrastructure.stations.values()
        for spelling in (station.name, station.code, station.id)
    }
    for change in settings.connections:
        where = f"{name}: [[connections]] from {change.feeder} to {change.connector}"
        if (station := stations.get(change.station.casefold())) is None:
            names = [station.name for station in railway.infrastructure.stations.values()]
            raise InputError(f'{where}: there is no station "{change.station}"{suggestion(change.station, names)}')
        runs = _checked(where, model, railway, change.feeder, change.connector, station)
        rest = change.model_dump(exclude={"feeder", "connector", "station"})
        found += [Connection(feeder=one.key, connector=other.key, station=station, **rest) for one, other in runs]
    for turn in settings.turnarounds:
        where = f"{name}: [[turnarounds]] from {turn.arrives} to {turn.leaves}"
        station = arriving.calls[-1].station if (arriving := railway.find(turn.arrives, 0)) else ""
        _checked(where, model, railway, turn.arrives, turn.leaves, station)
    return tuple({(c.feeder, c.connector, c.station): c for c in found}.values())


def _checked(
    where: str, model: railml.Model, railway: Railway, feeder: str, connector: str, station: str
) -> list[tuple[Train, Train]]:
    """A train that does not run on these days is no fault. One that runs and does not stop there is."""
    for number, arriving in ((feeder, True), (connector, False)):
        if (train := railway.find(number, 0)) is None:
            if not model._has_train(number):
                raise InputError(f'{where}: there is no train "{number}"; correct its number')
            return []
        if stop_at(train, station, arriving) is None or feeder == connector:
            what = "arrive at" if arriving else "leave from"
            name = railway.infrastructure.station_name(station)
            raise InputError(f"{where}: {number} does not {what} a stop in {name}; name two trains that meet there")
    return list(_runs(railway, feeder, connector, station))


def _runs(railway: Railway, feeder: str, connector: str, station: str) -> Iterator[tuple[Train, Train]]:
    for train in railway._by_number.get(connector, ()):
        if (call := stop_at(train, station, False)) is not None:
            leaves_s = train.calls[call].departure_s or train.departure_s
            other = railway.find(feeder, leaves_s)
            meets = other is not None and other is not train and stop_at(other, station, True) is not None
            if other is not None and meets and other.departure_s < leaves_s < other.arrival_s + _SAME_JOURNEY_S:
                yield other, train
