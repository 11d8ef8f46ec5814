"""What runs inside a worker's process. It ends when its pipe or its gateway does."""

import gc
import os
import pickle
import sys
import threading
import time
import traceback
from dataclasses import replace
from typing import Any

from gateway._cluster import AreaSolver, Cluster
from gateway._service.jobs import Job, NewTrains, changes_of, widen
from gateway._service.logs import log_for_gateway
from ovm import Plan, Railway, TrainState, prepare
from ovm._compiled import load_all
from ovm._cycle import Planner
from ovm._dispatch import compile_proposals, propose_with

_ORPHAN_S = 0.2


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

    def do(self, job: Job) -> object:
        railway = self._railway
        assert railway is not None
        if job.snapshot is None:
            if self._searches:
                compile_proposals()
                self._area_solver(job.cluster)
            prepare(railway, job.time_s)
            gc.freeze()
            return None
        for key in job.gone:
            del self._states[key]
        self._states.update(job.snapshot.states)
        snapshot = replace(job.snapshot, states=self._states)
        if job.search is not None:
            return propose_with(self._area_solver(job.cluster), railway, snapshot, *job.search)
        if job.dropped is not None and self._last is not None:
            snapshot = replace(snapshot, previous=self._last.without(job.dropped) if job.dropped else self._last)
        self._last = self._planner.plan(railway, snapshot)
        return changes_of(self._last, snapshot.previous)

    def _area_solver(self, cluster: Cluster) -> AreaSolver:
        if self._solver is None:
            self._solver = AreaSolver(cluster)
            if cluster.scheduler is not None:
                self._solver.keep_joined()
        return self._solver

    @property
    def has_railway(self) -> bool:
        return self._railway is not None

    def take(self, news: Railway | NewTrains) -> None:
        if isinstance(news, Railway):
            self._railway = news
            return
        assert self._railway is not None
        trains = {**self._railway.trains, **{train.key: train for train in news.changed}}
        self._railway = self._railway.with_trains(train for key, train in trains.items() if key not in news.removed)


def work(searches: bool, parent: int) -> None:
    """The worker. It answers each job, and nothing else."""
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    gc.set_threshold(50_000, 50, 1000)
    log_for_gateway()
    jobs = sys.stdin.buffer
    answers = sys.stdout.buffer
    widen(answers)
    sys.stdout = sys.stderr
    kept = _Work(searches)
    if not searches:
        # The gateway may still be reading its railway, so this time is free.
        load_all()
    while len(size := jobs.read(8)) == 8:
        try:
            message = _unpickled(jobs.read(int.from_bytes(size)), is_first=not kept.has_railway)
            if not isinstance(message, Job):
                kept.take(message)
                continue
            answer = kept.do(message)
        except Exception:
            answer = traceback.format_exc()
        try:
            data = pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)
            answers.write(len(data).to_bytes(8))
            answers.write(data)
            answers.flush()
        except BrokenPipeError:
            break
    # There is nothing to save, and freeing a country object by object takes seconds.
    os._exit(0)


def _unpickled(data: bytes, is_first: bool) -> Any:
    """None of it is garbage, so none is looked for meanwhile, nor ever in the first, which is the railway."""
    gc.disable()
    try:
        message = pickle.loads(data)
        if is_first:
            gc.freeze()
        return message
    finally:
        gc.enable()
