"""Which holds led to which, and how to take one back with all that came of it.

A hold's causes are all the holds, of any train, that decide when its leader clears the section; and the causes of
those, and so on. They are a run of rows in `Fleet.causes`, which only grows during a cycle.
"""

from collections.abc import Iterable

from ovm._compiled import routine
from ovm._cycle.fleet import Cause, Fleet, Forecast, Hold


@routine
def causes_of(fleet: Fleet, hold: Hold) -> Iterable[Cause]:
    return fleet.causes.between(hold.causes_from, hold.causes_to)


@routine
def _add(fleet: Fleet, start: int, train: Forecast, route: int, by_slowing: bool) -> None:
    """To the list that begins at `start`. A route knows where it was last listed, so none is listed twice."""
    place = train.routes[route].listed_at
    if not (
        start <= place < len(fleet.causes) and fleet.causes[place].train is train and fleet.causes[place].route == route
    ):
        place = len(fleet.causes)
        train.routes[route].listed_at = place
        fleet.causes.add().train = train
        fleet.causes[place].route = route
    if by_slowing:
        fleet.causes[place].by_slowing = True


@routine
def add_causes_of(fleet: Fleet, start: int, hold: Hold) -> None:
    for cause in causes_of(fleet, hold):
        _add(fleet, start, cause.train, cause.route, cause.by_slowing)


@routine
def _decides(train: Forecast, hold: Hold, point: int) -> bool:
    """Whether a hold decides when the train reaches a point. A later one does if it slows the train on the way."""
    held = train.points[hold.point]
    if not (held.is_binding or held.is_halt):
        return False
    if hold.point < point:
        return True
    for passed in train.points.between(point, hold.point):
        if passed.is_stop or passed.is_halt or passed.is_binding:
            return False
    return not (hold.is_halt or held.is_stop)


@routine
def begin_lists(fleet: Fleet) -> None:
    """Before the first `list_causes` for a train."""
    inherited = fleet.resolution.inherited
    inherited.point = 0
    inherited.start = len(fleet.causes)
    inherited.stop = inherited.start
    inherited.read_from = -1


@routine
def _copy_inherited(fleet: Fleet) -> None:
    inherited = fleet.resolution.inherited
    start = len(fleet.causes)
    fleet.causes.resize(start + inherited.stop - inherited.start)
    place = start
    for cause in fleet.causes.between(inherited.start, inherited.stop):
        cause.train.routes[cause.route].listed_at = place
        fleet.causes[place] = cause
        place += 1
    inherited.start = start


@routine
def _inherit(fleet: Fleet, hold: Hold) -> None:
    """Adds a hold's causes, but for those that it shares with the hold before."""
    inherited = fleet.resolution.inherited
    first = inherited.read_to if hold.causes_from == inherited.read_from else hold.causes_from
    for cause in fleet.causes.between(first, hold.causes_to):
        _add(fleet, inherited.start, cause.train, cause.route, cause.by_slowing)
    inherited.read_from = hold.causes_from
    inherited.read_to = max(first, hold.causes_to)


@routine
def list_causes(fleet: Fleet, train: Forecast, point: int) -> int:
    """Lists the holds that decide when a train reaches a point, at the end of `Fleet.causes`. Gives where they start.

    In a queue, each hold has nearly the causes of the one before. So a list begins with what the last one inherited
    from the train's earlier holds, and takes on only the causes of those that lie between the two points. Lists differ
    also in which holds slow the train. A train that is left alone is slowed by none, so its last list just goes on.
    """
    inherited = fleet.resolution.inherited
    if point < inherited.point:
        begin_lists(fleet)
    listed_to = inherited.point if train.holds.is_left_alone else 0
    if not train.holds.is_left_alone:
        _copy_inherited(fleet)
    for hold in train.holds.for_routes:
        if inherited.point <= hold.point < point and _decides(train, hold, point):
            _inherit(fleet, hold)
    inherited.point = point
    inherited.stop = len(fleet.causes)
    for hold in train.holds.for_routes:
        if hold.point >= listed_to and _decides(train, hold, point):
            train.routes[hold.route].is_a_cause = True
            _add(fleet, inherited.start, train, hold.route, point <= train.routes[hold.route].signal)
            if hold.point >= point:
                add_causes_of(fleet, inherited.start, hold)
    return inherited.start


@routine
def is_among(causes: Iterable[Cause], train: Forecast, route: int) -> bool:
    for cause in causes:  # noqa: SIM110
        if cause.train is train and cause.route == route:
            return True
    return False


@routine
def note_change(fleet: Fleet, train: Forecast) -> None:
    """It needs an update."""
    if not train.holds.is_changed:
        train.holds.is_changed = True
        fleet.resolution.changed.append(train)


@routine
def _stands(fleet: Fleet, train: Forecast, hold: Hold) -> bool:
    for cause in causes_of(fleet, hold):
        if cause.train.routes[cause.route].is_dropped:
            return False
    return not train.routes[hold.route].is_dropped


@routine
def _sift(fleet: Fleet, train: Forecast) -> None:
    holds = train.holds.for_routes
    kept = 0
    for hold in holds:
        train.routes[hold.route].hold = -1
        if _stands(fleet, train, hold):
            train.routes[hold.route].hold = kept
            holds[kept] = hold
            kept += 1
    if kept < len(holds):
        holds.resize(kept)
        note_change(fleet, train)


@routine
def mark_dropped(fleet: Fleet, train: Forecast, route: int) -> None:
    train.routes[route].is_dropped = True
    if not train.holds.is_reached:
        train.holds.is_reached = True
        fleet.resolution.reached.append(train)


@routine
def drop_marked(fleet: Fleet) -> None:
    """Takes back the holds that are marked, and all that came of them. Those are all on held trains further back."""
    reached = fleet.resolution.reached
    for train in reached:
        _sift(fleet, train)
        for number in train.order.precedences:
            follower = fleet.precedences[number].follower
            if follower.holds.has_been_held and not follower.holds.is_reached:
                follower.holds.is_reached = True
                reached.append(follower)
    for train in reached:
        train.holds.is_reached = False
        for route in train.routes:
            route.is_dropped = False
    reached.clear()
