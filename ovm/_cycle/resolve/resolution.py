"""Resolves conflicts in chronological order by holding the second train.

A hold at a distant signal slows the train on its way there. Where two trains cross or overtake at a loop, that
keeps it in the other's way, and the two would hold each other without end. Each hold therefore records the holds
that caused it. When one turns out to have caused itself, the hold that slows a train short of its signal moves
to that main signal: the train runs into the loop and waits there.

Takes: the precedences. Gives: holds for routes, with the trains' times updated.
Invariant: a precedence's `is_near` and `due_s` are right unless one of its trains `is_unreviewed`. After each step,
only the precedences of the trains that it changed are looked at again.
"""

import math

from ovm._compiled import Table, compiled, pop, push, routine
from ovm._cycle.fleet import TOUCH_S, Cause, Finding, Flaw, Fleet, Forecast, Precedence, note_finding
from ovm._cycle.predict import loosened_bound, place_hold, update, wake
from ovm._cycle.resolve.causes import (
    add_causes_of,
    begin_lists,
    causes_of,
    drop_marked,
    is_among,
    list_causes,
    mark_dropped,
    note_change,
)
from ovm._cycle.resolve.comparing import (
    are_within,
    counts,
    followers_route,
    freed_s,
    is_broken,
    is_open,
    leaders_occupation,
)
from ovm._cycle.terms import Reason

MAX_RAISES = 60
"""How often one hold may be moved later in a cycle. This bounds the work whatever the input."""
_WAKING_S = 10.0
"""A resting train is woken if another comes this near. It is several times what the two may have drifted."""


@routine
def _review(fleet: Fleet, precedence: Precedence) -> None:
    precedence.due_s = math.inf
    precedence.is_near = are_within(precedence, _WAKING_S)
    if precedence.is_near:
        for train in (precedence.leader, precedence.follower):
            wake(train)
            train.order.is_near = True
        for section in range(len(precedence.trailing.sections)):
            if is_broken(fleet, precedence, section):
                precedence.due_s = min(precedence.due_s, followers_route(precedence, section).kept_start_s)
    if precedence.due_s < math.inf:
        push(fleet.queue, precedence.due_s, 0.0, precedence.number)


@routine
def _review_all_of(fleet: Fleet, train: Forecast) -> None:
    for number in train.order.precedences:
        _review(fleet, fleet.precedences[number])
    train.holds.is_unreviewed = False


@routine
def _note_overlaps(fleet: Fleet, precedence: Precedence) -> None:
    """The windows that overlap now or within the horizon."""
    leader = precedence.leader
    follower = precedence.follower
    now_s = fleet.conditions.now_s
    for section in range(len(precedence.trailing.sections)):
        occupation = leaders_occupation(precedence, section)
        start_s = max(followers_route(precedence, section).start_s, leader.routes[occupation.route].start_s)
        if start_s < min(occupation.end_s, now_s + fleet.conditions.rules.horizon_s) and counts(precedence, section):
            end_s = follower.occupations[precedence.trailing.sections[section].occupation].end_s
            end_s = min(end_s, freed_s(precedence, section))
            if start_s < end_s - TOUCH_S and end_s > now_s:
                note_finding(fleet.conflicts, leader.number, follower.number, occupation.section, start_s, end_s)


@routine
def _note_closures(train: Forecast, findings: Table[Finding], only_flawed: bool) -> None:
    for barrier in train.holds.barriers:
        if barrier.is_met and (barrier.flaw != Flaw.NONE or not only_flawed):
            section = train.occupations[barrier.occupation].section
            note_finding(findings, -1, train.number, section, barrier.met_s, barrier.end_s).flaw = barrier.flaw


@compiled
def find_conflicts(fleet: Fleet) -> None:
    """Lists them as they are before resolution, and queues them for it."""
    fleet.queue.clear()
    fleet.causes.clear()
    fleet.conflicts.clear()
    fleet.resolution.given_up.clear()
    fleet.resolution.endless.clear()
    for precedence in fleet.precedences:
        _review(fleet, precedence)
        if precedence.is_near:
            _note_overlaps(fleet, precedence)
    for train in fleet.running:
        train.holds.is_unreviewed = False
        _note_closures(train, fleet.conflicts, False)


