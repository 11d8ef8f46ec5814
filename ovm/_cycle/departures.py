"""Watches trains leave their stops, for what that shows of dwells and signals."""

from ovm._cycle.forecast import Forecast
from ovm._cycle.lateness import Departure
from ovm._cycle.result import Awaited

_APART_S = 25.0
"""A departure tells of a dwell or of a signal only if the other was out of the way this long before."""
_RECENT_S = 15.0
"""It must have been seen standing this shortly before it was seen to move."""
_MOST_LATE_SIGNAL_S = 40.0
_MOST_EARLY_S = 15.0
"""Beyond these, something else has kept the train, or it has not waited for the one that was thought to be first."""


def awaited(forecast: Forecast) -> Awaited | None:
    """For the next cycle. A hold is gone some seconds before its time, so the last that was seen stands."""
    at, state = forecast.at, forecast.state
    if state is None or not (forecast.reports and forecast.rules.learn and at.waiting):
        return None
    itinerary = forecast.itinerary
    before = at.memory.awaited if at.memory.awaited and at.memory.awaited.stop == at.mark else None
    ready_s = max(itinerary.wait_s.item(at.mark), at.memory.since_s + itinerary.dwell_s.item(at.mark))
    holds = [hold for hold in forecast.all_holds if hold.mark == at.mark]
    is_told = at.earliest_s > max(state.time_s, ready_s) or any(hold.clears_s is None for hold in holds)
    clears_s = max((hold.clears_s for hold in holds if hold.clears_s is not None), default=None)
    if before is not None:
        is_told |= before.is_told
        if clears_s is None and before.clears_s is not None and before.clears_s < state.time_s + _APART_S:
            clears_s = before.clears_s
    return Awaited(at.mark, ready_s, clears_s, state.time_s, is_told)


def departure(forecast: Forecast) -> Departure | None:
    """What a train shows that has started since the last cycle."""
    at, state = forecast.at, forecast.state
    waited = at.memory.awaited
    if waited is None or waited.is_told or state is None or not forecast.reports or at.waiting:
        return None
    if at.speed_mps <= 0 or state.time_s > waited.stood_s + _RECENT_S:
        return None
    course = forecast.itinerary.course
    node = course.mark_node.item(waited.stop)
    rate_mps2 = course.pull_at_mps2(node, at.speed_mps / 2) - course.grid.slope_mps2.item(node)
    started_s = max(state.time_s - at.speed_mps / max(rate_mps2, 0.01), waited.stood_s)
    if waited.clears_s is not None and waited.clears_s > waited.ready_s + _APART_S:
        late_s = started_s - waited.clears_s
        return Departure(round(late_s, 1), None) if -_MOST_EARLY_S < late_s < _MOST_LATE_SIGNAL_S else None
    stations = forecast.itinerary.stations
    if waited.stop in stations and (waited.clears_s is None or waited.clears_s < waited.ready_s - _APART_S):
        return Departure(round(max(started_s - waited.ready_s, 0.0), 1), stations[waited.stop])
    return None
