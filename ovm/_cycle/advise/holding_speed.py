"""One speed to hold, for a cab that has no optimiser of its own.

This is the Speed Profile Generator of the COMBINE project: forecast over the control loop's delay, check the
movement authority, then search the one holding speed that reaches the next goal at the least cost.

Takes: a train with its targets, and its last advice. Gives: new advice, or the last itself if that still holds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ovm._cycle.fleet import NOISE_M, Forecast, is_advised_of
from ovm._cycle.terms import Reason, SpeedAdvice, Target
from ovm._running import acceleration_mps2, hold_speed

STEP_MPS = 5 / 3.6
LEAST_CHANGE_MPS = 10 / 3.6

# Costs: of a second, of a metre a second, and the last two flat.
_LATE = 1.0
_EARLY_AT_STOP = 0.1
_OFF_SPEED = 4.0
_CHANGE = 0.3
_SPEED = 0.5
_BRAKING = 2.0
_NEW = 3.0

_AFTER_S = 2.0
"""It aims to be at a lower bound this long after its time."""
_NEAR_S = 15.0
_OUT_OF_REACH_S = 30.0
_MARGIN_M = 50.0
_HALF_CYCLE_S = 2.5


class _Start(NamedTuple):
    """Where the train will be when this advice takes effect."""

    run_m: float
    speed_mps: float
    time_s: float


class _Option(NamedTuple):
    cost: float
    late_s: float
    steps: int
    coasts: bool


def speed_advice(
    train: Forecast, targets: Sequence[Target], old: SpeedAdvice | None, loop_delay_s: float
) -> SpeedAdvice | None:
    """None once the train is at the end of its run."""
    at = train.at
    stop = next(target for target in targets if target.mandatory)
    if stop.run_m <= at.run_m:
        return None
    due_s = train.conditions.now_s + loop_delay_s
    held = next((t for t in targets if t.time_bound == "lower" and t.run_m <= at.run_m + NOISE_M), None)
    if at.is_waiting and held is not None and held.time_s > due_s + _HALF_CYCLE_S:
        new = SpeedAdvice(action="stop", speed_mps=0.0, until_m=held.run_m, reason=held.reason, from_s=due_s)
    else:
        start = _start(train, old, stop.run_m, due_s)
        new = _unsafe(train, start, stop) or _Search(train, start, targets, old).best()
    return old if new == old else new


def _start(train: Forecast, old: SpeedAdvice | None, stop_m: float, due_s: float) -> _Start:
    """The driver is taken to follow the last advice from the time when it reaches him."""
    at = train.at
    if at.is_waiting:
        return _Start(at.run_m, 0.0, max(train.points[at.point].lower_leave_s, train.conditions.now_s))
    start = _Start(at.run_m, at.speed_mps, at.earliest_s)
    phases = [(at.speed_mps, False, due_s)]
    if old is not None and old.action != "stop":
        phases = [(at.speed_mps, False, min(old.from_s, due_s)), (old.speed_mps, old.action == "coast", due_s)]
    for hold_mps, coasts, until_s in phases:
        if until_s > start.time_s and hold_mps > 0:
            most_s = until_s - start.time_s
            reached = hold_speed(train.run, start.run_m, start.speed_mps, hold_mps, coasts, stop_m - 1, most_s)
            start = _Start(reached.run_m, reached.speed_mps, start.time_s + reached.taken_s)
    return start._replace(time_s=max(start.time_s, due_s))


def _unsafe(train: Forecast, start: _Start, stop: Target) -> SpeedAdvice | None:
    """The authority ends at the first signal whose route another train will still have."""
    braking_mps2 = train.course.braking_mps2
    for hold in sorted((own for own in train.holds.for_routes if is_advised_of(train, own)), key=lambda h: h.route):
        route = train.course.routes[hold.route]
        if hold.time_s - hold.spare_s - train.conditions.rules.view_s > start.time_s and route.signal_m < stop.run_m:
            left_m = route.signal_m - start.run_m - _MARGIN_M
            if start.speed_mps**2 / (2 * braking_mps2) < left_m:
                return None
            # Behind a moving train the authority moves too, so slowing is enough.
            steps = math.floor(math.sqrt(2 * braking_mps2 * max(left_m, 0)) / STEP_MPS) - 1
            speed_mps = min(max(steps, 0), min(_limit_steps(train, train.at.run_m, route.signal_m))) * STEP_MPS
            is_following = route.is_in_cab and hold.reason == Reason.TRAIN_AHEAD and speed_mps >= LEAST_CHANGE_MPS
            return SpeedAdvice(
                action="hold" if is_following else "stop",
                speed_mps=speed_mps if is_following else 0.0,
                until_m=route.signal_m,
                reason=Reason(hold.reason),
                from_s=start.time_s,
            )
    return None


def _limit_steps(train: Forecast, from_m: float, to_m: float) -> list[int]:
    return [int(limit_mps / STEP_MPS + 1e-6) for _, limit_mps in train.course.limits_between(from_m, to_m)]


class _Search:
    """Speeds are counted in steps of `STEP_MPS`. The goal is the next stop, or a binding target not too near."""

    def __init__(self, train: Forecast, start: _Start, targets: Sequence[Target], old: SpeedAdvice | None) -> None:
        self._train = train
        self._run = train.run
        self._start = start
        self._old = old
        ahead = [t for t in targets if t.mandatory or (t.run_m > start.run_m and t.speed_bound != "upper")]
        near_m = start.run_m + _NEAR_S * start.speed_mps
        self._goal = goal = next(t for t in ahead if t.mandatory or (t.binding and t.run_m > near_m))
        self._on_the_way = [target for target in ahead if target.run_m < goal.run_m]
        # The search may count on a higher limit further on. What is sent never exceeds the one here.
        self._top = max(_limit_steps(train, start.run_m, goal.run_m))
        self._here = min(_limit_steps(train, train.at.run_m, start.run_m))
        self._was = round(old.speed_mps / STEP_MPS) if old is not None and old.action != "stop" else None

    def best(self) -> SpeedAdvice:
        start = self._start
        options = [*self._options(coasts=True), *self._options(coasts=False)]
        best = min(options, default=_Option(math.inf, 0.0, 0, False))
        if best.cost == math.inf:
            held = (target for target in (*self._on_the_way, self._goal) if target.time_bound == "lower")
            worst = max(held, key=lambda t: (t.time_s - start.time_s) / (t.run_m - start.run_m), default=self._goal)
            return SpeedAdvice(
                action="stop", speed_mps=0.0, until_m=worst.run_m, reason=worst.reason, from_s=start.time_s
            )
        steps = min(best.steps, self._here)
        # It holds as far as the goal, or to a lower limit, or to the end of the one that cuts it.
        ends_m = (
            from_m
            for from_m, limit_mps in self._train.course.limits_between(start.run_m, self._goal.run_m)
            if limit_mps < steps * STEP_MPS - 1e-6 or (limit_mps > (steps + 1) * STEP_MPS and best.steps > steps)
        )
        return SpeedAdvice(
            action="coast" if best.coasts else "hold",
            speed_mps=steps * STEP_MPS,
            until_m=next(ends_m, self._goal.run_m),
            reason=self._goal.reason,
            from_s=self._old.from_s if self._old is not None and self._was == steps else start.time_s,
            out_of_reach=min(option.late_s for option in options) > _OUT_OF_REACH_S,
        )

    def _options(self, coasts: bool) -> list[_Option]:
        """From the fastest down, without those that would change the advice by too little."""
        found = []
        for steps in range(max(self._top, 2), 1, -1):
            change = 0 if self._was is None or self._was > self._here else abs(min(steps, self._here) - self._was)
            if change == 0 or change * STEP_MPS > LEAST_CHANGE_MPS - 1e-6:
                found.append(option := self._weigh(steps, coasts))
                if option.late_s > 2 * _OUT_OF_REACH_S and option.cost < math.inf:
                    break
        return found

    def _weigh(self, steps: int, coasts: bool) -> _Option:
        hold_mps = steps * STEP_MPS
        run_m, speed_mps, time_s = self._start
        cost = _SPEED * hold_mps + _CHANGE * abs(speed_mps - hold_mps) + _BRAKING * (not coasts)
        for target in (*self._on_the_way, self._goal):
            run_m, speed_mps, taken_s = hold_speed(
                self._run, run_m, speed_mps, hold_mps, coasts, target.run_m, math.inf
            )
            time_s += taken_s
            if target is self._goal:
                cost += self._arrival_cost(time_s - target.time_s, speed_mps)
            elif target.time_bound == "upper":
                cost += _LATE * max(time_s - target.time_s, 0)
            elif time_s < target.time_s:
                cost = math.inf
        old = self._old
        is_same = old is not None and min(steps, self._here) == self._was and coasts == (old.action == "coast")
        return _Option(cost + _NEW * (not is_same), time_s - self._goal.time_s, steps, coasts)

    def _arrival_cost(self, late_s: float, speed_mps: float) -> float:
        """Of punctuality and speed at the goal, after a last change of speed that mends the time."""
        goal = self._goal
        if goal.mandatory:
            return _LATE * max(late_s, 0) + _EARLY_AT_STOP * max(-late_s, 0)
        late_s -= _AFTER_S
        change_mps = 0.0
        # Changing speed by dv at a rate a moves the arrival by dv² / (2 a v).
        if late_s < 0:
            change_mps = -math.sqrt(2 * self._train.course.braking_mps2 * speed_mps * -late_s)
            if change_mps < -LEAST_CHANGE_MPS:
                return math.inf
        elif (rate_mps2 := acceleration_mps2(self._run, goal.run_m, speed_mps)) > 0:
            wanted_mps = math.sqrt(2 * rate_mps2 * speed_mps * late_s)
            change_mps = max(min(wanted_mps, self._top * STEP_MPS - speed_mps, LEAST_CHANGE_MPS), 0.0)
            late_s -= change_mps**2 / (2 * rate_mps2 * max(speed_mps, 1.0))
        off_mps = max(goal.speed_mps - speed_mps - change_mps, 0.0)
        return _LATE * max(late_s, 0) + _OFF_SPEED * off_mps + _CHANGE * abs(change_mps)
