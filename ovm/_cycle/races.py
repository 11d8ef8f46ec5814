"""Settles a race for a route in favour of the order that leaves the railway less late.

Where two trains will ask for one route within seconds of each other, nobody can say which will be first. Advice has
to take one of them for second, and slowing that one makes it so. Since the choice cannot be avoided, it is made with
care: the trains around the race are planned both ways. An order that is no race is for the dispatcher to change.

Takes: a resolved fleet. Gives: at most one race, which the next cycle obeys as it would a decision.
"""

from collections.abc import Callable, Iterable, Sequence

from ovm._compiled import compiled, routine
from ovm._cycle.advise import is_waiting
from ovm._cycle.fleet import Fleet, Forecast, Precedence
from ovm._cycle.resolve import STOP_SHARE, counts, late_s, leaders_occupation
from ovm._cycle.terms import Decision, Race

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


def decisions(races: Iterable[Race]) -> list[Decision]:
    """For the races that have been turned round."""
    return [Decision(first=race.follower, second=race.leader, section=race.section) for race in races if race.turned]


def weigh(fleet: Fleet, races: Sequence[Race], trial: Trial, section_name: Callable[[int], str]) -> list[Race]:
    """The race that is nearest and has not lately been weighed, if there is one."""
    _find_races(fleet)
    weighed = {frozenset((race.leader, race.follower)) for race in races}
    found = map(fleet.precedences.__getitem__, fleet.harvest.races)
    new = (own for own in found if frozenset((own.leader.key, own.follower.key)) not in weighed)
    if (precedence := min(new, key=_asks_s, default=None)) is None:
        return []
    section = section_name(leaders_occupation(precedence, _first_section(precedence)).section)
    until_s = fleet.conditions.now_s + _AGAIN_S
    race = Race(precedence.leader.key, precedence.follower.key, section, until_s, turned=True)
    keys = _around(fleet, precedence)
    turned = trial(keys, decisions([*races, race]))
    if turned is not None and (asks_s := _winner_asks_s(precedence, turned)) is not None:
        kept = trial(keys, decisions(races))
        if kept is not None and _delay_s(turned) + _WORTH_S < _delay_s(kept):
            return [race._replace(until_s=asks_s + _GRACE_S)]
    return [race._replace(turned=False)]


@routine
def _asks_s(precedence: Precedence) -> float:
    return precedence.leader.routes[precedence.leading.entry].asks_s


@routine
def _first_section(precedence: Precedence) -> int:
    for section in range(len(precedence.leading.sections)):
        if counts(precedence, section):
            return section
    return -1


@routine
def _is_steered(train: Forecast) -> bool:
    return train.news.is_advised and train.news.is_followed


@compiled
def _find_races(fleet: Fleet) -> None:
    fleet.harvest.races.clear()
    for precedence in fleet.precedences:
        if precedence.is_first_come and is_waiting(precedence) and _first_section(precedence) >= 0:
            asks_s = _asks_s(precedence)
            is_near = _SOONEST_S < asks_s - fleet.conditions.now_s < _FURTHEST_S
            is_close = precedence.follower.routes[precedence.trailing.entry].unheld_asks_s < asks_s + _CLOSE_S
            if is_near and is_close and _is_steered(precedence.leader) and _is_steered(precedence.follower):
                fleet.harvest.races.append(precedence.number)


def _around(fleet: Fleet, precedence: Precedence) -> list[str]:
    """The two trains, and those that come soonest of the ones that they meet."""
    rivals = precedence.leader, precedence.follower
    met = (fleet.precedences[number] for train in rivals for number in train.order.precedences)
    others = {train for own in met for train in (own.leader, own.follower)} - set(rivals)
    now_s = fleet.conditions.now_s
    soonest = sorted(others, key=lambda train: (max(train.at.earliest_s, now_s), train.key))
    return [train.key for train in (*rivals, *soonest)][:_MOST_TRAINS]


def _winner_asks_s(precedence: Precedence, turned: Sequence[Forecast]) -> float | None:
    """When the follower asks if it is put first. None unless advice alone would bring that about."""
    by_key = {train.key: train for train in turned}
    winner = by_key.get(precedence.follower.key)
    loser = by_key.get(precedence.leader.key)
    if winner is None or loser is None or loser.holds.is_left_alone:
        return None
    asks_s = winner.routes[precedence.trailing.entry].asks_s
    return asks_s if asks_s + _APART_S < loser.routes[precedence.leading.entry].asks_s else None


def _delay_s(trains: Iterable[Forecast]) -> float:
    return float(sum(own[-1] + STOP_SHARE * own[:-1].sum() for own in map(late_s, trains)))
