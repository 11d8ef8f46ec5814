"""What the search for proposals is told, and what it answers. Trains are named by `Train.key`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ovm._cycle import STOP_SHARE, Connection, Decision
from ovm._dispatch.areas import Area
from ovm._dispatch.model import Cost, Priorities, Regime
from ovm._dispatch.strategies import RULES, OrderRule, Strategy
from ovm._railway import Call, Train

USUAL_PASSENGERS = 100.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Dispatching:
    """docs/dispatching.md explains each value. `passengers` is by train number or category."""

    strategy: Strategy = "search"
    rounds: int = 600
    window_s: float = 3600.0
    notice_s: float = 20.0
    worth_s: float = 30.0
    passengers: Mapping[str, float] = field(default_factory=dict)
    missed_s: float = 1800.0
    shuttle_mps: float = 45 / 3.6
    turn_s: float = 300.0
    peak_load: float = 0.85
    rules: tuple[OrderRule, ...] = RULES
    minimise: Literal["penalty", "passengers"] = "penalty"
    areas: tuple[Area, ...] = ()
    area_count: int = 0
    regime: Regime | None = None
    priorities: Priorities = field(default_factory=Priorities, compare=False)

    @property
    def _scale(self) -> float:
        """Passenger seconds for each unit of penalty, or 0 if the penalty is not what is minimised."""
        return USUAL_PASSENGERS / self.regime.typical_per_s if self.regime and self.minimise == "penalty" else 0.0

    def _costs(self, train: Train, call: Call, final: bool, due_s: float) -> tuple[Cost, ...]:
        """Of a start that is on time for a call at `due_s`. The model's costs never level off, though a penalty may."""
        if self.regime is None or not (scale := self._scale):
            timed = call.stops and (call.arrival_s or call.departure_s) is not None
            weight = self._weight(train) * (1.0 if final else STOP_SHARE * timed)
            return (Cost(math.ceil(due_s), math.ceil(weight)),) * bool(weight)
        costs = (
            Cost(math.floor(due_s + e.after_s) + 1, round(scale * e.per_minute / 60), round(scale * e.fixed))
            for e in self.regime.at(train, call, final)
        )
        # A delay that costs nothing is still not wanted.
        return (*costs, *(Cost(math.ceil(due_s), 1),) * final)

    def _missed(self, connection: Connection, trains: Mapping[str, Train]) -> float:
        if self.regime is None or not self._scale:
            return connection.passengers * self.missed_s
        return self._scale * self.regime.lost(connection, trains[connection.feeder], trains[connection.connector])

    def _weight(self, train: Train) -> float:
        return self.passengers.get(train.number, self.passengers.get(train.category, USUAL_PASSENGERS))


@dataclass(frozen=True, slots=True, kw_only=True)
class Onward:
    """The part of a short-turned train's run that lies beyond the closure, as a train of its own."""

    number: str
    of: str
    calls: tuple[Call, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Measures:
    """What accepting a proposal changes. Journals store it, so a field that is added needs a default.

    `routes` gives trains other calls. `connections` take the place of those between the same trains and station.
    The trains on request in `called_up` are to run.
    """

    decisions: tuple[Decision, ...] = ()
    routes: Mapping[str, tuple[Call, ...]] = field(default_factory=dict)
    connections: tuple[Connection, ...] = ()
    onward: tuple[Onward, ...] = ()
    called_up: tuple[str, ...] = ()


class Effect(NamedTuple):
    """Against doing nothing, at the destination. Below 0 is a saving."""

    train: str
    delay_s: float
    energy_kwh: float
    penalty: float | None = None


class Goal(NamedTuple):
    """A train that gives way can go on from `place` at the first time, and delays no other until the second."""

    train: str
    place: str
    earliest_s: float
    latest_s: float


class Preview(NamedTuple):
    """How a train is expected to run. `calls` say which path the distances are on."""

    calls: tuple[Call, ...]
    run_m: tuple[float, ...]
    time_s: tuple[float, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Proposal:
    """`name` lasts as long as the actions do. `saved_s` is weighted, in seconds of a train with 100 passengers.

    `broken` are the connections that are lost if it is accepted, and would not be otherwise; `kept` the opposite.
    With a regime, `penalty` is the change against doing nothing, lost connections included.
    """

    name: frozenset[tuple[str, ...]]
    title: str
    actions: tuple[str, ...]
    reasons: tuple[str, ...]
    strategy: str
    measures: Measures
    saved_s: float
    decide_by_s: float
    effects: tuple[Effect, ...]
    goals: tuple[Goal, ...] = ()
    broken: tuple[Connection, ...] = ()
    kept: tuple[Connection, ...] = ()
    penalty: float | None = None
    previews: Mapping[str, Preview] = field(default_factory=dict, compare=False)
    _energy_s: float = 0.0
    """The energy that it saves, as seconds at the site's price of delay."""

    @property
    def worth_s(self) -> float:
        """What it is ranked by: the delay that it saves, and the energy at `Rules.delay_kwh_per_s`."""
        return self.saved_s + self._energy_s
