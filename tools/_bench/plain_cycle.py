"""Algorithm 1 as published: after every step, all bounds and all conflicts are computed again from nothing.

It shares the order of trains and the rule for one step with the fast cycle. It finds conflicts by itself, from
the paths and the bounds, with plain loops. It keeps nothing from cycle to cycle, and no train rests. The tests hold
the fast cycle to it.
"""

import math
from collections.abc import Iterator

from ovm import Plan, Railway, Snapshot
from ovm._cycle import (
    READY_S,
    Cycle,
    Fleet,
    Forecast,
    Precedence,
    apply_rules,
    find_unresolved,
    finish,
    is_open,
    reconsider,
    resolve_step,
    update,
    worth_s,
)
from ovm._railway import Occupation


def plain_plan(railway: Railway, snapshot: Snapshot) -> Plan:
    cycle = Cycle(railway, "plan")
    cycle.begin(railway, snapshot)
    _resolve(cycle)
    if reconsider(cycle.fleet):
        _resolve(cycle)
    return finish(cycle)


def _resolve(cycle: Cycle) -> None:
    fleet = cycle.fleet
    while True:
        fleet.resolution.changed.clear()
        for train in fleet.running:
            train.holds.is_changed = False
            update(train)
        conflicts = [(time_s, pair.number) for pair in fleet.precedences for time_s in _conflicts(fleet, pair)]
        if conflicts:
            resolve_step(fleet, fleet.precedences[min(conflicts)[1]])
        elif not apply_rules(cycle.scene):
            break
    for pair in fleet.precedences:
        pair.is_near = True
    find_unresolved(fleet)


def _conflicts(fleet: Fleet, pair: Precedence) -> Iterator[float]:
    leader = pair.leader
    follower = pair.follower
    rules = fleet.conditions.rules
    learnt = fleet.conditions.learnt
    points_m = leader.points.view()["run_m"]
    for section, (own, theirs) in enumerate(zip(pair.leading.sections, pair.trailing.sections, strict=True)):
        ahead = leader.path.occupations[own.occupation]
        behind = follower.path.occupations[theirs.occupation]
        assert ahead.section == behind.section
        route = follower.routes[behind.route]
        cleared = leader.points[-1 if ahead.clear_m == math.inf else int(points_m.searchsorted(ahead.clear_m))]
        start_s = follower.points[route.wait_point].lower_leave_s - rules.lock_s - rules.view_s
        end_s = cleared.upper_s + rules.release_s + learnt.free_s
        if start_s >= min(end_s, fleet.conditions.now_s + rules.horizon_s):
            continue
        freed_s = cleared.expected_s + rules.release_s + learnt.usual_s
        scheduled_s = _scheduled_start_s(follower, behind)
        if _scheduled_start_s(leader, ahead) <= scheduled_s:
            end_s = min(end_s, max(leader.occupations[own.occupation].tight_end_s, scheduled_s))
        eager = rules.accept_cautions and leader.news.is_trusted
        if leader.news.is_followed and (route.is_from_stop if eager else route.is_in_sight):
            end_s = min(end_s, freed_s - rules.view_s - READY_S * eager)
        elif leader.news.is_followed and rules.accept_cautions and route.wait_point == route.signal:
            end_s = min(end_s, freed_s)
        if is_open(fleet, pair, section) and start_s < min(end_s, worth_s(pair, section)) - 0.05:
            yield start_s


def _scheduled_start_s(train: Forecast, occupation: Occupation) -> float:
    claim = train.points.view()["run_m"].searchsorted(train.path.routes[occupation.route].claim_m)
    return train.points[int(claim)].booked_leave_s - train.conditions.rules.lead_s
