"""Target points as compiled code has them."""

from enum import IntEnum
from typing import TYPE_CHECKING

from ovm._compiled import Record, Ref, Table, record, routine
from ovm._cycle.terms import Bound, Reason, Target

if TYPE_CHECKING:
    from ovm._cycle.fleet.forecast import Forecast


class BoundKind(IntEnum):
    NONE = 0
    LOWER = 1
    UPPER = 2


BOUNDS: tuple[Bound | None, ...] = (None, "lower", "upper")


@record
class TargetPoint(Record):
    """A `Target`. `was` is its place among those that were sent last, or -1 if it is new."""

    run_m: float
    time_s: float
    speed_mps: float
    spare_s: float
    """That of its hold."""
    cause: Ref["Forecast"] | None
    bound: BoundKind
    """On the time."""
    reason: Reason
    was: int
    is_binding: bool

    def take(self, target: Target, cause: "Forecast | None") -> None:
        self.run_m = target.run_m
        self.time_s = target.time_s
        self.speed_mps = target.speed_mps
        self.bound = BoundKind(BOUNDS.index(target.time_bound))
        self.is_binding = target.binding
        self.reason = target.reason
        self.cause = cause


@routine
def place_for(targets: Table[TargetPoint], run_m: float) -> int:
    """Makes room for one in running order, after any others at the same place."""
    place = len(targets)
    targets.add()
    while place > 0 and targets[place - 1].run_m > run_m:
        targets[place] = targets[place - 1]
        place -= 1
    return place


@routine
def insert_target(
    targets: Table[TargetPoint], run_m: float, time_s: float, bound: BoundKind, reason: Reason
) -> TargetPoint:
    target = targets[place_for(targets, run_m)]
    target.run_m = run_m
    target.time_s = time_s
    target.bound = bound
    target.reason = reason
    target.speed_mps = 0.0
    target.spare_s = 0.0
    target.cause = None
    target.was = -1
    target.is_binding = False
    return target


@record
class Advice(Record):
    """What the advise step keeps of a train."""

    sent: Table[TargetPoint]
    """Its targets in force, in running order, without those for speed restrictions."""
    has_changed: bool
    is_replanned: bool
    """It has a new target other than its next stop."""
    ease_s: float
    """How much later than it could it is advised to reach its next stop."""
    pressing: Table[int]
    """The precedences that may give it a deadline."""
