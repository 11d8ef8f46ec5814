"""Compares the windows of a leader and its follower, section by section. Sections count within their stretch.

This is where it is decided how long a follower is held: `freed_s` is the time from which it may have a section.
Nothing here changes a train.
"""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import TOUCH_S, Fleet, OccupationTimes, Precedence, RouteTimes, stay_at
from ovm._cycle.order import STICKY_S
from ovm._cycle.predict import SOONER_S

READY_S = 6.0
"""A train at a stop is told to be ready this much before its route is expected. It cannot leave without it."""
_RACE_S = 10.0
_RACE_SHARE = 0.2
"""A leader may well be so many seconds late for a route, and this share of the time until it asks."""
_LIKELY_AGE = 0.75
"""A fix of unknown age shows a train later than it is. Nobody loses time for this share of what the age may be."""
_SPARED_VIEW = 2 / 3
"""Nor, behind an observed train, for this share of the sighting time. The distant still clears before it is passed."""


@routine
def leaders_occupation(precedence: Precedence, section: int) -> OccupationTimes:
    return precedence.leader.occupations[precedence.leading.sections[section].occupation]


@routine
def followers_route(precedence: Precedence, section: int) -> RouteTimes:
    return precedence.follower.routes[precedence.trailing.sections[section].route]


@routine
def counts(precedence: Precedence, section: int) -> bool:
    """Whether the follower has a route over it, and it is no platform at which the two hand over vehicles."""
    if precedence.trailing.sections[section].route >= precedence.follower.order.granted:
        return False
    for theirs in precedence.follower.stays:
        stay = stay_at(precedence.leader, precedence.leading.sections[section].occupation)
        if stay is not None and stay.name == theirs.name:
            return False
    return True


@routine
def is_open(fleet: Fleet, precedence: Precedence, section: int) -> bool:
    """Whether the follower can still be kept out of it."""
    route = precedence.trailing.sections[section].route
    if precedence.has_given_up:
        for given_up in fleet.resolution.given_up:
            if given_up.precedence == precedence.number and given_up.route == route:
                return False
    return route >= precedence.follower.at.entered and counts(precedence, section)


@routine
def _is_a_race(precedence: Precedence) -> bool:
    asks_s = precedence.leader.routes[precedence.leading.entry].asks_s
    behind_s = precedence.follower.routes[precedence.trailing.entry].unheld_asks_s - asks_s
    until_s = asks_s - precedence.leader.conditions.now_s
    return precedence.is_first_come and -STICKY_S < behind_s < _RACE_S + _RACE_SHARE * until_s


@routine
def worth_s(precedence: Precedence, section: int) -> float:
    """The latest end of the leader's window that a hold is worth. It is infinite if any is.

    A buffer only guards against a caution, and seldom has to, whereas the time that it takes from a late follower is
    lost for certain.
    """
    leader = precedence.leader
    follower = precedence.follower
    rules = leader.conditions.rules
    learnt = leader.conditions.learnt
    occupation = leaders_occupation(precedence, section)
    route = followers_route(precedence, section)
    expected_s = leader.points[occupation.clear].expected_s + rules.release_s
    # Up to this end, the follower is no later at its next stop.
    harmless_s = follower.points[route.wait_point].harmless_s - rules.lead_s

    # A stalled train may be waiting for the very one that would be held for it. So nobody loses time for it, except
    # on track that it has already.
    if leader.standstill.is_stalled:
        return math.inf if occupation.route < leader.at.entered else harmless_s

    # One that was never heard, and takes part all the same, may not be there at all. Its widened bounds would pile up
    # along a queue, so a train that is known well gives it two buffers at most.
    if not leader.report.is_given:
        is_bounded = not leader.news.is_advised and (follower.news.is_trusted or not follower.report.is_given)
        return expected_s + 2 * rules.buffer_s if is_bounded else math.inf

    if not (rules.accept_cautions and (leader.news.is_trusted or leader.report.is_observed)):
        spared_s = learnt.free_s - follower.doubt.margin_s
        return max(harmless_s, occupation.end_s - spared_s) if spared_s != 0 else math.inf

    # From here on the leader has kept to what was expected of it, or is only observed. Its buffer is then taken from
    # the follower's recovery time and from nothing else.
    if not follower.news.is_advised:
        return expected_s + learnt.usual_s

    # Where the leader is expected to ask for the stretch only just before the follower, a small delay would let the
    # follower go first. A hold would throw that chance away, so it too may take only recovery time.
    if _is_a_race(precedence):
        return harmless_s

    if leader.report.is_observed:
        # Where the follower stands or draws up to the signal, being early costs nothing and being late does.
        is_kept_by_signal = route.is_from_stop or route.wait_point == route.signal
        sooner_s = SOONER_S if is_kept_by_signal else _SPARED_VIEW * rules.view_s
        return max(harmless_s, expected_s - _LIKELY_AGE * leader.report.earlier_s - sooner_s)
    return max(harmless_s, expected_s + follower.doubt.margin_s)


@routine
def freed_s(precedence: Precedence, section: int) -> float:
    """When the leader frees a section for this follower: the end of its window, less what would only do harm."""
    leader = precedence.leader
    rules = leader.conditions.rules
    occupation = leaders_occupation(precedence, section)
    route = followers_route(precedence, section)
    end_s = occupation.end_s
    # A punctual leader's buffer reaches no further than the follower's place in the timetable.
    if leader.routes[occupation.route].booked_s <= route.booked_s:
        end_s = min(end_s, max(occupation.tight_end_s, route.booked_s - rules.lead_s))
    if leader.news.is_followed:
        clears_s = leader.points[occupation.clear].expected_s + rules.release_s + leader.conditions.learnt.usual_s
        is_eager = rules.accept_cautions and leader.news.is_trusted
        if route.is_from_stop if is_eager else route.is_in_sight:
            # A driver who waits at a platform for the signal before him needs neither buffer nor sighting time.
            end_s = min(end_s, clears_s - rules.view_s - (READY_S if is_eager else 0.0))
        elif rules.accept_cautions and route.wait_point == route.signal:
            # One who draws up to a main signal needs no buffer, since the signal itself keeps him.
            end_s = min(end_s, clears_s)
    return min(end_s, worth_s(precedence, section))


@routine
def is_broken(fleet: Fleet, precedence: Precedence, section: int) -> bool:
    """Whether the follower could need a section, within the horizon, before the leader has freed it."""
    kept_start_s = followers_route(precedence, section).kept_start_s
    is_in_time = kept_start_s < fleet.conditions.now_s + fleet.conditions.rules.horizon_s
    if not (is_in_time and kept_start_s < leaders_occupation(precedence, section).end_s):
        return False
    return is_open(fleet, precedence, section) and kept_start_s < freed_s(precedence, section) - TOUCH_S


@routine
def are_within(precedence: Precedence, gap_s: float) -> bool:
    """Whether any two of their windows come closer than this."""
    for section in range(len(precedence.trailing.sections)):
        is_close = followers_route(precedence, section).start_s < leaders_occupation(precedence, section).end_s + gap_s
        if is_close and precedence.trailing.sections[section].route < precedence.follower.order.granted:
            return True
    return False
