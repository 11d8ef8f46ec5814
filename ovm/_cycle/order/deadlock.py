"""Whether an order would close a cycle of trains that wait for each other.

A train gives up a section only by getting the route that takes its tail clear. So one that does not fit its loop
shows up as such a cycle too.
"""

from ovm._compiled import routine
from ovm._cycle.fleet import OPEN, Fleet, Forecast, Meeting, party
from ovm._cycle.order.ties import tied_first


@routine
def _need(fleet: Fleet, train: Forecast, route: int) -> None:
    """Notes that a train must get a route."""
    order = train.order
    if route >= order.granted and route > order.needed:
        if order.needed < 0:
            fleet.order.touched.append(train)
        order.needed = route
        if not order.is_listed:
            order.is_listed = True
            fleet.order.pending.append(train.number)


@routine
def _pass_on_needs(fleet: Fleet) -> None:
    """A train that must get a route needs those that it follows there to get theirs."""
    pending = fleet.order.pending
    while len(pending) > 0:
        order = fleet.trains[pending[-1]].order
        pending.resize(len(pending) - 1)
        order.is_listed = False
        for following in order.follows:
            if order.needed >= following.entry and order.granted < following.end:
                step = following.part.steps[min(order.needed, following.end - 1) - following.entry]
                _need(fleet, following.leader, step.needs)


@routine
def _closes_cycle(fleet: Fleet, meeting: Meeting, first: int) -> bool:
    """Whether the leader, to let the follower into some route, would need the follower to be past it."""
    second = party(meeting, 1 - first)
    if not second.train.order.leads:
        return False
    fleet.order.pending.clear()
    fleet.order.touched.clear()
    closes = False
    for number in range(len(second.part.steps)):
        _need(fleet, party(meeting, first).train, second.part.steps[number].needs)
        _pass_on_needs(fleet)
        if second.train.order.needed >= second.part.entry + number:
            closes = True
            break
    for train in fleet.order.touched:
        train.order.needed = -1
    return closes


@routine
def locks_in(fleet: Fleet, meeting: Meeting, first: int) -> bool:
    """Whether an order closes a cycle, here or in a meeting that is tied to this one."""
    tied = meeting
    while True:
        if tied.first == OPEN and _closes_cycle(fleet, tied, tied_first(meeting, first, tied)):
            return True
        if tied.tied == meeting.number:
            return False
        tied = fleet.meetings[tied.tied]
