"""What a cycle answers. Trains are named by `Train.key`."""

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeVar

from ovm._cycle.terms.carry import Carry
from ovm._cycle.terms.predictions import Prediction

_T = TypeVar("_T")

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


class Later(Generic[_T]):
    """Values that are made when they are first read."""

    def __init__(self, make: Callable[[], tuple[_T, ...]]) -> None:
        self._make = make

    @cached_property
    def values(self) -> tuple[_T, ...]:
        return self._make()


class _Conflicts:
    """A field that may be given conflicts for later, and always gives a tuple."""

    def __get__(self, plan: "Plan | None", _: object) -> tuple[Conflict, ...]:
        given: tuple[Conflict, ...] | Later[Conflict] = () if plan is None else plan.__dict__["conflicts"]
        return given.values if isinstance(given, Later) else given

    def __set__(self, plan: "Plan", conflicts: tuple[Conflict, ...] | Later[Conflict]) -> None:
        plan.__dict__["conflicts"] = conflicts


class Lineage(NamedTuple):
    """Says which cycle made a plan, by an object that only that cycle has, and which trains it has forgotten since."""

    cycle: object
    dropped: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`conflicts` are those found before resolution. Only trains that are heard and take advice have targets."""

    time_s: float
    targets: Mapping[str, tuple[Target, ...]] = field(default_factory=dict)
    advice: Mapping[str, SpeedAdvice] = field(default_factory=dict)
    conflicts: _Conflicts = _Conflicts()
    unresolved: tuple[Conflict, ...] = ()
    predictions: Mapping[str, Prediction] = field(default_factory=dict, compare=False)
    _carry: Carry = field(default_factory=Carry, compare=False, repr=False)
    _lineage: Lineage | None = field(default=None, init=False, compare=False, repr=False)

    def without(self, keys: Collection[str]) -> "Plan":
        """To be the previous plan once these trains have another path: the next cycle sees them afresh."""
        lineage = self._lineage
        return self._with(
            targets={key: targets for key, targets in self.targets.items() if key not in keys},
            advice={key: advice for key, advice in self.advice.items() if key not in keys},
            _carry=self._carry.without(keys),
            _lineage=lineage and lineage._replace(dropped=lineage.dropped.union(keys)),
        )

    def _with(self, **changes: object) -> "Plan":
        """Unlike `dataclasses.replace`, it keeps the lineage, and leaves the conflicts unread."""
        other = copy.copy(self)
        other.__dict__.update(changes)
        return other
