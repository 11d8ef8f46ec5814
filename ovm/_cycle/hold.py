"""A time before which a train may not pass a mark."""

from typing import NamedTuple

from ovm._cycle.result import Reason

Cause = tuple[str, int, bool]
"""A train, the route of one of its holds, and whether it matters only by slowing the train short of the signal."""


class Hold(NamedTuple):
    """The train may not leave `mark` before `time_s`. A hold with a `flaw` is predicted but not sent."""

    mark: int
    time_s: float
    halt: bool
    reason: Reason = Reason.TIMETABLE
    leader: str | None = None
    causes: frozenset[Cause] = frozenset()
    flaw: str = ""
    spare_s: float = 0.0
    """How much later this is than the leader is expected to need."""
    loose_s: float = 0.0
    """How much sooner later cycles could make it, if the leader ran as fast as it can."""
    clears_s: float | None = None
    """When the signal should clear by the data, if the leader's unit is heard."""
    needed_s: float | None = None
    """Behind a trusted leader, its time but for any buffer that was free."""
