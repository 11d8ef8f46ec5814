"""What the real cycle makes of some measures: each train's delay and energy, and the connections that are lost."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ovm._cycle.connections import with_feeders
from ovm._cycle.costs import STOP_SHARE
from ovm._cycle.cycle import Cycle
from ovm._cycle.forecast import Forecast
from ovm._cycle.snapshot import Connection, Snapshot
from ovm._dispatch.proposals.measures import carried_out, onward_train
from ovm._dispatch.proposals.terms import Dispatching, Measures, Preview
from ovm._dispatch.regime import Regime, due_s, penalty
from ovm._railway.railway import Railway
from ovm._railway.timetable import Train
from ovm._running.performance import work_kwh


class Outlook(NamedTuple):
    """`cost` is in passenger seconds. The onward part of a train that is turned short counts as that train."""

    cost: float
    delays_s: dict[str, float]
    forecasts: dict[str, list[Forecast]]
    broken: dict[tuple[str, str, str], Connection]
    faults: int
    """Conflicts that stay unresolved, and decided orders that cannot be kept."""
    penalties: dict[str, float]
    """By the regime, if there is one. That of a lost connection is the feeder's."""

    def energy_kwh(self, key: str) -> float:
        return sum(map(energy_kwh, self.forecasts[key]))

    def preview(self, key: str) -> Preview:
        forecast = self.forecasts[key][0]
        first = forecast.at.mark
        times_s = np.column_stack((forecast.expected_s[first:-1], forecast.expected_leave_s[first:]))
        runs_m = np.repeat(forecast.ahead.run_m[first:], 2)
        return Preview(forecast.itinerary.train.calls, tuple(runs_m.tolist()), tuple(times_s.ravel().tolist()))


def outlook(
    railway: Railway, snapshot: Snapshot, keys: Collection[str], measures: Measures, terms: Dispatching
) -> Outlook | None:
    """Of these trains, as far ahead as the window. None if a train has no path."""
    involved = with_feeders(railway, snapshot, keys)
    few = railway.with_trains(railway.trains[key] for key in involved)
    changed, snapshot = carried_out(few._seeing(max(terms.window_s, railway.rules.horizon_s)), snapshot, measures)
    if changed.rejected:
        return None
    cycle = Cycle(changed, snapshot)
    cycle.resolve()
    predicted = {forecast.key: forecast for forecast in cycle.forecasts}
    forecasts = {key: [predicted[key]] for key in keys if key in predicted}
    for part in measures.onward:
        if (key := onward_train(railway.trains[part.of], part).key) in predicted and part.of in forecasts:
            forecasts[part.of].append(predicted[key])
    cost, delays_s = 0.0, {}
    for key, parts in forecasts.items():
        late_s = np.concatenate([forecast.late_s() for forecast in parts])
        delays_s[key] = float(late_s[-1])
        cost += terms._weight(railway.trains[key]) * (late_s[-1] + STOP_SHARE * late_s[:-1].sum())
    broken = {(c.feeder, c.connector, c.station): c for c in (t.connection for t in cycle.transfers if t.broken)}
    cost += sum(connection.passengers for connection in broken.values()) * terms.missed_s
    penalties: dict[str, float] = defaultdict(float)
    if (regime := terms.regime) is not None:
        for key, parts in forecasts.items():
            penalties[key] = sum(_penalty(regime, railway.trains[key], part, part is parts[-1]) for part in parts)
        for link in broken.values():
            penalties[link.feeder] += regime.lost(link, changed.trains[link.feeder], changed.trains[link.connector])
        cost = terms._scale * sum(penalties.values()) + sum(delays_s.values()) if terms._scale else cost
    faults = len(cycle.meetings.head_on()) + len(cycle.ordering.stuck())
    faults += sum(meeting.first != first for meeting, first in cycle.ordering.decided)
    faults += len({(conflict.first, conflict.second) for conflict in cycle.resolution.unresolved()})
    return Outlook(float(cost), delays_s, forecasts, broken, faults, penalties)


def _penalty(regime: Regime, train: Train, forecast: Forecast, final: bool) -> float:
    """At the reference points ahead."""
    itinerary = forecast.itinerary
    calls, marks = itinerary.train.calls, itinerary.course.mark_m.searchsorted(itinerary.path.calls_m).tolist()
    return sum(
        penalty(regime.at(train, call, final and call is calls[-1]), forecast.expected_s[mark] - (due_s(call) or 0))
        for call, mark in zip(calls, marks, strict=True)
        if mark > forecast.at.mark
    )


def energy_kwh(forecast: Forecast) -> float:
    """An estimate: between two places where its time is set, the train holds the one speed that takes that time."""
    itinerary, first = forecast.itinerary, forecast.at.mark
    course, fixed = itinerary.course, itinerary.stop | forecast.halts | forecast.binding
    marks = [first, *(np.flatnonzero(fixed[first + 1 : -1]) + first + 1).tolist(), len(fixed) - 1]
    speed_mps, steps_m = course.speed_mps.copy(), np.diff(course.grid.run_m)
    for start, end in pairwise(marks):
        a, b = course.mark_node[start], course.mark_node[end]
        spare_s = forecast.expected_s[end] - forecast.expected_leave_s[start]
        spare_s -= forecast.ahead.run_s[end] - forecast.ahead.run_s[start]
        if b > a and spare_s > 1:
            held_mps = np.linspace(0, speed_mps[a : b + 1].max(), 65)[1:]
            capped = np.minimum(course.speed_mps[a : b + 1], held_mps[:, None])
            taken_s = (2 * steps_m[a:b] / (capped[:, 1:] + capped[:, :-1])).sum(axis=1)
            top_mps = np.interp(taken_s[-1] + spare_s, taken_s[::-1], held_mps[::-1])
            speed_mps[a + 1 : b + 1] = np.minimum(speed_mps[a + 1 : b + 1], top_mps)
            speed_mps[a] = min(speed_mps[a], top_mps)
        speed_mps[b] *= not forecast.halts[end]
    return float(work_kwh(course, speed_mps)[course.mark_node[first] :].sum())
