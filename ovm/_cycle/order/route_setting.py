"""Works through the setting of routes as signallers would, to find who is first on each stretch.

Trains ask for their routes in time order. The first to get a route on a stretch is first on all of it, unless that
would lock trains in; then the other train is first.

Takes: the meetings, with the orders that positions imply, and the orders that are given. Gives: `first` for each
meeting that matters, and how many routes each train has been granted.

Only a route that enters an open stretch is a choice, and only choices go through the queue. Between them a train is
granted route after route at once, each with the time at which that will happen. So `granted` runs ahead of the
queue's clock, and a choice that depends on where another train has got to looks at `granted_s`.
"""

import math
from typing import NamedTuple

from ovm._compiled import pop, push, routine
from ovm._cycle.fleet import OPEN, Fleet, Forecast, Meeting, party
from ovm._cycle.order.deadlock import locks_in
from ovm._cycle.order.ties import tied_first

STICKY_S = 15.0
"""The order of the last cycle stands unless it is beaten by more than this."""


class _Clearance(NamedTuple):
    """`blocker` has yet to get a route before this one can be free, or is -1. Then it is free from `free_s`.

    All routes that come before it, the train's own and those of its leaders, are granted by `due_s`.
    """

    blocker: int
    free_s: float
    due_s: float


@routine
def _granted_s(train: Forecast, route: int) -> float:
    return train.routes[route].granted_s if route >= train.at.entered else -math.inf


@routine
def _shift_s(train: Forecast, route: int) -> float:
    return train.routes[route].shift_s if route >= train.at.entered else -math.inf


@routine
def _asks_s(train: Forecast) -> float:
    """For its next route: as expected, or flat out after its last wait."""
    route = train.routes[train.order.granted]
    return max(route.asks_s, _shift_s(train, train.order.granted - 1) + route.fastest_asks_s)


@routine
def _clearance(train: Forecast) -> _Clearance:
    """Of its next route."""
    route = train.order.granted
    free_s = -math.inf
    due_s = _granted_s(train, route - 1)
    for following in train.order.follows:
        if following.entry <= route < following.end:
            leader = following.leader
            step = following.part.steps[route - following.entry]
            if leader.order.granted <= step.needs:
                return _Clearance(leader.number, free_s, due_s)
            awaited = leader.occupations[step.awaits]
            free_s = max(free_s, max(awaited.clears_s, _shift_s(leader, step.needs) + awaited.fastest_clears_s))
            due_s = max(due_s, _granted_s(leader, step.needs))
    return _Clearance(-1, free_s, due_s)


@routine
def _commit(meeting: Meeting, first: int) -> None:
    second = party(meeting, 1 - first)
    following = second.train.order.follows.add()
    following.leader = party(meeting, first).train
    following.part = second.part
    following.meeting = meeting.number
    following.entry = second.part.entry
    following.end = second.part.entry + len(second.part.steps)
    following.leader.order.leads = True
    meeting.first = first


@routine
def _settle(fleet: Fleet, meeting: Meeting, first: int, choice: int) -> None:
    """Commits a meeting, and those that are tied to it."""
    tied = meeting
    while True:
        if tied.first == OPEN:
            _commit(tied, tied_first(meeting, first, tied))
            tied.choice = choice
        if tied.tied == meeting.number:
            return
        tied = fleet.meetings[tied.tied]


@routine
def _has_claim(fleet: Fleet, meeting: Meeting, side: int, time_s: float) -> bool:
    """Whether a train keeps a stretch that, by the estimated times alone, the other would get first."""
    own = party(meeting, side)
    train = own.train
    if train.order.granted != own.part.entry:
        return False
    clearance = _clearance(train)
    if clearance.blocker >= 0 or clearance.due_s > time_s:
        return False
    sticks = own.was_first and _asks_s(train) < time_s + STICKY_S
    return (sticks or train.routes[own.part.entry].runs_through) and not locks_in(fleet, meeting, side)


