"""One train in the fleet: where it is, its bounds at each point, and the blocking windows that follow.

Points, routes and occupations are numbered as in its course. There is one point more, after the destination, at
which the train leaves the model.
"""

import math
from enum import IntEnum

from ovm._compiled import InPython, Long, Record, Ref, Relative, Single, Table, record, routine
from ovm._cycle.fleet.conditions import Conditions
from ovm._cycle.fleet.holds import Hold, Holds
from ovm._cycle.fleet.inputs import Basis, Doubt, News, Report, Situation, Standstill, Told, Vehicles
from ovm._cycle.fleet.meetings import PlaceInOrder, StretchList
from ovm._cycle.fleet.memory import PastHolds, Remembered
from ovm._cycle.fleet.targets import Advice
from ovm._cycle.fleet.workspace import Workspace
from ovm._cycle.terms import Target
from ovm._railway import Path, Train
from ovm._running import BookedCall, Course, Run, point_at

STANDING_MPS = 0.2
NOISE_M = 25.0
"""Positions this close, plus the report's own accuracy, may be the same place."""
TOUCH_S = 0.05
"""Windows that overlap by less than this merely touch."""
COUNTED_S = 2.0
"""A train is counted on to be earlier than its targets make it if the difference is more than this."""
_MOST_CALLS = 1 << 20


class Role(IntEnum):
    LEFT_OUT = 0
    """It is not yet due."""
    RUNNING = 1
    """It has a place in the order of trains."""
    BYSTANDER = 2
    """There is no news of it. It is shown, but has no place in the order, and only a hold rule may wait for it."""
    ABSENT = 3
    """It has finished, or has failed to start. Others may still wait for its passengers or its vehicles."""
    RETIRED = 4
    """It is being taken out of the fleet."""


@record
class Point(Record):
    # The timetable, as in `BookedPoint`. `station` is -1 unless the train stops here on the way.
    booked_s: float
    run_m: float
    booked_leave_s: Relative
    not_before_s: Relative
    dwell_s: Single
    dwelt_s: Single
    station: int
    is_stop: bool
    is_timed: bool

    is_halt: bool
    is_binding: bool
    """Whether a hold here keeps the train at a signal, and whether it decides how the train runs."""

    # The fastest run from where the train is, and how long after it is ready it is expected to leave a stop.
    fastest_s: float
    fastest_mps: float
    overrun_s: Single

    # The bounds. Each is a time of arriving, unless it says `leave`. Behind the train they are only guesses, which
    # are worked backwards from its present speed.
    lower_s: Relative
    """The soonest, with its holds."""
    ready_s: Relative
    """When it could leave at the soonest, but for a hold here."""
    lower_leave_s: Relative
    advised_s: Relative
    """How a DAS that has only the targets will run."""
    expected_s: Relative
    """The best estimate. It also allows for signals that halt the train, and for timed passing points."""
    expected_leave_s: Relative
    upper_s: Relative
    """The latest that is counted on."""
    upper_leave_s: Relative
    buffer_s: Single
    """How much later than expected that is, without `wander_s`."""

    # Without its deadlines. A DAS may then be `wander_s` later than expected.
    unhurried_advised_s: Relative
    unhurried_s: Relative
    wander_s: Single

    unheld_advised_s: Relative
    """If no other train held it."""
    harmless_s: Relative
    """Until when it can be held here without being any later at its next stop."""


@record
class RouteTimes(Record):
    booked_s: float
    """When the train is booked to leave the claim."""
    claim: int
    signal: int
    wait_point: int
    """Where the train can still be kept out of it."""
    hold: int
    """Its place in `Holds.for_routes`, or -1."""

    # The start of its window: by the lower bound, if the train is kept at the wait point, and as expected.
    start_s: Relative
    kept_start_s: Relative
    asks_s: Relative
    unheld_asks_s: Relative
    fastest_asks_s: Single

    # For the order step. After a wait, a train runs flat out: the fastest times plus `shift_s`.
    granted_s: Relative
    shift_s: Relative

    # For resolution.
    raises: int
    listed_at: int
    is_a_cause: bool
    is_dropped: bool

    is_from_stop: bool
    is_in_sight: bool
    """Whether the train starts into it from a stop, and sees its signal from there."""
    closes_up: bool
    runs_through: bool
    """The train could not stop short of it."""


@record
class OccupationTimes(Record):
    clears_s: float
    """When its window is expected to end."""
    end_s: Relative
    """By the upper bound."""
    tight_end_s: Relative
    """How far the end may be pulled in. It leaves no buffer to a train that is on time."""
    fastest_clears_s: Single
    section: int
    route: int
    clear: int


@record
class StayPart(Record):
    """A train's part in a `Stay`. `name` numbers the stay, and `member` the train within it."""

    name: Long
    member: int
    first_occupation: int
    last_occupation: int
    leaves: bool
    is_run_through: bool
    arrival_s: float
    departure_s: float
    """As booked, or 0."""


