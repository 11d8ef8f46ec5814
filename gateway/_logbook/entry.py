"""All that the logbook knows of one train. The state file stores it as JSON, so fields are only ever added."""

from dataclasses import dataclass, field
from typing import Literal

from gateway._logbook.energy import Sample
from ovm import Place, Reason

Source = Literal["udp", "sfera", "feed"]
TargetKind = Literal["arrival", "hold", "deadline"]


@dataclass(slots=True, kw_only=True)
class Hold:
    """Time that advice had a train lose for one cause, at one point or at several in a row.

    The place and `until_s` are those of the point that cost most, which was `most_s`. `cause` is a train's key.
    """

    run_m: float
    place: Place
    until_s: float
    held_s: float
    most_s: float
    reason: Reason
    cause: str | None


@dataclass(slots=True, kw_only=True)
class Keeping:
    """Of the target points that a train reached, how many it kept, and the sum of the seconds that it was off."""

    reached: int = 0
    kept: int = 0
    off_s: float = 0.0


@dataclass(slots=True, kw_only=True)
class Misses:
    """Sums of absolute errors. `floored_s` is like `carried_s`, but takes an early train to be on time."""

    forecasts: int = 0
    forecast_s: float = 0.0
    carried_s: float = 0.0
    floored_s: float = 0.0
    timetable_s: float = 0.0
    inside: int = 0


@dataclass(slots=True, kw_only=True)
class Point:
    """A target point that the train has not reached yet.

    `asked` has each time that it was given lately, after the moment from which that stood. The rest is for a hold:
    when the train could have passed without it, until when it has really kept the train, and the fastest time to it.
    """

    kind: TargetKind
    run_m: float
    asked: list[tuple[float, float]]
    dropped_s: float | None = None
    reason: Reason = Reason.TIMETABLE
    cause: str | None = None
    free_s: float = 0.0
    until_s: float = 0.0
    fastest_s: float = 0.0


@dataclass(slots=True, kw_only=True)
class Entry:
    """`metered_m` is the distance that the two kinds of work were summed over. `misses` are by a horizon's start."""

    origin: str
    sources: list[Source] = field(default_factory=list)
    last: Sample | None = None
    is_advised: bool = False
    is_cancelled: bool = False
    is_rerouted: bool = False
    metered_m: float = 0.0
    traction_j: float = 0.0
    braking_j: float = 0.0
    holds: list[Hold] = field(default_factory=list)
    keeping: dict[TargetKind, Keeping] = field(default_factory=dict)
    misses: dict[int, Misses] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)
