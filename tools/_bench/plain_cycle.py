"""Algorithm 1 as published: after every step, all bounds and all conflicts are computed again from nothing.

It shares the order of trains and the rule for one step with the fast cycle. It finds conflicts by itself, from
the paths and the bounds, with plain loops. The tests hold the fast cycle to it.
"""

import math
from collections.abc import Iterator

from ovm import Plan, Railway, Snapshot
from ovm._cycle.cycle import Cycle
from ovm._cycle.forecast import Forecast
from ovm._cycle.precedence import READY_S, Precedence
from ovm._railway.path import Occupation


def plain_plan(railway: Railway, snapshot: Snapshot) -> Plan:
    cycle = Cycle(railway, snapshot, "plan")
    _resolve(cycle)
    if cycle.reconsider():
        _resolve(cycle)
    return cycle.finish()


def _resolve(cycle: Cycle) -> None:
    pairs = [cycle.precedences[number] for number in range(len(cycle.precedences))]
    while True:
        for forecast in cycle.forecasts:
            forecast.update()
        conflicts = [(time_s, number) for number, pair in enumerate(pairs) for time_s in _conflicts(pair)]
        if not conflicts:
            cycle.meetings.fleet.gather()
            return
        cycle.resolution.step(cycle.precedences[min(conflicts)[1]])


def _conflicts(pair: Precedence) -> Iterator[float]:
    leader, follower, rules = pair.leader, pair.follower, pair.leader.rules
    for own, theirs, is_open in zip(pair.visits, pair.follower_visits, pair.open, strict=True):
        ahead, behind = leader.itinerary.path.occupations[own], follower.itinerary.path.occupations[theirs]
        assert ahead.section == behind.section
        start_s = follower.lower_leave_s[follower.gate[behind.route]] - rules.lock_s - rules.view_s
        clear = -1 if ahead.clear_m == math.inf else leader.itinerary.course.mark(ahead.clear_m)
        margins = leader.learnt.margins
        end_s = leader.upper_s[clear] + rules.release_s + margins.free_s
        freed_s = leader.expected_s[clear] + rules.release_s + margins.usual_s
        scheduled_s = _scheduled_start_s(follower, behind)
        if _scheduled_start_s(leader, ahead) <= scheduled_s:
            end_s = min(end_s, max(leader.tight_end_s[own], scheduled_s))
        draws_up = follower.gate[behind.route] == follower.itinerary.blocking.signal[behind.route]
        eager = rules.accept_cautions and leader.trusted
        starts = follower.itinerary.at_stop if eager else follower.itinerary.at_signal
        if leader.followed and starts[behind.route]:
            end_s = min(end_s, freed_s - rules.view_s - READY_S * eager)
        elif leader.followed and rules.accept_cautions and draws_up:
            end_s = min(end_s, freed_s)
        if len(worth_s := pair.worth_s()):
            end_s = min(end_s, worth_s[list(pair.visits).index(own)])
        if is_open and start_s < end_s - 0.05 and start_s < leader.now_s + rules.horizon_s:
            yield start_s


def _scheduled_start_s(forecast: Forecast, visit: Occupation) -> float:
    itinerary = forecast.itinerary
    mark = itinerary.course.mark(itinerary.path.routes[visit.route].claim_m)
    return float(itinerary.leave_s[mark] - forecast.rules.lead_s)
