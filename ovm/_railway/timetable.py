"""Trains, what they are made of, and when they should be where. Times are seconds since the Unix epoch."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

from ovm._railway.infrastructure import Place
from ovm._railway.pickling import quickly_pickled

GRAVITY_MPS2 = 9.80665


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Formation:
    """A whole train. The two curves are (speed in m/s, force in N), joined by straight lines."""

    name: str
    length_m: float
    mass_kg: float
    max_speed_mps: float
    braking_mps2: float
    tractive_effort: tuple[tuple[float, float], ...]
    resistance: tuple[tuple[float, float], ...]
    rotating_mass_factor: float = 1.06

    def __hash__(self) -> int:
        """Leaves out the curves, which are long."""
        return hash((self.name, self.length_m, self.mass_kg, self.max_speed_mps))


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Handover:
    """Vehicles that come from another train, which is named by its key and stops at the same station.

    `least_s` runs from that train's arrival to this one's departure. Stock that is `stabled` spends the time between
    in a siding, and else it holds its platform. One that is `assumed` is a guess, which a report overrules.
    """

    train: str
    least_s: float | None = None
    stabled: bool = False
    assumed: bool = False


@quickly_pickled
@dataclass(frozen=True, slots=True, kw_only=True)
class Call:
    """A stop or a passing point. Only the first and last of a train must have a time.

    On the way to the next call, `via` names tracks to prefer and `through` places that must be passed.
    `not_before_s` is an announced departure; the train's delay is still counted from `departure_s`.
    `head` is exactly where the train stops, as long as that is on `track`, and `called_on` that others stand there.
    At a stop the train may take over vehicles, in `takes`, and go on as another `formation`.
    """

    station: str
    track: str | None = None
    stops: bool = True
    arrival_s: float | None = None
    departure_s: float | None = None
    min_dwell_s: float = 0.0
    reverses: bool = False
    via: tuple[str, ...] = ()
    through: tuple[Place, ...] = ()
    not_before_s: float | None = None
    head: Place | None = None
    called_on: bool = False
    takes: tuple[Handover, ...] = ()
    formation: Formation | None = None

    @property
    def _head(self) -> Place | None:
        return self.head if self.head is not None and self.head.track == self.track else None

    @property
    def _is_called_on(self) -> bool:
        return self.called_on and self._head is not None


_DATED = ("arrival_s", "departure_s", "not_before_s", "takes")
"""The fields of a call that differ between trains which run alike."""
_UNDATED = tuple(field.name for field in fields(Call) if field.name not in _DATED)
_Manners = tuple[tuple[Any, ...], ...]


class _PackedCalls(NamedTuple):
    """A train's calls as they are pickled. A country's days have a million, and a process needs few of them at once.

    `manners` has the undated fields of each call, and `dated` has a column for each of the other fields.
    """

    manners: _Manners
    dated: tuple[tuple[Any, ...], ...]

    @classmethod
    def of(cls, calls: tuple[Call, ...]) -> "_PackedCalls":
        manners = _shared(tuple(map(attrgetter(*_UNDATED), calls)))
        columns = (tuple(map(attrgetter(name), calls)) for name in _DATED)
        return cls(manners=manners, dated=tuple(column if any(column) else _shared(column) for column in columns))

    def call(self, index: int) -> Call:
        undated = dict(zip(_UNDATED, self.manners[index], strict=True))
        return Call(**undated, **{name: column[index] for name, column in zip(_DATED, self.dated, strict=True)})


@lru_cache(maxsize=20_000)
def _shared(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """The same object for equal values, which a pickle then holds once."""
    return values


@dataclass(frozen=True, kw_only=True)
class Train:
    """One run of a train number. `day` tells apart the runs of different service days.

    `formation` is that at its origin. Of the limits for its `category` and its `speed_profiles`, the highest holds.
    A train `on_request` blocks nothing until it is heard.
    """

    number: str
    formation: Formation
    calls: tuple[Call, ...]
    day: str = ""
    category: str = ""
    speed_profiles: tuple[str, ...] = ()
    on_request: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """With all that is asked of every train in a timetable, so that only those in use unpack their calls."""
        state = self.__dict__ | {name: getattr(self, name) for name in _SUMMARY}
        state.pop("formations", None)
        calls = state.pop("calls", None)
        if "_packed" not in state:
            state["_packed"] = _PackedCalls.of(calls)
        return state

    def _call(self, index: int) -> Call:
        """One of `calls`, without unpacking the others."""
        return self.calls[index] if "calls" in self.__dict__ else self._packed_calls.call(index)

    @property
    def _last_call(self) -> int:
        return len(self.calls if "calls" in self.__dict__ else self._packed_calls.manners) - 1

    @property
    def _packed_calls(self) -> _PackedCalls:
        packed: _PackedCalls = self.__dict__["_packed"]
        return packed

    @cached_property
    def formations(self) -> tuple[Formation, ...]:
        """As it leaves each call."""
        found = [self.formation]
        for call in self.calls:
            found.append(call.formation or found[-1])
        return tuple(found[1:])

    @property
    def _reforms(self) -> bool:
        return any(call.formation is not None for call in self.calls)

    @cached_property
    def _is_announced(self) -> bool:
        """Whether a dispatcher has said when it will leave some stop."""
        return any(call.not_before_s is not None for call in self.calls)

    @cached_property
    def _takes(self) -> tuple[tuple[int, Handover], ...]:
        """Each with the place of its call."""
        return tuple((index, handover) for index, call in enumerate(self.calls[:-1]) for handover in call.takes)

    @cached_property
    def key(self) -> str:
        """Names this run in snapshots and plans."""
        return f"{self.number}@{self.day}" if self.day else self.number

    @cached_property
    def departure_s(self) -> float:
        first = self.calls[0]
        return _known(first.departure_s, first.arrival_s)

    @cached_property
    def arrival_s(self) -> float:
        last = self.calls[-1]
        return _known(last.arrival_s, last.departure_s)

    def _arrives_s(self, call: int) -> float:
        """As booked, or else the nearest thing to it."""
        own = self.calls[call]
        return own.arrival_s or own.departure_s or self.arrival_s

    def _leaves_s(self, call: int) -> float:
        own = self.calls[call]
        return own.departure_s or own.arrival_s or self.departure_s

    @property
    def _latest_s(self) -> float:
        """The arrival, with announced delays."""
        if not self._is_announced:
            return self.arrival_s
        announced = (call for call in self.calls if call.not_before_s is not None)
        late_s = [_known(call.not_before_s, None) - (call.departure_s or self.departure_s) for call in announced]
        return self.arrival_s + max([0.0, *late_s])


class _Unpacking:
    """Python asks this for `calls` only if the train has none of its own, which is so after it has been unpickled."""

    def __get__(self, train: Train | None, owner: type) -> object:
        if train is None:
            return self
        calls = tuple(map(train._packed_calls.call, range(len(train._packed_calls.manners))))
        return train.__dict__.setdefault("calls", calls)


_SUMMARY = ("key", "departure_s", "arrival_s", "_is_announced", "_takes")
# Inside the class, the dataclass would take it for the field's default.
Train.calls = _Unpacking()  # type: ignore[assignment]


def _known(preferred_s: float | None, other_s: float | None) -> float:
    time_s = other_s if preferred_s is None else preferred_s
    if time_s is None:
        raise ValueError("a train needs a time at its first and at its last call")
    return time_s