@record
class Variants(Record):
    """Other runs over its course, made when they are first needed."""

    weak: Run
    hurried: Run
    eased: Run
    barely_eased: Run


@record
class Tally(Record):
    """What other trains lose by a train's holds."""

    late_behind: int
    counted_for: int
    heirs: int
    delays_another: bool


@record
class Forecast(Record):
    # Which train it is. `rank` is its place in the railway, and `number` in the fleet.
    key: InPython[str]
    booked: InPython[Train]
    path: InPython[Path]
    rank: int
    number: int
    role: Role
    is_only_shown: bool
    """Nothing reads its points, so it gives them up once it has been published."""
    is_restricted: bool
    """There is a speed restriction on its path."""
    conditions: Ref[Conditions]
    workspace: Ref[Workspace]

    # What it runs on. `run` is the fastest for the traction that it has shown.
    course: Ref[Course]
    run: Ref[Run]
    variants: Variants
    destination: int
    calls: Table[BookedCall]
    stations: Table[int]
    stays: Table[StayPart]
    stretches: Ref[StretchList]

    # What the cycle is given. `report` and `memory` are `told.report` and `remembered` as this cycle reads them.
    told: Told
    vehicles: Vehicles
    remembered: Remembered
    past: PastHolds
    report: Report
    memory: Remembered

    # Predict.
    at: Situation
    news: News
    standstill: Standstill
    doubt: Doubt
    basis: Basis
    points: Table[Point]
    routes: Table[RouteTimes]
    occupations: Table[OccupationTimes]
    may_lag: bool
    """On its targets alone, it may be later somewhere than it is expected."""
    gone_s: float
    """When it has left the model at the latest."""

    # Order, resolve and advise.
    order: PlaceInOrder
    holds: Holds
    tally: Tally
    advice: Advice
    targets: InPython[tuple[Target, ...]]
    """Those of `advice.sent`."""
    packed: InPython[bytes]
    """Its prediction."""

    def use(self, course: Course) -> None:
        """Gives it another course, or has its timetable read again. It must then be predicted anew."""
        self.course = course
        self.destination = len(course.points) - 1
        self.points.clear()
        self.basis.is_quiet = False

    def arrival_s(self, point: int) -> float:
        """At a stop: as it was seen, or else as it is expected."""
        return self.memory.since_s if self.memory.stop == point else self.points[point].expected_s


@routine
def first_ahead(train: Forecast) -> int:
    """The first point that it has not left."""
    return train.at.point if train.at.is_waiting else train.at.point + 1


@routine
def place_m(train: Forecast, point: int) -> float:
    """For the point that it has last reached, that is where the train is."""
    return train.at.run_m if point == train.at.point else train.points[point].run_m


@routine
def least_s(point: Point) -> float:
    """From where the train is until it leaves a point, flat out and with the shortest dwells, plus a constant."""
    return point.fastest_s + point.dwelt_s


@routine
def expected_at_s(train: Forecast, run_m: float) -> float:
    number = max(point_at(train.course, run_m), 1)
    before = train.points[number - 1]
    after = train.points[number]
    share = min(max((run_m - before.run_m) / (after.run_m - before.run_m), 0.0), 1.0)
    return before.expected_s + share * (after.expected_s - before.expected_s)


@routine
def signal_ahead_m(train: Forecast) -> float:
    """That of the main signal at which it stands. Infinity if it moves, is at a stop, or stands elsewhere."""
    if not train.standstill.is_standing or train.at.is_waiting or train.at.entered >= len(train.course.routes):
        return math.inf
    signal_m = train.course.routes[train.at.entered].signal_m
    return signal_m if signal_m - train.at.run_m < 2 * NOISE_M else math.inf


@routine
def hold_count(train: Forecast) -> int:
    return len(train.holds.for_routes) + len(train.holds.at_points)


@routine
def hold_number(train: Forecast, number: int) -> Hold:
    """Of all its holds. Those for routes come first."""
    for_routes = train.holds.for_routes
    return for_routes[number] if number < len(for_routes) else train.holds.at_points[number - len(for_routes)]


@routine
def is_closing_up(route: RouteTimes) -> bool:
    """One of the last cycle's stays if it is too late for anything else."""
    return route.closes_up and route.wait_point == route.signal


@routine
def is_advised_of(train: Forecast, hold: Hold) -> bool:
    """Where it closes up or is left alone, the signal tells it."""
    return not (train.holds.is_left_alone or (hold.route >= 0 and is_closing_up(train.routes[hold.route])))


@routine
def was_closing_up(train: Forecast, route: int) -> bool:
    for past in train.past.closing:  # noqa: SIM110
        if past.place == route:
            return True
    return False


@routine
def stay_name(rank: int, call: int) -> int:
    """A stay is named after its first train, and the call of that."""
    return rank * _MOST_CALLS + call


@routine
def stay_at(train: Forecast, occupation: int) -> StayPart | None:
    for stay in train.stays:
        if stay.first_occupation <= occupation <= stay.last_occupation:
            return stay
    return None
