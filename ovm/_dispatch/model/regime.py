"""A performance regime: what delays and lost connections cost. All entries that fit add up."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from ovm._cycle import Connection
from ovm._railway import Call, Train

DESTINATION = "destination"
STOPS = "stops"
_TYPICAL_MINUTES = 5
"""For a regime with fixed sums only: the delay that one stands for."""


@dataclass(frozen=True, slots=True, kw_only=True)
class DelayPenalty:
    """Due once a train is more than `after_s` late. `trains` are patterns; `at` has station ids and the two words."""

    trains: tuple[str, ...] = ("*",)
    at: frozenset[str] = frozenset({DESTINATION})
    after_s: float = 0.0
    until_s: float = math.inf
    per_minute: float = 0.0
    fixed: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class ConnectionPenalty:
    """With no station in `at`, it is due at all."""

    feeder: tuple[str, ...] = ("*",)
    connector: tuple[str, ...] = ("*",)
    at: frozenset[str] = frozenset()
    fixed: float = 0.0
    per_passenger: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Regime:
    delays: tuple[DelayPenalty, ...] = ()
    connections: tuple[ConnectionPenalty, ...] = ()
    currency: str = "points"
    punctual_s: float = 180.0

    @cached_property
    def typical_per_s(self) -> float:
        """The rate at which a penalty is traded for a dispatcher's work."""
        rates = [entry.per_minute or entry.fixed / _TYPICAL_MINUTES for entry in self.delays]
        return statistics.median([rate for rate in rates if rate] or [1.0]) / 60

    def at(self, train: Train, call: Call, final: bool) -> list[DelayPenalty]:
        """What applies when a train gets to a call. A call without a time is no reference point."""
        if due_s(call) is None:
            return []
        names = {call.station, DESTINATION if final else STOPS if call.stops else call.station}
        return [entry for entry in self.delays if not names.isdisjoint(entry.at) and fits(train, entry.trains)]

    def lost(self, connection: Connection, feeder: Train, connector: Train) -> float:
        return sum(
            entry.fixed + entry.per_passenger * connection.passengers
            for entry in self.connections
            if (not entry.at or connection.station in entry.at)
            and fits(feeder, entry.feeder)
            and fits(connector, entry.connector)
        )


def due_s(call: Call) -> float | None:
    return call.arrival_s or call.departure_s if call.stops else call.departure_s or call.arrival_s


def penalty(entries: Iterable[DelayPenalty], late_s: float) -> float:
    return sum(
        entry.fixed + entry.per_minute * (min(late_s, entry.until_s) - entry.after_s) / 60
        for entry in entries
        if late_s > entry.after_s
    )


def fits(train: Train, patterns: Iterable[str]) -> bool:
    names = train.number.casefold(), train.category.casefold()
    return any(fnmatchcase(name, pattern.casefold()) for pattern in patterns for name in names)
