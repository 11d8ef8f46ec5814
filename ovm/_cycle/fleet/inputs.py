"""What a snapshot says of one train, and what the cycle makes of that before it predicts."""

from ovm._compiled import Long, Record, record


@record
class Report(Record):
    """A `TrainState`, if one `is_given`. `short_of_m` is NaN for None."""

    time_s: float
    run_m: float
    speed_mps: float
    accuracy_m: float
    heard_s: float
    earlier_s: float
    short_of_m: float
    takes_advice: bool
    wants_speed: bool
    is_observed: bool
    is_given: bool


@record
class Told(Record):
    report: Report
    halted_s: float
    """It stays where it is until then. Minus infinity if nobody has said so."""
    is_fitted: bool
    has_finished: bool
    """An earlier cycle found that, and it has been silent since."""
    is_named: bool
    """A hold rule, a decision or a halt names it, so it is predicted in full whether or not there is news of it."""
    is_put_first: bool
    """By a decision in force."""
    is_announced: bool
    """A dispatcher has said when it will leave some stop."""
    is_linked: bool
    """It gives vehicles to another train, or takes them."""
    takes_vehicles: bool


@record
class Vehicles(Record):
    """Those of a train at its origin: when it can leave with them, and from when they stand at its platform."""

    ready_s: float
    standing_s: float


@record
class Situation(Record):
    """Where the prediction starts. `point` is the last that the head has reached.

    If it `is_waiting`, the train is at that point and leaves it between `earliest_s` and `latest_s`.
    """

    run_m: float
    speed_mps: float
    earliest_s: float
    latest_s: float
    there_s: float
    """By when it had come to where it is."""
    front_m: float
    """How far it has got by now."""
    point: int
    next_stop: int
    """The point of that, or else the last."""
    entered: int
    """How many routes it is known to have entered."""
    is_waiting: bool


@record
class News(Record):
    """How far a cycle may rely on a train. Each of the first three implies the next.

    A train with `report.is_given` has been seen at some time, but that may be too long ago for any of these.
    """

    reports: bool
    """Its unit is heard, so its speed is known."""
    is_heard: bool
    """It is known which routes it has entered."""
    is_known: bool
    """Others may be held for it."""
    is_advised: bool
    is_trusted: bool
    """It has kept to what was expected of it."""
    is_followed: bool
    """It is trusted, or has at least been seen to start."""


@record
class Standstill(Record):
    is_standing: bool
    stood_s: float
    """When it was first seen to stand here. NaN if it moves."""
    due_s: float
    """When it was expected to move off."""
    overdue_s: float
    """How much longer it is expected to stand, having stood too long."""
    is_stalled: bool
    """Nobody can say when it will move: it is long overdue, or a signal keeps it for no cause that is known, or it
    waits for the vehicles of such a train."""


@record
class Doubt(Record):
    """By how much its bounds are widened."""

    blur_s: float
    """Both of them, for the accuracy of its position."""
    late_s: float
    """The upper, for that and for the age of its report."""
    near_buffer_s: float
    slipped_buffer_s: float
    far_buffer_s: float
    """The upper again: close by, when a slip has run its course, and far ahead."""
    margin_s: float
    """What is worth making it later for, behind another train."""


@record
class Basis(Record):
    """What a train's bounds were last worked out from. While that still holds, the train rests."""

    made_s: float
    revision: int
    outline: Long
    at: Situation
    doubt: Doubt
    vehicles: Vehicles
    is_quiet: bool
    """Nothing held or hurried it, and it needed no advice but its next stop."""
    is_resting: bool
