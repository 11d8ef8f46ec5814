"""What a rule sees, and the two ways in which it can hold a train. Neither ever lets a train go sooner."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ovm._compiled import compiled
from ovm._cycle.fleet import TOUCH_S, Fleet, Forecast, first_ahead
from ovm._cycle.predict import held_until_s, hold_at_point, place_hold, update, wake
from ovm._cycle.terms import Reason, Snapshot
from ovm._railway import Railway

if TYPE_CHECKING:
    from ovm._cycle.holds.connections import Transfer


class Scene(NamedTuple):
    """Find a train by its key in `fleet.by_key`. One that is not due, or has long finished, is not there.

    `train.booked` is its `Train`, and `train.course.calls[n]` the point of its nth call, whether it stops or passes.
    When it will be there is `train.points[point].expected_s`, and when it will leave `expected_leave_s`. That is the
    timetable for a train with the `role` of a bystander, and for an absent one that has failed to start.
    """

    railway: Railway
    snapshot: Snapshot
    fleet: Fleet
    transfers: Sequence["Transfer"]


@compiled
def keep_at(train: Forecast, point: int, time_s: float, reason: Reason, leader: Forecast | None) -> bool:
    """Keeps a train from leaving a point until a time, waiting for `leader`. Gives whether that changes anything."""
    if train.is_only_shown or point < first_ahead(train):
        return False
    if time_s <= max(train.points[point].ready_s, held_until_s(train, point)) + TOUCH_S:
        return False
    wake(train)
    hold_at_point(train, point, time_s, reason).leader = leader
    update(train)
    return True


@compiled
def keep_out(train: Forecast, route: int, time_s: float, reason: Reason) -> bool:
    """Keeps a train out of a route that is free only from a time. `place_hold` chooses where it waits."""
    if train.is_only_shown or route < train.at.entered or time_s <= train.routes[route].kept_start_s + TOUCH_S:
        return False
    wake(train)
    place_hold(train, route, time_s + train.conditions.rules.lead_s, reason)
    update(train)
    return True
