"""What the real cycle makes of some measures: each train's delay and energy, and the connections that are lost."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ovm._cycle import STOP_SHARE, Connection, ExpectedRun, Outlook, Snapshot, with_feeders
from ovm._dispatch.model import Regime, due_s, penalty
from ovm._dispatch.proposals.measures import carried_out, onward_train
from ovm._dispatch.proposals.terms import Dispatching, Measures, Preview
from ovm._railway import Railway, Train
from ovm._running import profile_of


class Outcome(NamedTuple):
    """`cost` is in passenger seconds. The onward part of a train that is turned short counts as that train."""

    cost: float
    delays_s: dict[str, float]
    forecasts: dict[str, list[ExpectedRun]]
    broken: dict[tuple[str, str, str], Connection]
    faults: int
    """Conflicts that stay unresolved, and decided orders that cannot be kept."""
    penalties: dict[str, float]
    """By the regime, if there is one. That of a lost connection is the feeder's."""

    def energy_kwh(self, key: str) -> float:
        return sum(map(energy_kwh, self.forecasts[key]))

    def preview(self, key: str) -> Preview:
        expected = self.forecasts[key][0]
        first = expected.point
        times_s = np.column_stack((expected.expected_s[first:-1], expected.expected_leave_s[first:]))
        runs_m = np.repeat(expected.run_m[first:], 2)
        return Preview(expected.train.calls, tuple(runs_m.tolist()), tuple(times_s.ravel().tolist()))


def outcome_of(
    railway: Railway, snapshot: Snapshot, keys: Collection[str], measures: Measures, terms: Dispatching
) -> Outcome | None:
    """Of these trains, as far ahead as the window. None if a train has no path."""
    involved = with_feeders(railway, snapshot, keys)
    few = railway.with_trains(railway.trains[key] for key in involved)
    changed, snapshot = carried_out(few._seeing(max(terms.window_s, railway.rules.horizon_s)), snapshot, measures)
    if changed.rejected:
        return None
    outlook = Outlook(changed, snapshot._of(changed.trains))
    predicted = {expected.key: expected for expected in outlook.trains}
    forecasts = {key: [predicted[key]] for key in keys if key in predicted}
    for part in measures.onward:
        if (key := onward_train(railway.trains[part.of], part).key) in predicted and part.of in forecasts:
            forecasts[part.of].append(predicted[key])
    cost = 0.0
    delays_s = {}
    for key, parts in forecasts.items():
        late_s = np.concatenate([expected.late_s() for expected in parts])
        delays_s[key] = float(late_s[-1])
        cost += terms._weight(railway.trains[key]) * (late_s[-1] + STOP_SHARE * late_s[:-1].sum())
    broken = {(c.feeder, c.connector, c.station): c for c in (t.connection for t in outlook.transfers if t.is_broken)}
    cost += sum(connection.passengers for connection in broken.values()) * terms.missed_s
    penalties: dict[str, float] = defaultdict(float)
    if (regime := terms.regime) is not None:
        for key, parts in forecasts.items():
            penalties[key] = sum(_penalty(regime, railway.trains[key], part, part is parts[-1]) for part in parts)
        for link in broken.values():
            penalties[link.feeder] += regime.lost(link, changed.trains[link.feeder], changed.trains[link.connector])
        cost = terms._scale * sum(penalties.values()) + sum(delays_s.values()) if terms._scale else cost
    return Outcome(float(cost), delays_s, forecasts, broken, outlook.faults, penalties)


def _penalty(regime: Regime, train: Train, expected: ExpectedRun, final: bool) -> float:
    """At the reference points ahead."""
    itinerary = expected.itinerary
    calls = itinerary.train.calls
    points = itinerary.calls
    return sum(
        penalty(regime.at(train, call, final and call is calls[-1]), expected.expected_s[point] - (due_s(call) or 0))
        for call, point in zip(calls, points, strict=True)
        if point > expected.point
    )


def energy_kwh(expected: ExpectedRun) -> float:
    """An estimate: between two places where its time is set, the train holds the one speed that takes that time."""
    itinerary = expected.itinerary
    first = expected.point
    profile = profile_of(expected.forecast.run)
    nodes = profile.run_m.searchsorted(itinerary.points_m)
    fixed = itinerary.stop | expected.halts | expected.binding
    points = [first, *(np.flatnonzero(fixed[first + 1 : -1]) + first + 1).tolist(), len(fixed) - 1]
    speed_mps = profile.speed_mps.copy()
    steps_m = np.diff(profile.run_m)
    for start, end in pairwise(points):
        a = nodes[start]
        b = nodes[end]
        spare_s = expected.expected_s[end] - expected.expected_leave_s[start]
        spare_s -= expected.fastest_s[end] - expected.fastest_s[start]
        if b > a and spare_s > 1:
            held_mps = np.linspace(0, speed_mps[a : b + 1].max(), 65)[1:]
            capped = np.minimum(profile.speed_mps[a : b + 1], held_mps[:, None])
            taken_s = (2 * steps_m[a:b] / (capped[:, 1:] + capped[:, :-1])).sum(axis=1)
            top_mps = np.interp(taken_s[-1] + spare_s, taken_s[::-1], held_mps[::-1])
            speed_mps[a + 1 : b + 1] = np.minimum(speed_mps[a + 1 : b + 1], top_mps)
            speed_mps[a] = min(speed_mps[a], top_mps)
        speed_mps[b] *= not expected.halts[end]
    return float(profile.work_kwh(speed_mps)[nodes[first] :].sum())
