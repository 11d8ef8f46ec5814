"""Keeps the day's timetable ready. Making one can take many seconds, and no cycle waits for that."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple, Protocol

from gateway._ground import Timetable
from gateway._service.faults import Faults


class Timetables(Protocol):
    """Both are called in a thread, and never at the same time."""

    def at(self, time_s: float) -> Timetable:
        """With the same railway object for as long as that is unchanged."""

    def reload(self, time_s: float) -> Callable[[], None]:
        """Reads the files again, and gives the function that puts them to use. Raises CommandError."""


class Ready(NamedTuple):
    timetable: Timetable
    time_s: float


class Supply:
    """Set `due` to have `ready` renewed. A timetable has the next day's trains too, so there is no hurry."""

    def __init__(self, timetables: Timetables, faults: Faults, now_s: Callable[[], float]) -> None:
        self._timetables = timetables
        self._faults = faults
        self._now_s = now_s
        self._reading = asyncio.Lock()
        self.due = asyncio.Event()
        self.ready: Ready | None = None

    async def run(self) -> None:
        while True:
            await self.due.wait()
            self.due.clear()
            async with self._reading:
                await self._renew()

    @asynccontextmanager
    async def reloading(self) -> AsyncIterator[Callable[[], Awaitable[None]]]:
        """Reads the files again, and gives the function that makes them `ready`. Raises CommandError."""
        async with self._reading:
            switch = await asyncio.to_thread(self._timetables.reload, self._now_s())

            async def put_to_use() -> None:
                switch()
                await self._renew()

            yield put_to_use

    async def _renew(self) -> None:
        time_s = self._now_s()
        try:
            self.ready = Ready(await asyncio.to_thread(self._timetables.at, time_s), time_s)
            self._faults.end("timetable")
        except Exception as error:
            self._faults.begin("timetable", error)
