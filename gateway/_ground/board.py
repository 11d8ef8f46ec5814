"""The proposals on show, and when to search again. Only a command that accepts one bears on any answer to a unit."""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from gateway._ground.commands import Accept, CloseTrack, CommandError, Halt, Order, Reject
from gateway._ground.ground import Ground
from ovm import Dispatching, Proposal, Railway, Snapshot
from ovm._dispatch import Priorities

EVERY_S = 30.0
_RENEW_S = 10.0
"""A proposal is looked at again this long before its time is up, so that one which can wait longer never lapses."""
_REMEMBERED = 1000


class UnknownProposalError(CommandError):
    """No such proposal has been on show."""


class StaleProposalError(CommandError):
    """It was on show, and can no longer be decided."""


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
    """`priorities` gives those in force."""

    def __init__(self, ground: Ground, priorities: Callable[[], Priorities | None]) -> None:
        self._ground = ground
        self._priorities = priorities
        self._shown: dict[str, Proposal] = {}
        self._gone: dict[str, str] = {}
        """Why each has left the board."""
        self.railway = ground.railway
        """That of the last search."""
        self.as_of_s: float | None = None
        self._begun: tuple[Railway, Snapshot, int] | None = None
        self.searched_s = -math.inf

    @property
    def shown(self) -> dict[str, Proposal]:
        """By id, the best first. One whose trains have been changed since the search is void."""
        before = self.railway.trains
        now = self._ground.railway.trains
        return {
            id: proposal
            for id, proposal in self._shown.items()
            if before is now or all(before.get(key) is now.get(key) for key in proposal.previews)
        }

    def find(self, id: str) -> Proposal:
        """Raises UnknownProposalError or StaleProposalError."""
        if (proposal := self.shown.get(id)) is not None:
            return proposal
        if why := "one of its trains has changed since it was made" if id in self._shown else self._gone.get(id):
            raise StaleProposalError(f'proposal "{id}" is no longer on show: {why}')
        raise UnknownProposalError(f'there is no proposal "{id}"; choose one of those on show')

    def open(self, id: str, now_s: float) -> Proposal:
        """One that can still be decided. Raises as `find` does."""
        if (proposal := self.find(id)).decide_by_s < now_s:
            late_s = math.ceil(now_s - proposal.decide_by_s)
            raise StaleProposalError(f'the time to decide on proposal "{id}" passed {late_s} s ago')
        return proposal

    def begun(self, snapshot: Snapshot) -> None:
        self._begun = self._ground.railway, snapshot, self._ground.operations.last_id

    def obeyed(self, order: Order) -> None:
        """The proposals were ranked against a state of things that a command has changed."""
        command = order.command
        kept = self._shown
        if isinstance(command, Reject):
            barred = set(order.rejected)
            kept = {id: proposal for id, proposal in kept.items() if barred.isdisjoint(proposal.name)}
        elif isinstance(command, CloseTrack):
            # None of them knows of it, and any might send a train there.
            kept = {}
        elif isinstance(command, Halt):
            kept = {id: proposal for id, proposal in kept.items() if order.key not in proposal.previews}
        elif order.measures is not None:
            touched = {*order.measures.routes, *(key for d in order.measures.decisions for key in (d.first, d.second))}
            touched |= {connection.connector for connection in order.measures.connections}
            kept = {id: proposal for id, proposal in kept.items() if touched.isdisjoint(proposal.previews)}
        decided = command.proposal if isinstance(command, Accept | Reject) else None
        why = f"command {order.id} of {order.who} has overtaken it"
        self._show({id: proposal for id, proposal in kept.items() if id != decided}, why)
        if decided is not None:
            self._gone[decided] = f"{order.who} has {command.kind}ed it, as command {order.id}"
        self.searched_s = -math.inf

    def question(self, terms: Dispatching | None = None) -> Question | None:
        """For the last cycle, if a search is due and there is anything that it could improve.

        `terms` stand in for those of the timetable.
        """
        ground = self._ground
        terms = terms or self._ground.timetable.dispatching
        if terms is None and self._shown:
            self._show({}, "proposals have been turned off")
        if self._begun is None or terms is None or ground.plan is None:
            return None
        railway, snapshot, last_order = self._begun
        lapsing = any(proposal.decide_by_s < snapshot.time_s + _RENEW_S for proposal in self._shown.values())
        if (snapshot.time_s < self.searched_s + EVERY_S and not lapsing) or last_order != ground.operations.last_id:
            return None
        predicted = ground.plan.predictions
        if not ground.plan.conflicts and not any(c.connector in predicted for c in snapshot.connections):
            self._show({}, "its conflict has gone")
            return None
        self.searched_s = snapshot.time_s
        rejected = tuple(frozenset(order.rejected) for order in ground.operations.orders.values() if order.rejected)
        terms = replace(terms, priorities=self._priorities() or terms.priorities)
        return Question(railway, snapshot, Search(terms, tuple(self.shown.values()), rejected), last_order)

    def answer(self, question: Question, proposals: Iterable[Proposal]) -> None:
        """It is dropped if a command has come in between."""
        if question.last_order == self._ground.operations.last_id:
            self.railway = question.railway
            self.as_of_s = question.snapshot.time_s
            self._show({id_of(proposal): proposal for proposal in proposals}, "events have overtaken it")

    def unanswered(self, keep: bool) -> None:
        """A search has failed, so the next is due at once."""
        self.searched_s = -math.inf
        if not keep:
            self._show({}, "the search has failed, so it cannot be checked")

    def _show(self, proposals: dict[str, Proposal], why: str) -> None:
        gone = [(id, why) for id in self._shown if id not in proposals]
        self._shown = proposals
        self._gone = dict([*self._gone.items(), *gone][-_REMEMBERED:])
