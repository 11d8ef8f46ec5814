"""Runs a gateway on a UDP socket, a broker and a clock.

One event loop hears the units and tells them their plans, so nothing here may wait. Cycles and searches run in other
processes. Files are written by the gateway's chores, and timetables are made by `Supply`, all in threads.
"""

import asyncio
import logging
import math
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from pydantic import TypeAdapter

from gateway._cluster import LOCAL, Cluster
from gateway._ground import Address, Command, Datagram, Delivery, Order, Outcome, Reload, is_topic
from gateway._service.broker import Access, Broker
from gateway._service.clock import Clock
from gateway._service.gateway import Gateway
from gateway._service.searcher import Searcher, Searches
from gateway._service.supply import Supply, Timetables
from gateway._service.udp import Udp
from gateway._service.worker import Worker
from gateway._sfera import MAX_BYTES, UPWARD, warm_up
from gateway._store import LEASE_S
from ovm import Snapshot, TrainState

_log = logging.getLogger("ovm.gateway")
_BATCH = 50
"""How many trains are told, or observations taken, before anything else gets its turn."""
_UNPACED = 500
"""Up to so many trains are all told at once."""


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
    """An async context manager: inside `async with`, `start` sets it going.

    It makes its own socket on `listen` and its own worker, unless it is given them. Port 0 picks a free port.
    """

    def __init__(
        self,
        gateway: Gateway,
        listen: Address | Udp,
        clock: Clock,
        cycle_s: float,
        timetables: Timetables | None = None,
        cluster: Cluster = LOCAL,
        sfera: Access | None = None,
        worker: Worker | None = None,
    ) -> None:
        self.gateway = gateway
        self.clock = clock
        self.cycles = Cycles(cycle_s)
        self.searches = Searches()
        self.listeners = gateway.listeners
        self.after_cycle: list[Callable[[], None]] = []
        companies = gateway.ground.timetable.sfera.companies
        self.broker = None if sfera is None else Broker(sfera, [UPWARD], self.published, companies)
        self._listen = listen
        self._supply = None if timetables is None else Supply(timetables, gateway, self.now_s)
        self._started = False
        self._worker = worker or Worker()
        self._searcher = Searcher(gateway, self.searches, cluster=cluster, now_s=self.now_s)
        self._stack = AsyncExitStack()
        self._wake = asyncio.Event()
        self._untold = asyncio.Event()
        self._commanding = asyncio.Lock()
        self._clock_steps = 0

    @property
    def rate(self) -> float:
        return self.clock.rate

    @property
    def listen(self) -> Address:
        return self._udp.address

    def now_s(self) -> float:
        return round(self.clock.now_s() * 1000) / 1000

    def _followed_s(self) -> float:
        """The time for the gateway, which is first told if the clock has jumped."""
        by_s = self.clock.stepped_s()
        now_s = self.now_s()
        if by_s:
            self._clock_set(now_s, by_s)
        return now_s

    def _clock_set(self, now_s: float, by_s: float) -> None:
        _log.warning("the clock has been set", extra={"fields": {"by_s": by_s}})
        self._clock_steps += 1
        self.gateway.clock_set(now_s, by_s)
        self._wake.set()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self._udp = Udp(self._listen) if isinstance(self._listen, tuple) else self._listen
            stack.callback(self._udp.close)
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
        """Call it once the gateway has its state file and its recording."""
        self.clock.start()
        self._started = True
        # That is asked before any report is read, since one that has been waiting replaces a restored position.
        cycling = self._keep_cycling(at_once=self._knows_the_trains())
        works = [self._udp.read(self.receive), cycling, self._keep_telling(), self._searcher.run()]
        for chore in self.gateway.chores:
            chore.detach()
            chore.ask()
            works.append(chore.run())
        if self._supply is not None:
            works.append(self._supply.run())
        if self.clock.is_the_systems:
            self._check_clock()
        for work in works:
            self._stack.push_async_callback(stop, asyncio.create_task(work))

    def _check_clock(self) -> None:
        """It may have been set while we were down. A test bench that begins again is another matter: a replay."""
        now_s = self._followed_s()
        if (keeper := self.gateway.keeper) is not None:
            keeper.doubt_clock(now_s)
        if (ahead_s := round(self.gateway.ground.units.floor_s - LEASE_S - now_s, 3)) > LEASE_S:
            self._clock_set(now_s, -ahead_s)

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def command(self, command: Command, who: str) -> Order:
        """Raises CommandError, or sqlite3.Error if it cannot be journalled. Then nothing has changed."""
        # A command that is in the journal must be carried out, even if its sender has stopped waiting.
        return await asyncio.shield(self._command(command, who))

    async def _command(self, command: Command, who: str) -> Order:
        if not isinstance(command, Reload) or self._supply is None:
            async with self._commanding:
                order = await self._journalled(command, who)
                self._obey(order)
        else:
            async with self._supply.reloading() as put_to_use, self._commanding:
                order = await self._journalled(command, who)
                await put_to_use()
                self._obey(order)
        if order.routes or order.changes or order.command.kind == "withdraw":
            # It may have changed a train's diversion. After a crash, the one from before would undo it.
            await self.saved()
        return order

    async def _journalled(self, command: Command, who: str) -> Order:
        order = self.gateway.interpret(command, who, self._followed_s())
        if (keeper := self.gateway.keeper) is not None:
            await keeper.chore.do(partial(keeper.store.add, order))
        return order

    def _obey(self, order: Order) -> None:
        self._send(self.gateway.obey(order, self._followed_s()))
        self._wake.set()

    async def saved(self) -> None:
        """Returns once all that the gateway keeps is on the disk, or the disk has refused it for now."""
        if (keeper := self.gateway.keeper) is not None:
            with suppress(sqlite3.Error):
                await keeper.chore.do(partial(keeper.store.write, durable=True))

    async def observe(self, delivery: Delivery) -> list[Outcome]:
        """Gives an outcome for each observation. A long delivery is taken in parts, with reports heard in between."""
        order = sorted(range(len(delivery.observations)), key=lambda index: delivery.observations[index].time_s)
        outcomes: dict[int, Outcome] = {}
        for start in range(0, max(len(order), 1), _BATCH):
            part = order[start : start + _BATCH]
            whole = delivery if start == 0 else Delivery(source=delivery.source)
            batch = replace(whole, observations=tuple(delivery.observations[index] for index in part))
            outcomes.update(zip(part, self.gateway.observe(batch, self._followed_s()), strict=True))
            await asyncio.sleep(0)
        return [outcomes[index] for index in range(len(order))]

    def receive(self, data: bytes, address: Address) -> None:
        ground = self.gateway.ground
        wanted_s = ground.wants_cycle_s
        try:
            self._send(self.gateway.receive(data, address, self._followed_s()))
        except Exception:
            ground.counts["failed"] += 1
            if ground.counts["failed"] <= 100:
                _log.exception("a datagram could not be handled", extra={"fields": {"datagram": data[:1200].hex()}})
        if ground.wants_cycle_s < wanted_s:
            self._wake.set()

    def published(self, topic: str, data: bytes) -> None:
        if self._started:
            self.receive(data[: MAX_BYTES + 1], (topic, 0))

    def _broker_changed(self) -> None:
        assert self.broker is not None
        self.gateway.dropped = self.broker.dropped
        self.gateway.unread = self.broker.unread
        self.gateway.faults.pop("broker", None)
        if self.broker.fault:
            self.gateway.faults["broker"] = self.broker.fault

    def _send(self, datagrams: Iterable[Datagram]) -> None:
        """A datagram that the system cannot take now is lost, like any other. The next cycle sends the plan again."""
        for data, address in datagrams:
            try:
                if not is_topic(address):
                    self._udp.send(data, address)
                elif self.broker is not None:
                    self.broker.publish(address[0], data)
            except OSError:
                self.gateway.ground.counts["unsent"] += 1

    async def _keep_cycling(self, at_once: bool) -> None:
        """A cycle that is due while another runs is skipped."""
        real_s = asyncio.get_running_loop().time
        period_s = self.clock.real_s(self.cycles.period_s)
        due_s = real_s() + period_s
        if at_once:
            due_s = real_s()
            self.gateway.ground.skip_start_up(self.now_s())
        while True:
            now_s = self._followed_s()
            wait_s = min(due_s - real_s(), self.clock.real_s(self.gateway.ground.wants_cycle_s - now_s))
            if wait_s > 0:
                self._wake.clear()
                with suppress(TimeoutError):
                    # The clock is read in whole milliseconds.
                    async with asyncio.timeout(max(wait_s, self.clock.real_s(0.001))):
                        await self._wake.wait()
                continue
            started_s = real_s()
            await self._cycle()
            self.cycles.took_s = real_s() - started_s
            periods = max(math.floor((real_s() - due_s) / period_s) + 1, 0)
            if self.cycles.took_s > period_s:
                self.cycles.skipped += max(periods - 1, 1)
            due_s += periods * period_s
            self.gateway.notify(self.after_cycle)

    def _knows_the_trains(self) -> bool:
        """After a short restart, the first cycle need not wait until every unit has had time to report."""
        ground = self.gateway.ground
        heard_s = (fix.state.time_s for fix in ground.tracker.fixes.values() if not fix.binding)
        return max(heard_s, default=-math.inf) > self.now_s() - ground.railway.rules.silent_after_s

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
                    self._send(self.gateway.tell(self._followed_s(), _BATCH))
                except Exception:
                    _log.exception("some trains could not be told their plan")
                urgent -= _BATCH
                with suppress(TimeoutError):
                    async with asyncio.timeout(0 if urgent > 0 else pause_s):
                        await self._untold.wait()

    async def _cycle(self) -> None:
        gateway = self.gateway
        snapshot = None
        failed = False
        try:
            if self._supply is not None:
                self._supply.due.set()
                if (ready := self._supply.ready) is not None:
                    gateway.use(ready.timetable, ready.time_s, ready.alike)
            now_s = self._followed_s()
            while gateway.starts_recording(now_s) and gateway.ground.untold:
                self._send(gateway.tell(now_s, _BATCH))
                await asyncio.sleep(0)
                now_s = self._followed_s()
            clock_steps = self._clock_steps
            railway, snapshot = gateway.begin_cycle(now_s)
            result = await self._worker.plan(railway, snapshot)
            now_s = self._followed_s()
            # A plan from before the clock was set is void, and another has been asked for.
            gateway.end_cycle(result if clock_steps == self._clock_steps else None, now_s)
            self._send(gateway.tell(now_s, _BATCH))
            self._untold.set()
        except Exception:
            _log.exception("a cycle failed", extra={"fields": {"snapshot": snapshot and _loggable(snapshot)}})
            failed = True
            gateway.end_cycle(None, self._followed_s())
            gateway.ground.wants_cycle_s = math.inf
        self._searcher.due.set()
        self.cycles.done += 1
        self.cycles.failed += failed
        self.cycles.ended_s = self.now_s()
        self.cycles.last_failed = failed


def _loggable(snapshot: Snapshot) -> dict[str, object]:
    rest = replace(snapshot, states={}, fitted=frozenset(), previous=None)
    states = TypeAdapter(dict[str, TrainState]).dump_python(dict(snapshot.states))
    return {"time_s": snapshot.time_s, "states": states, "rest": repr(rest)}


async def stop(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
