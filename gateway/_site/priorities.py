"""A site's file of priorities and their rules."""

import datetime as dt
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import product
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from gateway._ground import (
    ANY,
    STANDARD,
    ActiveRule,
    Book,
    DisruptionKind,
    DisruptionSet,
    Key,
    Norm,
    RuleError,
    View,
)
from gateway._priorities import WEEKDAYS, Ledger, load
from gateway._site.names import Names, known
from gateway._site.toml import Places, Table, Text, Texts, read_toml, readable
from gateway._store import open_database
from ovm import Connection
from ovm._dispatch import ELSEWHERE, HIGHEST, LOWEST, Section, stations_along
from railml import InputError

FORMAT = 1
MOST_ENTRIES = 20_000
_LONG_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_Name = Annotated[str, Field(min_length=1, max_length=200)]
_Some = Annotated[Texts, Field(min_length=1, max_length=400)]
_Priority = Annotated[int, Field(ge=LOWEST, le=HIGHEST)]
_Wait = Annotated[int, Field(ge=0, le=3600)]
_Select = Annotated[str, Field(min_length=1, max_length=20_000)]


class _Section(Table):
    name: _Name
    stations: Texts = Field(min_length=2)


class _Entry(Table):
    set: str = STANDARD
    days: _Some = [ANY]


class _TrainEntry(_Entry):
    trains: _Some
    sections: _Some = [ANY]
    value: _Priority


class _WaitEntry(_Entry):
    feeder: Text
    connector: Text
    station: Text
    longest_s: _Wait


class _Disruption(Table):
    set: _Name
    when: Annotated[list[DisruptionKind], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = [
        "closure",
        "failure",
    ]
    reported_in: _Some = [ANY]
    sections: _Some = [ANY]


class _Norm(Table):
    name: _Name
    trains: _Some = [ANY]
    above: Texts = []
    by: int = Field(default=1, ge=0, le=HIGHEST - LOWEST)
    least: _Priority | None = None
    most: _Priority | None = None
    sections: _Some = [ANY]
    longest_wait_s: _Wait | None = None
    stations: _Some = [ANY]


class _View(Table):
    name: Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,62}$")]
    select: _Select


class _Rule(Table):
    name: _Name
    trains: _Some = [ANY]
    sections: _Some = [ANY]
    penalties: int = Field(default=3, ge=1, le=1000)
    within_days: float = Field(default=7, gt=0, le=3650)
    select: _Select | None = None
    change: int = Field(default=1, ge=LOWEST - HIGHEST, le=HIGHEST - LOWEST)
    to: _Priority | None = None


class _File(Table):
    format: int = FORMAT
    section: list[_Section] = Field(default=[], max_length=1000)
    priority: list[_TrainEntry] = Field(default=[], max_length=MOST_ENTRIES)
    wait: list[_WaitEntry] = Field(default=[], max_length=MOST_ENTRIES)
    disruption: list[_Disruption] = Field(default=[], max_length=50)
    norm: list[_Norm] = Field(default=[], max_length=200)
    view: list[_View] = Field(default=[], max_length=100)
    rule: list[_Rule] = Field(default=[], max_length=100)

    @field_validator("format")
    @classmethod
    def _readable(cls, number: int) -> int:
        return readable(number, FORMAT)


def day_of(where: str, text: str) -> str:
    """A date, the short name of a weekday, or "*"."""
    with suppress(ValueError):
        return dt.date.fromisoformat(text).isoformat()
    return known(where, "date like 2026-06-15 or day", text, (ANY, *WEEKDAYS, *_LONG_DAYS))[:3]


def read_book(path: Path, base: Book, names: Names, connections: tuple[Connection, ...]) -> Book:
    """It is tried on an empty database, so that a bad file is refused before it meets a real one."""
    book = _Reading(path, names, connections).book(base)
    with closing(open_database(":memory:")) as database:
        try:
            load(Ledger(database), book, names.railway, connections, 0.0)
        except RuleError as error:
            raise InputError(str(error)) from error
    return book


