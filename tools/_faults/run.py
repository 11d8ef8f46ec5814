"""One seed's day: the emulated railway, the gateway's lives, the faults in between, and the observers."""

import asyncio
import logging
import math
import sqlite3
import traceback
from collections import Counter
from collections.abc import Coroutine
from contextlib import closing
from pathlib import Path
from random import Random
from typing import NamedTuple

from das_emulator import World
from gateway import decode
from gateway._ground import Address, Delivery, Observation, is_topic, observation_of
from tools._faults.day import day_of
from tools._faults.dispatcher import Dispatcher
from tools._faults.loop import VirtualLoop
from tools._faults.machine import Conditions
from tools._faults.observers import BrokenPromiseError, Commands, EndedPlans, Errors, Moment, Recovery
from tools._faults.process import FEED, STATE_FILE, Host, Process
from tools._faults.rumours import distorted
from tools._faults.script import DAY_S, Fault, Kind, script_of
from tools._faults.speeds import Speeds

_JOB_S = 0.0001, 0.02
_RADIO_DELAY_S = 3.0
_REPEATED = 0.1
_COMMAND_EVERY_S = 120.0
_IN_A_SPELL = 4
"""While a fault is in force, the dispatcher is this many times as busy."""
_DOWN = (Kind.KILL, Kind.STOP)
_UNIT_PORT = 4772


class Verdict(NamedTuple):
    """`broken` is the first promise that was, if any. `counts` say how much the day has put to the test."""

    seed: int
    observer: str
    broken: str
    time_s: float
    recovery_s: float
    counts: Counter[str]


def run_day(seed: int, folder: Path) -> Verdict:
    """The gateway's files are left in the folder."""
    run = _Run(seed, folder)
    log = logging.getLogger("ovm.gateway")
    propagates = log.propagate
    log.propagate = False
    log.addHandler(run.errors)
    try:
        with asyncio.Runner(loop_factory=lambda: run.loop) as runner:
            return runner.run(run.verdict())
    finally:
        log.removeHandler(run.errors)
        log.propagate = propagates


