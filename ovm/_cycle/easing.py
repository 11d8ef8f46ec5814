"""Lets a late train coast before it brakes, where that saves more energy than the seconds are worth.

Flat out, the last few seconds cost the most energy. A second by which the train is later at its destination has the
site's price. At each stop on the way it has a share of that, until the train has made it up or would have lost it
anyway behind another train. No second is spent that another train would lose.
"""

import math

import numpy as np

from ovm._cycle.costs import STOP_SHARE
from ovm._cycle.forecast import Forecast
from ovm._running.compiled import Floats
from ovm._running.course import Course
from ovm._running.kernels import fastest_from
from ovm._running.variants import coasting

_LEAST_S = 2.0
"""Less than this is lost in the driving."""
_FELT_S = 5.0
"""A stop before which less than this is made up has the whole delay."""
_UNSURE_S = 20.0
"""Time that it is expected to make up later is counted on only beyond this,"""
_UNSURE_SHARE = 0.02
"""and this share of the time until then."""


def may_ease(forecast: Forecast) -> bool:
    """Whether it is late at its next stop, and can be counted on."""
    stop = forecast.next_stop
    is_late = forecast.advised_s.item(stop) > forecast.ahead.scheduled_s.item(stop) + _LEAST_S
    return is_late and forecast.trusted and stop > forecast.at.mark and not (forecast.alone or forecast.promised)


def ease_s(forecast: Forecast, room_s: Floats) -> float:
    """How much later than it could it should reach its next stop.

    `room_s` says by how much it may be later in leaving each section before another train would notice.
    """
    stop = forecast.next_stop
    price = forecast.rules.delay_kwh_per_s
    absorbed_s = _absorbed_s(forecast)
    stops_price = price * STOP_SHARE * _stops_felt(forecast, absorbed_s)
    cheap_s = _coasting_s(forecast, stops_price)
    if cheap_s < _LEAST_S:
        return 0.0
    clear = forecast.itinerary.blocking.clear
    is_ahead = clear > forecast.at.mark
    wanted_s = max(_coasting_s(forecast, price + stops_price), min(cheap_s, absorbed_s[-1]))
    allowed_s = (room_s[is_ahead] + absorbed_s[clear[is_ahead].clip(max=len(absorbed_s) - 1)]).min(initial=math.inf)
    # A train that is only just late is not made much later.
    late_s = forecast.advised_s.item(stop) - forecast.ahead.scheduled_s.item(stop)
    found_s = float(min(wanted_s, allowed_s, late_s))
    return found_s if found_s >= _LEAST_S else 0.0


def _stops_felt(forecast: Forecast, absorbed_s: Floats) -> int:
    """At how many stops it would be later. It is a power of two, since each price needs a coasting curve of its own."""
    count = sum(stop >= forecast.next_stop and absorbed_s.item(stop) < _FELT_S for stop in forecast.itinerary.stops)
    return 1 << round(math.log2(max(count, 1)))


def _coasting_s(forecast: Forecast, delay_kwh_per_s: float) -> float:
    """The time that coasting at this price adds on the way to its next stop, after its last binding hold."""
    at, stop, course = forecast.at, forecast.next_stop, forecast.itinerary.course
    eased = coasting_course(forecast, delay_kwh_per_s)
    goal = course.mark_node[stop : stop + 1]
    held = np.flatnonzero(forecast.binding[at.mark + 1 : stop]) + at.mark + 1
    if len(held):
        node = course.mark_node[held[-1]]
        return float(eased.time_s[goal[0]] - eased.time_s[node] - course.time_s[goal[0]] + course.time_s[node])
    eased_s = fastest_from(eased.grid, eased.speed_mps, eased.time_s, goal, at.run_m, at.speed_mps)[1]
    return float(eased_s[0] - forecast.ahead.run_s[stop])


def coasting_course(forecast: Forecast, delay_kwh_per_s: float) -> Course:
    rules, course = forecast.rules, forecast.itinerary.course
    return course.variant(coasting, delay_kwh_per_s, rules.efficiency, rules.regeneration)


def _absorbed_s(forecast: Forecast) -> Floats:
    """For each mark, how much later it could reach its next stop and still be there when it is expected."""
    stop, ahead = forecast.next_stop, forecast.ahead
    least_s = ahead.run_s + np.cumsum(ahead.dwell_s + ahead.overrun_s) - ahead.dwell_s - ahead.overrun_s
    taken_s = least_s - least_s[stop]
    spare_s = forecast.expected_s[:-1] - forecast.expected_s[stop] - taken_s
    absorbed_s = (spare_s - _UNSURE_S - _UNSURE_SHARE * taken_s).clip(min=0.0)
    absorbed_s[: stop + 1] = 0.0
    return np.asarray(absorbed_s)
