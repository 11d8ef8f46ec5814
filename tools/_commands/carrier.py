"""Carries the emulated SFERA units' messages, all over one connection to the broker."""

import asyncio
import re
from contextlib import suppress
from datetime import datetime
from typing import Self

from das_emulator import World
from das_emulator._live import FollowedClock
from das_emulator._sfera.unit import COMPANY
from gateway._service import Access, Broker, stop
from tools._input.broker import refusal

_TIMESTAMP = re.compile(rb'timestamp="(\d{4}-[01]\d-[0-3]\dT[\d:]{8}Z)"')
_DRIFT_S = 30.0
"""A message that is older than this has waited somewhere, and does not tell the gateway's time."""


class Carrier:
    """An async context manager. Raises InputError if the broker does not answer at first."""

    def __init__(self, access: Access, world: World, clock: FollowedClock) -> None:
        self._world = world
        self._clock = clock
        self._broker = Broker(access, [f"90940/4/G2B/{COMPANY}/+/+", f"90940/4/event/{COMPANY}/+"], self._heard)
        self.publish = self._broker.publish
        self.profiles = 0

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._broker.run())
        await self._broker.tried.wait()
        if self._broker.fault:
            await stop(self._task)
            raise refusal(self._broker)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._broker.flush(2.0)
        await stop(self._task)

    def _heard(self, topic: str, data: bytes) -> None:
        self.profiles += b"<JourneyProfile" in data
        with suppress(ValueError):
            if found := _TIMESTAMP.search(data[:1000]):
                time_s = datetime.fromisoformat(found[1].decode()).timestamp() + 0.5
                if 1 < abs(time_s - self._clock.now_s()) < _DRIFT_S:
                    self._clock.hear(time_s)
        self._world.publish(topic, data)
