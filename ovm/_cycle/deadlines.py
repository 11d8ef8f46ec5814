"""Upper time bounds: where a train must be earlier than its other targets would make it.

There are two causes. Another train already counts on it, as before a wait at a main signal or where passing times
ask for a fast start. Or it is spending recovery time while another train loses time behind it. In that case it is
only asked; the next cycle counts on what was sent, and lets the other train come sooner.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ovm._cycle.easing import coasting_course
from ovm._cycle.envelope import BUFFER, EASY_ADVISED, EASY_EXPECTED, EASY_WANDER
from ovm._cycle.forecast import Forecast
from ovm._cycle.precedence import Precedence
from ovm._cycle.result import Reason, Target
from ovm._running.compiled import Floats, Ints

COUNTED_S, _WORTH_S = 2.0, 5.0
"""By how much a deadline must be earlier than the train would be anyway: for the first cause, and the second."""
_SPARE_S, _SPARE_SHARE = 2.0, 0.005
"""No train is asked to be closer than this to its fastest run."""
_LASTING_SHARE = 0.25
"""About this much of the time that a follower is spared is still there at its destination."""


def deadlines(forecast: Forecast, leading: Iterable[Precedence]) -> Iterator[Target]:
    """`leading` are the precedences in which this train is first."""
    marks_m = forecast.itinerary.course.mark_m
    found: dict[int, Target] = {}
    for precedence in leading:
        for index, time_s in (*_counted_on(forecast, precedence), *_asked(forecast, precedence)):
            # A train gives up its last sections by arriving.
            mark = min(int(forecast.itinerary.blocking.clear[precedence.visits[index]]), len(marks_m) - 1)
            if marks_m[mark] > forecast.front_m and (mark not in found or time_s < found[mark].time_s):
                found[mark] = Target(
                    run_m=float(marks_m[mark]),
                    time_s=time_s,
                    time_bound="upper",
                    speed_bound="lower",
                    reason=Reason.TRAIN_BEHIND if precedence.following[index] else Reason.OPPOSING_TRAIN,
                    cause=precedence.follower.key,
                )
    # One that a later one nearly implies is left out.
    slack_s = math.inf
    for mark in sorted(found, reverse=True):
        if found[mark].time_s - forecast.ahead.run_s[mark] < slack_s - COUNTED_S:
            slack_s = found[mark].time_s - forecast.ahead.run_s[mark]
            yield found[mark]


def _counted_on(forecast: Forecast, precedence: Precedence) -> Iterable[tuple[int, float]]:
    advised_s, expected_s = forecast.times_s[EASY_ADVISED], forecast.times_s[EASY_EXPECTED]
    rules, clears = forecast.rules, forecast.itinerary.blocking.clear[precedence.visits]
    needed_s = precedence.follower.gate_s[precedence.routes] - rules.release_s
    slow = precedence.open & (advised_s[clears] > np.maximum(needed_s - COUNTED_S, expected_s[clears] + COUNTED_S))
    return zip(
        slow.nonzero()[0].tolist(),
        np.maximum(expected_s[clears], needed_s - rules.buffer_s)[slow].tolist(),
        strict=True,
    )


def _asked(forecast: Forecast, precedence: Precedence) -> Iterable[tuple[int, float]]:
    follower, rules = precedence.follower, forecast.rules
    waits = any(hold.leader == forecast.key for hold in follower.holds.values())
    if not rules.hurry or not (waits or any(target.cause == follower.key for target in forecast.promised.values())):
        return ()
    clears = forecast.itinerary.blocking.clear[precedence.visits]
    lower_s, unhurried_s = forecast.lower_s[clears], forecast.times_s[EASY_EXPECTED][clears]
    unhurried_s, buffer_s = unhurried_s + forecast.times_s[EASY_WANDER][clears], forecast.times_s[BUFFER][clears]
    wished_s = follower.harmless_s[follower.gate[precedence.routes]] - rules.lead_s - rules.release_s - buffer_s
    soonest_s = lower_s + _SPARE_S + _SPARE_SHARE * (lower_s - forecast.now_s)
    soonest_s = np.maximum(soonest_s, lower_s + _too_dear_s(forecast, clears))
    if forecast.promised:
        # The train may use up the spare time that it was given, without the deadline giving way.
        soonest_s = np.minimum(soonest_s, np.maximum(forecast.expected_s[clears], lower_s))
    time_s = np.maximum(wished_s, soonest_s)
    worth = precedence.open & (time_s < unhurried_s - _WORTH_S)
    return zip(worth.nonzero()[0].tolist(), time_s[worth].tolist(), strict=True)


def _too_dear_s(forecast: Forecast, marks: Ints) -> Floats:
    """The last seconds of its fastest run to each mark, which cost more energy than they are worth."""
    course = forecast.itinerary.course
    eased = coasting_course(forecast, _LASTING_SHARE * forecast.rules.delay_kwh_per_s)
    lost_s = eased.time_s[course.mark_node] - course.time_s[course.mark_node]
    return np.asarray(lost_s[marks.clip(max=len(lost_s) - 1)] - lost_s[forecast.at.mark])
