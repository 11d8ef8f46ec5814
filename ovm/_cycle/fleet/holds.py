"""All that keeps a train back, or hurries it, in one cycle."""

from typing import TYPE_CHECKING

from ovm._compiled import Record, Ref, Table, record
from ovm._cycle.fleet.findings import Flaw
from ovm._cycle.terms import Reason

if TYPE_CHECKING:
    from ovm._cycle.fleet.forecast import Forecast

NO_ROUTE = -1


@record
class Hold(Record):
    """The train may not leave `point` before `time_s`. A hold with a `flaw` is predicted but not sent."""

    point: int
    time_s: float
    route: int
    """The one that it keeps the train out of, if any."""
    is_halt: bool
    """The train is kept there by a signal, and not by running slowly beforehand."""
    reason: Reason
    flaw: Flaw
    leader: Ref["Forecast"] | None
    causes_from: int
    causes_to: int
    """Where in `Fleet.causes` the holds are that led to this one."""
    spare_s: float
    """How much later this is than the leader is expected to need."""
    loose_s: float
    """How much sooner later cycles could make it, if the leader ran as fast as it can."""
    clears_s: float
    """When the signal should clear by the data. It is NaN unless the leader's unit is heard."""
    needed_s: float
    """Its time but for any buffer that was free. It is NaN unless the leader is trusted."""
    cost_s: float
    """By how much it makes the train later than it would be anyway, once `price_holds` has run."""


@record
class Cause(Record):
    """A train's hold for a route. With `by_slowing` it matters by slowing that train short of the signal."""

    train: Ref["Forecast"]
    route: int
    by_slowing: bool


@record
class Deadline(Record):
    """One that the train has been sent, for the sake of `follower`."""

    point: int
    time_s: float
    follower: Ref["Forecast"] | None


@record
class Barrier(Record):
    """An occupation of a closed section. If the train would meet the closure, `met_s` says from when."""

    occupation: int
    start_s: float
    end_s: float
    is_met: bool
    met_s: float
    flaw: Flaw


@record
class Holds(Record):
    """There is at most one for each route, and one at each point.

    Those at points are a hold rule's, or time an approach to close up. A train that `is_left_alone` is told of none.
    """

    for_routes: Table[Hold]
    at_points: Table[Hold]
    deadlines: Table[Deadline]
    barriers: Table[Barrier]
    is_left_alone: bool
    has_been_held: bool
    is_changed: bool
    is_reached: bool
    """Whether it is in the lists of those names in `ResolutionTables`."""
    is_unreviewed: bool
    """Its windows have moved since its conflicts were last looked for."""
    platform_until_s: float
    """It does not leave the model at its destination before then."""
