"""Decides whether a train need be predicted again.

Most trains run as expected with nobody near, and a new prediction would differ from the last by a fraction of a second.
Such a train rests: its report is read and remembered, but its bounds, windows and targets stay as they are.

Invariant: a resting train has no hold and no target but its next stop, is on its way to the same stop as when it was
predicted, and its lower bound is within `DRIFT_S` of a fresh one. Any later step that finds it near another train
wakes it first. So no hold and no deadline is ever worked out from a resting train.
"""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import Forecast
from ovm._cycle.predict.ahead import overrun_here_s
from ovm._cycle.predict.driving import buffer_at_s
from ovm._running import run_on, start_at

DRIFT_S = 1.5
"""It is well within what the steadiness of targets allows anyway."""
_LONGEST_S = 30.0
_LONGEST_UNHEARD_S = 300.0


@routine
def _outline(train: Forecast) -> int:
    """One number for all that a prediction takes as a yes or a no."""
    news = train.news
    found = 32 * train.at.next_stop + int(train.run.effort_share * 20)
    source = (train.report.is_given, news.reports, news.is_heard, news.is_known, news.is_advised, news.is_trusted)
    for is_so in (*source, news.is_followed, train.standstill.is_standing, train.at.is_waiting, train.is_only_shown):
        found = 2 * found + is_so
    return found


@routine
def note_basis(train: Forecast) -> None:
    basis = train.basis
    basis.made_s = train.conditions.now_s
    basis.revision = train.conditions.revision
    basis.outline = _outline(train)
    basis.at = train.at
    basis.doubt = train.doubt
    basis.vehicles = train.vehicles
    basis.is_resting = False


@routine
def _drift_s(train: Forecast) -> float:
    """By how much its bounds would move, at most."""
    at = train.at
    basis = train.basis
    if at.is_waiting:
        drift_s = max(abs(at.earliest_s - basis.at.earliest_s), abs(at.latest_s - basis.at.latest_s))
        if train.report.is_given:
            drift_s += abs(overrun_here_s(train) - train.points[at.point].overrun_s)
    else:
        drift_s = 0.0
        motion = start_at(train.run, at.run_m, at.speed_mps)
        for number in (at.point + 1, at.next_stop):
            point = train.points[number]
            motion = run_on(train.run, motion, point.run_m)
            drift_s = max(drift_s, abs(at.earliest_s + motion.time_s - basis.at.earliest_s - point.fastest_s))
        drift_s += abs(at.latest_s - at.earliest_s - (basis.at.latest_s - basis.at.earliest_s))
    doubt = train.doubt
    drift_s += abs(doubt.late_s - basis.doubt.late_s) + abs(doubt.far_buffer_s - basis.doubt.far_buffer_s)
    return drift_s + buffer_at_s(doubt, train.conditions.now_s - basis.made_s) - doubt.near_buffer_s


@routine
def may_rest(train: Forecast) -> bool:
    """Of a train whose report has been read."""
    basis = train.basis
    report = train.report
    conditions = train.conditions
    longest_s = _LONGEST_S if report.is_given else _LONGEST_UNHEARD_S
    if not (conditions.lets_rest and basis.is_quiet and 0 <= conditions.now_s - basis.made_s <= longest_s):
        return False
    if basis.revision != conditions.revision or train.is_restricted or train.standstill.overdue_s > 0:
        return False
    if report.is_given and (report.wants_speed or not math.isnan(report.short_of_m)):
        return False
    has_moved_on = train.at.point != basis.at.point or train.at.entered != basis.at.entered
    if _outline(train) != basis.outline or train.at.point < basis.at.point or (has_moved_on and train.at.is_waiting):
        return False
    if abs(train.vehicles.standing_s - basis.vehicles.standing_s) > DRIFT_S:
        return False
    return _drift_s(train) <= DRIFT_S
