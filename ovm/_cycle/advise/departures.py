"""Watches trains leave their stops, for what that shows of dwells and signals."""

import math

from ovm._compiled import Table, routine
from ovm._cycle.fleet import Forecast, Shown, hold_count, hold_number
from ovm._running import acceleration_mps2

_APART_S = 25.0
"""A departure tells of a dwell or of a signal only if the other was out of the way this long before."""
_RECENT_S = 15.0
"""It must have been seen standing this shortly before it was seen to move."""
_MOST_LATE_SIGNAL_S = 40.0
_MOST_EARLY_S = 15.0
"""Beyond these, something else has kept the train, or it has not waited for the one that was thought to be first."""


@routine
def remember_awaited(train: Forecast) -> None:
    """What it waits for at its stop. A hold is gone some seconds before its time, so the last that was seen stands."""
    at = train.at
    before = train.memory.awaited
    awaited = train.remembered.awaited
    point = train.points[at.point]
    awaited.stop = at.point
    awaited.stood_s = train.report.time_s
    awaited.ready_s = max(point.not_before_s, train.memory.since_s + point.dwell_s)
    awaited.is_told = at.earliest_s > max(awaited.stood_s, awaited.ready_s)
    awaited.clears_s = math.nan
    for number in range(hold_count(train)):
        hold = hold_number(train, number)
        if hold.point == at.point and math.isnan(hold.clears_s):
            awaited.is_told = True
        elif hold.point == at.point and not awaited.clears_s > hold.clears_s:
            awaited.clears_s = hold.clears_s
    if before.stop == at.point:
        awaited.is_told |= before.is_told
        if math.isnan(awaited.clears_s) and before.clears_s < awaited.stood_s + _APART_S:
            awaited.clears_s = before.clears_s


@routine
def note_departure(train: Forecast, departures: Table[Shown]) -> None:
    """What a train shows that has started since the last cycle."""
    at = train.at
    waited = train.memory.awaited
    if not 0 <= waited.stop <= train.destination or waited.is_told or not train.news.reports or at.is_waiting:
        return
    if at.speed_mps <= 0 or train.report.time_s > waited.stood_s + _RECENT_S:
        return
    stop = train.points[waited.stop]
    rate_mps2 = max(acceleration_mps2(train.run, stop.run_m, at.speed_mps / 2), 0.01)
    started_s = max(train.report.time_s - at.speed_mps / rate_mps2, waited.stood_s)
    if waited.clears_s > waited.ready_s + _APART_S:
        if -_MOST_EARLY_S < started_s - waited.clears_s < _MOST_LATE_SIGNAL_S:
            shown = departures.add()
            shown.station = -1
            shown.late_s = started_s - waited.clears_s
    elif stop.station >= 0 and not waited.clears_s >= waited.ready_s - _APART_S:
        shown = departures.add()
        shown.station = stop.station
        shown.late_s = max(started_s - waited.ready_s, 0.0)
