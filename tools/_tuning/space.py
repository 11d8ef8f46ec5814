"""What tuning may change: the standard set's priority of each service in each section, and the permitted waits."""

import datetime as dt
import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway._ground import ANY, Book, Key
from gateway._priorities import Ledger, in_force, names_of, wait_of
from gateway._site import Site
from ovm import Connection, Railway
from ovm._dispatch import HIGHEST, LOWEST, spans
from tools._tuning.days import Sample
from tools._tuning.trials import Candidate, Trials

Entries = Mapping[Key, int]
_WAITS_S = (0, 60, 120, 180, 240, 300, 420, 600, 900)
_LONGEST_WAIT_S = 900


class Knob(NamedTuple):
    """Entries that all get the same value."""

    keys: tuple[Key, ...]
    values: tuple[int, ...]


class Space:
    """It works on a copy of the priorities, with no disruption. Days with the same trains share a timetable."""

    def __init__(self, site: Site, book: Book, database: sqlite3.Connection, samples: Sequence[Sample]) -> None:
        database.backup(copy := sqlite3.connect(":memory:"))
        with copy:
            copy.execute("DELETE FROM disruptions")
        self._ledger = Ledger(copy)
        self._book = book
        self._timetables: dict[dt.date, tuple[Railway, Sequence[Connection]]] = {}
        dated = bool(self._ledger.changes("live AND day != ?", ANY))
        kinds = dict[object, dt.date]()
        alike = dict[dt.date, dt.date]()
        for date in sorted({sample.date for sample in samples}):
            railway = site.model.railway([date])
            kind = frozenset(train.number for train in railway.trains.values()), dated and date.weekday()
            alike[date] = kinds.setdefault(kind, date)
            if alike[date] == date and railway.trains:
                self._timetables[date] = railway, site.connections(railway)
        self._samples = [s._replace(date=alike[s.date]) for s in samples if alike[s.date] in self._timetables]
        self.present: dict[Key, int] = {}
        """What each entry that may change is now."""
        self.knobs = [*self._train_knobs(), *self._wait_knobs()]

    def trials(self) -> Trials:
        assert self._book.regime is not None
        timetables = {
            date: (railway, [self._widest(railway, link) for link in links])
            for date, (railway, links) in self._timetables.items()
        }
        return Trials(timetables, self._book.regime, self._samples)

    def candidate(self, entries: Entries) -> Candidate | None:
        """None if a norm forbids it."""
        with self._ledger.supposing(entries) as breach:
            if breach is not None:
                return None
            return {
                date: in_force(self._ledger, self._book, railway, railway.trains, links)
                for date, (railway, links) in self._timetables.items()
            }

    def _widest(self, railway: Railway, link: Connection) -> Connection:
        if link.turnaround:
            return link
        return replace(
            link, max_wait_s=max(self._limit_s(railway, link), wait_of(self._ledger, self._book, railway, link).value)
        )

    def _limit_s(self, railway: Railway, link: Connection) -> int:
        names = names_of(railway, railway.trains[link.connector])
        station = railway.infrastructure.station_name(link.station)
        return min(self._ledger.longest_wait_s(names, station), _LONGEST_WAIT_S)

    def _train_knobs(self) -> list[Knob]:
        services: dict[str, dict[Key, None]] = defaultdict(dict)
        for railway, _ in self._timetables.values():
            for key, train in railway.trains.items():
                _, service, category = names_of(railway, train)
                for _, section in spans(railway, key, self._book.sections):
                    services[service][own := Key("train", service, section)] = None
                    self.present[own] = self._ledger.priority((service, category), section, ANY).value
        whole = [tuple(keys) for _, keys in sorted(services.items())]
        single = [(key,) for keys in whole if len(keys) > 1 for key in keys]
        return [Knob(keys, tuple(range(LOWEST, HIGHEST + 1))) for keys in (*whole, *single)]

    def _wait_knobs(self) -> list[Knob]:
        """One for all the connections between two services at a station."""
        groups: dict[tuple[str, str, str], dict[Key, int]] = defaultdict(dict)
        for railway, links in self._timetables.values():
            for link in (link for link in links if not link.turnaround):
                feeder, connector = (names_of(railway, railway.trains[key]) for key in (link.feeder, link.connector))
                station = railway.infrastructure.station_name(link.station)
                key = Key("wait", connector[0], station, feeder=feeder[0])
                groups[feeder[1], connector[1], station][key] = self._limit_s(railway, link)
                self.present[key] = wait_of(self._ledger, self._book, railway, link).value
        return [
            Knob(tuple(limits), tuple(wait_s for wait_s in _WAITS_S if wait_s <= min(limits.values())))
            for _, limits in sorted(groups.items())
        ]
