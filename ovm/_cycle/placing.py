"""Where a train can wait for a route: at the distant signal, the main signal, a stop or a climb's foot."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import TYPE_CHECKING

from ovm._cycle.hold import Cause, Hold
from ovm._cycle.itinerary import is_crawl
from ovm._cycle.result import Reason
from ovm._cycle.situation import NOISE_M

if TYPE_CHECKING:
    from ovm._cycle.forecast import Forecast


def place_hold(
    forecast: Forecast,
    route: int,
    time_s: float,
    reason: Reason,
    leader: str | None,
    causes: frozenset[Cause],
    spare_s: float,
    loose_s: float = 0.0,
    clears_s: float | None = None,
    free_s: float | None = None,
) -> None:
    """Keeps the train out of a route until `time_s` less the lead time. Call `update` afterwards.

    Behind a trusted leader, `free_s` of that is a buffer that costs nothing.
    """
    blocking, course = forecast.itinerary.blocking, forecast.itinerary.course
    if not _can_wait(forecast, int(forecast.gate[route]), time_s, at_signal=False):
        forecast.gate[route] = blocking.signal[route]
    mark = int(forecast.gate[route])
    halt = mark == blocking.signal[route] and not forecast.itinerary.stop[mark]
    flaw = "" if _can_wait(forecast, mark, time_s, at_signal=True) else "it is too close to the signal to stop"
    foot = int(course.foot[mark])
    if forecast.advised and foot != mark:
        if foot >= forecast.at.mark + (not forecast.at.waiting) and course.mark_m[foot] >= forecast.front_m:
            mark, time_s, halt = foot, time_s - (forecast.ahead.run_s[mark] - forecast.ahead.run_s[foot]), False
        elif _would_stall(forecast, mark, time_s):
            flaw = "it is on a climb where it could not restart"
    elif forecast.advised and not halt and (stop := _stop_to_wait_at(forecast, mark, time_s)) is not None:
        time_s -= forecast.ahead.run_s[mark] - forecast.ahead.run_s[stop]
        mark = stop
    if route in forecast.holds:
        causes |= forecast.holds[route].causes
    needed_s = None if free_s is None else float(time_s - free_s)
    behind = spare_s, loose_s, clears_s, needed_s
    forecast.holds[route] = Hold(mark, float(time_s), bool(halt), reason, leader, causes, flaw, *behind)


def _stop_to_wait_at(forecast: Forecast, mark: int, time_s: float) -> int | None:
    """The stop before a mark, if the train has still to leave it and would otherwise crawl from there."""
    stops = forecast.itinerary.stops
    stop = stops[before - 1] if (before := bisect_right(stops, mark)) else mark
    if stop == mark or stop < forecast.at.mark + (not forecast.at.waiting):
        return None
    fastest_s = forecast.ahead.run_s[mark] - forecast.ahead.run_s[stop]
    ready_s = forecast.ready_s[stop]
    if stop == forecast.at.mark and forecast.state is not None:
        # Counted from now, the wait would turn into a crawl just as it stops being too long for one.
        ready_s = max(forecast.at.memory.since_s, forecast.itinerary.wait_s[stop])
    return stop if is_crawl(time_s - ready_s, fastest_s) else None


def _can_wait(forecast: Forecast, mark: int, time_s: float, at_signal: bool) -> bool:
    """Whether the service brake can keep the train short of a mark until then.

    Before a main signal the driver may have been braking since the report. Elsewhere he has had no cause to.
    """
    if not forecast.reports or forecast.itinerary.stop[forecast.at.mark + (not forecast.at.waiting) : mark + 1].any():
        return True
    from_m, from_s = (
        (forecast.at.run_m - NOISE_M, forecast.at.earliest_s) if at_signal else (forecast.front_m, forecast.now_s)
    )
    braking_mps2, speed_mps = forecast.itinerary.course.grid.braking_mps2, forecast.at.speed_mps
    left = speed_mps**2 - 2 * braking_mps2 * max(forecast.itinerary.course.mark_m[mark] - from_m, 0.0)
    return bool(left <= 0 or from_s + (speed_mps - math.sqrt(left)) / braking_mps2 >= time_s)


def _would_stall(forecast: Forecast, mark: int, time_s: float) -> bool:
    course = forecast.itinerary.course
    share = forecast.ahead.run_s[mark] / max(time_s - forecast.at.earliest_s, 1e-3)
    return bool(forecast.ahead.speed_mps[mark] * share <= course.least_mps[course.mark_node[mark]])
