"""Follows each target point from the plan that first has it until the train gets there.

Advice adapts to the driver, so the last plan before a point is nearly always kept. A train is therefore judged by
the time that stood `NOTICE_S` before it got there.

    free_s                      until_s
      |<--------- held --------->|        free_s: when it could have passed, but no sooner than its timetable

A train that follows another is held at signal after signal. Each hold counts only for what it adds to the one before.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from gateway._ground import Passage
from gateway._logbook.energy import LONGEST_GAP_S, Sample
from gateway._logbook.entry import Entry, Hold, Keeping, Point, TargetKind
from ovm import Path, Prediction, Target, Train
from ovm._experience import Booked

NOTICE_S = 60.0
KEPT_WITHIN_S = 15.0
_SAME_M = 30.0
"""A train that stands is held where it says that it is, which is a little off the point that it was given before."""
_PAST_M = 20.0
_STANDING_MPS = 0.2
_LEAST_HELD_S = 1.0
_RUN_M = attrgetter("run_m")
_KINDS: dict[str | None, TargetKind] = {None: "arrival", "lower": "hold", "upper": "deadline"}


class Outlook:
    """What the plan in force says of when a train can be at a place."""

    def __init__(self, train: Train, path: Path, prediction: Prediction) -> None:
        self._train = train
        self._path = path
        self._prediction = prediction
        self._booked: Booked | None = None

    def fastest_s(self, places_m: Sequence[float]) -> list[float]:
        """From where the train is, flat out and without dwells."""
        return list(np.interp(places_m, self._prediction.run_m, self._prediction.fastest_s).tolist())

    def soonest_s(self, run_m: float) -> float:
        """With all its holds. It is infinite for a place that is no longer ahead."""
        prediction = self._prediction
        if run_m <= prediction.run_m[0]:
            return math.inf
        return float(np.interp(run_m + 0.01, prediction.run_m, prediction.lower_s))

    def free_s(self, run_m: float, now_s: float) -> float:
        """Without any hold, and no sooner than its timetable has it there."""
        prediction = self._prediction
        from_m = prediction.run_m.item(0)
        offset_s = prediction.lower_s.item(0) - prediction.fastest_s.item(0)
        for call, stop_m in zip(self._train.calls, self._path.calls_m, strict=True):
            if call.stops and from_m - _SAME_M <= stop_m <= run_m + _SAME_M:
                (fastest_s,) = self.fastest_s([stop_m])
                ready_s = offset_s + fastest_s + call.min_dwell_s
                offset_s = max(ready_s, now_s, call.departure_s or 0.0, call.not_before_s or 0.0) - fastest_s
        self._booked = self._booked or Booked(self._train, self._path)
        (fastest_s,) = self.fastest_s([run_m])
        return max(offset_s + fastest_s, self._booked.read(run_m).due_s, now_s)


def take_targets(entry: Entry, targets: Sequence[Target], outlook: Outlook | None, now_s: float) -> None:
    """For a plan that differs from the last."""
    unmatched = list(entry.points)
    for target in targets:
        kind = _KINDS[target.time_bound]
        if (point := _take_same(unmatched, kind, target.run_m)) is None:
            point = Point(kind=kind, run_m=target.run_m, asked=[], free_s=target.time_s)
            if kind == "hold" and outlook is not None:
                point.free_s = outlook.free_s(target.run_m, now_s)
            entry.points.append(point)
        _ask(point, target, now_s)
    for point in unmatched:
        if point.dropped_s is None:
            point.dropped_s = now_s
            # A hold also goes when the train has lost its time. One that was lifted early has cost only so much.
            if point.kind == "hold" and outlook is not None:
                point.until_s = min(point.until_s, outlook.soonest_s(point.run_m))
    entry.points.sort(key=_RUN_M)
    # Fastest times count from where the train is, so all must come from one prediction.
    if outlook is not None:
        fastest_s = outlook.fastest_s([point.run_m for point in entry.points])
        for point, own_s in zip(entry.points, fastest_s, strict=True):
            point.fastest_s = own_s


def _take_same(points: list[Point], kind: TargetKind, run_m: float) -> Point | None:
    """Out of points in running order."""
    for index in range(bisect_left(points, run_m - _SAME_M, key=_RUN_M), len(points)):
        if points[index].run_m > run_m + _SAME_M:
            break
        if points[index].kind == kind:
            return points.pop(index)
    return None


def _ask(point: Point, target: Target, now_s: float) -> None:
    asked = point.asked
    if point.dropped_s is not None and now_s > point.dropped_s + NOTICE_S:
        asked.clear()
    if not asked or asked[-1][1] != target.time_s:
        asked.append((now_s, target.time_s))
    while len(asked) > 1 and asked[1][0] < now_s - NOTICE_S - LONGEST_GAP_S:
        del asked[0]
    point.dropped_s = None
    point.until_s = target.time_s
    point.reason = target.reason
    point.cause = target.cause


def start_anew(entry: Entry, outlook: Outlook, now_s: float) -> None:
    """At a stop. Whatever has delayed the train so far is not put down to the holds that lie ahead."""
    for point in entry.points:
        if point.kind == "hold":
            point.free_s = max(point.free_s, outlook.free_s(point.run_m, now_s))


def arrive(entry: Entry, passage: Passage, call_m: float) -> None:
    for point in entry.points:
        if point.kind == "arrival" and abs(point.run_m - call_m) <= _SAME_M:
            _judge(entry, point, passage.time_s)
            entry.points.remove(point)
            return


def move(entry: Entry, path: Path, before: Sample | None, after: Sample) -> None:
    """Settles the points that the train has left behind. Without `before`, nobody knows when it passed them."""
    while entry.points and after.run_m > entry.points[0].run_m + _PAST_M and after.speed_mps > _STANDING_MPS:
        point = entry.points.pop(0)
        passed_s = after.time_s if before is None else _passed_s(point.run_m, before, after)
        if before is not None and point.kind != "arrival":
            _judge(entry, point, passed_s)
        if point.kind == "hold":
            _serve(entry, path, point, min(point.until_s, passed_s))


def _passed_s(run_m: float, before: Sample, after: Sample) -> float:
    """At an even acceleration. It is reckoned back from the later report, since the train may have stood there."""
    share = (run_m - before.run_m) / max(after.run_m - before.run_m, 1.0)
    squared = before.speed_mps**2 + share * (after.speed_mps**2 - before.speed_mps**2)
    mean_mps = (math.sqrt(max(squared, 0.0)) + after.speed_mps) / 2
    passed_s = after.time_s - (after.run_m - run_m) / mean_mps
    return max(passed_s, before.time_s - _PAST_M / max(before.speed_mps, 1.0))


def _judge(entry: Entry, point: Point, actual_s: float) -> None:
    noticed_s = actual_s - NOTICE_S
    in_time = [time_s for since_s, time_s in point.asked if since_s <= noticed_s]
    if not in_time or (point.dropped_s is not None and point.dropped_s < noticed_s):
        return
    asked_s = in_time[-1]
    _, last_asked_s = point.asked[-1]
    # A bound that was eased meanwhile counts as eased.
    if point.kind == "hold":
        off_s = max(min(asked_s, last_asked_s) - actual_s, 0.0)
    elif point.kind == "deadline":
        off_s = max(actual_s - max(asked_s, last_asked_s), 0.0)
    else:
        off_s = abs(actual_s - asked_s)
    keeping = entry.keeping.setdefault(point.kind, Keeping())
    keeping.reached += 1
    keeping.kept += off_s <= KEPT_WITHIN_S
    keeping.off_s += off_s


def _serve(entry: Entry, path: Path, point: Point, until_s: float) -> None:
    # Under moving block each point adds very little, which is then left for a later point to count.
    if (held_s := until_s - point.free_s) < _LEAST_HELD_S:
        return
    for later in entry.points:
        later.free_s = max(later.free_s, until_s + later.fastest_s - point.fastest_s)
    hold = Hold(
        run_m=point.run_m,
        place=path.place(point.run_m),
        until_s=until_s,
        held_s=held_s,
        most_s=held_s,
        reason=point.reason,
        cause=point.cause,
    )
    if entry.holds and (entry.holds[-1].reason, entry.holds[-1].cause) == (hold.reason, hold.cause):
        earlier = entry.holds.pop()
        hold = max(earlier, hold, key=lambda own: own.most_s)
        hold.held_s = earlier.held_s + held_s
    entry.holds.append(hold)
