"""What a cycle is told. Trains are named by `Train.key`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ovm._cycle.terms.plan import Plan
from ovm._railway import Closure, Restriction


@dataclass(frozen=True, slots=True, kw_only=True)
class TrainState:
    """The last observation of a train, from whatever source: it was at a place at a time.

    It was within `accuracy_m` of `run_m`, at `time_s` or up to `earlier_s` before. `heard_s` is when that became
    known, if it was later. With `wants_speed`, the plan has speed advice for it as well as targets.

    One that is `observed` comes from a feed and not from the train's unit: its speed may be a guess, and the next
    may be minutes away. `short_of_m` is the next signal, if the train's passing that would be told as promptly.
    """

    time_s: float
    run_m: float
    speed_mps: float
    accuracy_m: float = 0.0
    takes_advice: bool = True
    heard_s: float | None = None
    wants_speed: bool = False
    observed: bool = False
    earlier_s: float = 0.0
    short_of_m: float | None = None

    @property
    def _heard_s(self) -> float:
        return self.time_s if self.heard_s is None else self.heard_s


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """A dispatcher's order of two trains, on the stretch that holds `section`, or else wherever they meet.

    It lapses at `until_s`, so that no train waits without end for one that does not come. From `starts_by_s` on,
    it counts only if the first train has been heard.
    """

    first: str
    second: str
    section: str | None = None
    until_s: float | None = None
    starts_by_s: float | None = None

    def _holds(self, now_s: float, started: bool) -> bool:
        return all(time_s is None or now_s < time_s for time_s in (self.until_s, None if started else self.starts_by_s))


@dataclass(frozen=True, slots=True, kw_only=True)
class Connection:
    """Passengers change from `feeder` to `connector` at a station, or with `turnaround` the stock does.

    The connector waits if the connection is `held`, up to `max_wait_s` past its time. It always waits for its stock.
    """

    feeder: str
    connector: str
    station: str
    transfer_s: float = 120.0
    max_wait_s: float = 300.0
    passengers: float = 30.0
    turnaround: bool = False
    held: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """A train without a state is predicted from the timetable.

    `fitted` names the trains known to carry a unit. When one of those is overdue at its origin and has never
    been heard, it has not started, and no other train is held for it. `halted_s` says of a train that it
    stays where it is until then. Those in `ended` are off the line, since their vehicles now run as another train.
    """

    time_s: float
    states: Mapping[str, TrainState] = field(default_factory=dict)
    decisions: tuple[Decision, ...] = ()
    fitted: frozenset[str] = frozenset()
    closures: tuple[Closure, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    halted_s: Mapping[str, float] = field(default_factory=dict)
    previous: Plan | None = None
    connections: tuple[Connection, ...] = ()
    ended: frozenset[str] = frozenset()

    def _of(self, keys: Collection[str]) -> "Snapshot":
        """With the states of only a few trains, so that a cycle for those does not read a country's."""
        return replace(self, states={key: self.states[key] for key in keys if key in self.states})

    @property
    def _dependencies(self) -> list[tuple[str, str]]:
        """Each train that a hold rule may keep, with the train that it would wait for.

        Both are then predicted in full even without news of them, and stay together when only some trains are planned.
        """
        return [(connection.connector, connection.feeder) for connection in self.connections]

    @property
    def _in_force(self) -> list[Decision]:
        return [own for own in self.decisions if own._holds(self.time_s, own.first in self.states)]
