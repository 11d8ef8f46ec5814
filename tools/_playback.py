"""A simulation or a replay behind the control API, on a clock that the monitor can pause and speed up."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from typing import Literal, Protocol

from gateway._control import Playing, Steering
from gateway._ground import Command, CommandError, Event, Order, Reload
from gateway._replay import CYCLE_S, Moment, Replay
from gateway._service import Cycles, Gateway, Searcher, Searches, stop
from ovm import Dispatching
from tools._simulation import Simulation

_SLICE_S = 0.02
"""Requests are answered at least this often, however fast the clock is asked to run."""


class Reel(Protocol):
    what: Literal["demo", "replay"]
    gateway: Gateway
    time_s: float
    start_s: float
    end_s: float
    cycles: int

    def advance(self) -> bool:
        """False at the end."""

    def rewind(self) -> None: ...

    def command(self, command: Command, who: str) -> Order: ...


class SimulationReel:
    what: Literal["demo", "replay"] = "demo"

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.gateway = simulation.gateway
        self.cycles = 0
        self.time_s = self.start_s = simulation.world.time_s
        self.end_s = max(train.arrival_s for train in self.gateway.ground.railway.trains.values())

    def advance(self) -> bool:
        if not (done := self._simulation.world.done):
            self._simulation.step()
            self.time_s = self._simulation.world.time_s
            self.cycles = self._simulation.cycles
        return not done

    def rewind(self) -> None:
        raise CommandError("a demonstration cannot go back")

    def command(self, command: Command, who: str) -> Order:
        if isinstance(command, Reload):
            raise CommandError("a demonstration has no files to read again")
        return self._simulation.command(command, who)


class ReplayReel:
    """To go back, it reads the capture again from its start."""

    what: Literal["demo", "replay"] = "replay"

    def __init__(
        self, opened: Callable[[], AbstractContextManager[tuple[Replay, Iterator[Moment]]]], end_s: float
    ) -> None:
        self._opened = opened
        self._stack = ExitStack()
        self.rewind()
        self.start_s = self.time_s
        self.end_s = max(end_s, self.time_s)

    def advance(self) -> bool:
        if (moment := next(self._moments, None)) is not None:
            assert self._replay.gateway is not None
            self.gateway = self._replay.gateway
            self.time_s = moment.time_s
            self.cycles = self._replay.cycles
        return moment is not None

    def rewind(self) -> None:
        self._stack.close()
        self._replay, self._moments = self._stack.enter_context(self._opened())
        self.advance()

    def command(self, command: Command, who: str) -> Order:
        raise CommandError("a replay takes no commands")


class Playback:
    """It is both the Service and the Player of the control API."""

    def __init__(self, reel: Reel, rate: float) -> None:
        self._reel = reel
        self.rate = rate
        self.gateway = reel.gateway
        self.cycles = Cycles(CYCLE_S)
        self.searches = Searches()
        self.listeners: list[Callable[[Event | Order], None]] = reel.gateway.listeners
        self.after_cycle: list[Callable[[], None]] = []
        self._due_s = reel.time_s
        self._until_cycle = 0
        self._paused = self._ended = self._seeking = False

    def now_s(self) -> float:
        return self._reel.time_s

    async def command(self, command: Command, who: str) -> Order:
        return self._reel.command(command, who)

    async def saved(self) -> None:
        """It has no state file."""

    def playing(self) -> Playing:
        reel = self._reel
        end_s = max(reel.end_s, reel.time_s)
        return Playing(what=reel.what, paused=self._paused, ended=self._ended, start_s=reel.start_s, end_s=end_s)

    def steer(self, steering: Steering) -> None:
        seek_s = steering.seek_s
        if steering.skip_s is not None:
            seek_s = (self._due_s if self._seeking else self._reel.time_s) + steering.skip_s
        if seek_s is not None:
            if seek_s < self._reel.time_s:
                self._reel.rewind()
                self._follow(0.0)
            self._due_s = seek_s
            self._ended = False
            self._seeking = True
        self.rate = steering.rate or self.rate
        self._paused = steering.step or (self._paused if steering.paused is None else steering.paused)
        if steering.step:
            self._until_cycle = max(self._until_cycle, self._reel.cycles) + 1

    async def run(self, dispatching: Dispatching | None = None) -> None:
        """With `dispatching`, a demonstration has proposals. As in service, the clock does not wait for the search."""
        if dispatching is None or self._reel.what == "replay":
            await self._play()
            return
        searcher = Searcher(self.gateway, self.searches, dispatching)
        self.after_cycle.append(searcher.due.set)
        searcher.due.set()
        searching = asyncio.create_task(searcher.run())
        try:
            await self._play()
        finally:
            await stop(searching)

    async def _play(self) -> None:
        reel = self._reel
        last_s = time.monotonic()
        while True:
            started_s = time.monotonic()
            if not self._seeking:
                # A machine that cannot keep the rate runs as fast as it can, and does not catch up later.
                due_s = min(self._due_s, reel.time_s + 1) + (started_s - last_s) * self.rate
                self._due_s = reel.time_s if self._paused else due_s
            last_s = started_s
            while (wanted := self._wanted()) and time.monotonic() < started_s + _SLICE_S:
                step_s = time.monotonic()
                self._ended = not reel.advance()
                self._follow(time.monotonic() - step_s)
            self._seeking &= wanted
            await asyncio.sleep(0.001 if wanted else _SLICE_S)

    def _wanted(self) -> bool:
        reel = self._reel
        self._until_cycle *= reel.cycles < self._until_cycle
        return not self._ended and (reel.time_s < self._due_s or reel.cycles < self._until_cycle)

    def _follow(self, took_s: float) -> None:
        reel = self._reel
        self.gateway = reel.gateway
        reel.gateway.listeners = self.listeners
        # An idle stretch, such as a night, is jumped.
        self._due_s = max(self._due_s, -math.inf if self._seeking else reel.time_s - CYCLE_S)
        if reel.cycles != self.cycles.done:
            self.cycles.done = reel.cycles
            self.cycles.took_s = took_s
            self.cycles.ended_s = reel.time_s
            for listener in self.after_cycle:
                listener()
