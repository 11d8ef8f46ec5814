"""Runs a gateway on a UDP socket, a broker and a clock."""

import asyncio
import logging
import math
import socket
import time
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from typing import Protocol, Self

import asyncio_dgram
from pydantic import TypeAdapter

from gateway._cluster import LOCAL, Cluster
from gateway._ground import Address, Command, Datagram, Delivery, Order, Outcome, Reload, Timetable, is_topic
from gateway._service.broker import Access, Broker
from gateway._service.clock import Clock
from gateway._service.gateway import Gateway
from gateway._service.searcher import Searcher, Searches
from gateway._service.worker import Worker
from gateway._sfera import MAX_BYTES, UPWARD, warm_up
from ovm import Snapshot, TrainState

_log = logging.getLogger("ovm.gateway")
_RECEIVE_BUFFER_BYTES = 8 << 20
_BATCH = 50
"""How many datagrams are read, or trains told, before anything else gets its turn."""
_UNPACED = 500
"""Up to so many trains are all told at once."""


class Timetables(Protocol):
    """Both are called in a thread."""

    def at(self, time_s: float) -> Timetable:
        """With the same railway object for as long as that is unchanged."""

    def reload(self, time_s: float) -> Callable[[], None]:
        """Reads the files again, and gives the function that puts them to use. Raises CommandError."""


@dataclass
class Cycles:
    period_s: float
    done: int = 0
    failed: int = 0
    skipped: int = 0
    last_failed: bool = False
    took_s: float = 0.0
    """Of the last one, in real time."""
    ended_s: float | None = None


