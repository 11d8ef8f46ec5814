"""One speed to hold, for a cab that has no optimiser of its own.

This is the Speed Profile Generator of the COMBINE project: forecast over the control loop's delay, check the
movement authority, then search the one holding speed that reaches the next goal at the least cost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovm._cycle.forecast import Forecast
from ovm._cycle.result import Reason, SpeedAdvice, Target
from ovm._running.holding import holding_run

STEP_MPS, LEAST_CHANGE_MPS = 5 / 3.6, 10 / 3.6
_LATE, _EARLY_AT_STOP, _OFF_SPEED, _CHANGE, _SPEED, _BRAKING, _NEW = 1.0, 0.1, 4.0, 0.3, 0.5, 2.0, 3.0
"""Costs: of a second, or of a metre a second; the last two are flat."""
_AFTER_S, _NEAR_S, _OUT_OF_REACH_S = 2.0, 15.0, 30.0
_MARGIN_M = 50.0
_HALF_CYCLE_S = 2.5


class _Start(NamedTuple):
    """Where the train will be when this advice takes effect."""

    run_m: float
    speed_mps: float
    time_s: float


def speed_advice(forecast: Forecast, targets: Sequence[Target], old: SpeedAdvice | None) -> SpeedAdvice | None:
    """None once the train is at the end of its run. The old advice itself, if it still holds."""
    at, stop = forecast.at, next(target for target in targets if target.mandatory)
    if stop.run_m <= at.run_m:
        return None
    due_s = forecast.now_s + forecast.rules.loop_delay_s
    held = next((t for t in targets if t.time_bound == "lower" and t.run_m <= at.run_m + 25 and at.waiting), None)
    if held is not None and held.time_s > due_s + _HALF_CYCLE_S:
        new = SpeedAdvice(action="stop", speed_mps=0.0, until_m=held.run_m, reason=held.reason, from_s=due_s)
    else:
        start = _forecast(forecast, old, stop.run_m, due_s)
        new = _unsafe(forecast, start, stop) or _search(
            forecast, start, [t for t in targets if t.run_m <= stop.run_m], old
        )
    return old if new == old else new


def _forecast(forecast: Forecast, old: SpeedAdvice | None, stop_m: float, due_s: float) -> _Start:
    """The driver is taken to follow the last advice from the time when it reaches him."""
    at, course = forecast.at, forecast.itinerary.course
    if at.waiting:
        return _Start(at.run_m, 0.0, max(float(forecast.lower_leave_s[at.mark]), forecast.now_s))
    start, followed = _Start(at.run_m, at.speed_mps, at.earliest_s), old is not None and old.action != "stop"
    phases = [(at.speed_mps, False, min(old.from_s, due_s) if old and followed else due_s)]
    phases += [(old.speed_mps, old.action == "coast", due_s)] if old and followed else []
    for hold_mps, coasts, until_s in phases:
        if until_s > start.time_s and hold_mps > 0:
            goal = np.array([max(stop_m - 1, start.run_m)])
            row = holding_run(
                course.grid, course.drag_mps2, *start[:2], hold_mps, coasts, goal, until_s - start.time_s
            )[0]
            start = _Start(float(row[0]), float(row[1]), start.time_s + float(row[2]))
    return start._replace(time_s=max(start.time_s, due_s))


def _unsafe(forecast: Forecast, start: _Start, stop: Target) -> SpeedAdvice | None:
    """The authority ends at the first signal whose route another train will still have."""
    rules, routes, braking_mps2 = (
        forecast.rules,
        forecast.itinerary.path.routes,
        forecast.itinerary.course.grid.braking_mps2,
    )
    for number, hold in sorted(forecast.advised_holds.items()):
        route = routes[number]
        if hold.time_s - hold.spare_s - rules.view_s > start.time_s and route.signal_m < stop.run_m:
            if start.speed_mps**2 / (2 * braking_mps2) + _MARGIN_M < route.signal_m - start.run_m:
                return None
            # Behind a moving train the authority moves too, so slowing is enough.
            steps = (
                math.floor(math.sqrt(2 * braking_mps2 * max(route.signal_m - start.run_m - _MARGIN_M, 0)) / STEP_MPS)
                - 1
            )
            speed_mps = min(max(steps, 0), _limit_steps(forecast, forecast.at.run_m, route.signal_m)) * STEP_MPS
            following = route.cab and hold.reason is Reason.TRAIN_AHEAD and speed_mps >= LEAST_CHANGE_MPS
            return SpeedAdvice(
                action="hold" if following else "stop",
                speed_mps=speed_mps * following,
                until_m=route.signal_m,
                reason=hold.reason,
                from_s=start.time_s,
            )
    return None


def _limit_steps(forecast: Forecast, from_m: float, to_m: float) -> int:
    course = forecast.itinerary.course
    first, last = course.grid.run_m.searchsorted((from_m, to_m))
    return int(course.limit_mps[max(first - 1, 0) : last + 1].min() / STEP_MPS + 1e-6)


def _search(forecast: Forecast, start: _Start, targets: Sequence[Target], old: SpeedAdvice | None) -> SpeedAdvice:
    course = forecast.itinerary.course
    ahead = [t for t in targets if t.mandatory or (t.run_m > start.run_m and t.speed_bound != "upper")]
    near_m = start.run_m + _NEAR_S * start.speed_mps
    goal = next(t for t in ahead if t.mandatory or (t.binding and t.run_m > near_m))
    gates = [*(t for t in ahead if t.run_m < goal.run_m), goal]
    points_m = np.array([gate.run_m for gate in gates])
    # The search may count on a higher limit further on. What is sent never exceeds the one here.
    first, last = course.grid.run_m.searchsorted((start.run_m, goal.run_m))
    top = math.floor(course.limit_mps[max(first - 1, 0) : last + 1].max() / STEP_MPS + 1e-6)
    here = _limit_steps(forecast, forecast.at.run_m, start.run_m)
    was = round(old.speed_mps / STEP_MPS) if old is not None and old.action != "stop" else None

    def weigh(steps: int, coasts: bool) -> tuple[float, float]:
        """The cost, and how late it is at the goal."""
        hold_mps = steps * STEP_MPS
        _, speeds_mps, times_s = holding_run(
            course.grid, course.drag_mps2, *start[:2], hold_mps, coasts, points_m, math.inf
        ).T.tolist()
        late_s = [start.time_s + time_s - gate.time_s for gate, time_s in zip(gates, times_s, strict=True)]
        cost, final_mps = _arrival(forecast, goal, late_s[-1], speeds_mps[-1], top * STEP_MPS)
        for gate, off_s in zip(gates[:-1], late_s, strict=False):
            cost += _LATE * max(off_s, 0) if gate.time_bound == "upper" else math.inf if off_s < 0 else 0
        cost += _CHANGE * (abs(start.speed_mps - hold_mps) + abs(final_mps - speeds_mps[-1])) + _SPEED * hold_mps
        same = old is not None and min(steps, here) == was and coasts == (old.action == "coast")
        return cost + _BRAKING * (not coasts) + _NEW * (not same), late_s[-1]

    options = []
    for coasts in (True, False):
        for steps in range(max(top, 2), 1, -1):
            change = 0 if was is None or was > here else abs(min(steps, here) - was)
            if change == 0 or change * STEP_MPS > LEAST_CHANGE_MPS - 1e-6:
                cost, late_s = weigh(steps, coasts)
                options.append((cost, late_s, steps, coasts))
                if late_s > 2 * _OUT_OF_REACH_S and cost < math.inf:
                    break
    cost, late_s, steps, coasts = min(options, default=(math.inf, 0.0, 0, False))
    if cost == math.inf:
        gate = max(
            (g for g in gates if g.time_bound == "lower"),
            key=lambda g: (g.time_s - start.time_s) / (g.run_m - start.run_m),
            default=goal,
        )
        return SpeedAdvice(action="stop", speed_mps=0.0, until_m=gate.run_m, reason=gate.reason, from_s=start.time_s)
    speed_mps = min(steps, here) * STEP_MPS
    # It holds as far as the goal, or to a lower limit, or to the end of the one that cuts it.
    limits_mps = course.limit_mps[first : last + 1]
    ends = ((limits_mps < speed_mps - 1e-6) | ((limits_mps > speed_mps + STEP_MPS) & (steps > here))).nonzero()[0]
    return SpeedAdvice(
        action="coast" if coasts else "hold",
        speed_mps=speed_mps,
        until_m=float(course.grid.run_m[first + ends[0]]) if len(ends) else goal.run_m,
        reason=goal.reason,
        from_s=old.from_s if old is not None and was == min(steps, here) else start.time_s,
        out_of_reach=min(option[1] for option in options) > _OUT_OF_REACH_S,
    )


def _arrival(forecast: Forecast, goal: Target, late_s: float, speed_mps: float, top_mps: float) -> tuple[float, float]:
    """The costs of punctuality and speed, and the speed at the goal after a last change that mends the time."""
    if goal.mandatory:
        return _LATE * max(late_s, 0) + _EARLY_AT_STOP * max(-late_s, 0), speed_mps
    course = forecast.itinerary.course
    late_s -= _AFTER_S
    final_mps = speed_mps
    # Changing speed by dv at a rate a moves the arrival by dv² / (2 a v).
    if late_s < 0:
        final_mps -= math.sqrt(2 * course.grid.braking_mps2 * speed_mps * -late_s)
        if final_mps < speed_mps - LEAST_CHANGE_MPS:
            return math.inf, speed_mps
    elif (rate_mps2 := course.pull_at_mps2(course.mark_node[course.mark(goal.run_m)], speed_mps)) > 0:
        gained_mps = max(min(math.sqrt(2 * rate_mps2 * speed_mps * late_s), top_mps - speed_mps, LEAST_CHANGE_MPS), 0.0)
        final_mps, late_s = speed_mps + gained_mps, late_s - gained_mps**2 / (2 * rate_mps2 * max(speed_mps, 1.0))
    return _LATE * max(late_s, 0) + _OFF_SPEED * max(goal.speed_mps - final_mps, 0.0), final_mps
