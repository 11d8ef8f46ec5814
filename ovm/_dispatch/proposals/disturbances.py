"""Finds where on a large network there is anything to dispatch, so that only the trains there are searched.

A disturbance is a set of trains that lose time to each other, at a closure, or at a connection. It is searched
together with the trains that run closest to those, since a change might cost them time instead.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ovm._cycle import Loss, Outlook
from ovm._dispatch.proposals.regions import Region
from ovm._dispatch.proposals.terms import USUAL_PASSENGERS, Dispatching, Proposal

_USUAL_SIZE = 16
"""Neighbours are added up to so many trains,"""
_CLOSE_S = 180.0
"""and beyond that, all that come this close to one of the disturbed."""
_WORST = 4
_TURN_S = 30.0
"""After the worst, the others take turns. So none is passed over for good behind some that have no cure."""


def disturbances(outlook: Outlook, terms: Dispatching, shown: Sequence[Proposal]) -> Iterator[Region]:
    """Those with a proposal on show come first, and then those where most time is lost."""
    running = {expected.key: expected for expected in outlook.trains}
    losses = [loss for loss in (*outlook.losses(), *_at_connections(outlook, terms)) if loss.follower in running]
    ties = [(loss.follower, loss.leader or loss.follower) for loss in losses]
    ties += [(min(own.previews), key) for own in shown for key in own.previews]
    groups = _connected([(one, other) for one, other in ties if one in running and other in running])
    lost_s = Counter[str]()
    for loss in losses:
        lost_s[loss.follower] += round(loss.lost_s * terms._weight(running[loss.follower].train) / USUAL_PASSENGERS)
    showing = [[own for own in shown if min(own.previews, default="") in group] for group in groups]
    yield from (
        Region("", _around(outlook, group), own, None) for group, own in zip(groups, showing, strict=True) if own
    )
    totals_s = {frozenset(g): sum(lost_s[key] for key in g) for g, own in zip(groups, showing, strict=True) if not own}
    ranked = sorted((group for group in totals_s if totals_s[group] >= terms.worth_s), key=lambda g: -totals_s[g])
    others = ranked[_WORST:]
    turn = int(outlook.trains[0].now_s // _TURN_S) * _WORST % len(others) if others else 0
    for group in (*ranked[:_WORST], *others[turn:], *others[:turn]):
        yield Region("", _around(outlook, set(group)), [], None)


def _at_connections(outlook: Outlook, terms: Dispatching) -> Iterator[Loss]:
    for transfer in outlook.transfers:
        connection = transfer.connection
        if transfer.is_broken and transfer.ready_s <= transfer.limit_s:
            lost_s = connection.passengers * terms.missed_s / USUAL_PASSENGERS
        else:
            lost_s = (transfer.ready_s - transfer.due_s) * connection.held
        if lost_s > 0:
            yield Loss(None if transfer.has_feeder_finished else connection.feeder, connection.connector, lost_s)


def _connected(ties: Sequence[tuple[str, str]]) -> list[set[str]]:
    group_of: dict[str, set[str]] = {}
    for one, other in ties:
        smaller, larger = sorted((group_of.setdefault(one, {one}), group_of.setdefault(other, {other})), key=len)
        if smaller is not larger:
            larger |= smaller
            group_of |= dict.fromkeys(smaller, larger)
    return list({id(group): group for group in group_of.values()}.values())


def _around(outlook: Outlook, group: set[str]) -> set[str]:
    gaps_s: dict[str, float] = {}
    for other, gap_s in (own for key in group for own in outlook.gaps_s(key)):
        if other not in group:
            gaps_s[other] = min(gaps_s.get(other, math.inf), gap_s)
    nearest = sorted(gaps_s, key=lambda key: (gaps_s[key], key))
    return group | {
        key for place, key in enumerate(nearest, len(group)) if place < _USUAL_SIZE or gaps_s[key] < _CLOSE_S
    }
