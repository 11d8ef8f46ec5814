"""Work that may have to wait for a disk or a lock, and so must never run where advice is given.

Whoever has such work lets it pile up in memory, and asks a chore to do it. In service each chore has a thread of its
own, so that one which hangs holds up no other. A simulation or a replay waits for nothing, and does it at once.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from gateway._service.faults import Faults
from gateway._store import is_locked

_T = TypeVar("_T")
RETRY_S = 0.5
LOCKED_S = 10.0
"""Other programs are meant to use the state file, so their lock is a fault only when it lasts this long."""


class Chore:
    """`work` does all that has piled up. If it raises an error, that is the fault `name` until it succeeds."""

    def __init__(self, name: str, work: Callable[[], None], faults: Faults) -> None:
        self._name = name
        self._work = work
        self._faults = faults
        self._thread: ThreadPoolExecutor | None = None
        self._due = asyncio.Event()

    def ask(self) -> None:
        if self._thread is not None:
            self._due.set()
            return
        try:
            self._work()
        except Exception as error:
            self._faults.begin(self._name, error)
        else:
            self._faults.end(self._name)

    def detach(self) -> None:
        """From now on the work is done by `run`."""
        self._thread = ThreadPoolExecutor(1, self._name)

    def attach(self) -> None:
        """Waits for the thread. From now on the work is done at once again."""
        if self._thread is not None:
            self._thread.shutdown()
            self._thread = None

    async def do(self, job: Callable[[], _T]) -> _T:
        """Another job that needs the same thread, between two rounds of the work."""
        if self._thread is None:
            return job()
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        failing_since_s = None
        while True:
            await self._due.wait()
            self._due.clear()
            try:
                await self.do(self._work)
            except Exception as error:
                failing_since_s = loop.time() if failing_since_s is None else failing_since_s
                if not is_locked(error) or loop.time() >= failing_since_s + LOCKED_S:
                    self._faults.begin(self._name, error)
                await asyncio.sleep(RETRY_S)
                self._due.set()
            else:
                failing_since_s = None
                self._faults.end(self._name)
