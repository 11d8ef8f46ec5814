"""Keeps a board supplied with proposals, from a process of its own that gives way to all other work.

Nothing waits for it. If it dies or hangs, it is started again, ever more slowly while that does not help.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from gateway._cluster import LOCAL, Cluster
from gateway._ground import Question
from gateway._service.gateway import Gateway
from gateway._service.worker import Worker
from ovm import Dispatching

RETRY_S = 1.0
_LONGEST_RETRY_S = 60.0
_log = logging.getLogger("ovm.gateway")


@dataclass
class Searches:
    """`listeners` are called after each."""

    status: Literal["off", "starting", "ready", "failed"] = "off"
    done: int = 0
    failed: int = 0
    took_s: float = 0.0
    """Of the last one, in real time."""
    listeners: list[Callable[[], None]] = field(default_factory=list)


class Searcher:
    """Set `due` after each cycle. `terms` stand in for those of the timetable.

    The trains that are due at `now_s()` are prepared beforehand.
    """

    def __init__(
        self,
        gateway: Gateway,
        searches: Searches,
        terms: Dispatching | None = None,
        cluster: Cluster = LOCAL,
        now_s: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self._now_s = now_s
        self._gateway = gateway
        self._searches = searches
        self._terms = terms
        self._worker = Worker(True, cluster)
        self._loaded = False
        self._failures = 0
        self.due = asyncio.Event()

    async def run(self) -> None:
        """Until it is cancelled, which ends the process at once."""
        try:
            # After a restart, trains are waiting for advice. The search would take a core from their first cycle.
            if self._gateway.ground.tracker.fixes and self._gateway.ground.plan is None:
                await self._wait_for_first_cycle()
            while True:
                try:
                    await self._turn()
                except Exception:
                    await self._recover()
        finally:
            await self._worker.close()

    async def _wait_for_first_cycle(self) -> None:
        if self._terms or self._gateway.ground.timetable.dispatching:
            self._searches.status = "starting"
        await self.due.wait()

    async def _turn(self) -> None:
        ground = self._gateway.ground
        searches = self._searches
        if (terms := self._terms or ground.timetable.dispatching) is None:
            searches.status = "off"
            self._loaded = False
            await self._worker.close()
        elif not self._loaded:
            searches.status = "failed" if self._failures else "starting"
            await self._worker.prepare(ground.railway, self._now_s())
            searches.status = "ready"
            self._loaded = True
        await self.due.wait()
        self.due.clear()
        if (question := self._gateway.board.question(terms)) is not None:
            await self._search(question)

    async def _search(self, question: Question) -> None:
        searches = self._searches
        started_s = time.monotonic()
        found = await self._worker.propose(question.railway, question.snapshot, question.search)
        self._gateway.board.answer(question, found)
        searches.done = searches.done + 1
        searches.took_s = time.monotonic() - started_s
        self._failures = 0
        for listener in searches.listeners:
            listener()

    async def _recover(self) -> None:
        """What is on show outlasts one failure, so that a crash takes nothing from under a dispatcher's hand."""
        _log.exception("a search for proposals failed")
        self._searches.status = "failed"
        self._loaded = False
        self._searches.failed += 1
        self._failures += 1
        self._gateway.board.unanswered(keep=self._failures == 1)
        await self._worker.close()
        await asyncio.sleep(min(RETRY_S * 2 ** min(self._failures - 1, 10), _LONGEST_RETRY_S))