class _Reading:
    def __init__(self, path: Path, names: Names, connections: tuple[Connection, ...]) -> None:
        self._path = path
        self._file = read_toml(path, _File)
        self._names = names
        self._at = Places(path).of
        trains = names.railway.trains
        self._links = {(trains[c.feeder].number, trains[c.connector].number, c.station): c for c in connections}

    def book(self, base: Book) -> Book:
        file = self._file
        at = self._at
        entries = dict[Key, int]()
        for table, names in (("section", [s.name for s in file.section]), ("rule", [r.name for r in file.rule])):
            for index, name in enumerate(names):
                if name in (*names[:index], ANY, ELSEWHERE):
                    raise InputError(f'{at(table, index, "name")}: the name "{name}" is taken; choose another')
        for where, key, value in self._entries():
            if entries.setdefault(key, value) != value:
                raise InputError(
                    f"{where}: an earlier entry gives {key.subject} {entries[key]} there; take one of them out"
                )
            if len(entries) > MOST_ENTRIES:
                raise InputError(f"{where}: this makes more than {MOST_ENTRIES} entries; name categories, not trains")
        return base._replace(
            sections=tuple(self._section(index, entry) for index, entry in enumerate(file.section)),
            entries=tuple(entries.items()),
            disruption_sets=tuple(
                DisruptionSet(
                    entry.set,
                    tuple(entry.when),
                    self._sections(entry.reported_in, "disruption", index, "reported_in"),
                    self._sections(entry.sections, "disruption", index, "sections"),
                )
                for index, entry in enumerate(file.disruption)
            ),
            norms=tuple(norm for index, entry in enumerate(file.norm) for norm in self._norms(index, entry)),
            views=tuple(View(at("view", i, "select"), v.name, v.select) for i, v in enumerate(file.view)),
            rules=tuple(self._rule(index, entry) for index, entry in enumerate(file.rule)),
        )

    def _section(self, index: int, entry: _Section) -> Section:
        """It also has every station that a train passes between two of those that are named."""
        railway = self._names.railway
        where = self._at("section", index, "stations")
        named = {self._names.station(where, name) for name in entry.stations}
        stations = set(named)
        for path in set(railway.paths.values()):
            passed = [station for _, station in stations_along(railway, path)]
            places = [place for place, station in enumerate(passed) if station in named]
            stations.update(passed[places[0] : places[-1]] if places else ())
        return Section(entry.name, frozenset(stations))

    def _sections(self, names: list[str], *place: str | int) -> tuple[str, ...]:
        choices = (ANY, ELSEWHERE, *(section.name for section in self._file.section))
        return tuple(known(self._at(*place), "section", name, choices) for name in names)

    def _when(self, table: str, index: int, entry: _Entry) -> list[tuple[str, str]]:
        sets = (STANDARD, *(disruption.set for disruption in self._file.disruption))
        name = known(self._at(table, index, "set"), "[[disruption]] with the set", entry.set, sets)
        return [(name, day_of(self._at(table, index, "days"), day)) for day in entry.days]

    def _entries(self) -> Iterator[tuple[str, Key, int]]:
        names = self._names
        at = self._at
        for index, entry in enumerate(self._file.priority):
            subjects = names.subjects(where := at("priority", index, "trains"), entry.trains)
            sections = self._sections(entry.sections, "priority", index, "sections")
            for subject, section, when in product(subjects, sections, self._when("priority", index, entry)):
                yield where, Key("train", subject, section, *when), entry.value
        for index, wait in enumerate(self._file.wait):
            feeder, connector = (names.number(at("wait", index, k), getattr(wait, k)) for k in ("feeder", "connector"))
            station = names.station(at("wait", index, "station"), wait.station)
            where = at("wait", index, "longest_s")
            if (link := self._links.get((feeder, connector, station))) is None:
                raise InputError(f"{where}: there is no such connection; add it to [[connections]] in the site file")
            if link.turnaround:
                raise InputError(f"{where}: that is a turnaround, which cannot be broken; take the entry out")
            for when in self._when("wait", index, wait):
                key = Key("wait", connector, names.railway.infrastructure.station_name(station), *when, feeder)
                yield where, key, wait.longest_s

    def _norms(self, index: int, entry: _Norm) -> Iterator[Norm]:
        names = self._names
        where = self._at("norm", index, "name")
        subjects = names.subjects(self._at("norm", index, "trains"), entry.trains)
        lowers = names.subjects(self._at("norm", index, "above"), entry.above)
        if not (lowers or entry.least or entry.most or entry.longest_wait_s is not None):
            raise InputError(f"{where}: this norm forbids nothing; give it above, least, most or longest_wait_s")
        if lowers and ANY in (*subjects, *lowers):
            raise InputError(f"{where}: no train can be above itself; name both trains and above")
        for subject, section in product(subjects, self._sections(entry.sections, "norm", index, "sections")):
            yield from (Norm(where, entry.name, "precedence", subject, low, section, entry.by, 0) for low in lowers)
            if entry.least or entry.most:
                yield Norm(
                    where, entry.name, "range", subject, "", section, entry.least or LOWEST, entry.most or HIGHEST
                )
        for subject, name in product(subjects, entry.stations if entry.longest_wait_s is not None else ()):
            if name != ANY:
                name = names.railway.infrastructure.station_name(
                    names.station(self._at("norm", index, "stations"), name)
                )
            yield Norm(where, entry.name, "wait", subject, "", name, 0, entry.longest_wait_s or 0)

    def _rule(self, index: int, entry: _Rule) -> ActiveRule:
        return ActiveRule(
            where=self._at("rule", index, "select" if entry.select else "name"),
            name=entry.name,
            select=entry.select,
            subjects=self._names.subjects(self._at("rule", index, "trains"), entry.trains),
            sections=self._sections(entry.sections, "rule", index, "sections"),
            penalties=entry.penalties,
            within_s=entry.within_days * 86_400,
            change=entry.change,
            to=entry.to,
        )
