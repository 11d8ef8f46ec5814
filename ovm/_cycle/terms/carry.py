"""What one cycle leaves for the next. Recordings store all of it, so the order of fields is fixed."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ovm._cycle.terms.last_order import Order, Orders
from ovm._cycle.terms.lateness import Lateness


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
    """The point of the last stop at which it was seen standing, and since when."""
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
    """The points of its holds behind trusted trains, each with its time but for any buffer that was free."""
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

    def without(self, keys: Collection[str]) -> "Carry":
        return replace(
            self,
            memory=_Without(self.memory, frozenset(keys)),
            orders=Orders.of(self.orders).without(frozenset(keys)),
            races=tuple(own for own in self.races if own.leader not in keys and own.follower not in keys),
        )


class _Without(Mapping[str, Memory]):
    """A view, since a plan's memories are unpacked only when they are asked for."""

    def __init__(self, memories: Mapping[str, Memory], dropped: frozenset[str]) -> None:
        self._memories = memories
        self._dropped = dropped

    def __getitem__(self, key: str) -> Memory:
        if key in self._dropped:
            raise KeyError(key)
        return self._memories[key]

    def __iter__(self) -> Iterator[str]:
        return (key for key in self._memories if key not in self._dropped)

    def __len__(self) -> int:
        return sum(1 for _ in self)
