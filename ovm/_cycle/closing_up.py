"""Gives up a clear distant signal where it would cost a late train too much time.

                distant                     sighting point    main
    ---------------|-------------------------------o------------|------>
    held:          passes at speed, once the route is set and it has read the signal
    closing up:    passes at caution .  .  .  .  . and is here just as the main signal clears

A driver without advice draws up to the main signal, and so has a start of a braking distance on one who waits for a
clear distant. A fast train wins that back by not having to regain its speed; a slow or nimble one does not. Closing
up also needs no buffer, since a train that comes too early only waits at the signal.
"""

import math
from collections.abc import Container

import numpy as np

from ovm._cycle.costs import costly_holds
from ovm._cycle.forecast import Forecast
from ovm._cycle.hold import Hold
from ovm._cycle.itinerary import SIGHT_M
from ovm._cycle.news import SOONER_S
from ovm._cycle.result import Reason
from ovm._railway.rules import USUAL_DELAY_KWH_PER_S
from ovm._running.kernels import fastest_from

WINDOW_S = 12.0
"""A train that closes up is given so long in which to pass the distant signal."""
_WORTH_S = 8.0
"""A caution must save this much, at the usual price of delay."""
_REACTION_S = 3.0
_GENTLY = 0.7
"""The share of the service brake with which a driver slows under caution."""
_AGAIN = 0.4
"""A train that was to close up in the last cycle still does for this share of the gain, so that advice is steady."""


def to_close_up(train: Forecast, observed: Container[str | None]) -> list[tuple[int, Hold]]:
    """Once conflicts are resolved: the routes before which it should, each with the hold that times its approach.

    `observed` has the keys of the trains that are known only from a feed.
    """
    if not (train.holds and train.advised and train.trusted and train.rules.accept_cautions):
        return []
    # One speed to hold cannot say "be there by then, and no sooner".
    if train.state is None or train.state.wants_speed:
        return []
    usual_s = _WORTH_S * USUAL_DELAY_KWH_PER_S / train.rules.delay_kwh_per_s
    found = []
    for costly in costly_holds(train):
        route = costly.route
        hold = _behind_observed(train, route) if costly.hold.leader in observed else costly.hold
        worth_s = usual_s * (_AGAIN if route in train.at.memory.closing else 1.0)
        if costly.cost_s >= worth_s and _is_at_distant(train, route, hold) and _gain_s(train, route, hold) >= worth_s:
            waits_at_stop = hold.mark != costly.hold.mark
            found.append((route, _departure(train, route, hold) if waits_at_stop else _approach(train, route, hold)))
    return found


def _behind_observed(forecast: Forecast, route: int) -> Hold:
    """A hold whose signal may clear sooner than expected. If it is served at the stop before, as if at the distant."""
    hold = forecast.holds[route]
    hold = hold._replace(spare_s=hold.spare_s + SOONER_S)
    gate = int(forecast.gate[route])
    if hold.mark < gate and forecast.itinerary.stop[hold.mark]:
        run_s = forecast.ahead.run_s
        return hold._replace(mark=gate, time_s=float(hold.time_s + run_s[gate] - run_s[hold.mark]))
    return hold


def _gain_s(forecast: Forecast, route: int, hold: Hold) -> float:
    return hold.time_s - _as_if_held_s(forecast, route, hold)


def _departure(forecast: Forecast, route: int, hold: Hold) -> Hold:
    """Like an approach, for a train that waits at the stop before and then runs at full speed."""
    stop = forecast.holds[route].mark
    ahead = forecast.ahead
    distant_s = _sighted_s(forecast, hold) - _under_caution_s(forecast, route, ahead.speed_mps[hold.mark])
    time_s = float(distant_s - WINDOW_S - (ahead.run_s[hold.mark] - ahead.run_s[stop]))
    departure = Hold(stop, time_s, False, hold.reason, hold.leader)
    return max(departure, forecast.kept.get(stop, departure), key=lambda own: own.time_s)


