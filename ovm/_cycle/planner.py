"""The two ways to run cycles: `plan`, which is pure, and a `Planner`, which keeps its fleet from cycle to cycle."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ovm._compiled import load_all
from ovm._cycle import races
from ovm._cycle.cycle import Cycle, Purpose
from ovm._cycle.fleet import Forecast, Role
from ovm._cycle.harvest import plan_of
from ovm._cycle.holds import with_feeders
from ovm._cycle.terms import Decision, Lineage, Plan, Snapshot
from ovm._railway import Railway
from ovm._running import course_of

_PREPARED_S = 60.0
_LATE_S = 900.0
"""Trains are prepared from so long before they come within the horizon, until so long after they are due to arrive."""


def plan(railway: Railway, snapshot: Snapshot) -> Plan:
    """Runs one cycle. The same railway and snapshot always give the same plan.

    A state that names no train of the railway, or holds a value that is not finite, is ignored.
    """
    return Planner(lets_rest=False).plan(railway, snapshot)._with(_lineage=None)


def prepare(railway: Railway, time_s: float) -> None:
    """Does beforehand what a first cycle at this time would otherwise do once: running times, and compiling."""
    load_all()
    for train in railway.trains.values():
        if train.departure_s - railway.rules.horizon_s - _PREPARED_S < time_s < train.arrival_s + _LATE_S:
            course_of(railway, train)


class Planner:
    """Runs cycle after cycle, each at the cost of what has changed.

    While a snapshot's previous plan is the one that it made last, it goes on with its fleet, and lets the trains rest
    that run as expected. Its targets then differ from those of `plan` only within what steadiness allows anyway.
    After any other previous plan it starts afresh, and gives exactly what `plan` does. So the same snapshots always
    give the same plans.
    """

    def __init__(self, purpose: Purpose = "plan", lets_rest: bool = True) -> None:
        self._purpose = purpose
        self._lets_rest = lets_rest
        self._cycle: Cycle | None = None
        self._last: object = None

    def plan(self, railway: Railway, snapshot: Snapshot) -> Plan:
        lineage = None if snapshot.previous is None else snapshot.previous._lineage
        cycle = self._cycle
        # If this cycle fails, the fleet is half done, and must not be used again.
        self._cycle = None
        if cycle is None or lineage is None or lineage.cycle is not self._last or not _is_alike(cycle.railway, railway):
            del cycle
            cycle = Cycle(railway, self._purpose, self._lets_rest)
            cycle.begin(railway, snapshot)
        else:
            cycle.begin(railway, snapshot, lineage.dropped)
        cycle.settle()
        result = finish(cycle)
        self._cycle = cycle
        self._last = object()
        return result._with(_lineage=Lineage(self._last))


def _is_alike(one: Railway, other: Railway) -> bool:
    return one._network is other._network and one.rules == other.rules


def finish(cycle: Cycle) -> Plan:
    """Of a cycle whose conflicts are resolved."""
    cycle.advise()
    conditions = cycle.fleet.conditions
    # A train of which there is no news may be in a race too.
    weighs = conditions.sets_aside and cycle.railway.rules.settle_races and not conditions.has_unseen
    found = races.weigh(cycle.fleet, cycle.races, partial(_trial, cycle), cycle.railway.section_name) if weighs else []
    return plan_of(cycle, [*cycle.races, *found])


def _trial(whole: Cycle, keys: Sequence[str], decisions: Sequence[Decision]) -> Sequence[Forecast] | None:
    snapshot = whole.snapshot
    few = whole.railway.with_trains(whole.railway.trains[key] for key in with_feeders(whole.railway, snapshot, keys))
    cycle = Cycle(few, "advice")
    cycle.begin(
        few,
        replace(
            snapshot._of(few.trains),
            decisions=(*decisions, *snapshot.decisions),
            previous=whole.previous._with(_carry=replace(whole.previous._carry, races=())),
        ),
    )
    cycle.settle()
    if cycle.order.stuck or len(cycle.fleet.unresolved) or not all(map(cycle.order.is_kept, cycle.order.decided)):
        return None
    return [train for train in cycle.fleet.members if train.role == Role.RUNNING]
