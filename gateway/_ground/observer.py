"""Follows the trains that carry no unit, from observations that are late, repeated and sometimes wrong.

A unit always overrules them, and none of them can get a unit's report refused.
"""

from collections import deque
from dataclasses import replace

from gateway._ground import bracketing
from gateway._ground.bracketing import AT_STATION_M
from gateway._ground.calls import scheduled_s
from gateway._ground.directory import Directory, nearest
from gateway._ground.events import Event, Passage
from gateway._ground.fastest import Fastest
from gateway._ground.links import Links
from gateway._ground.observations import Observation, Outcome
from gateway._ground.operations import Operations
from gateway._ground.passages import Progress
from gateway._ground.placing import Placed, Placing
from gateway._ground.tracker import Fix, Tracker, top_mps
from gateway._wire import Report
from ovm import Path, Train, TrainState

OLDEST_OBSERVATION_S = 6 * 3600.0
OBSERVATION_AHEAD_S = 60.0
_SAME_M = 2.0
_NOISE_M = 200.0
_LAG_S = 60.0
"""Beyond what it states, an observation may be this much older than the next."""
_EARLY_S = 600.0
"""A vehicle that is this far ahead of its trip's timetable is, as a rule, still on its trip before."""
_INSIST = 3
"""So many impossible observations that move on together show that the earlier one was wrong."""
_MEASURED_S = 300.0
"""For this long a real observation counts for more than an operator's forecast."""
_UNDER_WAY_S = 3600.0


