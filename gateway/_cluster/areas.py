"""Solves control areas on an executor."""

import logging
import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from gateway._cluster.executor import Cluster, Executor
from gateway._cluster.lanes import ClusterError
from ovm._dispatch import Events, Task, compile_proposals, solve

PATIENCE_S = 20.0
_REJOIN_S = 60.0
_LOOK_S = 5.0
_log = logging.getLogger("ovm.gateway")


def _load(_: None, __: int) -> None:
    compile_proposals()


def _solve(_: None, task: Task) -> tuple[Events | None, float]:
    started_s = time.perf_counter()
    return solve(task), time.perf_counter() - started_s


class AreaSolver:
    """An area whose worker dies or is late has no answer, and nor has any while the cluster is gone."""

    def __init__(self, cluster: Cluster, patience_s: float = PATIENCE_S) -> None:
        self._cluster = cluster
        self._patience_s = patience_s
        self._executor: Executor[None] | None = None
        self._in_use = threading.RLock()
        self._joiner: threading.Thread | None = None
        self._closed = threading.Event()
        self._lost_s = -math.inf
        self.worked_s = 0.0

    def join(self) -> Executor[None]:
        """Raises ClusterError."""
        if self._executor is None:
            self._executor = self._loaded_executor()
        return self._executor

    def keep_joined(self) -> None:
        """From now on a thread joins the scheduler whenever it comes or gains workers, and no search waits for it."""
        self._joiner = threading.Thread(target=self._keep_joined, name="dask", daemon=True)
        self._joiner.start()

    def close(self) -> None:
        self._closed.set()
        self._use(None)

    def __call__(self, tasks: Sequence[Task]) -> list[Events | None]:
        answers: Sequence[tuple[Events | None, float] | None] = [None] * len(tasks)
        with self._in_use:
            try:
                if self._joiner is None and time.monotonic() > self._lost_s + _REJOIN_S:
                    self.join()
                if self._executor is not None:
                    answers = self._executor.attempt(_solve, tasks, self._patience_s)
                    if missing := answers.count(None):
                        _log.warning("areas keep their last order, since their workers died or were late: %d", missing)
            except ClusterError as error:
                _log.error("all areas keep their last order: %s", error)
                self._lost_s = time.monotonic()
                self._use(None)
        self.worked_s += sum(answer[1] for answer in answers if answer)
        return [answer[0] if answer else None for answer in answers]

    def _loaded_executor(self) -> Executor[None]:
        """Loads the workers' kernels too, which may take longer than a task is given."""
        with ExitStack() as stack:
            executor = stack.enter_context(Executor(None, *self._cluster))
            executor.map(_load, range(executor.workers), sticky=True)
            stack.pop_all()
        return executor

    def _use(self, executor: Executor[None] | None) -> None:
        with self._in_use:
            earlier = self._executor
            self._executor = executor
        if earlier is not None:
            earlier.close()

    def _keep_joined(self) -> None:
        is_missed = False
        while not self._closed.is_set():
            try:
                if (executor := self._executor) is None or not executor.is_current():
                    self._use(executor := self._loaded_executor())
                    _log.info("control areas are solved on Dask", extra={"fields": {"workers": executor.workers}})
                    is_missed = False
            except Exception as error:
                # A scheduler that goes in the middle of a call can make Dask raise nearly anything.
                if not is_missed:
                    fields = {"scheduler": self._cluster.scheduler, "cause": str(error)}
                    _log.warning("areas keep their last order until Dask is there", extra={"fields": fields})
                is_missed = True
                with suppress(Exception):
                    self._use(None)
            self._closed.wait(_LOOK_S)
        self._use(None)
