"""The advise step for one train.

    ease       a late train may be given a later arrival, so that it coasts       easing.py
    choose     its next stop, its holds and its deadlines become targets          targets.py, deadlines.py
    steady     unless those that it has already are good enough                   steadiness.py
    publish    its bounds, for the plan                                           publishing.py
    remember   what the next cycle cannot see in one report                       remembering.py

A resting train keeps its targets and bounds, and is only remembered. Invariant: a train's turn writes nothing that
another's reads, so the trains can be shared out among threads.
"""

import math

from ovm._compiled import compiled, routine
from ovm._cycle.advise.deadlines import is_pressing
from ovm._cycle.advise.easing import ease_s, may_ease
from ovm._cycle.advise.publishing import publish
from ovm._cycle.advise.remembering import remember
from ovm._cycle.advise.steadiness import send_steadily
from ovm._cycle.advise.targets import choose_targets
from ovm._cycle.fleet import Fleet, Forecast, Role, Workspace, hold_count
from ovm._cycle.predict import predict, wake


@compiled
def find_pressing(fleet: Fleet) -> None:
    """Before the trains are shared out, since it may wake some."""
    for train in fleet.running:
        train.advice.pressing.clear()
    for precedence in fleet.precedences:
        if is_pressing(precedence):
            for train in (precedence.leader, precedence.follower):
                wake(train)
                train.order.is_near = True
            precedence.leader.advice.pressing.append(precedence.number)


@routine
def _is_quiet(train: Forecast) -> bool:
    holds = train.holds
    is_held = hold_count(train) + len(holds.deadlines) + len(holds.barriers) > 0 or holds.platform_until_s > -math.inf
    has_past = len(train.past.waits) + len(train.past.closing) + len(train.past.needed) > 0
    is_advised_more = len(train.advice.sent) > 1 or holds.is_left_alone or (train.news.is_heard and may_ease(train))
    return not (is_held or has_past or is_advised_more or train.order.is_near)


@routine
def _advise(fleet: Fleet, train: Forecast) -> None:
    if not (train.news.is_heard and train.news.is_advised):
        train.advice.has_changed = len(train.advice.sent) > 0
        train.advice.sent.clear()
        return
    if train.role != Role.RUNNING:
        train.advice.pressing.clear()
    # A train of which there is no news may be just behind, so while there is one, no time is spent.
    elif may_ease(train) and not train.conditions.has_unseen:
        train.advice.ease_s = ease_s(fleet, train)
    choose_targets(fleet, train)
    send_steadily(train)


@compiled
def advise_share(fleet: Fleet, workspace: Workspace, start: int, stop: int) -> None:
    for train in workspace.trains.between(start, stop):
        train.advice.has_changed = False
        train.advice.is_replanned = False
        if train.role == Role.LEFT_OUT:
            continue
        if not train.basis.is_resting:
            _advise(fleet, train)
            if not train.is_only_shown:
                publish(train)
        remember(train)
        if not train.basis.is_resting:
            train.basis.is_quiet = _is_quiet(train)


@compiled
def show_share(workspace: Workspace, start: int, stop: int) -> None:
    """Predicts and publishes the trains that are only shown. They are a third of all, and keep only their windows."""
    for train in workspace.trains.between(start, stop):
        if train.is_only_shown and not train.basis.is_resting:
            predict(train)
            publish(train)
            train.points.release()