class Observer:
    def __init__(
        self, operations: Operations, tracker: Tracker, links: Links, events: deque[Event], directory: Directory
    ) -> None:
        self._operations = operations
        self._tracker = tracker
        self._links = links
        self._events = events
        self.directory = directory

    def run_of(self, seen: Observation) -> Train | None:
        """However late it is, a train stays with its run until that ends."""
        railway = self._operations.railway
        fixes = self._tracker.fixes
        under_way = [
            run
            for run in self.directory.numbered(railway, seen.train)
            if (fix := fixes.get(run.key)) is not None
            and abs(seen.time_s - fix.state.time_s) < _UNDER_WAY_S
            and AT_STATION_M < fix.state.run_m < railway.paths[run.key].length_m - AT_STATION_M
        ]
        return nearest(under_way, seen.time_s) or self.directory.train(railway, seen.train, seen.time_s)

    def take(self, train: Train, seen: Observation, now_s: float) -> Outcome:
        key = train.key
        if not -OBSERVATION_AHEAD_S <= (age_s := now_s - seen.time_s) <= OLDEST_OBSERVATION_S:
            return Outcome("wrong time", key, f"its time is {abs(age_s):.0f} s {'old' if age_s > 0 else 'ahead'}")
        fix = self._tracker.fixes.get(key)
        if self._is_superseded(key, fix, seen, now_s):
            return Outcome("superseded", key)
        placed = self._placing(train).of(seen)
        if isinstance(placed, Outcome):
            return placed
        if fix is not None and placed.expected and (placed.expected, seen.time_s) == (fix.expected, fix.seen_s):
            return Outcome("repeated", key)
        if fix is not None and fix.expected is not None and seen.expected_s is None:
            fix = None
        if fix is not None and seen.expected_s is None and self._is_repeat(fix.state, placed, seen):
            self._repeat(fix, placed, seen, now_s)
            return Outcome("repeated", key)
        state = self._state(train, placed, fix, now_s)
        if seen.expected_s is None and (refusal := self._doubt(train, fix, state, seen)):
            if not self._insists(train, state):
                return refusal
            fix = None
        self._tracker.doubted.pop(key, None)
        self._enter(train, fix, state, placed, seen)
        return Outcome("accepted", key)

    def divert(self, train: Train, seen: Observation, now_s: float) -> bool:
        """Looks for a path through a signal or a place that is off the train's own. True if one was entered."""
        reports = (Report(location=place, speed_mps=0.0) for place in self._placing(train).places(seen))
        return any(self._tracker.divert(train, report, seen.time_s, now_s) for report in reports)

    def _placing(self, train: Train) -> Placing:
        fix = self._tracker.fixes.get(train.key)
        last = None if fix is None else fix.state
        return Placing(self._operations.railway, self.directory, self._tracker.atlas, train, last)

    def _is_superseded(self, key: str, fix: Fix | None, seen: Observation, now_s: float) -> bool:
        link = self._links.by_train.get(key)
        if link is not None and now_s - link.heard_s <= self._operations.railway.rules.silent_after_s:
            return True
        if fix is None:
            return False
        guessed = fix.expected is not None
        if guessed != (seen.expected_s is not None):
            since_s = seen.time_s - fix.state.time_s
            return since_s < -_MEASURED_S if guessed else since_s < _MEASURED_S
        return seen.time_s < fix.seen_s if fix.state.observed else seen.time_s < fix.state.time_s

    def _is_repeat(self, last: TrainState, placed: Placed, seen: Observation) -> bool:
        """A train does not roll back, so one that seems to by a little has not moved."""
        behind_m = last.run_m - placed.run_m
        if seen.event == "arrival" and last.speed_mps > 0 and behind_m < _SAME_M:
            return False
        return last.observed and -_SAME_M < behind_m < _NOISE_M

    def _repeat(self, fix: Fix, placed: Placed, seen: Observation, now_s: float) -> None:
        """A position that comes again is of a train that stands, or it is stale. The bounds allow for both."""
        fix.seen_s = seen.time_s
        if seen.station is None and seen.signal is None:
            last = fix.state
            time_s = min(placed.time_s, now_s)
            stands = placed.speed_mps == 0
            fix.state = replace(
                last,
                time_s=time_s,
                heard_s=now_s,
                speed_mps=0.0 if stands else last.speed_mps,
                earlier_s=placed.earlier_s if stands else last.earlier_s + time_s - last.time_s,
            )
            fix.repeated_s += time_s - last.time_s

    def _state(self, train: Train, placed: Placed, fix: Fix | None, now_s: float) -> TrainState:
        speed_mps = self._likely_mps(train, placed, fix) if placed.speed_mps is None else placed.speed_mps
        return TrainState(
            time_s=min(placed.time_s, now_s + OBSERVATION_AHEAD_S),
            run_m=placed.run_m,
            speed_mps=min(speed_mps, top_mps(train)),
            accuracy_m=placed.accuracy_m,
            takes_advice=False,
            heard_s=now_s,
            observed=True,
            earlier_s=placed.earlier_s,
            short_of_m=placed.short_of_m,
        )

    def _likely_mps(self, train: Train, placed: Placed, fix: Fix | None) -> float:
        """As fast as it can be there, less by the share that it was slower on the way."""
        railway = self._operations.railway
        fastest = Fastest(railway, train)
        calls = zip(train.calls, railway.paths[train.key].calls_m, strict=True)
        stops_m = [run_m for call, run_m in calls if call.stops]
        if placed.accuracy_m and any(abs(run_m - placed.run_m) < 2 * placed.accuracy_m for run_m in stops_m):
            return 0.0
        share = 1.0
        if fix is not None and not any(fix.state.run_m - AT_STATION_M < run_m < placed.run_m for run_m in stops_m):
            took_s = placed.time_s - fix.state.time_s - fix.state.earlier_s
            share = min(fastest.between_s(fix.state.run_m, placed.run_m) / took_s, 1.0) if took_s > 0 else 1.0
        return max(fastest.speed_mps(placed.run_m) * share, 1.0)

    def _doubt(self, train: Train, fix: Fix | None, state: TrainState, seen: Observation) -> Outcome | None:
        if fix is not None and not _reachable(train, fix.state, state):
            jump = f"{state.run_m - fix.state.run_m:+.0f} m in {state.time_s - fix.state.time_s:.0f} s"
            return Outcome("impossible", train.key, f"a jump of {jump}")
        under_way = fix is not None and fix.state.run_m > AT_STATION_M
        if seen.lat is None or under_way or state.run_m <= AT_STATION_M:
            return None
        early_s = scheduled_s(train, self._operations.railway.paths[train.key], state.run_m) - state.time_s
        return Outcome("not yet due", train.key) if early_s > _EARLY_S else None

    def _insists(self, train: Train, state: TrainState) -> bool:
        doubted = self._tracker.doubted.get(train.key, ())
        if doubted and abs(state.run_m - doubted[-1].run_m) < _NOISE_M:
            return False
        agrees = bool(doubted) and _reachable(train, doubted[-1], state)
        self._tracker.doubted[train.key] = doubted = (*doubted, state) if agrees else (state,)
        return len(doubted) >= _INSIST

    def _enter(self, train: Train, fix: Fix | None, state: TrainState, placed: Placed, seen: Observation) -> None:
        railway = self._operations.railway
        path = railway.paths[train.key]
        progress = _first_seen(train, path, state)
        passages = []
        if fix is not None and placed.expected is None:
            progress = fix.progress
            for step, passage in bracketing.advance(train, path, Fastest(railway, train), progress, fix.state, state):
                progress = step
                if passage is not None and passage.call != placed.call:
                    passages.append(passage)
        if placed.call is not None and seen.event is not None:
            passage = _stated(train, placed.call, seen)
            standing = passage.what == "arrival"
            progress = placed.call + (not standing), standing
            passages.append(passage)
        self._events.extend(passages)
        self._tracker.fixes[train.key] = Fix(
            state=state, progress=progress, binding=False, seen_s=seen.time_s, expected=placed.expected
        )


def _stated(train: Train, call: int, seen: Observation) -> Passage:
    if call == len(train.calls) - 1 or (seen.event == "arrival" and train.calls[call].stops):
        return Passage(train, call, "arrival", seen.time_s)
    return Passage(train, call, "departure" if train.calls[call].stops else "pass", seen.time_s)


def _first_seen(train: Train, path: Path, state: TrainState) -> Progress:
    for index, (call, run_m) in enumerate(zip(train.calls, path.calls_m, strict=True)):
        if run_m + AT_STATION_M * call.stops >= state.run_m:
            return index, call.stops and run_m - AT_STATION_M <= state.run_m
    return len(train.calls), False


def _reachable(train: Train, last: TrainState, state: TrainState) -> bool:
    margin_m = _NOISE_M + 3 * (last.accuracy_m + state.accuracy_m)
    reach_m = 1.1 * top_mps(train) * (state.time_s - last.time_s + last.earlier_s + _LAG_S)
    return -margin_m <= state.run_m - last.run_m <= reach_m + margin_m
