"""An asyncio loop that never waits: its clock jumps to whatever is due next, and its threads are turns on the loop."""

import asyncio
import selectors
from collections.abc import Callable
from typing import Any


class _Jumps(selectors.SelectSelector):
    def __init__(self) -> None:
        super().__init__()
        self.time_s = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            raise RuntimeError("every task waits for another")
        self.time_s += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """`job_s` draws how long a thread takes until its job has effect, and again until the loop hears of that."""

    def __init__(self, job_s: Callable[[], float]) -> None:
        self._jumps = _Jumps()
        super().__init__(self._jumps)
        self._job_s = job_s
        self._free_s: dict[object, float] = {}
        self.in_thread = False
        """Whether what runs now would run in a thread."""

    def time(self) -> float:
        return self._jumps.time_s

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> "asyncio.Future[Any]":  # type: ignore[override]
        """An executor does its jobs in order. The default one has threads to spare."""
        future = self.create_future()
        done_s = max(self.time(), self._free_s.get(executor, 0.0)) + self._job_s()
        if executor is not None:
            self._free_s[executor] = done_s

        def answer(give: Callable[[Any], None], value: object) -> None:
            if not future.done():
                give(value)

        def work() -> None:
            self.in_thread = True
            try:
                self.call_later(self._job_s(), answer, future.set_result, func(*args))
            except Exception as error:
                self.call_later(self._job_s(), answer, future.set_exception, error)
            finally:
                self.in_thread = False

        self.call_at(done_s, work)
        return future
