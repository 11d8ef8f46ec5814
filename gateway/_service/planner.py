"""Runs cycles or searches in a process of its own, so that a long one keeps no datagram waiting for the interpreter.

The worker keeps the railway and its last plan, so only changes cross the pipe. It ends when the pipe does.
"""

import asyncio
import gc
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from gateway._cluster.areas import AreaSolver
from gateway._cluster.executor import LOCAL, Cluster
from gateway._ground.board import Search
from ovm import Plan, Prediction, Proposal, Railway, Snapshot, Train, plan, prepare
from ovm._dispatch.proposals.proposing import compile_proposals, propose_with

PATIENCE_S = 300.0
"""A cycle or a search that takes longer is taken to hang."""
_COMPILING_S = 1800.0
"""On a busy machine, a process that gives way to all others compiles slowly."""
_NICE = 10
_ORPHAN_S = 0.5
_ARRAYS = [field.name for field in fields(Prediction)]


class CycleError(Exception):
    """The text is the worker's traceback, or says what became of the worker."""


class _Job(NamedTuple):
    """Without a snapshot the worker only prepares. With `continues` the previous plan is the worker's own."""

    time_s: float
    railway: Railway | None
    changed: list[Train]
    removed: list[str]
    snapshot: Snapshot | None
    continues: bool
    search: Search | None = None
    cluster: Cluster = LOCAL


class Packed(Mapping[str, Prediction]):
    """All predictions in a few long arrays, which cross a pipe far faster than thousands of short ones."""

    def __init__(self, predictions: Mapping[str, Prediction]) -> None:
        self._rows = {key: row for row, key in enumerate(predictions)}
        columns = [[getattr(prediction, name) for prediction in predictions.values()] for name in _ARRAYS]
        self._values = [np.concatenate([np.empty(0), *column]) for column in columns]
        self._ends = [np.cumsum([0, *map(len, column)]).tolist() for column in columns]
        self._unpacked: dict[str, Prediction] = {}

    def __getitem__(self, key: str) -> Prediction:
        if key not in self._unpacked:
            row = self._rows[key]
            parts = zip(_ARRAYS, self._values, self._ends, strict=True)
            self._unpacked[key] = Prediction(
                **{name: values[ends[row] : ends[row + 1]] for name, values, ends in parts}
            )
        return self._unpacked[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


class Planner:
    """One call at a time. A worker that dies is replaced at the next.

    One that `searches` gives way to all other work, and prepares by loading the kernels of the search. It hands
    control areas to the `cluster`.
    """

    def __init__(self, searches: bool = False, cluster: Cluster = LOCAL) -> None:
        self._searches, self._cluster = searches, cluster
        self._process: asyncio.subprocess.Process | None = None
        self._railway: Railway | None = None
        self._last: Plan | None = None

    async def prepare(self, railway: Railway, time_s: float) -> None:
        await self._ask(railway, time_s, None)

    async def plan(self, railway: Railway, snapshot: Snapshot) -> Plan:
        """Raises CycleError."""
        answer: tuple[Plan, list[str]] = await self._ask(railway, snapshot.time_s, snapshot)
        result, unchanged = answer
        earlier = snapshot.previous.targets if snapshot.previous else {}
        self._last = replace(result, targets={**{key: earlier[key] for key in unchanged}, **result.targets})
        return self._last

    async def propose(self, railway: Railway, snapshot: Snapshot, search: Search) -> tuple[Proposal, ...]:
        """Raises CycleError."""
        found: tuple[Proposal, ...] = await self._ask(railway, snapshot.time_s, snapshot, search)
        return found

    async def close(self) -> None:
        process, self._process, self._railway, self._last = self._process, None, None, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _ask(
        self, railway: Railway, time_s: float, snapshot: Snapshot | None, search: Search | None = None
    ) -> Any:
        try:
            if self._process is None:
                self._process = await asyncio.create_subprocess_exec(
                    *(
                        sys.executable,
                        "-P",
                        "-c",
                        f"import {__name__} as worker; worker.work({self._searches}, {os.getpid()})",
                    ),
                    stdin=asyncio.subprocess.PIPE,
                    stdout=asyncio.subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    limit=1 << 22,
                )
                if self._searches:
                    with suppress(AttributeError, OSError):
                        os.setpriority(os.PRIO_PROCESS, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICE)
            to_worker, from_worker = self._process.stdin, self._process.stdout
            assert to_worker is not None and from_worker is not None
            to_worker.write(
                _framed(self._job(railway, time_s, snapshot)._replace(search=search, cluster=self._cluster))
            )
            async with asyncio.timeout(_COMPILING_S if self._searches and snapshot is None else PATIENCE_S):
                data = await from_worker.readexactly(int.from_bytes(await from_worker.readexactly(8)))
        except (OSError, EOFError) as error:
            await self.close()
            what = "search" if self._searches else "cycle"
            raise CycleError(f"the process that runs the {what} has died or hangs, and is started again") from error
        answer = pickle.loads(data)
        if isinstance(answer, str):
            await self.close()
            raise CycleError(answer)
        return answer

    def _job(self, railway: Railway, time_s: float, snapshot: Snapshot | None) -> _Job:
        known, self._railway = self._railway, railway
        continues = False
        if snapshot is not None and (previous := snapshot.previous) is not None:
            continues = previous is self._last
            snapshot = replace(snapshot, previous=None if continues else replace(previous, predictions={}))
        if known is None or known.infrastructure is not railway.infrastructure:
            return _Job(time_s, railway, [], [], snapshot, continues)
        changed = [] if known is railway else [t for key, t in railway.trains.items() if known.trains.get(key) is not t]
        removed = [] if known is railway else list(known.trains.keys() - railway.trains.keys())
        return _Job(time_s, None, changed, removed, snapshot, continues)


def _framed(value: object) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(8) + data


def _end_with(parent: int) -> None:
    """A worker that is busy does not see its pipe close."""
    while os.getppid() == parent:
        time.sleep(_ORPHAN_S)
    os._exit(0)


def work(searches: bool, parent: int) -> None:
    """The worker. Signals meant for the gateway reach it too, and it leaves them to the gateway."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if searches and os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    gc.set_threshold(50_000, 50, 1000)
    jobs, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    railway: Railway | None = None
    last: Plan | None = None
    solver: AreaSolver | None = None
    while len(size := jobs.read(8)) == 8:
        answer: object = None
        try:
            job: _Job = pickle.loads(jobs.read(int.from_bytes(size)))
            railway = job.railway or railway
            assert railway is not None
            if job.changed or job.removed:
                trains, removed = {**railway.trains, **{train.key: train for train in job.changed}}, set(job.removed)
                railway = railway.with_trains(train for key, train in trains.items() if key not in removed)
            if job.snapshot is None and searches:
                compile_proposals()
            elif job.snapshot is None:
                prepare(railway, job.time_s)
                gc.freeze()
            elif job.search is not None:
                solver = solver or AreaSolver(job.cluster)
                answer = propose_with(solver, railway, job.snapshot, *job.search)
            else:
                previous = last if job.continues else job.snapshot.previous
                last = plan(railway, replace(job.snapshot, previous=previous))
                earlier = previous.targets if previous else {}
                changed = {key: targets for key, targets in last.targets.items() if earlier.get(key) != targets}
                unchanged = [key for key in last.targets if key not in changed]
                answer = replace(last, targets=changed, predictions=Packed(last.predictions)), unchanged
        except Exception:
            answer = traceback.format_exc()
        try:
            answers.write(_framed(answer))
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
