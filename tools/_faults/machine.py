"""Stand-ins for all that a gateway's process touches. Each behaves as the faults in force make it.

A process matters only by its effects on the outside: each SQL statement, write to a file and message. So to die
"at any instant" is to die between two of those, and `Life` counts them.
"""

import asyncio
import errno
import io
import math
import os
import sqlite3
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any, BinaryIO, Literal

from gateway._ground import Address
from gateway._service import Access, Broker, CycleError, Udp, Worker
from ovm import Plan, Railway, Snapshot
from ovm._cycle import Planner
from tools._faults.loop import VirtualLoop
from tools._faults.script import Fault, Kind

_CYCLE_S = 0.005, 0.2
_WORKER_START_S = 1.0
_LOOK_S = 0.5


class Conditions:
    """The faults in force."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []

    def __contains__(self, kind: Kind) -> bool:
        return any(fault.kind is kind for fault in self.faults)

    def amount(self, kind: Kind) -> float:
        """That of the fault which began last, or 0."""
        return next((fault.amount for fault in reversed(self.faults) if fault.kind is kind), 0.0)


class Life:
    """`on_loop` has each use of the disk that has kept the event loop waiting while the gateway `serves`."""

    def __init__(self, loop: VirtualLoop) -> None:
        self._loop = loop
        self.effects_left = math.inf
        self.serves = False
        self.on_loop: list[str] = []

    @property
    def is_over(self) -> bool:
        return self.effects_left <= 0

    def has_effect(self) -> bool:
        """Whether the process lives to do what it is about to."""
        self.effects_left -= 1
        return not self.is_over

    def uses_disk(self, what: str) -> bool:
        if self.serves and not self._loop.in_thread:
            self.on_loop.append(what)
        return self.has_effect()


class Disk:
    """Real files, written by real SQLite. Nothing waits for a lock, since that would take real time."""

    def __init__(self, life: Life, conditions: Conditions) -> None:
        self.life = life
        self._conditions = conditions
        self._opened: list[sqlite3.Connection | BinaryIO] = []

    @property
    def is_full(self) -> bool:
        return Kind.FULL_DISK in self._conditions

    def connect(self, path: Path | str, patience_s: float) -> sqlite3.Connection:
        if self.life.is_over:
            raise sqlite3.OperationalError("the process is dead")
        if str(path).endswith(".lock"):
            # It stays empty, so it needs no room.
            database = sqlite3.connect(path, timeout=0)
        else:
            database = sqlite3.connect(path, timeout=0, factory=_Database)
            database.disk = self
        self._opened.append(database)
        return database

    def open(self, path: Path) -> BinaryIO:
        if not self.life.uses_disk(f"open {path.name}"):
            raise OSError("the process is dead")
        file = _File(path, "wb")
        file.disk = self
        self._opened.append(file)
        return file

    def release(self) -> None:
        """As the system does for a dead process. Transactions that are under way are rolled back."""
        for opened in self._opened:
            opened.close()


class _Database(sqlite3.Connection):
    disk: Disk
    _refuses_writes = False

    def _reach(self, sql: str) -> None:
        if not self.disk.life.uses_disk(sql[:60]):
            raise sqlite3.OperationalError("the process is dead")
        if self._refuses_writes != self.disk.is_full:
            self._refuses_writes = self.disk.is_full
            super().execute(f"PRAGMA query_only = {self._refuses_writes}")

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        self._reach(sql)
        return super().execute(sql, parameters)

    def executemany(self, sql: str, parameters: Any, /) -> sqlite3.Cursor:
        self._reach(sql)
        return super().executemany(sql, parameters)

    def executescript(self, sql: str, /) -> sqlite3.Cursor:
        self._reach(sql)
        return super().executescript(sql)

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> Literal[False]:
        if error is None and not self.disk.life.uses_disk("COMMIT"):
            self.rollback()
            raise sqlite3.OperationalError("the process is dead")
        return super().__exit__(kind, error, traceback)


class _File(io.FileIO):
    disk: Disk

    def write(self, data: Any, /) -> int:
        """One that fails has written half."""
        if self.disk.life.uses_disk("write the recording") and not self.disk.is_full:
            return super().write(data)
        whole = bytes(data)
        super().write(whole[: len(whole) // 2])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class Aerial(Udp):
    """In place of the socket. What arrives is handed to the server directly."""

    def __init__(self, life: Life, sent: Callable[[bytes, Address], None]) -> None:
        self.address = ("127.0.0.1", 4770)
        self._life = life
        self._sent = sent

    def send(self, data: bytes, address: Address) -> None:
        if self._life.has_effect():
            self._sent(data, address)

    async def read(self, receive: Callable[[bytes, Address], None]) -> None:
        await asyncio.Event().wait()

    def close(self) -> None:
        """There is nothing to give back."""


class LocalBroker(Broker):
    """While it is lost, all that is published is lost too."""

    def __init__(self, life: Life, conditions: Conditions, sent: Callable[[bytes, Address], None]) -> None:
        super().__init__(Access("virtual", 0), [], lambda topic, data: None)
        self._life = life
        self._conditions = conditions
        self._sent = sent

    def publish(self, topic: str, data: bytes) -> None:
        if Kind.BROKER_LOSS not in self._conditions and self._life.has_effect():
            self._sent(data, (topic, 0))

    async def run(self) -> None:
        while True:
            self.fault = "the connection was lost" * (Kind.BROKER_LOSS in self._conditions)
            self.tried.set()
            self.changed()
            await asyncio.sleep(10 * _LOOK_S)


class LocalWorker(Worker):
    """Runs the cycle in this process, and takes virtual time for it. One that has died has lost its fleet."""

    def __init__(self, conditions: Conditions, random: Random) -> None:
        super().__init__()
        self._conditions = conditions
        self._random = random
        self._planner: Planner | None = None
        self.begun_s = -math.inf
        """When the last cycle that gave a plan began, on the loop's clock."""
        self.ended_s = -math.inf

    async def prepare(self, railway: Railway, time_s: float) -> None:
        await asyncio.sleep(_WORKER_START_S)
        self._planner = Planner()

    async def plan(self, railway: Railway, snapshot: Snapshot) -> Plan:
        loop = asyncio.get_running_loop()
        begun_s = loop.time()
        if self._planner is None:
            await self.prepare(railway, snapshot.time_s)
        assert self._planner is not None
        result = self._planner.plan(railway, snapshot)
        await asyncio.sleep(self._random.uniform(*_CYCLE_S))
        while Kind.WORKER_HANGS in self._conditions:
            await asyncio.sleep(_LOOK_S)
        if Kind.WORKER_DIES in self._conditions:
            self._planner = None
            raise CycleError("the worker has been killed")
        self.begun_s = begun_s
        self.ended_s = loop.time()
        return result
