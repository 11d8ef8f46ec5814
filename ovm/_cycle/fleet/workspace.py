"""Scratch tables. Each thread has one workspace, and its own share of the trains."""

from typing import TYPE_CHECKING

from ovm._compiled import Record, Ref, Table, record
from ovm._cycle.fleet.targets import TargetPoint
from ovm._cycle.terms import PackedPoint, PackedWindow
from ovm._running import BookedPoint, Grid

if TYPE_CHECKING:
    from ovm._cycle.fleet.forecast import Forecast


@record
class Traced(Record):
    """One point, while a bound is traced. The first four fields are what is asked, and the rest what is found."""

    hold_s: float
    due_s: float
    is_break: bool
    is_halt: bool
    is_binding: bool
    arrive_s: float
    ready_s: float
    leave_s: float
    clock_s: float
    floor_s: float
    wander_s: float


@record
class Packed(Record):
    """Where a train's prediction ends in the workspace's tables. It begins where the one before ends."""

    train: int
    windows: int
    points: int


@record
class Workspace(Record):
    trains: Table[Ref["Forecast"]]
    grid: Grid
    booked: Table[BookedPoint]
    trace: Table[Traced]
    hull: Table[int]
    absorbed_s: Table[float]
    by_point: Table[TargetPoint]
    held: Table[TargetPoint]
    chosen: Table[TargetPoint]
    kept: Table[TargetPoint]
    packed: Table[Packed]
    packed_windows: Table[PackedWindow]
    packed_points: Table[PackedPoint]
