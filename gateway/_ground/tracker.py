"""Where each train is: matches reports to paths, rejects the impossible, and notices diversions."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from gateway._ground import passages
from gateway._ground.events import Event, Notice
from gateway._ground.locations import Atlas, on_time_m
from gateway._ground.operations import Operations
from gateway._wire import Frame, RefusalCode, Report
from ovm import Place, Railway, Scale, Train, TrainState, divert

SPEED_MARGIN = 1.5
"""A speed is implausible above this many times the train's top speed."""
JUMP_M = 200.0
"""Beside three times their accuracies, two reports may disagree by this much."""
INSIST_REPORTS = 3
INSIST_S = 15.0
"""Impossible reports that agree with each other for this long show that the earlier position was the wrong one."""
_RETRY_DIVERSION_S = 5.0
_TRIED_STATIONS = 2

Alike = Mapping[str, tuple[Train, Train]]
"""By key, a train of one timetable and of the next, which have the same track, stops and vehicles."""


class Expected(NamedTuple):
    """When an operator expects a train to reach a place, or to leave its origin."""

    run_m: float
    time_s: float


@dataclass(slots=True, kw_only=True)
class Fix:
    """`binding` is off once the unit has signed off, so that the next report may be from anywhere.

    The last three are for a train without a unit: the time of its last observation, for how long that has only
    repeated its position, and the operator's forecast if the position is only guessed from that.
    """

    state: TrainState
    progress: passages.Progress
    binding: bool = True
    doubted: tuple[TrainState, ...] = ()
    seen_s: float = 0.0
    repeated_s: float = 0.0
    expected: Expected | None = None


class Rejection(NamedTuple):
    code: RefusalCode
    why: str


class Tracker:
    def __init__(self, operations: Operations, events: deque[Event]) -> None:
        self._operations = operations
        self._events = events
        self.atlas = Atlas(operations)
        self.fixes: dict[str, Fix] = {}
        self.searched_s: dict[str, float] = {}
        """When a search for a diversion last failed."""
        self.doubted: dict[str, tuple[TrainState, ...]] = {}
        """For a train without a unit, the refused observations that agree with each other."""

    def run_of(self, frame: Frame, last_key: str) -> Train | None:
        """A number may run several times a day. However late it is, a unit stays with its run until that ends."""
        railway = self._operations.railway
        train = railway.trains.get(last_key)
        fix = self.fixes.get(last_key)
        if train is not None and fix is not None and train.number == frame.train:
            last = fix.state
            if last.run_m < railway.paths[last_key].length_m - passages.AT_STOP_M or not isinstance(frame.body, Report):
                return train
            if (self.atlas.run_m(train, frame.body, frame.time_s, last) or 0) > last.run_m - passages.AT_STOP_M:
                return train
        return railway.find(frame.train, frame.time_s)

    def read(self, train: Train, report: Report, time_s: float, now_s: float) -> TrainState | Rejection:
        fix = self.fixes.get(train.key)
        run_m = self.atlas.run_m(train, report, time_s, fix.state if fix and fix.binding else None)
        if run_m is None:
            return Rejection(RefusalCode.UNKNOWN_LOCATION, "the location is not on the train's path")
        state = TrainState(
            time_s=time_s,
            run_m=run_m,
            speed_mps=report.speed_mps,
            accuracy_m=report.accuracy_m,
            heard_s=now_s,
            wants_speed=report.wants_advice,
        )
        if why := too_fast(train, report):
            return Rejection(RefusalCode.IMPLAUSIBLE, why)
        if fix is None or not fix.binding or _reachable(train, fix.state, state):
            return state
        agreeing = fix.doubted if fix.doubted and _reachable(train, fix.doubted[-1], state) else ()
        if not agreeing or time_s > agreeing[-1].time_s:
            fix.doubted = (*agreeing[:1], *agreeing[1:][-INSIST_REPORTS:], state)
        jump = f"{run_m - fix.state.run_m:+.0f} m in {time_s - fix.state.time_s:.0f} s"
        if len(fix.doubted) < INSIST_REPORTS or time_s - fix.doubted[0].time_s < INSIST_S:
            return Rejection(RefusalCode.IMPLAUSIBLE, f"a jump of {jump}")
        self._events.append(Notice("relocated", train, f"keeps reporting a jump, which is now believed: {jump}", now_s))
        fix.binding = False
        return state

    def divert(self, train: Train, report: Report, time_s: float, now_s: float) -> bool:
        """Looks for a path through a track location that is off the train's own. True if one was entered."""
        place = report.location
        railway = self._operations.railway
        if not isinstance(place, Place) or place.track not in railway.infrastructure.tracks or too_fast(train, report):
            return False
        fix = self.fixes.get(train.key)
        if now_s - self.searched_s.get(train.key, 0.0) < _RETRY_DIVERSION_S:
            return False
        last = fix.state if fix and fix.binding else None
        routed = self._operations.routed(train.key)
        came_m = last.run_m if last else None
        ways = (
            divert(railway, routed, place, near_m, came_m) for near_m in self._guesses_m(train, place, time_s, last)
        )
        found = next(filter(None, ways), None)
        if found is not None and last is not None:
            visits_m = railway.with_trains([found]).paths[train.key].visits_m(place)
            states = (replace(last, time_s=time_s, run_m=run_m) for run_m in visits_m)
            found = found if any(_reachable(train, last, state) for state in states) else None
        where = f"track {place.track} at {place.pos_m:.0f} m"
        if found is None:
            self.searched_s[train.key] = now_s
            text = f"reports {where}, running {place.direction.name.lower()}, which it cannot have reached"
            self._events.append(Notice("off_path", train, text, now_s))
            return False
        self._operations.diversions[train.key] = found.calls
        self._events.append(Notice("diverted", train, f"has left its path, and is now planned over {where}", now_s))
        return True

    def _guesses_m(self, train: Train, place: Place, time_s: float, last: TrainState | None) -> list[float]:
        """Where on its own path a train would be. One that is first heard may be far from its time."""
        if last is not None:
            return [last.run_m + last.speed_mps * (time_s - last.time_s)]
        railway = self._operations.railway
        path = railway.paths[train.key]
        due_m = on_time_m(train, path, time_s)
        calls = zip(train.calls, path.calls_m, strict=True)
        stations_m = [run_m for call, run_m in calls if place.track in railway._network.tracks_at(call.station)]
        return [due_m, *sorted(stations_m, key=lambda run_m: abs(run_m - due_m))[:_TRIED_STATIONS]]

    def enter(self, train: Train, state: TrainState) -> None:
        path = self._operations.railway.paths[train.key]
        fix = self.fixes.get(train.key)
        if fix is None or not fix.binding:
            self.fixes[train.key] = Fix(state=state, progress=passages.first_seen(train, path, state))
        elif state.time_s >= fix.state.time_s:
            for progress, passage in passages.advance(train, path, fix.progress, fix.state, state):
                fix.progress = progress
                self._events.append(passage)
            fix.state = state
            fix.doubted = ()

    def follow(self, before: Railway, alike: Alike) -> set[str]:
        """Carries the trains over to a changed railway. Gives those that now have other track, stops or vehicles."""
        railway = self._operations.railway
        self.atlas.forget()
        self.searched_s.clear()
        self.fixes = {key: fix for key, fix in self.fixes.items() if key in railway.trains}
        self.doubted = {key: own for key, own in self.doubted.items() if key in railway.trains}
        moved = set()
        for key, train in railway.trains.items():
            old = before.trains.get(key)
            if old is None or (old is train and before.paths[key] is railway.paths[key]):
                continue
            known_old, known_new = alike.get(key, (None, None))
            if not (known_old is old and known_new is train) and _course(before, key) != _course(railway, key):
                moved.add(key)
        for key in moved & self.fixes.keys():
            fix = self.fixes[key]
            fix.state = replace(fix.state, run_m=_carried_m(before, railway, key, fix.state.run_m), short_of_m=None)
            fix.progress = passages.first_seen(railway.trains[key], railway.paths[key], fix.state)
        return moved


