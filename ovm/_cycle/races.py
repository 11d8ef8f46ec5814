"""Settles a race for a route in favour of the order that leaves the railway less late.

Where two trains will ask for one route within seconds of each other, nobody can say which will be first. Advice has
to take one of them for second, and slowing that one makes it so. Since the choice cannot be avoided, it is made with
care: the trains around the race are planned both ways. An order that is no race is for the dispatcher to change.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ovm._cycle.costs import STOP_SHARE
from ovm._cycle.envelope import ASKS
from ovm._cycle.forecast import Forecast
from ovm._cycle.precedence import Precedence
from ovm._cycle.precedences import Precedences
from ovm._cycle.result import Race
from ovm._cycle.snapshot import Decision

_CLOSE_S = 45.0
"""Two trains race if they are expected to ask within this of each other."""
_SOONEST_S = 45.0
_FURTHEST_S = 300.0
"""A race is weighed while the leader is this long from asking: soon enough to know, and in time for advice."""
_AGAIN_S = 60.0
_WORTH_S = 40.0
_GRACE_S = 30.0
"""The winner has lost its place if it has not asked this long after it was expected to."""
_APART_S = 15.0
"""The advice must have the loser ask this long after the winner, or the signaller would hardly follow."""
_MOST_TRAINS = 16

Trial = Callable[[Sequence[str], Sequence[Decision]], Sequence[Forecast] | None]
"""Plans some trains alone, with some decisions. It gives None if a decision cannot be kept or a conflict stays."""


class _Contest(NamedTuple):
    asks_s: float
    precedence: Precedence


def decisions(races: Iterable[Race]) -> list[Decision]:
    """For the races that have been turned round."""
    return [Decision(first=race.follower, second=race.leader, section=race.section) for race in races if race.turned]


def weigh(
    precedences: Precedences, races: Sequence[Race], trial: Trial, section_name: Callable[[int], str]
) -> list[Race]:
    """The race that is nearest and has not lately been weighed, if there is one. Conflicts must be resolved."""
    weighed = {frozenset((race.leader, race.follower)) for race in races}
    contests = (
        contest
        for contest in _contests(precedences)
        if frozenset((contest.precedence.leader.key, contest.precedence.follower.key)) not in weighed
    )
    if (contest := min(contests, key=lambda own: own.asks_s, default=None)) is None:
        return []
    precedence = contest.precedence
    leader, follower = precedence.leader, precedence.follower
    section = section_name(leader.itinerary.blocking.section.item(precedence.visits.item(0)))
    race = Race(leader.key, follower.key, section, leader.now_s + _AGAIN_S, turned=True)
    keys = _around(precedences, precedence)
    turned = trial(keys, decisions([*races, race]))
    if turned is not None and (asks_s := _winner_asks_s(precedence, turned)) is not None:
        kept = trial(keys, decisions(races))
        if kept is not None and _delay_s(turned) + _WORTH_S < _delay_s(kept):
            return [race._replace(until_s=asks_s + _GRACE_S)]
    return [race._replace(turned=False)]


def _contests(precedences: Precedences) -> Iterator[_Contest]:
    for number in precedences.waiting():
        precedence = precedences[number]
        leader, follower = precedence.leader, precedence.follower
        if precedence.leader_entry is None or not len(precedence.visits):
            continue
        asks_s = leader.by_route.item(ASKS, precedence.leader_entry)
        is_near = _SOONEST_S < asks_s - leader.now_s < _FURTHEST_S
        is_close = follower.unheld_asks_s.item(precedence.entry) < asks_s + _CLOSE_S
        if is_near and is_close and all(own.advised and own.followed for own in (leader, follower)):
            yield _Contest(asks_s, precedence)


def _around(precedences: Precedences, precedence: Precedence) -> list[str]:
    """The two trains, and those that come soonest of the ones that they meet."""
    rivals = precedence.leader, precedence.follower
    others = {other for own in rivals for other in precedences.neighbours(own)} - set(rivals)
    soonest = sorted(others, key=lambda own: (own.at.earliest_s > own.now_s and own.at.earliest_s, own.key))
    return [own.key for own in (*rivals, *soonest)][:_MOST_TRAINS]


def _winner_asks_s(precedence: Precedence, turned: Sequence[Forecast]) -> float | None:
    """When the follower asks if it is put first. None unless advice alone would bring that about."""
    by_key = {own.key: own for own in turned}
    winner, loser = by_key.get(precedence.follower.key), by_key.get(precedence.leader.key)
    if winner is None or loser is None or loser.alone or precedence.leader_entry is None:
        return None
    asks_s: float = winner.by_route.item(ASKS, precedence.entry)
    return asks_s if asks_s + _APART_S < loser.by_route.item(ASKS, precedence.leader_entry) else None


def _delay_s(forecasts: Iterable[Forecast]) -> float:
    lates_s = [forecast.late_s() for forecast in forecasts]
    return float(sum(own[-1] + STOP_SHARE * np.sum(own[:-1]) for own in lates_s))
