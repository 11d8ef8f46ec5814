"""The life of the process as systemd and a terminal see it: starting, ready, reloading, stopping."""

import asyncio
import signal
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from gateway._service import Cycles, Systemd, stop
from tools._serving import patience
from tools._show.terminal import note

_T = TypeVar("_T")
_EXTEND_EVERY_S = 5.0
_LONGEST_START_S = 1800.0
"""A start that takes longer hangs, and is left to systemd's timeout."""


class Supervision:
    def __init__(self) -> None:
        self.systemd = Systemd()
        self.is_ready = False
        self._is_stopping = False
        self._status = "Starting"
        self._reload: Callable[[], None] | None = None

    async def run(self, life: Callable[[], Awaitable[None]]) -> None:
        """SIGTERM and Ctrl-C cancel `life`, at whatever point it is."""
        task = asyncio.ensure_future(life())

        def end() -> None:
            # A second signal would cut the closing of the files short.
            if not self._is_stopping:
                self._is_stopping = True
                self.systemd.stopping("Stopping")
                task.cancel()

        for name, action in (("SIGINT", end), ("SIGTERM", end), ("SIGHUP", self._hang_up)):
            # Windows has none of this, and only the main thread can handle signals.
            with suppress(NotImplementedError, AttributeError, RuntimeError):
                asyncio.get_running_loop().add_signal_handler(getattr(signal, name), action)
        extending = asyncio.create_task(self._keep_extending())
        try:
            await task
        except asyncio.CancelledError:
            if not self._is_stopping:
                raise
        finally:
            await stop(extending)

    def doing(self, status: str) -> None:
        """A step of the start."""
        self._status = status
        self.systemd.starting(status)

    async def patiently(self, attempt: Callable[[], Awaitable[_T]]) -> _T:
        def tell(text: str) -> None:
            note(text)
            self.doing(text)

        patience_s = patience.UNDER_SYSTEMD_S if self.systemd.is_there else patience.BY_HAND_S
        return await patience.patiently(attempt, patience_s, tell)

    def ready(self, status: str, reload: Callable[[], None]) -> None:
        """From now on SIGHUP calls `reload`, which must lead to `reloaded`."""
        self.is_ready = True
        self._status = status
        self._reload = reload
        self.systemd.ready(status)

    def reloaded(self) -> None:
        if not self._is_stopping:
            self.systemd.ready(self._status)

    def watchdog(self, cycles: Cycles, period_s: float) -> Callable[[], None]:
        """To be called after each cycle. One that failed gave no advice, and so is no sign of life."""
        if (watchdog_s := self.systemd.watchdog_s) is not None and watchdog_s < 2 * period_s:
            note(
                f"warning: WatchdogSec is {watchdog_s:g} s and cycles are {period_s:g} s apart, "
                f"so systemd may kill a healthy gateway; make it at least {2 * period_s:g} s"
            )

        def feed() -> None:
            if not cycles.last_failed:
                self.systemd.alive()

        return feed

    def _hang_up(self) -> None:
        """During the start it can pass, since a file that has changed is read again anyway."""
        if self._reload is not None and not self._is_stopping:
            self.systemd.reloading()
            self._reload()

    async def _keep_extending(self) -> None:
        """Compiling and building a country can take longer than systemd gives a start."""
        until_s = time.monotonic() + _LONGEST_START_S
        while not (self.is_ready or self._is_stopping) and time.monotonic() < until_s:
            self.systemd.starting(self._status)
            await asyncio.sleep(_EXTEND_EVERY_S)
