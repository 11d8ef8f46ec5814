"""The best estimate for each train that is known, from units and observations alike. It bears on no advice."""

from collections.abc import Iterable

import numpy as np

from gateway._ground import Event, Fix, Ground, Passage
from ovm import Prediction
from ovm._compiled import Floats
from ovm._cycle import RELIED_ON_S
from ovm._experience import Estimate, Experience, Sighting

_UNIT_EVERY_S = 60.0
"""Units report far more often than an estimate has cause to change."""
_SHORT_M = 0.01
_KEPT_S = 3 * 3600.0


class Forecasts:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self.experience = Experience()
        self.estimates: dict[str, Estimate] = {}
        self._made_s: dict[str, float] = {}

    def learn(self, events: Iterable[Event]) -> None:
        railway = self._ground.railway
        for event in events:
            if isinstance(event, Passage) and railway.trains.get(key := event.train.key) is event.train:
                self.experience.passed(event.train, railway.paths[key], event.call, event.what, event.time_s)
                self._made_s.pop(key, None)

    def renew(self, keys: Iterable[str], now_s: float) -> None:
        """After observations of these trains, even if those were refused."""
        railway = self._ground.railway
        for key in keys:
            train = railway.trains[key]
            path = railway.paths[key]
            if (fix := self._ground.tracker.fixes.get(key)) is not None:
                self.experience.see(train, path, _sighting(fix, len(train.calls)))
            self.estimates[key] = self.experience.estimate(train, path, now_s)
            self._made_s[key] = now_s

    def follow_units(self, keys: Iterable[str], now_s: float) -> None:
        fixes = self._ground.tracker.fixes
        self.renew((k for k in keys if k in fixes and now_s >= self._made_s.get(k, 0.0) + _UNIT_EVERY_S), now_s)

    def outdate(self) -> None:
        """Each train's estimate is made anew with its next plan."""
        self._made_s.clear()

    def prune(self, now_s: float) -> None:
        trains = self._ground.railway.trains
        self.estimates = {
            key: own for key, own in self.estimates.items() if key in trains and self._is_recent(key, now_s)
        }
        self._made_s = {key: time_s for key, time_s in self._made_s.items() if key in self.estimates}
        self.experience.keep_only(self.estimates)

    def published(self, key: str, now_s: float) -> Estimate | None:
        """Without the calls that it must have passed by now, though no news says so. None if that is all of them."""
        estimate = self._with_plan(key, now_s)
        if estimate is None or not (ahead := np.flatnonzero(estimate.latest_s >= now_s)).size:
            return None
        return estimate.after(int(ahead[0]))

    def is_overdue(self, key: str, now_s: float) -> bool:
        """Whether news of an observed train is old, and it should have been seen at a call since."""
        if now_s < self._ground.tracker.fixes[key].state.time_s + RELIED_ON_S or key not in self.estimates:
            return False
        return bool((self.estimates[key].latest_s[:1] < now_s).any())

    def _with_plan(self, key: str, now_s: float) -> Estimate | None:
        """With what the plan knows and experience cannot: targets, commands, and a signal that is not yet passed."""
        ground = self._ground
        fix = ground.tracker.fixes.get(key)
        estimate = self.estimates.get(key)
        if fix is None or estimate is None or key in ground.endings.ended or not estimate.arrival_s.size:
            return None
        train = ground.railway.trains[key]
        if estimate.first + len(estimate.arrival_s) != len(train.calls):
            self.renew([key], now_s)
            return self._with_plan(key, now_s)
        # An added train is on tracks that we chose for it, so its waits in the plan say little.
        told = key in ground.operations.halted_s or train is not ground.timetable.railway.trains.get(key, train)
        prediction = ground.plan.predictions.get(key) if ground.plan else None
        if prediction is None or not (told or not fix.state.observed or fix.state.short_of_m is not None):
            return estimate
        soonest_s = _soonest_s(prediction, ground.railway.paths[key].calls_m[estimate.first :])
        later_s = np.maximum(soonest_s - estimate.arrival_s, 0.0)
        return estimate._replace(
            arrival_s=estimate.arrival_s + later_s,
            earliest_s=estimate.earliest_s + later_s,
            latest_s=estimate.latest_s + later_s,
        )

    def _is_recent(self, key: str, now_s: float) -> bool:
        return now_s < self._made_s.get(key, now_s) + _KEPT_S


def _sighting(fix: Fix, calls: int) -> Sighting:
    if (expected := fix.expected) is not None:
        return Sighting(expected.time_s, expected.run_m - _SHORT_M, None if expected.run_m else 0, guessed=True)
    call, standing = fix.progress
    stands = min(call, calls - 1) if standing or call >= calls else None
    state = fix.state
    return Sighting(state.time_s - fix.repeated_s, state.run_m, stands, fix.repeated_s)


def _soonest_s(prediction: Prediction, calls_m: Iterable[float]) -> Floats:
    rows = prediction.run_m.searchsorted(np.fromiter(calls_m, float) - 0.01).clip(max=len(prediction.run_m) - 1)
    return np.asarray(prediction.lower_s[rows])
