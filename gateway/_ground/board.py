"""The proposals on show, and when to search again. Only a command that accepts one bears on any answer to a unit."""

import hashlib
import math
from collections.abc import Iterable
from typing import NamedTuple

from gateway._ground.commands import CommandError, Order, Reject
from gateway._ground.ground import Ground
from ovm import Dispatching, Proposal, Railway, Snapshot

EVERY_S = 30.0


class Search(NamedTuple):
    """The further arguments of `propose`."""

    terms: Dispatching
    shown: tuple[Proposal, ...]
    rejected: tuple[frozenset[tuple[str, ...]], ...]


class Question(NamedTuple):
    railway: Railway
    snapshot: Snapshot
    search: Search
    last_order: int


def id_of(proposal: Proposal) -> str:
    """The same actions have the same id, also after a restart."""
    return hashlib.sha256(repr(sorted(proposal.name)).encode(errors="replace")).hexdigest()[:8]


class Board:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._shown: dict[str, Proposal] = {}
        self._railway = ground.railway
        self._begun: tuple[Railway, Snapshot, int] | None = None
        self.searched_s = -math.inf

    @property
    def shown(self) -> dict[str, Proposal]:
        """By id, the best first. One whose trains have been changed since the search is void."""
        before, now = self._railway.trains, self._ground.railway.trains
        return {
            id: proposal
            for id, proposal in self._shown.items()
            if before is now or all(before.get(key) is now.get(key) for key in proposal.previews)
        }

    def open(self, id: str, now_s: float) -> Proposal:
        """Raises CommandError."""
        if (proposal := self.shown.get(id)) is None:
            raise CommandError(f'there is no proposal "{id}"; it may have been overtaken by events')
        if proposal.decide_by_s < now_s:
            raise CommandError("the time to decide has passed")
        return proposal

    def begun(self, snapshot: Snapshot) -> None:
        self._begun = self._ground.railway, snapshot, self._ground.operations.last_id

    def obeyed(self, order: Order) -> None:
        """The proposals were ranked against a state of things that a command has changed."""
        if isinstance(order.command, Reject):
            barred = set(order.rejected)
            self._shown = {id: proposal for id, proposal in self._shown.items() if barred.isdisjoint(proposal.name)}
        elif order.measures is not None:
            touched = {*order.measures.routes, *(key for d in order.measures.decisions for key in (d.first, d.second))}
            touched |= {connection.connector for connection in order.measures.connections}
            self._shown = {
                id: proposal for id, proposal in self._shown.items() if touched.isdisjoint(proposal.previews)
            }
        self.searched_s = -math.inf

    def question(self) -> Question | None:
        """For the last cycle, if a search is due and there is anything that it could improve."""
        ground, terms = self._ground, self._ground.timetable.dispatching
        if self._begun is None or terms is None or ground.plan is None:
            return None
        railway, snapshot, last_order = self._begun
        lapsed = any(proposal.decide_by_s < snapshot.time_s for proposal in self._shown.values())
        if (snapshot.time_s < self.searched_s + EVERY_S and not lapsed) or last_order != ground.operations.last_id:
            return None
        predicted = ground.plan.predictions
        if not ground.plan.conflicts and not any(c.connector in predicted for c in snapshot.connections):
            self._shown = {}
            return None
        self.searched_s = snapshot.time_s
        rejected = tuple(frozenset(order.rejected) for order in ground.operations.orders.values() if order.rejected)
        return Question(railway, snapshot, Search(terms, tuple(self.shown.values()), rejected), last_order)

    def answer(self, question: Question, proposals: Iterable[Proposal]) -> None:
        """It is dropped if a command has come in between."""
        if question.last_order == self._ground.operations.last_id:
            self._railway, self._shown = question.railway, {id_of(proposal): proposal for proposal in proposals}
