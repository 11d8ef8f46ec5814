"""Solves control areas on an executor."""

import logging
import math
import time
from collections.abc import Sequence

from gateway._cluster.executor import Cluster, Executor
from gateway._cluster.lanes import ClusterError
from ovm._dispatch import Events, Task, compile_proposals, solve

PATIENCE_S = 20.0
_REJOIN_S = 60.0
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
        self._lost_s = -math.inf
        self.worked_s = 0.0

    def join(self) -> Executor[None]:
        """Loads the workers' kernels too, which may take longer than a task is given. Raises ClusterError."""
        if self._executor is None:
            self._executor = Executor(None, *self._cluster)
            self._executor.map(_load, range(self._executor.workers), sticky=True)
        return self._executor

    def close(self) -> None:
        if (executor := self._executor) is not None:
            self._executor = None
            executor.close()

    def __call__(self, tasks: Sequence[Task]) -> list[Events | None]:
        answers: Sequence[tuple[Events | None, float] | None] = [None] * len(tasks)
        try:
            if time.monotonic() > self._lost_s + _REJOIN_S:
                answers = self.join().attempt(_solve, tasks, self._patience_s)
                if missing := answers.count(None):
                    _log.warning("areas keep their last order, since their workers died or were late: %d", missing)
        except ClusterError as error:
            _log.error("all areas keep their last order: %s", error)
            self._lost_s = time.monotonic()
            self.close()
        self.worked_s += sum(answer[1] for answer in answers if answer)
        return [answer[0] if answer else None for answer in answers]
