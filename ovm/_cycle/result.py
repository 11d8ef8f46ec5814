"""What a cycle answers. Trains are named by `Train.key`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal, NamedTuple

from ovm._cycle.lateness import Lateness
from ovm._cycle.orders import Order, Orders
from ovm._running.compiled import Floats

Bound = Literal["lower", "upper"]


class Reason(IntEnum):
    """Why a target exists. The values are those on the wire."""

    TIMETABLE = 0
    TRAIN_AHEAD = 1
    OPPOSING_TRAIN = 2
    TRAIN_BEHIND = 3
    CONNECTION = 4
    CLOSURE = 5
    DISPATCHER = 6


@dataclass(frozen=True, slots=True, kw_only=True)
class Target:
    """A target point. It is mandatory when it has no bounds. `cause` is the other train, if there is one."""

    run_m: float
    time_s: float
    speed_mps: float = 0.0
    time_bound: Bound | None = None
    speed_bound: Bound | None = None
    binding: bool = False
    reason: Reason = Reason.TIMETABLE
    cause: str | None = None

    @property
    def mandatory(self) -> bool:
        return self.time_bound is None


@dataclass(frozen=True, slots=True, kw_only=True)
class SpeedAdvice:
    """Hold a speed, coast down to it, or stop at `until_m`. It reaches the driver at `from_s`."""

    action: Literal["hold", "coast", "stop"]
    speed_mps: float
    until_m: float
    reason: Reason
    from_s: float = field(compare=False)
    out_of_reach: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Conflict:
    """Two blocking windows that overlap from `start_s` to `end_s`. `why` is set if it could not be resolved.

    `first` is empty where the second train meets a closure.
    """

    first: str
    second: str
    section: str
    start_s: float
    end_s: float
    why: str = ""


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Prediction:
    """A train's bounds after resolution. The arrays are not to be written to.

    The first four have a row for each point of the path ahead, and two where the train waits. The windows
    have one for each of `Path.occupations`. Start and end are by this plan. Earliest and latest allow for later
    cycles loosening a hold or dropping a deadline.
    """

    run_m: Floats
    fastest_s: Floats
    lower_s: Floats
    upper_s: Floats
    window_start_s: Floats
    window_end_s: Floats
    window_earliest_s: Floats
    window_latest_s: Floats


class Heard(NamedTuple):
    """A report as it was believed. Its position `is_reckoned` if the one that it gave could not be true."""

    time_s: float
    run_m: float
    speed_mps: float
    is_reckoned: bool


class Awaited(NamedTuple):
    """What a train at a stop waits for: the end of its dwell, and by the data its signal, if a train is ahead.

    It was last seen standing at `stood_s`. It `is_told` to wait if a command, a connection or a closure keeps it.
    """

    stop: int
    ready_s: float
    clears_s: float | None
    stood_s: float
    is_told: bool


class Memory(NamedTuple):
    """What the next cycle must know of a train and cannot see in one report."""

    stop: int = -1
    """The mark of the last stop at which it was seen standing, and since when."""
    since_s: float = 0.0
    standing_m: float | None = None
    due_s: float = 0.0
    """While it stands: when it was expected to move off."""
    asked: tuple[int, float] = (-1, 0.0)
    """The route that it is waiting for, and since when."""
    waits: tuple[tuple[int, float], ...] = ()
    """For a train that is not heard: routes that it must have waited for, and until when."""
    probe: tuple[float, float] | None = None
    credit: int = 0
    slip_s: float = 0.0
    """What has been learnt of its driving."""
    stood_s: float | None = None
    """While it stands: when it was first seen to."""
    closing: tuple[int, ...] = ()
    """The routes before which it closes up under caution."""
    alone: bool = False
    """It is left to the signals."""
    heard: Heard | None = None
    pulls: int = 0
    best_pull: float = 0.0
    """How often it has pulled hard, and the greatest share of its effort that it showed."""
    awaited: Awaited | None = None
    needed: tuple[tuple[int, float], ...] = ()
    """The marks of its holds behind trusted trains, each with its time but for any buffer that was free."""
    stake: float = 1.0
    """By how much the price of its delay is multiplied when a buffer is weighed against it."""


class Race(NamedTuple):
    """One that has been weighed, for the stretch that holds `section`. If it is `turned`, the follower goes first."""

    leader: str
    follower: str
    section: str
    until_s: float
    turned: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Carry:
    """What one cycle leaves for the next, apart from the targets. Recordings store it, so fields need defaults."""

    memory: Mapping[str, Memory] = field(default_factory=dict)
    orders: Sequence[Order] = ()
    predicted: tuple[str, ...] = ()
    lateness: Lateness = field(default_factory=Lateness)
    races: tuple[Race, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """`conflicts` are those found before resolution. Only trains that are heard and take advice have targets."""

    time_s: float
    targets: Mapping[str, tuple[Target, ...]] = field(default_factory=dict)
    advice: Mapping[str, SpeedAdvice] = field(default_factory=dict)
    conflicts: tuple[Conflict, ...] = ()
    unresolved: tuple[Conflict, ...] = ()
    predictions: Mapping[str, Prediction] = field(default_factory=dict, compare=False)
    _carry: Carry = field(default_factory=Carry, compare=False, repr=False)

    def without(self, keys: Collection[str]) -> "Plan":
        """To be the previous plan once these trains have another path: the next cycle sees them afresh."""
        return replace(
            self,
            targets={key: targets for key, targets in self.targets.items() if key not in keys},
            advice={key: advice for key, advice in self.advice.items() if key not in keys},
            _carry=replace(
                self._carry,
                memory={key: memory for key, memory in self._carry.memory.items() if key not in keys},
                orders=Orders.of(self._carry.orders).without(frozenset(keys)),
                races=tuple(own for own in self._carry.races if own.leader not in keys and own.follower not in keys),
            ),
        )
