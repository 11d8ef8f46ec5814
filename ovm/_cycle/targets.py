"""Turns a train's holds into the target points that it is sent."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ovm._cycle.closing_up import WINDOW_S
from ovm._cycle.deadlines import deadlines
from ovm._cycle.forecast import TOUCH_S, Forecast
from ovm._cycle.learning import TRUSTED
from ovm._cycle.precedence import Precedence
from ovm._cycle.result import Target
from ovm._running.kernels import fastest_from

_WORTH_S = 3.0
_STEP_MPS = 5 / 3.6
_RUN_UP = 0.3
"""A train gathers speed for a target over at most this share of the way there."""


def choose_targets(forecast: Forecast, leading: Sequence[Precedence]) -> tuple[Target, ...]:
    """In running order. `leading` are the precedences in which this train is first."""
    if forecast.alone or not (leading or forecast.holds or forecast.kept):
        return (_mandatory(forecast),)
    held, stop = _passing(
        forecast, sorted(_restrictive(forecast), key=lambda target: target.run_m), _mandatory(forecast)
    )
    targets = [*deadlines(forecast, leading), stop, *held, *_closing_up(forecast)]
    return tuple(sorted(targets, key=lambda target: target.run_m))


def _mandatory(forecast: Forecast) -> Target:
    first, itinerary = forecast.at.mark, forecast.itinerary
    mark = forecast.next_stop
    times_s = forecast.unheld_advised_s if forecast.alone else forecast.advised_s
    return Target(
        run_m=itinerary.course.marks_m[mark],
        time_s=times_s.item(mark) + forecast.ease_s if mark > first else forecast.at.memory.since_s,
        speed_mps=forecast.ahead.speed_mps.item(mark),
    )


def _restrictive(forecast: Forecast) -> Iterator[Target]:
    state, at = forecast.state, forecast.at
    assert state is not None
    holds = [*forecast.advised_holds.values(), *forecast.kept.values()]
    for mark, hold in {h.mark: h for h in sorted(holds, key=lambda h: h.time_s)}.items():
        if hold.flaw or hold.time_s <= max(forecast.ready_s[mark] + TOUCH_S, forecast.now_s):
            continue
        run_m = float(forecast.itinerary.course.mark_m[mark])
        if at.waiting and mark == at.mark:
            if abs(state.run_m - run_m) > 2 * state.accuracy_m:
                run_m = max(state.run_m, 0.0)
        elif forecast.standing:
            run_m = max(run_m, state.run_m)
        elif run_m < state.run_m:
            continue
        yield Target(
            run_m=run_m,
            time_s=hold.time_s,
            time_bound="lower",
            speed_bound="lower",
            binding=bool(forecast.binding[mark]),
            reason=hold.reason,
            cause=hold.leader,
        )


def _closing_up(forecast: Forecast) -> Iterator[Target]:
    """The end of the window at the distant signal. From there on, the signals tell the driver all that he needs."""
    for route in sorted(forecast.closing):
        if (hold := forecast.kept.get(int(forecast.itinerary.blocking.claim[route]))) is not None:
            yield Target(
                run_m=forecast.itinerary.course.marks_m[hold.mark],
                time_s=max(hold.time_s + WINDOW_S, forecast.ready_s.item(hold.mark) + _WORTH_S),
                time_bound="upper",
                speed_bound="lower",
                reason=hold.reason,
                cause=hold.leader,
            )


def _passing(forecast: Forecast, held: list[Target], stop: Target) -> tuple[list[Target], Target]:
    """A train that will be late should pass its last binding target fast, and lose its time earlier on the way."""
    ahead, course, end = forecast.ahead, forecast.itinerary.course, forecast.itinerary.course.mark(stop.run_m)
    binding = [target for target in held if target.binding and target.run_m < stop.run_m]
    if not binding or stop.time_s < ahead.scheduled_s[end] + _WORTH_S:
        return held, stop
    last, mark = binding[-1], course.mark(binding[-1].run_m)
    before, before_s = (
        (course.mark(binding[-2].run_m), binding[-2].time_s) if binding[1:] else (ahead.first, forecast.at.earliest_s)
    )
    if mark <= before or mark >= end or forecast.halts[mark] or mark in forecast.kept or last.time_s <= before_s:
        return held, stop
    grid, fastest_mps = course.grid, ahead.speed_mps[mark]
    even_mps = fastest_mps * min((ahead.run_s[mark] - ahead.run_s[before]) / (last.time_s - before_s), 1.0)
    node = int(course.mark_node[mark]) - 1
    rate_mps2 = course.pull_at_mps2(node, (even_mps + fastest_mps) / 2) - grid.slope_mps2[node]
    reach_mps = math.sqrt(even_mps**2 + 2 * max(rate_mps2, 0.0) * (last.run_m - ahead.run_m[before]) * _RUN_UP)
    pass_mps = math.floor(min(reach_mps, fastest_mps, 2 * even_mps) / _STEP_MPS) * _STEP_MPS
    slow_s, fast_s = (
        fastest_from(grid, course.speed_mps, course.time_s, course.mark_node[end : end + 1], last.run_m, float(mps))[1][
            0
        ]
        for mps in (even_mps, pass_mps)
    )
    if slow_s - fast_s < _WORTH_S:
        return held, stop
    if forecast.at.memory.credit >= TRUSTED:
        soonest_s = max(
            forecast.lower_s[end], ahead.scheduled_s[end], last.time_s + fast_s, stop.time_s - slow_s + fast_s
        )
        stop = replace(stop, time_s=float(min(soonest_s, stop.time_s)))
    return [replace(target, speed_mps=pass_mps) if target is last else target for target in held], stop
