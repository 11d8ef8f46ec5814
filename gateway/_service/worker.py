"""Runs cycles or searches in a process of its own, so that a long one keeps no datagram waiting for the interpreter.

The worker keeps the railway, the last states and its fleet, so only changes cross the pipe.
"""

import asyncio
import os
import pickle
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from gateway._cluster import LOCAL, Cluster
from gateway._ground import Search
from gateway._service.jobs import PIPE_BYTES, Changes, Job, NewTrains, whole_plan, widen
from gateway._service.logs import relay
from gateway._service.pickles import pickled, pickled_like
from gateway._service.work import work
from ovm import Plan, Proposal, Railway, Snapshot, TrainState
from ovm._cycle import Lineage

PATIENCE_S = 300.0
"""A cycle or a search that takes longer is taken to hang."""
_COMPILING_S = 1800.0
"""On a busy machine, a process that gives way to all others compiles slowly."""
_NICE = 10
_DEAFEN = """
import signal
for name in ("SIGINT", "SIGTERM", "SIGHUP"):
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
"""
"""Signals meant for the gateway reach the worker too. It leaves them to the gateway, even while it imports."""


class CycleError(Exception):
    """The text is the worker's traceback, or says what became of the worker."""


class _Ahead(NamedTuple):
    """A pickled railway that is on its way to the worker before any job."""

    data: bytes
    sending: asyncio.Task[None]


class Worker:
    """One call at a time. A worker that dies is replaced at the next.

    One that `searches` gives way to all other work, and prepares by loading the kernels of the search. It hands
    control areas to the `cluster`.
    """

    def __init__(self, searches: bool = False, cluster: Cluster = LOCAL) -> None:
        self._searches = searches
        self._cluster = cluster
        self._process: asyncio.subprocess.Process | None = None
        self._relaying: asyncio.Task[None] | None = None
        self._ahead: _Ahead | None = None
        self._railway: Railway | None = None
        self._states: Mapping[str, TrainState] = {}
        self._last: object = None
        """Stands for the worker's last cycle in the lineage of its plan."""

    async def prepare(self, railway: Railway, time_s: float) -> None:
        await self._ask(railway, time_s, None)

    async def plan(self, railway: Railway, snapshot: Snapshot) -> Plan:
        """Raises CycleError."""
        changes: Changes = await self._ask(railway, snapshot.time_s, snapshot)
        self._last = object()
        return whole_plan(changes, snapshot.previous)._with(_lineage=Lineage(self._last))

    async def propose(self, railway: Railway, snapshot: Snapshot, search: Search) -> tuple[Proposal, ...]:
        """Raises CycleError."""
        found: tuple[Proposal, ...] = await self._ask(railway, snapshot.time_s, snapshot, search)
        return found

    async def launch(self) -> None:
        """Starts the process, which then loads its code while the caller does something else. Raises OSError."""
        if self._process is not None:
            return
        self._process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",
            "-c",
            f"{_DEAFEN}\nfrom {work.__module__} import work\nwork({self._searches}, {os.getpid()})",
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            limit=1 << 22,
        )
        assert self._process.stdin is not None and self._process.stderr is not None
        widen(self._process.stdin.get_extra_info("pipe"))
        self._relaying = asyncio.create_task(_relay(self._process.stderr))
        if self._searches:
            with suppress(AttributeError, OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICE)

    def send_ahead(self, data: bytes) -> None:
        """Between `launch` and `prepare`: a pickled railway, for the worker to unpickle while the caller does too.

        It is not sent again if `remember_pickle` has been told of it.
        """
        if self._process is not None and self._process.stdin is not None:
            self._ahead = _Ahead(data=data, sending=asyncio.create_task(_write(self._process.stdin, [data])))

    async def close(self) -> None:
        if (ahead := self._ahead) is not None:
            self._ahead = None
            ahead.sending.cancel()
            await asyncio.gather(ahead.sending, return_exceptions=True)
        process = self._process
        relaying = self._relaying
        self._process = None
        self._relaying = None
        self._railway = None
        self._last = None
        self._states = {}
        if process is not None and relaying is not None:
            with suppress(ProcessLookupError):
                process.kill()
            # The processes that it has started may hold its standard error open for a moment longer.
            await asyncio.wait([relaying])
            await process.communicate()

    async def _ask(
        self, railway: Railway, time_s: float, snapshot: Snapshot | None, search: Search | None = None
    ) -> Any:
        # The snapshot is packed before anything is awaited, since what it holds may change meanwhile.
        job = pickled(self._job(time_s, snapshot)._replace(search=search, cluster=self._cluster))
        try:
            await self.launch()
            assert self._process is not None
            to_worker = self._process.stdin
            from_worker = self._process.stdout
            assert to_worker is not None and from_worker is not None
            async with asyncio.timeout(_COMPILING_S if snapshot is None else PATIENCE_S):
                await _write(to_worker, [*await self._news(railway), job])
                data = await from_worker.readexactly(int.from_bytes(await from_worker.readexactly(8)))
        except (OSError, EOFError) as error:
            await self.close()
            what = "search" if self._searches else "cycle"
            raise CycleError(f"the process that runs the {what} has died or hangs, and is started again") from error
        except Exception:
            # The job has not been sent, so the worker does not know what it is taken to know.
            await self.close()
            raise
        answer = pickle.loads(data)
        if isinstance(answer, str):
            await self.close()
            raise CycleError(answer)
        return answer

    async def _news(self, railway: Railway) -> list[bytes]:
        """What brings the worker's railway up to this one."""
        known = self._railway
        self._railway = railway
        news = [] if known is railway else await asyncio.to_thread(_railway_news, known, railway)
        if (ahead := self._ahead) is not None:
            self._ahead = None
            await ahead.sending
            news = [data for data in news if data is not ahead.data]
        return news

    def _job(self, time_s: float, snapshot: Snapshot | None) -> Job:
        job = Job(time_s)
        if snapshot is None:
            return job
        known = self._states
        self._states = snapshot.states
        states = {key: state for key, state in snapshot.states.items() if known.get(key) is not state}
        job = job._replace(gone=list(known.keys() - snapshot.states.keys()))
        previous = snapshot.previous
        if previous is not None and previous._lineage is not None and previous._lineage.cycle is self._last:
            job = job._replace(dropped=previous._lineage.dropped)
            previous = None
        previous = previous and previous._with(predictions={}, conflicts=(), _lineage=None)
        return job._replace(snapshot=replace(snapshot, states=states, previous=previous))


def _railway_news(known: Railway | None, railway: Railway) -> list[bytes]:
    news = []
    if known is None or known.infrastructure is not railway.infrastructure:
        known, data = pickled_like(railway)
        news.append(data)
    changed = [train for key, train in railway.trains.items() if known.trains.get(key) is not train]
    removed = known.trains.keys() - railway.trains.keys()
    if changed or removed:
        news.append(pickled(NewTrains(changed=changed, removed=removed)))
    return news


async def _write(pipe: asyncio.StreamWriter, messages: Sequence[bytes]) -> None:
    """In parts, so that a large one is never copied whole on the loop."""
    for data in messages:
        pipe.write(len(data).to_bytes(8))
        for start in range(0, len(data), PIPE_BYTES):
            pipe.write(data[start : start + PIPE_BYTES])
            await pipe.drain()


async def _relay(errors: asyncio.StreamReader) -> None:
    """A worker that wrote to the gateway's standard error itself could be stalled by it."""
    while not errors.at_eof():
        # A line over the reader's limit is dropped.
        with suppress(ValueError):
            if line := (await errors.readline()).decode(errors="replace").rstrip():
                relay(line)