@routine
def _choose(fleet: Fleet, train: Forecast, time_s: float) -> None:
    """Makes a train first on the stretches that its next route enters, or has it give way on one of them."""
    for seat in train.order.seats:
        meeting = seat.meeting
        is_open = seat.entry == train.order.granted and meeting.first == OPEN
        if is_open and (_has_claim(fleet, meeting, 1 - seat.side, time_s) or locks_in(fleet, meeting, seat.side)):
            _settle(fleet, meeting, 1 - seat.side, 0)
            return
    for seat in train.order.seats:
        if seat.entry == train.order.granted and seat.meeting.first == OPEN:
            fleet.order.choices += 1
            _settle(fleet, seat.meeting, seat.side, fleet.order.choices)


@routine
def _next_choice(train: Forecast) -> int:
    route = len(train.routes)
    for seat in train.order.seats:
        if train.order.granted <= seat.entry < route and seat.meeting.first == OPEN:
            route = seat.entry
    return route


@routine
def _advance(fleet: Fleet, train: Forecast) -> bool:
    """Grants it routes until it must wait for another train or comes to a choice. Gives whether there were any."""
    order = train.order
    before = order.granted
    choice = _next_choice(train)
    while order.granted < len(train.routes):
        clearance = _clearance(train)
        if clearance.blocker >= 0:
            blocker = fleet.trains[clearance.blocker].order
            order.next_waiting = blocker.waiting_for_it
            blocker.waiting_for_it = train
            break
        asks_s = _asks_s(train)
        time_s = max(max(asks_s, order.decided_s), max(clearance.free_s, clearance.due_s))
        if order.granted == choice:
            push(fleet.queue, time_s, asks_s, train.number)
            break
        route = train.routes[order.granted]
        route.granted_s = time_s
        route.shift_s = max(_shift_s(train, order.granted - 1), clearance.free_s - route.fastest_asks_s)
        order.granted += 1
        if order.granted == order.wanted:
            fleet.order.unserved -= 1
            fleet.order.served_s = max(fleet.order.served_s, route.granted_s)
    return order.granted > before


@routine
def _advance_all(fleet: Fleet, first: Forecast) -> None:
    """A train, and then those that have been waiting for it."""
    moving = fleet.order.moving
    moving.clear()
    moving.append(first)
    for train in moving:
        if _advance(fleet, train):
            waiting = train.order.waiting_for_it
            train.order.waiting_for_it = None
            while waiting is not None:
                moving.append(waiting)
                waiting = waiting.order.next_waiting


@routine
def _begin(fleet: Fleet) -> None:
    horizon_s = fleet.conditions.now_s + fleet.conditions.rules.horizon_s
    fleet.order.choices = 0
    fleet.order.unserved = 0
    fleet.order.served_s = -math.inf
    for train in fleet.running:
        order = train.order
        order.follows.clear()
        order.granted = train.at.entered
        order.wanted = len(train.routes)
        while order.wanted > order.granted and train.routes[order.wanted - 1].start_s >= horizon_s:
            order.wanted -= 1
        order.decided_s = -math.inf
        order.leads = False
        order.waiting_for_it = None
        order.needed = -1
        fleet.order.unserved += order.granted < order.wanted
    for meeting in fleet.meetings:
        meeting.first = meeting.first_by_position
        meeting.choice = 0
        if meeting.first >= 0:
            _commit(meeting, meeting.first)
    for given in fleet.order.given:
        meeting = fleet.meetings[given.meeting]
        if meeting.first == OPEN and not locks_in(fleet, meeting, given.first):
            _settle(fleet, meeting, given.first, 0)


@routine
def set_routes(fleet: Fleet) -> None:
    """It goes on until every train has all the routes that it needs within the horizon."""
    _begin(fleet)
    tables = fleet.order
    fleet.queue.clear()
    for train in fleet.running:
        _advance_all(fleet, train)
    while len(fleet.queue) > 0 and (tables.unserved > 0 or fleet.queue[0].time_s < tables.served_s):
        time_s, number = pop(fleet.queue)
        train = fleet.trains[number]
        train.order.decided_s = time_s
        # It may have come to follow another train since it was queued.
        clearance = _clearance(train)
        if clearance.blocker < 0 and not max(clearance.free_s, clearance.due_s) > time_s:
            _choose(fleet, train, time_s)
        _advance_all(fleet, train)
    if tables.unserved == 0:
        for train in fleet.running:
            while (
                train.order.granted > train.at.entered and _granted_s(train, train.order.granted - 1) > tables.served_s
            ):
                train.order.granted -= 1
