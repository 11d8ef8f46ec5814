"""Looks up the names in a user's file, however they are cased. `where` is the file and line for an error."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from gateway._priorities import names_of
from gateway._site.toml import suggestion
from ovm import Infrastructure, Railway
from railml import InputError


def known(where: str, what: str, name: str, names: Iterable[str]) -> str:
    spellings = {own.casefold(): own for own in names}
    if (found := spellings.get(" ".join(name.split()).casefold())) is None:
        choices = sorted(spellings.values())
        hint = suggestion(name, choices) or f"; there are: {', '.join(choices[:12]) or 'none'}"
        raise InputError(f'{where}: there is no {what} "{name}"{hint}')
    return found


class Stations:
    def __init__(self, infrastructure: Infrastructure) -> None:
        self.infrastructure = infrastructure
        stations = infrastructure.stations.values()
        self._ids = {name: s.id for s in stations for name in (s.id, s.code, s.name) if name}

    def station(self, where: str, name: str) -> str:
        """Its id."""
        return self._ids.get(name) or self._ids[known(where, "station", name, self._ids)]


class Names(Stations):
    """The railway has every train of the timetable once, on whichever day it runs."""

    def __init__(self, railway: Railway) -> None:
        super().__init__(railway.infrastructure)
        self.railway = railway
        self._numbers = {train.number for train in railway.trains.values()}
        self._categories = {train.category for train in railway.trains.values()} - {""}
        self._subjects = {
            "*",
            *(name for train in railway.trains.values() for name in names_of(railway, train) if name),
        }

    def number(self, where: str, name: str) -> str:
        return known(where, "train", name, self._numbers)

    def subjects(self, where: str, names: Iterable[str]) -> tuple[str, ...]:
        """Train numbers, services, categories or "*". A pattern stands for the numbers that it fits."""
        found = []
        for name in names:
            fitting = sorted(n for n in self._numbers if fnmatchcase(n, name)) if name != "*" else []
            found += fitting or [known(where, "train, service or category", name, self._subjects)]
        return tuple(dict.fromkeys(found))

    def patterns(self, where: str, patterns: Iterable[str]) -> tuple[str, ...]:
        """Each must fit a train number or a category, since a slip of the pen would cost nothing for ever."""
        names = self._numbers | self._categories
        return tuple(
            pattern
            if pattern == "*" or any(fnmatchcase(name.casefold(), pattern.casefold()) for name in names)
            else known(where, "train or category", pattern, names)
            for pattern in patterns
        )
