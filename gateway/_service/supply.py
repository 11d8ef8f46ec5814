"""Keeps the day's timetable ready. Making one can take many seconds, and no cycle waits for that."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple, Protocol

from gateway._ground import Alike, Timetable, alike_trains
from gateway._service.gateway import Gateway


class Timetables(Protocol):
    """Both are called in a thread, and never at the same time."""

    def at(self, time_s: float) -> Timetable:
        """With the same railway object for as long as that is unchanged."""

    def reload(self, time_s: float) -> Callable[[], None]:
        """Reads the files again, and gives the function that puts them to use. Raises CommandError."""


class Ready(NamedTuple):
    timetable: Timetable
    time_s: float
    alike: Alike


class Supply:
    """Set `due` to have `ready` renewed. A timetable has the next day's trains too, so there is no hurry."""

    def __init__(self, timetables: Timetables, gateway: Gateway, now_s: Callable[[], float]) -> None:
        self._timetables = timetables
        self._gateway = gateway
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
        try:
            self.ready = await asyncio.to_thread(self._make, self._gateway.ground.timetable, self._now_s())
            self._gateway.faults.end("timetable")
        except Exception as error:
            self._gateway.faults.begin("timetable", error)

    def _make(self, in_use: Timetable, time_s: float) -> Ready:
        timetable = self._timetables.at(time_s)
        is_new = timetable.railway is not in_use.railway
        return Ready(timetable, time_s, alike_trains(in_use.railway, timetable.railway) if is_new else {})
