"""What one cycle tells the next about a train. It turns `memory`, as this cycle read it, into `remembered`."""

import math

from ovm._compiled import Table, routine
from ovm._cycle.advise.departures import remember_awaited
from ovm._cycle.fleet import (
    GRACE_S,
    NOT_ASKED,
    Forecast,
    PlaceAndTime,
    Role,
    hold_count,
    hold_number,
    is_advised_of,
    is_closing_up,
    signal_ahead_m,
)
from ovm._cycle.predict import PROBE_S
from ovm._running import point_at


@routine
def _note(table: Table[PlaceAndTime], place: int, time_s: float) -> None:
    row = table.add()
    row.place = place
    row.time_s = time_s


@routine
def _remember_holds(train: Forecast) -> None:
    past = train.past
    past.waits.clear()
    past.needed.clear()
    past.closing.clear()
    # None is needed beyond a place where it closes up, since it must not come late to that.
    last = train.destination + 1
    for hold in train.holds.at_points:
        last = min(last, hold.point)
    for hold in train.holds.for_routes:
        if not train.news.reports and hold.time_s < train.conditions.now_s + GRACE_S:
            _note(past.waits, hold.route, hold.time_s)
        if is_advised_of(train, hold) and not math.isnan(hold.needed_s) and hold.point < last:
            _note(past.needed, hold.point, hold.needed_s)
    for number in range(len(train.routes)):
        if is_closing_up(train.routes[number]):
            _note(past.closing, number, 0.0)


@routine
def _due_s(train: Forecast) -> float:
    """Waiting for another train is not being overdue."""
    due_s = train.standstill.due_s
    if train.standstill.overdue_s == 0:
        near_m = signal_ahead_m(train)
        if near_m == math.inf:
            near_m = train.at.run_m + train.conditions.rules.distant_m
        for number in range(hold_count(train)):
            hold = hold_number(train, number)
            if train.course.points[hold.point].run_m <= near_m:
                due_s = max(due_s, hold.time_s)
    return due_s


@routine
def _set_probe(train: Forecast) -> None:
    """A train that has been given other targets is measured against those."""
    remembered = train.remembered
    if math.isnan(remembered.probe_m):
        number = train.at.point
        while number < train.destination and train.points[number].expected_s < train.conditions.now_s + PROBE_S:
            number += 1
    elif train.advice.is_replanned:
        number = point_at(train.course, remembered.probe_m)
    else:
        return
    remembered.probe_m = train.points[number].run_m if number < train.destination else math.nan
    remembered.probe_s = train.points[number].expected_s


@routine
def remember(train: Forecast) -> None:
    train.remembered = train.memory
    remembered = train.remembered
    is_running = train.role == Role.RUNNING
    remembered.standing_m = train.at.run_m if train.standstill.is_standing else math.nan
    remembered.stood_s = train.standstill.stood_s
    remembered.due_s = _due_s(train)
    remembered.alone = train.holds.is_left_alone
    has_asked = is_running and train.order.asked_s <= train.conditions.now_s
    remembered.asked_route = train.at.entered if has_asked else NOT_ASKED
    remembered.asked_s = train.order.asked_s if has_asked else 0.0
    # A train that coasts as advised is not slipping.
    if train.news.reports and train.advice.ease_s == 0:
        _set_probe(train)
    else:
        remembered.probe_m = math.nan
    remembered.awaited.stop = -1
    if is_running and train.news.reports and train.conditions.rules.learn and train.at.is_waiting:
        remember_awaited(train)
    if not train.basis.is_resting:
        _remember_holds(train)