def _approach(forecast: Forecast, route: int, hold: Hold) -> Hold:
    """In place of a train's hold at a distant signal: one that has it at the sighting point as the signal clears."""
    sighted_s = _sighted_s(forecast, hold)
    fastest_s = _since_last_break_s(forecast, hold.mark)
    start_s = forecast.ready_s[hold.mark] - fastest_s
    time_s = sighted_s
    # The time decides the speed at which it passes, and that the time.
    for _ in range(2):
        share = min(fastest_s / max(time_s - start_s, 1e-3), 1.0)
        time_s = sighted_s - _under_caution_s(forecast, route, forecast.ahead.speed_mps[hold.mark] * share)
    return Hold(hold.mark, float(time_s - WINDOW_S), False, hold.reason, hold.leader)


def _since_last_break_s(forecast: Forecast, mark: int) -> float:
    """The fastest running time from where the train is, or from its last stop or binding hold before a mark."""
    first = forecast.at.mark
    breaks = np.flatnonzero((forecast.itinerary.stop | forecast.binding)[first:mark])
    return float(forecast.ahead.run_s[mark] - forecast.ahead.run_s[first + (breaks[-1] if len(breaks) else 0)])


def _is_at_distant(forecast: Forecast, route: int, hold: Hold) -> bool:
    itinerary = forecast.itinerary
    own = itinerary.path.routes[route]
    signal = itinerary.blocking.signal[route]
    return bool(
        hold.reason in (Reason.TRAIN_AHEAD, Reason.OPPOSING_TRAIN)
        and hold.mark == itinerary.blocking.claim[route] > forecast.at.mark
        and not (own.cab or itinerary.stop[hold.mark : signal + 1].any())
        and own.signal_m - own.claim_m > SIGHT_M
        and itinerary.course.foot[signal] == signal
    )


def _sighted_s(forecast: Forecast, hold: Hold) -> float:
    """When the main signal is expected to clear."""
    return hold.time_s - hold.spare_s - forecast.rules.view_s


def _under_caution_s(forecast: Forecast, route: int, speed_mps: float) -> float:
    """From the distant signal, which is passed at this speed, to the sighting point."""
    own = forecast.itinerary.path.routes[route]
    caution_mps = forecast.rules.caution_mps
    length_m = own.signal_m - SIGHT_M - own.claim_m - speed_mps * _REACTION_S
    rate_mps2 = _GENTLY * forecast.itinerary.course.grid.braking_mps2
    left_mps = math.sqrt(max(speed_mps**2 - 2 * rate_mps2 * max(length_m, 0.0), min(caution_mps, speed_mps) ** 2))
    slowing_m = (speed_mps**2 - left_mps**2) / (2 * rate_mps2)
    return _REACTION_S + (speed_mps - left_mps) / rate_mps2 + max(length_m - slowing_m, 0.0) / caution_mps


def _as_if_held_s(forecast: Forecast, route: int, hold: Hold) -> float:
    """The time of a hold at the distant signal that would leave the train as late as closing up does."""
    course = forecast.itinerary.course
    ahead = forecast.ahead
    end = next((stop for stop in forecast.itinerary.stops if stop > hold.mark), len(course.mark_m) - 1)
    soonest_s = forecast.ready_s[hold.mark] + _under_caution_s(forecast, route, ahead.speed_mps[hold.mark])
    sight_m = forecast.itinerary.path.routes[route].signal_m - SIGHT_M
    goal = course.mark_node[end : end + 1]
    onward_s = fastest_from(course.grid, course.speed_mps, course.time_s, goal, sight_m, forecast.rules.caution_mps)[1]
    arrival_s = max(_sighted_s(forecast, hold), soonest_s) + _REACTION_S + onward_s[0]
    return float(arrival_s - (ahead.run_s[end] - ahead.run_s[hold.mark]))
