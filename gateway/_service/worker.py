"""Runs cycles or searches in a process of its own, so that a long one keeps no datagram waiting for the interpreter.

The worker keeps the railway, the last states and its fleet, so only changes cross the pipe. It ends when the pipe does.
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
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from gateway._cluster import LOCAL, AreaSolver, Cluster
from gateway._ground import Search
from ovm import Plan, Proposal, Railway, Snapshot, Train, TrainState, prepare
from ovm._cycle import Lineage, Planner, Predictions
from ovm._dispatch import compile_proposals, propose_with

PATIENCE_S = 300.0
"""A cycle or a search that takes longer is taken to hang."""
_COMPILING_S = 1800.0
"""On a busy machine, a process that gives way to all others compiles slowly."""
_NICE = 10
_ORPHAN_S = 0.5


class CycleError(Exception):
    """The text is the worker's traceback, or says what became of the worker."""


class _Job(NamedTuple):
    """Without a snapshot the worker only prepares. The snapshot has only the states that are new, less those `gone`.

    Unless `dropped` is None, the previous plan is the worker's own without those trains.
    """

    time_s: float
    railway: Railway | None
    changed: list[Train]
    removed: list[str]
    snapshot: Snapshot | None = None
    gone: Sequence[str] = ()
    dropped: frozenset[str] | None = None
    search: Search | None = None
    cluster: Cluster = LOCAL


class _Changes(NamedTuple):
    """A plan with only the targets and predictions that the plan before lacks, and who has any."""

    plan: Plan
    advised: list[str]


def _changes(result: Plan, before: Plan | None) -> _Changes:
    earlier_targets = before.targets if before else {}
    earlier = _packed(before)
    targets = {key: own for key, own in result.targets.items() if earlier_targets.get(key) is not own}
    packed = {key: own for key, own in _packed(result).items() if earlier.get(key) is not own}
    return _Changes(result._with(targets=targets, predictions=Predictions(packed), _lineage=None), list(result.targets))


def _whole(changes: _Changes, before: Plan | None) -> Plan:
    result = changes.plan
    targets = {**(before.targets if before else {}), **result.targets}
    packed = {**_packed(before), **_packed(result)}
    return result._with(
        targets={key: targets[key] for key in changes.advised},
        predictions=Predictions({key: packed[key] for key in result._carry.predicted}),
    )


def _packed(result: Plan | None) -> Mapping[str, bytes]:
    return result.predictions.packed if result and isinstance(result.predictions, Predictions) else {}


class Worker:
    """One call at a time. A worker that dies is replaced at the next.

    One that `searches` gives way to all other work, and prepares by loading the kernels of the search. It hands
    control areas to the `cluster`.
    """

    def __init__(self, searches: bool = False, cluster: Cluster = LOCAL) -> None:
        self._searches = searches
        self._cluster = cluster
        self._process: asyncio.subprocess.Process | None = None
        self._railway: Railway | None = None
        self._states: Mapping[str, TrainState] = {}
        self._last: object = None
        """Stands for the worker's last cycle in the lineage of its plan."""

    async def prepare(self, railway: Railway, time_s: float) -> None:
        await self._ask(railway, time_s, None)

    async def plan(self, railway: Railway, snapshot: Snapshot) -> Plan:
        """Raises CycleError."""
        changes: _Changes = await self._ask(railway, snapshot.time_s, snapshot)
        self._last = object()
        return _whole(changes, snapshot.previous)._with(_lineage=Lineage(self._last))

    async def propose(self, railway: Railway, snapshot: Snapshot, search: Search) -> tuple[Proposal, ...]:
        """Raises CycleError."""
        found: tuple[Proposal, ...] = await self._ask(railway, snapshot.time_s, snapshot, search)
        return found

    async def close(self) -> None:
        process = self._process
        self._process = self._railway = self._last = None
        self._states = {}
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
            to_worker = self._process.stdin
            from_worker = self._process.stdout
            assert to_worker is not None and from_worker is not None
            to_worker.write(
                _framed(self._job(railway, time_s, snapshot)._replace(search=search, cluster=self._cluster))
            )
            async with asyncio.timeout(_COMPILING_S if snapshot is None else PATIENCE_S):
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
        job = self._railway_job(railway, time_s)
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

    def _railway_job(self, railway: Railway, time_s: float) -> _Job:
        known = self._railway
        self._railway = railway
        if known is None or known.infrastructure is not railway.infrastructure:
            return _Job(time_s, railway, [], [])
        if known is railway:
            return _Job(time_s, None, [], [])
        changed = [train for key, train in railway.trains.items() if known.trains.get(key) is not train]
        return _Job(time_s, None, changed, list(known.trains.keys() - railway.trains.keys()))


def _framed(value: object) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(8) + data


def _end_with(parent: int) -> None:
    """A worker that is busy does not see its pipe close."""
    while os.getppid() == parent:
        time.sleep(_ORPHAN_S)
    os._exit(0)


class _Work:
    """What the worker keeps from job to job."""

    def __init__(self, searches: bool) -> None:
        self._searches = searches
        self._railway: Railway | None = None
        self._states: dict[str, TrainState] = {}
        self._planner = Planner()
        self._last: Plan | None = None
        self._solver: AreaSolver | None = None

    def do(self, job: _Job) -> object:
        railway = self._railway = self._changed_railway(job)
        if job.snapshot is None:
            if self._searches:
                compile_proposals()
            prepare(railway, job.time_s)
            gc.freeze()
            return None
        for key in job.gone:
            del self._states[key]
        self._states.update(job.snapshot.states)
        snapshot = replace(job.snapshot, states=self._states)
        if job.search is not None:
            self._solver = self._solver or AreaSolver(job.cluster)
            return propose_with(self._solver, railway, snapshot, *job.search)
        if job.dropped is not None and self._last is not None:
            snapshot = replace(snapshot, previous=self._last.without(job.dropped) if job.dropped else self._last)
        self._last = self._planner.plan(railway, snapshot)
        return _changes(self._last, snapshot.previous)

    def _changed_railway(self, job: _Job) -> Railway:
        railway = job.railway or self._railway
        assert railway is not None
        if not (job.changed or job.removed):
            return railway
        trains = {**railway.trains, **{train.key: train for train in job.changed}}
        removed = set(job.removed)
        return railway.with_trains(train for key, train in trains.items() if key not in removed)


def work(searches: bool, parent: int) -> None:
    """The worker. Signals meant for the gateway reach it too, and it leaves them to the gateway."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if searches and os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    gc.set_threshold(50_000, 50, 1000)
    jobs = sys.stdin.buffer
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    kept = _Work(searches)
    while len(size := jobs.read(8)) == 8:
        try:
            answer = kept.do(pickle.loads(jobs.read(int.from_bytes(size))))
        except Exception:
            answer = traceback.format_exc()
        try:
            answers.write(_framed(answer))
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
