"""Lets a late train coast before it brakes, where that saves more energy than the seconds are worth.

Flat out, the last few seconds cost the most energy. A second by which the train is later at its destination has the
site's price. At each stop on the way it has a share of that, until the train has made it up or would have lost it
anyway behind another train. No second is spent that another train would lose.
"""

import math

from ovm._compiled import Table, routine
from ovm._cycle.fleet import Fleet, Forecast
from ovm._cycle.resolve import STOP_SHARE, followers_route, leaders_occupation
from ovm._running import Run, coast, running_s, time_at

_LEAST_S = 2.0
"""Less than this is lost in the driving."""
_FELT_S = 5.0
"""A stop before which less than this is made up has the whole delay."""
_UNSURE_S = 20.0
"""Time that it is expected to make up later is counted on only beyond this,"""
_UNSURE_SHARE = 0.02
"""and this share of the time until then."""


@routine
def may_ease(train: Forecast) -> bool:
    """Whether it is late at its next stop, and can be counted on."""
    stop = train.points[train.at.next_stop]
    is_late = stop.advised_s > stop.booked_s + _LEAST_S and train.at.next_stop > train.at.point
    return is_late and train.news.is_trusted and not train.holds.is_left_alone and len(train.holds.deadlines) == 0


@routine
def _find_absorbed(train: Forecast) -> Table[float]:
    """For each point, how much later it could reach its next stop and still be there when it is expected."""
    absorbed_s = train.workspace.absorbed_s
    absorbed_s.clear()
    absorbed_s.resize(train.destination + 1)
    taken_s = 0.0
    for number in range(train.at.next_stop + 1, train.destination + 1):
        before = train.points[number - 1]
        point = train.points[number]
        taken_s += before.dwell_s + before.overrun_s + point.fastest_s - before.fastest_s
        spare_s = point.expected_s - train.points[train.at.next_stop].expected_s - taken_s
        absorbed_s[number] = max(spare_s - _UNSURE_S - _UNSURE_SHARE * taken_s, 0.0)
    return absorbed_s


@routine
def _stops_felt(train: Forecast, absorbed_s: Table[float]) -> float:
    """At how many stops it would be later. It is a power of two, since each price needs a run of its own."""
    count = 0
    for number in range(train.at.next_stop, train.destination + 1):
        count += train.points[number].is_stop and absorbed_s[number] < _FELT_S
    return 2.0 ** math.floor(math.log2(max(count, 1)) + 0.5)


@routine
def _coasting_s(train: Forecast, variant: Run, price_kwh_per_s: float) -> float:
    """The time that coasting at this price adds on the way to its next stop, after its last binding hold."""
    rules = train.conditions.rules
    eased = coast(variant, train.run, price_kwh_per_s, rules.efficiency, rules.regeneration, train.workspace.grid)
    stop = train.points[train.at.next_stop]
    for number in range(train.at.next_stop - 1, train.at.point, -1):
        if train.points[number].is_binding:
            from_m = train.points[number].run_m
            eased_s = time_at(eased, stop.run_m) - time_at(eased, from_m)
            return eased_s - (time_at(train.run, stop.run_m) - time_at(train.run, from_m))
    return running_s(eased, train.at.run_m, train.at.speed_mps, stop.run_m) - stop.fastest_s


@routine
def _room_s(fleet: Fleet, train: Forecast, absorbed_s: Table[float]) -> float:
    """By how much it may be later at its next stop before another train would notice."""
    room_s = math.inf
    for number in train.order.precedences:
        precedence = fleet.precedences[number]
        for section in range(len(precedence.leading.sections) if precedence.leader is train else 0):
            occupation = leaders_occupation(precedence, section)
            if occupation.clear > train.at.point:
                gap_s = followers_route(precedence, section).asks_s - occupation.clears_s
                room_s = min(room_s, gap_s + absorbed_s[min(occupation.clear, train.destination)])
    return room_s - train.conditions.learnt.free_s - train.conditions.rules.buffer_s


@routine
def ease_s(fleet: Fleet, train: Forecast) -> float:
    """How much later than it could it should reach its next stop."""
    absorbed_s = _find_absorbed(train)
    stop = train.points[train.at.next_stop]
    # A train that is only just late is not made much later.
    allowed_s = min(_room_s(fleet, train, absorbed_s), stop.advised_s - stop.booked_s)
    if allowed_s < _LEAST_S:
        return 0.0
    price = train.conditions.rules.delay_kwh_per_s
    stops_price = price * STOP_SHARE * _stops_felt(train, absorbed_s)
    cheap_s = _coasting_s(train, train.variants.eased, stops_price)
    if cheap_s < _LEAST_S:
        return 0.0
    wanted_s = max(_coasting_s(train, train.variants.barely_eased, price + stops_price), min(cheap_s, absorbed_s[-1]))
    return min(wanted_s, allowed_s) if wanted_s >= _LEAST_S else 0.0