def _carried_m(before: Railway, after: Railway, key: str, run_m: float) -> float:
    """A scale takes one origin for the other. Where a train gets another origin, it stays in its place instead."""
    old = before.paths[key]
    path = after.paths[key]
    scaled_m = Scale((before.trains[key], old), (after.trains[key], path)).actual_m(run_m)
    if before.trains[key].calls[0].station == after.trains[key].calls[0].station:
        return scaled_m
    return min(path.visits_m(old.place(run_m)), key=lambda visit_m: abs(visit_m - scaled_m), default=scaled_m)


def top_mps(train: Train) -> float:
    return max(own.max_speed_mps for own in train.formations) if train._reforms else train.formation.max_speed_mps


def too_fast(train: Train, report: Report) -> str:
    most_mps = top_mps(train)
    if report.speed_mps <= most_mps * SPEED_MARGIN:
        return ""
    return f"{report.speed_mps * 3.6:.0f} km/h in a train that runs {most_mps * 3.6:.0f}"


def _reachable(train: Train, last: TrainState, state: TrainState) -> bool:
    margin_m = JUMP_M + 3 * (last.accuracy_m + state.accuracy_m)
    most_mps = max(top_mps(train) * 1.1, last.speed_mps, state.speed_mps)
    reach_m = most_mps * abs(state.time_s - last.time_s)
    low_m, high_m = (0.0, reach_m) if state.time_s >= last.time_s else (-reach_m, 0.0)
    return low_m - margin_m <= state.run_m - last.run_m <= high_m + margin_m


def alike_trains(before: Railway, after: Railway) -> Alike:
    """It takes seconds for a country, so a service has it done in a thread before it changes the timetable."""
    return {
        key: (before.trains[key], train)
        for key, train in after.trains.items()
        if key in before.trains and _course(before, key) == _course(after, key)
    }


def _course(railway: Railway, key: str) -> tuple[object, ...]:
    train = railway.trains[key]
    path = railway.paths[key]
    return path.legs, path.routes, path.occupations, [call.stops for call in train.calls], train.formations