@routine
def _note_unresolved(findings: Table[Finding], precedence: Precedence, section: int, flaw: Flaw) -> None:
    start_s = followers_route(precedence, section).start_s
    end_s = max(freed_s(precedence, section), start_s)
    number = leaders_occupation(precedence, section).section
    note_finding(findings, precedence.leader.number, precedence.follower.number, number, start_s, end_s).flaw = flaw


@routine
def _find_worst(fleet: Fleet, precedence: Precedence) -> None:
    """For each of the follower's routes on the stretch, the conflict that ends last."""
    worst = fleet.resolution.worst
    worst.resize(len(precedence.trailing.steps))
    for own in worst:
        own.end_s = -math.inf
    for section in range(len(precedence.trailing.sections)):
        if is_broken(fleet, precedence, section):
            own = worst[precedence.trailing.sections[section].route - precedence.trailing.entry]
            end_s = freed_s(precedence, section)
            if end_s >= own.end_s:
                own.end_s = end_s
                own.section = section


@routine
def _could_move(fleet: Fleet, cause: Cause, follower: Forecast, route: int) -> bool:
    """Whether a hold is part of the loop, slows its train short of the signal, and is not yet at that signal."""
    own = cause.train.routes[cause.route]
    if not cause.by_slowing or own.hold < 0 or own.wait_point == own.signal:
        return False
    is_itself = cause.train is follower and cause.route == route
    return is_itself or is_among(causes_of(fleet, cause.train.holds.for_routes[own.hold]), follower, route)


@routine
def _break_loop(fleet: Fleet, precedence: Precedence, route: int, section: int) -> bool:
    """If the hold that this conflict asks for would cause itself, moves one of the loop to its main signal."""
    follower = precedence.follower
    if not follower.routes[route].is_a_cause:
        return False
    start = list_causes(fleet, precedence.leader, leaders_occupation(precedence, section).clear)
    causes = fleet.causes.between(start, len(fleet.causes))
    chosen = follower
    chosen_route = -1
    if is_among(causes, follower, route):
        for cause in causes:
            if _could_move(fleet, cause, follower, route):
                is_itself = cause.train is follower and cause.route == route
                if is_itself or chosen_route < 0 or (cause.train.number, cause.route) < (chosen.number, chosen_route):
                    chosen = cause.train
                    chosen_route = cause.route
                if is_itself:
                    break
    if chosen_route >= 0:
        chosen.routes[chosen_route].wait_point = chosen.routes[chosen_route].signal
        mark_dropped(fleet, chosen, chosen_route)
        drop_marked(fleet)
    return chosen_route >= 0


@routine
def _hold(fleet: Fleet, precedence: Precedence, section: int, end_s: float, soonest_s: float) -> None:
    """The leader frees the section at `end_s`. Later cycles could have it clear as early as `soonest_s`."""
    leader = precedence.leader
    follower = precedence.follower
    rules = fleet.conditions.rules
    shared = precedence.trailing.sections[section]
    clear = leaders_occupation(precedence, section).clear
    reason = Reason.TRAIN_AHEAD if shared.is_following else Reason.OPPOSING_TRAIN
    hold = place_hold(follower, shared.route, end_s + rules.lead_s, reason)
    start = list_causes(fleet, leader, clear)
    add_causes_of(fleet, start, hold)
    hold.causes_from = start
    hold.causes_to = len(fleet.causes)
    hold.leader = leader
    due_s = leader.points[clear].expected_s + rules.release_s
    hold.spare_s = end_s - due_s - fleet.conditions.learnt.usual_s
    hold.loose_s = max(end_s - rules.release_s - soonest_s, 0.0)
    if leader.news.reports:
        hold.clears_s = due_s + rules.lock_s
    if leader.news.is_trusted:
        hold.needed_s = hold.time_s - max(end_s - due_s - follower.doubt.margin_s, 0.0)


