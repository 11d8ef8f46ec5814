"""Runs a world against a real gateway, over UDP and on the gateway's clock."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import asyncio_dgram

from das_emulator._world import World
from gateway import Frame, MalformedError, Refusal, RefusalCode, Report, RunLocation, decode, encode

_PROBE_GAP_S = 1.1
_PROBE_TRIES = 20
_PROBE_TIME_S = 8e9
_TICK_S = 0.005
_STALE_S = 60.0
"""While the world catches up with the clock, reports older than this are not sent."""


class NoGatewayError(Exception):
    """Nothing answered at the gateway's address."""


class ClockError(NoGatewayError):
    """The gateway is no longer the one whose clock was read."""


class FollowedClock:
    """The gateway's clock, as the times in its frames show it."""

    def __init__(self) -> None:
        self.rate = 1.0
        self._first: tuple[float, float] | None = None
        self._last = (time.time(), time.monotonic())

    def hear(self, time_s: float) -> None:
        self._last = (time_s, time.monotonic())
        self._first = self._first or self._last
        if (real_s := self._last[1] - self._first[1]) > _PROBE_GAP_S / 2:
            self.rate = max((time_s - self._first[0]) / real_s, 0.0)

    def now_s(self) -> float:
        return self._last[0] + (time.monotonic() - self._last[1]) * self.rate


async def read_clock(gateway: tuple[str, int], unit: int = 0, key: bytes | None = None) -> FollowedClock:
    """A report from the far future is refused, and the refusal tells the time. Two of them tell the rate."""
    clock = FollowedClock()
    answers = 0
    probe = Report(location=RunLocation(0), speed_mps=0)
    for sequence in range(1, _PROBE_TRIES + 1):
        stream = await asyncio_dgram.connect(gateway)
        asked_s = time.monotonic()
        with suppress(OSError, MalformedError):
            await stream.send(
                encode(Frame(unit=unit, sequence=sequence, time_s=_PROBE_TIME_S, train="clock probe", body=probe), key)
            )
            frame = decode((await asyncio.wait_for(stream.recv(), 0.5))[0])
            if frame.body == Refusal(code=RefusalCode.CLOCK, refused_sequence=sequence):
                clock.hear(frame.time_s)
                answers += 1
        stream.close()
        if answers == 2:
            return clock
        await asyncio.sleep(max((_PROBE_GAP_S * 0.6 if answers else 0.5) - (time.monotonic() - asked_s), 0))
    raise NoGatewayError(f"no gateway answers at {gateway[0]}:{gateway[1]}")


async def run_live(
    world: World,
    gateway: tuple[str, int],
    clock: FollowedClock,
    stepped: Callable[[], None],
    publish: Callable[[str, bytes], None] = lambda topic, data: None,
) -> int:
    """Each unit has a socket of its own, or else is published. Gives the number of datagrams that came back."""
    streams: dict[int, tuple[Any, asyncio.Task[None]]] = {}
    used_s: dict[int, float] = {}
    answers = 0
    reached_s = 0.0

    async def listen(unit: int, stream: Any) -> None:
        nonlocal answers
        while True:
            # A gateway that is down shows as an error on the socket. The trains run on without it.
            with suppress(OSError, MalformedError):
                data, _ = await stream.recv()
                clock.hear(decode(data).time_s)
                world.deliver(unit, data)
                answers += 1

    def close(unit: int) -> None:
        stream, task = streams.pop(unit)
        task.cancel()
        stream.close()

    try:
        while not world.done:
            now_s = clock.now_s()
            if now_s < reached_s - 2 * _STALE_S:
                raise ClockError(f"its clock has gone back by {reached_s - now_s:.0f} s, as after a restart")
            reached_s = max(reached_s, min(now_s, world.time_s))
            world.skip_idle(now_s)
            if world.time_s > now_s - 0.5:
                await asyncio.sleep(_TICK_S if clock.rate > 2 else 10 * _TICK_S)
                continue
            for unit, data in world.step():
                if world.time_s < now_s - _STALE_S:
                    continue
                if (topic := world.topic(unit)) is not None:
                    publish(topic, data)
                    continue
                if unit not in streams:
                    for idle in [idle for idle in streams if used_s[idle] < now_s - 10 * _STALE_S]:
                        close(idle)
                    stream = await asyncio_dgram.connect(gateway)
                    streams[unit] = stream, asyncio.create_task(listen(unit, stream))
                used_s[unit] = now_s
                with suppress(OSError):
                    await streams[unit][0].send(data)
            stepped()
            await asyncio.sleep(0)
    finally:
        for unit in list(streams):
            close(unit)
    return answers