class Server:
    """An async context manager: inside `async with`, `start` sets it going. Port 0 picks a free port."""

    def __init__(
        self,
        gateway: Gateway,
        listen: Address,
        clock: Clock,
        cycle_s: float,
        timetables: Timetables | None = None,
        cluster: Cluster = LOCAL,
        sfera: Access | None = None,
    ) -> None:
        self.gateway = gateway
        self.listen = listen
        self.clock = clock
        self.cycles = Cycles(cycle_s)
        self.searches = Searches()
        self.listeners = gateway.listeners
        self.after_cycle: list[Callable[[], None]] = []
        self._timetables = timetables
        self._started = False
        self.broker = None if sfera is None else Broker(sfera, [UPWARD], self._published)
        self._worker = Worker()
        self._searcher = Searcher(gateway, self.searches, cluster=cluster, now_s=self.now_s)
        self._stack = AsyncExitStack()
        self._wake = asyncio.Event()
        self._untold = asyncio.Event()
        self._reloading = asyncio.Lock()

    @property
    def rate(self) -> float:
        return self.clock.rate

    def now_s(self) -> float:
        return round(self.clock.now_s() * 1000) / 1000

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self._socket = stack.enter_context(bound(self.listen))
            self.listen = self._socket.getsockname()[:2]
            stack.push_async_callback(self._worker.close)
            await self._worker.prepare(self.gateway.ground.railway, self.now_s())
            stack.callback(lambda: self.gateway.close(self.now_s()))
            if self.broker is not None:
                warm_up(self.gateway.ground.railway)
                self.broker.changed = self._broker_changed
                stack.push_async_callback(stop, asyncio.create_task(self.broker.run()))
                await self.broker.tried.wait()
            self._stack = stack.pop_all()
        return self

    def start(self) -> None:
        self.clock.start()
        self._started = True
        for work in (self._read(), self._keep_cycling(), self._keep_telling(), self._searcher.run()):
            self._stack.push_async_callback(stop, asyncio.create_task(work))

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def command(self, command: Command, who: str) -> Order:
        """Raises CommandError, or sqlite3.Error if it cannot be journalled."""
        put_to_use = None
        if isinstance(command, Reload) and self._timetables is not None:
            async with self._reloading:
                put_to_use = await asyncio.to_thread(self._timetables.reload, self.now_s())
        order, datagrams = self.gateway.command(command, who, self.now_s())
        if put_to_use is not None:
            put_to_use()
        self._send(datagrams)
        self._wake.set()
        return order

    async def observe(self, delivery: Delivery) -> list[Outcome]:
        """Gives an outcome for each observation. A long delivery is taken in parts, with reports heard in between."""
        order = sorted(range(len(delivery.observations)), key=lambda index: delivery.observations[index].time_s)
        outcomes: dict[int, Outcome] = {}
        for start in range(0, max(len(order), 1), _BATCH):
            part = order[start : start + _BATCH]
            whole = delivery if start == 0 else Delivery(source=delivery.source)
            batch = replace(whole, observations=tuple(delivery.observations[index] for index in part))
            outcomes.update(zip(part, self.gateway.observe(batch, self.now_s()), strict=True))
            await asyncio.sleep(0)
        return [outcomes[index] for index in range(len(order))]

    def receive(self, data: bytes, address: Address) -> None:
        ground = self.gateway.ground
        wanted_s = ground.wants_cycle_s
        try:
            self._send(self.gateway.receive(data, address, self.now_s()))
        except Exception:
            ground.counts["failed"] += 1
            if ground.counts["failed"] <= 100:
                _log.exception("a datagram could not be handled", extra={"fields": {"datagram": data[:1200].hex()}})
        if ground.wants_cycle_s < wanted_s:
            self._wake.set()

    def _published(self, topic: str, data: bytes) -> None:
        if self._started:
            self.receive(data[: MAX_BYTES + 1], (topic, 0))

    def _broker_changed(self) -> None:
        assert self.broker is not None
        self.gateway.dropped = self.broker.dropped
        self.gateway.faults.pop("broker", None)
        if self.broker.fault:
            self.gateway.faults["broker"] = self.broker.fault

    async def _read(self) -> None:
        """The library's queue has no bound, so this task waits for nothing but the next datagram.

        The library reads one datagram in each turn of the loop. What waits behind it is taken from the socket.
        """
        stream = await asyncio_dgram.from_socket(self._socket)
        self._stack.callback(stream.close)
        while True:
            try:
                data, address = await stream.recv()
                self.receive(data, address[:2])
                for _ in range(_BATCH):
                    data, address = self._socket.recvfrom(2048)
                    self.receive(data, address[:2])
            except asyncio_dgram.TransportClosed:
                return
            except OSError:
                continue

    def _send(self, datagrams: Iterable[Datagram]) -> None:
        """A datagram that the system cannot take now is lost, like any other. The next cycle sends the plan again."""
        for data, address in datagrams:
            try:
                if not is_topic(address):
                    self._socket.sendto(data, address)
                elif self.broker is not None:
                    self.broker.publish(address[0], data)
            except OSError:
                self.gateway.ground.counts["unsent"] += 1

    async def _keep_cycling(self) -> None:
        """A cycle that is due while another runs is skipped."""
        due_s = time.monotonic() + self.clock.real_s(self.cycles.period_s)
        while True:
            wanted_s = self.gateway.ground.wants_cycle_s - self.now_s()
            wait_s = min(due_s - time.monotonic(), self.clock.real_s(wanted_s))
            if wait_s > 0:
                self._wake.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s):
                        await self._wake.wait()
                continue
            started_s = time.monotonic()
            period_s = self.clock.real_s(self.cycles.period_s)
            await self._cycle()
            self.cycles.took_s = time.monotonic() - started_s
            periods = max(math.floor((time.monotonic() - due_s) / period_s) + 1, 0)
            if self.cycles.took_s > period_s:
                self.cycles.skipped += max(periods - 1, 1)
            due_s += periods * period_s
            for listener in self.after_cycle:
                listener()

    async def _keep_telling(self) -> None:
        """Trains with news are told at once. Repeating the plan to the others is spread over half a period."""
        ground = self.gateway.ground
        while True:
            await self._untold.wait()
            self._untold.clear()
            pause_s = self.clock.real_s(self.cycles.period_s) / 2 * _BATCH / max(len(ground.untold), _UNPACED)
            urgent = ground.with_news if len(ground.untold) > _UNPACED else math.inf
            while ground.untold and not self._untold.is_set():
                try:
                    self._send(self.gateway.tell(self.now_s(), _BATCH))
                except Exception:
                    _log.exception("some trains could not be told their plan")
                urgent -= _BATCH
                with suppress(TimeoutError):
                    async with asyncio.timeout(0 if urgent > 0 else pause_s):
                        await self._untold.wait()

    async def _cycle(self) -> None:
        gateway = self.gateway
        snapshot = None
        result = None
        try:
            if self._timetables is not None:
                gateway.use(await asyncio.to_thread(self._timetables.at, at_s := self.now_s()), at_s)
            while gateway.starts_recording and gateway.ground.untold:
                self._send(gateway.tell(self.now_s(), _BATCH))
                await asyncio.sleep(0)
            railway, snapshot = gateway.begin_cycle(self.now_s())
            result = await self._worker.plan(railway, snapshot)
            gateway.end_cycle(result, self.now_s())
            self._send(gateway.tell(self.now_s(), _BATCH))
            self._untold.set()
        except Exception:
            _log.exception("a cycle failed", extra={"fields": {"snapshot": snapshot and _loggable(snapshot)}})
            gateway.end_cycle(result := None, self.now_s())
            gateway.ground.wants_cycle_s = math.inf
        self._searcher.due.set()
        self.cycles.done += 1
        self.cycles.failed += result is None
        self.cycles.ended_s = self.now_s()
        self.cycles.last_failed = result is None


def bound(address: Address) -> socket.socket:
    family, kind, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
    bound = socket.socket(family, kind)
    try:
        with suppress(OSError):
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        bound.setblocking(False)
        bound.bind(where)
    except OSError:
        bound.close()
        raise
    return bound


def _loggable(snapshot: Snapshot) -> dict[str, object]:
    rest = replace(snapshot, states={}, fitted=frozenset(), previous=None)
    states = TypeAdapter(dict[str, TrainState]).dump_python(dict(snapshot.states))
    return {"time_s": snapshot.time_s, "states": states, "rest": repr(rest)}


async def stop(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