@compiled
def resolve_step(fleet: Fleet, precedence: Precedence) -> None:
    """Holds the follower for all its conflicts with this leader, and notes which trains need an update."""
    _find_worst(fleet, precedence)
    worst = fleet.resolution.worst
    entry = precedence.trailing.entry
    listed = len(fleet.causes)
    begin_lists(fleet)
    for number in range(len(worst)):
        if worst[number].end_s > -math.inf and _break_loop(fleet, precedence, entry + number, worst[number].section):
            return
    fleet.causes.resize(listed)
    begin_lists(fleet)
    soonest = loosened_bound(precedence.leader)
    for own in worst:
        if own.end_s == -math.inf:
            continue
        route = followers_route(precedence, own.section)
        route.raises += 1
        if route.raises > MAX_RAISES:
            _note_unresolved(fleet.resolution.endless, precedence, own.section, Flaw.ENDLESS)
            precedence.has_given_up = True
            given_up = fleet.resolution.given_up.add()
            given_up.precedence = precedence.number
            given_up.route = precedence.trailing.sections[own.section].route
        else:
            clear = leaders_occupation(precedence, own.section).clear
            _hold(fleet, precedence, own.section, own.end_s, soonest[clear].arrive_s)
    note_change(fleet, precedence.follower)


@compiled
def resolve(fleet: Fleet) -> None:
    changed = fleet.resolution.changed
    for train in fleet.running:
        if train.holds.is_unreviewed:
            _review_all_of(fleet, train)
    while len(fleet.queue) > 0 or len(changed) > 0:
        stepped = -1
        if len(changed) == 0:
            time_s, number = pop(fleet.queue)
            if fleet.precedences[number].due_s == time_s:
                stepped = number
                resolve_step(fleet, fleet.precedences[number])
        if stepped >= 0 and fleet.precedences[stepped].follower.holds.is_changed:
            stepped = -1
        for train in changed:
            train.holds.is_changed = False
            update(train)
        for train in changed:
            _review_all_of(fleet, train)
        changed.clear()
        # A step that broke a loop may have changed neither of its own two trains.
        if stepped >= 0:
            _review(fleet, fleet.precedences[stepped])


@routine
def _note_intrusions(fleet: Fleet, precedence: Precedence) -> None:
    """Where the follower has entered a route although the leader cannot have left it."""
    leader = precedence.leader
    follower = precedence.follower
    if leader.news.reports and follower.news.reports and precedence.trailing.entry < follower.at.entered:
        for section in range(len(precedence.trailing.sections)):
            is_inside = leader.points[leaders_occupation(precedence, section).clear].lower_s > fleet.conditions.now_s
            if is_inside and counts(precedence, section) and not is_open(fleet, precedence, section):
                _note_unresolved(fleet.unresolved, precedence, section, Flaw.IN_ONE_BLOCK)


@routine
def _note_flaws(fleet: Fleet, precedence: Precedence) -> None:
    follower = precedence.follower
    if not (follower.news.is_advised and follower.news.is_heard) or follower.holds.is_left_alone:
        return
    for hold in follower.holds.for_routes:
        if hold.flaw != Flaw.NONE and hold.leader is precedence.leader:
            for section in range(len(precedence.trailing.sections)):
                if precedence.trailing.sections[section].route == hold.route and counts(precedence, section):
                    _note_unresolved(fleet.unresolved, precedence, section, hold.flaw)
                    break


@compiled
def find_unresolved(fleet: Fleet) -> None:
    fleet.unresolved.clear()
    fleet.trapped.clear()
    for finding in fleet.resolution.endless:
        fleet.unresolved.append(finding)
    for precedence in fleet.precedences:
        if precedence.is_near:
            _note_intrusions(fleet, precedence)
        _note_flaws(fleet, precedence)
    for train in fleet.running:
        _note_closures(train, fleet.trapped, True)
