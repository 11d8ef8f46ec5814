"""The messages, in SI units. On the wire they are rounded to centimetres and milliseconds."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ovm import Place


class RunLocation(NamedTuple):
    """The head's distance from where the train stands at its origin."""

    run_m: float


class GnssLocation(NamedTuple):
    latitude_deg: float
    longitude_deg: float


Location = RunLocation | Place | GnssLocation


class Action(IntEnum):
    HOLD_SPEED = 1
    COAST = 2
    STOP = 3
    NO_ADVICE = 4


class RefusalCode(IntEnum):
    UNKNOWN_TRAIN = 1
    UNKNOWN_LOCATION = 2
    CLOCK = 3
    NOT_ALLOWED = 4
    IMPLAUSIBLE = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    location: Location
    speed_mps: float
    accuracy_m: int = 0
    advised: bool = True
    wants_advice: bool = False
    plan: int = 0


@dataclass(frozen=True, slots=True, weakref_slot=True, kw_only=True)
class Point:
    """Unless it is mandatory, its time and speed are lower bounds or, where flagged, upper bounds."""

    location: Location
    time_s: float
    speed_mps: float = 0.0
    reason: int = 0
    mandatory: bool = False
    time_is_upper: bool = False
    speed_is_upper: bool = False
    binding: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Targets:
    plan: int
    valid_until_s: float
    points: tuple[Point, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Advice:
    plan: int
    valid_until_s: float
    reason: int
    action: int
    speed_mps: float
    until: Location


@dataclass(frozen=True, slots=True, kw_only=True)
class Refusal:
    code: int
    refused_sequence: int


@dataclass(frozen=True, slots=True)
class SignOff:
    pass


@dataclass(frozen=True, slots=True, kw_only=True)
class Unknown:
    """A type that this version does not know. Receivers ignore it."""

    type: int
    data: bytes = b""


Body = Report | Targets | Advice | Refusal | SignOff | Unknown


@dataclass(frozen=True, slots=True, kw_only=True)
class Frame:
    """One datagram. `time_s` is when a Report was measured, and when any other message was sent."""

    unit: int
    sequence: int
    time_s: float
    train: str
    body: Body
