"""What one cycle tells the next about a train."""

import math

from ovm._cycle import learning
from ovm._cycle.forecast import GRACE_S, Forecast
from ovm._cycle.itinerary import Itinerary
from ovm._cycle.result import Awaited, Memory


def still_missing(itinerary: Itinerary, memory: Memory, now_s: float) -> bool:
    """Whether another forecast of a fitted train that is not heard would only find it overdue, as before."""
    settled = memory.standing_m is None and memory.probe is None and not memory.waits and memory.asked[0] < 0
    return settled and itinerary.wait_s.item(0) <= memory.due_s and now_s - memory.due_s - GRACE_S > 0


def _needed(forecast: Forecast) -> tuple[tuple[int, float], ...]:
    """None beyond a place where it closes up, since it must not come late to that."""
    last = min(forecast.kept, default=math.inf)
    holds = forecast.advised_holds.values() if forecast.holds else ()
    return tuple([(own.mark, own.needed_s) for own in holds if own.needed_s is not None and own.mark < last])


def remember(
    forecast: Forecast,
    asked: tuple[int, float],
    awaited: Awaited | None = None,
    replanned: bool = False,
    stake: float | None = None,
) -> Memory:
    due_s = forecast.due_s
    if not forecast.overdue_s and (forecast.holds or forecast.kept):
        # Waiting for another train is not being overdue.
        at_m, near_m = forecast.itinerary.course.marks_m, forecast.at.run_m + forecast.rules.distant_m
        if forecast.is_at_signal:
            near_m = forecast.itinerary.blocking.signals_m[forecast.entered]
        due_s = max([due_s, *(hold.time_s for hold in forecast.all_holds if at_m[hold.mark] <= near_m)])
    unheard = forecast.holds.items() if forecast.holds and not forecast.reports else ()
    memory, marks_m = forecast.at.memory, forecast.itinerary.course.mark_m
    # A train that coasts as advised is not slipping.
    is_probed = forecast.reports and not forecast.ease_s
    return Memory(
        stop=memory.stop,
        since_s=memory.since_s,
        standing_m=forecast.at.run_m if forecast.standing else None,
        stood_s=forecast.stood_s,
        due_s=due_s,
        asked=asked,
        waits=tuple([(route, hold.time_s) for route, hold in unheard if hold.time_s < forecast.now_s + GRACE_S]),
        probe=learning.probe(memory, marks_m, forecast.expected_s, forecast.now_s, replanned) if is_probed else None,
        credit=memory.credit,
        slip_s=memory.slip_s,
        alone=forecast.alone,
        closing=tuple(sorted(forecast.closing)),
        heard=memory.heard,
        pulls=memory.pulls,
        best_pull=memory.best_pull,
        awaited=awaited,
        needed=_needed(forecast),
        stake=memory.stake if stake is None else stake,
    )
