"""A path as one formation runs it. Trains with the same path and formation share one, and it never changes.

    pieces   |   limit, slope   |        |      |              the line, wherever something in it changes
    phases   | accelerate|  |  cruise        |brake|           the fastest run, as steady accelerations
    points   o       o   o    o          o   o     o           all that a cycle asks about

The points are the calls, the signals, the places where a route is claimed or a section cleared, and the feet of
climbs. Routes and occupations name points by their number.
"""

import math

from ovm._compiled import InPython, Record, Ref, Single, Table, record, routine
from ovm._running.traction import Traction


@record
class Piece(Record):
    """A limit binds until the tail has left it. `end_mps` is the most at `to_m` that meets what comes later."""

    from_m: float
    to_m: float
    limit_mps: float
    end_mps: float
    slope_mps2: float
    traction: Ref[Traction]


@record
class Phase(Record):
    """It lasts as far as the next. The last one is the end of the run."""

    from_m: float
    time_s: float
    speed_mps: float


@record
class Run(Record):
    """The fastest run with a share of the tractive effort, dwells left out.

    With a price, it coasts wherever a second saves more energy than that.
    """

    course: Ref["Course"]
    phases: Table[Phase]
    effort_share: float
    price_kwh_per_s: float


@record
class TimingPoint(Record):
    """`least_mps` gets the train over the climbs ahead. `foot` is the last point up to here at which it may stop."""

    run_m: float
    least_mps: Single
    foot: int


@record
class CourseRoute(Record):
    signal_m: float
    claim: int
    signal: int
    is_in_cab: bool


@record
class CourseOccupation(Record):
    """The train gives the section up at the point `clear`, and must have got `release_route` to get there.

    `clear` is one past the last point for a section that it holds until it leaves the model.
    """

    enter_m: float
    section: int
    route: int
    clear: int
    release_route: int


@record
class CourseLeg(Record):
    """`heading` numbers a track and a direction. The other direction differs in the lowest bit."""

    from_m: float
    heading: int


@record
class Course(Record):
    """`calls` has the point of each call. `braking_mps2` is the lowest rate of its formations."""

    tractions: InPython[list[Traction]]
    pieces: Table[Piece]
    points: Table[TimingPoint]
    calls: Table[int]
    routes: Table[CourseRoute]
    occupations: Table[CourseOccupation]
    legs: Table[CourseLeg]
    fastest: Run
    braking_mps2: float
    starts_standing: bool

    def limits_between(self, from_m: float, to_m: float) -> list[tuple[float, float]]:
        """Where each piece between two places begins, and its limit."""
        pieces = self.pieces.view()[piece_at(self, from_m) : piece_at(self, max(to_m, from_m)) + 1]
        return list(zip(pieces["from_m"].clip(min=from_m).tolist(), pieces["limit_mps"].tolist(), strict=True))


@routine
def ceiling_mps(course: Course, piece: Piece, run_m: float) -> float:
    """The highest speed from which every later limit and stop can still be met."""
    return min(piece.limit_mps, math.sqrt(piece.end_mps**2 + 2 * course.braking_mps2 * max(piece.to_m - run_m, 0.0)))


@routine
def piece_at(course: Course, run_m: float) -> int:
    """The one that lies ahead of a place, or else the last."""
    low = 0
    high = len(course.pieces) - 1
    while low < high:
        middle = (low + high) // 2
        if course.pieces[middle].to_m <= run_m:
            low = middle + 1
        else:
            high = middle
    return low


@routine
def point_at(course: Course, run_m: float) -> int:
    """The first at or beyond a place, or else the last."""
    low = 0
    high = len(course.points) - 1
    while low < high:
        middle = (low + high) // 2
        if course.points[middle].run_m < run_m:
            low = middle + 1
        else:
            high = middle
    return low


@routine
def routes_before(course: Course, run_m: float) -> int:
    """How many have their signal short of a place."""
    low = 0
    high = len(course.routes)
    while low < high:
        middle = (low + high) // 2
        if course.routes[middle].signal_m < run_m:
            low = middle + 1
        else:
            high = middle
    return low