class _Run:
    def __init__(self, seed: int, folder: Path) -> None:
        self._seed = seed
        self._random = Random(f"{seed}/run")
        self._conditions = Conditions()
        self._coming = script_of(seed)[::-1]
        self.loop = loop = VirtualLoop(self._job_s)
        day = day_of(seed)
        self._world = world = World(day.railway, day.scenario)
        self._start_s = world.time_s
        self._host = Host(day, folder, loop, self._conditions, self._wall_s, self._sent, self._random)
        self._dispatcher = dispatcher = Dispatcher(world, Random(f"{seed}/dispatcher"), loop.time)
        self._commands = Commands(dispatcher)
        self._ended_plans = EndedPlans(world, dispatcher)
        self._speeds = Speeds(world, dispatcher)
        self._recovery = Recovery(world, dispatcher)
        self.errors = Errors()
        self._process = Process(self._host)
        self._locker: sqlite3.Connection | None = None
        self._tasks: set[asyncio.Task[object]] = set()
        self._changing: asyncio.Task[object] | None = None
        """The start or the stop of a process, while that takes."""
        self._calm_s = 0.0
        self._broken: BaseException | None = None
        self._counts = Counter[str]()

    def _job_s(self) -> float:
        return self._random.uniform(_JOB_S[0], max(_JOB_S[1], self._conditions.amount(Kind.SLOW_DISK)))

    def _wall_s(self) -> float:
        return self._start_s + self.loop.time() + self._conditions.amount(Kind.CLOCK_STEP)

    def _moment(self) -> Moment:
        return Moment(self.loop.time(), self._calm_s, self._process)

    async def verdict(self) -> Verdict:
        self.loop.set_exception_handler(lambda _, context: self.errors.unexpected.append(str(context)))
        observer = broken = ""
        try:
            await self._day()
        except BrokenPromiseError as error:
            observer = error.observer
            broken = str(error)
        except Exception:
            observer = "errors"
            broken = traceback.format_exc()
        finally:
            self._process.life.effects_left = 0
            await self._process.stop()
            self._lock(False)
        self._counts["commands"] = len(self._dispatcher.acknowledged)
        self._counts["alarms"] = len(self._dispatcher.alarms)
        self._counts["speeds"] = self._speeds.checked
        return Verdict(self._seed, observer, broken, self.loop.time(), self._recovery.longest_s, self._counts)

    async def _day(self) -> None:
        world = self._world
        self._changing = self._spawn(self._process.start())
        while self.loop.time() < DAY_S:
            arrived = world.step()
            await asyncio.sleep(world.time_s - self._start_s - self.loop.time())
            self._follow_script()
            self._mind_the_process()
            for unit, data in arrived:
                self._transmit_up(unit, data)
            self._feed([observation_of(entry) for entry in world.observations()])
            self._dispatch()
            self._look()
        await self._process.stop()
        self._commands.read(self._host.folder / STATE_FILE)

    def _look(self) -> None:
        if self._broken is not None:
            raise self._broken
        self.errors.look(self._process)
        if self._process.is_up:
            moment = self._moment()
            self._commands.look(moment)
            self._ended_plans.look(moment)
            self._recovery.look(moment)

    def _spawn(self, work: Coroutine[None, None, object]) -> asyncio.Task[object]:
        def finished(task: asyncio.Task[object]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and task.exception() is not None:
                self._broken = self._broken or task.exception()

        task = self.loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(finished)
        return task

    def _follow_script(self) -> None:
        now_s = self.loop.time()
        conditions = self._conditions
        if conditions.faults:
            conditions.faults = [fault for fault in conditions.faults if fault.end_s > now_s]
        while self._coming and self._coming[-1].start_s <= now_s:
            self._begin(self._coming.pop())
        self._lock(Kind.LOCKED_FILE in conditions)
        if conditions.faults or not self._process.is_up:
            self._calm_s = math.inf
        elif self._calm_s == math.inf:
            self._calm_s = now_s

    def _begin(self, fault: Fault) -> None:
        self._conditions.faults.append(fault)
        self._counts[fault.kind] += 1
        if fault.kind is Kind.KILL and self._process.is_up:
            self._process.life.effects_left = min(fault.amount, self._process.life.effects_left)
            # The instants around a command are the ones that matter most.
            if self._random.random() < 0.5:
                self._spawn(self._dispatcher.command(self._process))

    def _lock(self, wanted: bool) -> None:
        if wanted and self._locker is None:
            self._locker = sqlite3.connect(self._host.folder / STATE_FILE, timeout=0)
            self._locker.execute("BEGIN IMMEDIATE")
        elif not wanted and self._locker is not None:
            with closing(self._locker):
                self._locker = None

    def _mind_the_process(self) -> None:
        """As systemd would. A process that is to be killed and has had no further effect dies when it is due back."""
        if self._changing is not None and not self._changing.done():
            return
        process = self._process
        life = process.life
        due_up = not any(kind in self._conditions for kind in _DOWN)
        if life.serves and life.effects_left < math.inf and due_up:
            life.effects_left = 0
        if life.serves and (life.is_over or Kind.STOP in self._conditions):
            self._changing = self._spawn(process.stop())
        elif not life.serves and due_up:
            self._process = Process(self._host)
            self._dispatcher.look_up(self._process)
            self._changing = self._spawn(self._process.start())

    def _over_the_air(self, by_broker: bool) -> list[float]:
        """After how long each copy of a message arrives. MQTT keeps its messages in order, or loses them."""
        random = self._random
        if by_broker and Kind.BROKER_LOSS in self._conditions:
            return []
        if not (loss := self._conditions.amount(Kind.RADIO_LOSS)):
            return [0.0]
        if by_broker:
            return [0.0] * (random.random() >= loss)
        copies = range(1 + (random.random() < _REPEATED))
        return [random.uniform(0, _RADIO_DELAY_S) for _ in copies if random.random() >= loss]

    def _transmit_up(self, unit: int, data: bytes) -> None:
        topic = self._world.topic(unit)
        if topic is None:
            self._ended_plans.reported(decode(data))
        for delay_s in self._over_the_air(topic is not None):
            self.loop.call_later(delay_s, self._arrive, data, (topic, 0) if topic else (f"127.0.1.{unit}", _UNIT_PORT))

    def _arrive(self, data: bytes, address: Address) -> None:
        if self._process.is_up:
            self._process.server.receive(data, address)

    def _sent(self, data: bytes, address: Address) -> None:
        world = self._world
        try:
            if is_topic(address):
                self._ended_plans.published(self._moment())
                self._speeds.published(address[0], data, self._moment())
                for _ in self._over_the_air(by_broker=True):
                    world.publish(address[0], data)
            else:
                frame = decode(data)
                self._ended_plans.sent(frame, self._moment())
                self._speeds.sent(frame, self._moment())
                for delay_s in self._over_the_air(by_broker=False):
                    self.loop.call_later(delay_s, world.deliver, frame.unit, data)
        except Exception as error:
            # This is called by the gateway, which would catch it.
            self._broken = self._broken or error

    def _feed(self, observations: list[Observation]) -> None:
        conditions = self._conditions
        if not observations or Kind.FEED_STOPS in conditions:
            return
        if Kind.FEED_LIES in conditions:
            observations = [distorted(seen, self._host.day.railway, self._random) for seen in observations]
        delivery = Delivery(source=FEED, observations=tuple(observations))
        self.loop.call_later(conditions.amount(Kind.FEED_LAGS), self._post, delivery)

    def _post(self, delivery: Delivery) -> None:
        if self._process.is_up:
            self._spawn(self._process.server.observe(delivery))

    def _dispatch(self) -> None:
        step_s = self._host.day.scenario.step_s
        chance = step_s / _COMMAND_EVERY_S * (_IN_A_SPELL if self._conditions.faults else 1)
        lot = self._random.random()
        if self._process.is_up and lot < chance:
            self._spawn(self._dispatcher.command(self._process))
        elif self._process.is_up and lot < 2 * chance:
            self._spawn(self._dispatcher.acknowledge(self._process, lambda: Kind.FULL_DISK not in self._conditions))
