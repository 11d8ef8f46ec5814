"""One way to run jobs: in this process, in local ones, or on a Dask cluster.

A job is a function of the static data and one argument. The static data reaches each worker once, and is that
worker's own, so a job may keep in it what it has computed.
"""

import gc
import importlib.util
import multiprocessing
import os
import re
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import suppress
from typing import Any, Generic, NamedTuple, Self, TypeVar

from gateway._cluster.lanes import STATIC, ClusterError, Membership

_Static = TypeVar("_Static")
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_ATTEMPTS = 3
_NO_DASK = "Dask is not installed; install it with: pip install 'ovm[cluster]'"
_SCHEDULER = re.compile(r"(?:(?:tcp|tls|ucxx?|wss?)://)?(?:\[[^\]\s]+\]|[^\s:/]+):(\d{1,5})/?")


class Cluster(NamedTuple):
    """Where jobs run: on a Dask scheduler's workers, or else in local processes."""

    workers: int | None = None
    scheduler: str | None = None

    def check(self) -> None:
        """Raises ClusterError for a fault that waiting for the scheduler cannot mend. Nothing is connected to."""
        if self.scheduler is None:
            return
        if importlib.util.find_spec("distributed") is None:
            raise ClusterError(_NO_DASK)
        if (parts := _SCHEDULER.fullmatch(self.scheduler)) is None or int(parts[1]) > 65535:
            raise ClusterError("write it as dask scheduler prints it, like tcp://10.0.0.1:8786")


LOCAL = Cluster()


def _call(token: str, function: Callable[[Any, Any], Any], job: object) -> Any:
    return function(STATIC[token], job)


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(0)


def _begin(token: str, static: object) -> int:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(50_000, 50, 1000)
    STATIC[token] = static
    return os.getpid()


class _Process:
    """A pool of one, so that a death costs one job and no other."""

    def __init__(self, token: str, static: object) -> None:
        self._start = token, static
        self._pool: futures.ProcessPoolExecutor | None = None
        self._children: set[multiprocessing.process.BaseProcess] = set()

    def submit(self, *call: Any) -> futures.Future[Any]:
        if self._pool is not None:
            with suppress(futures.BrokenExecutor):
                return self._pool.submit(*call)
            self.reset()
        self._pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        others = set(multiprocessing.active_children())
        self._pool.submit(_begin, *self._start)
        self._children = set(multiprocessing.active_children()) - others
        return self._pool.submit(*call)

    def reset(self) -> None:
        for child in self._children:
            child.kill()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._children = set()


class Executor(Generic[_Static]):
    """`workers` local processes, or as many as there are cores; with 0, none. Raises ClusterError."""

    def __init__(self, static: _Static, workers: int | None = None, scheduler: str | None = None) -> None:
        self._static = static
        self._token = uuid.uuid4().hex
        if scheduler is None:
            count = (os.cpu_count() or 1) if workers is None else workers
            self._membership = Membership(lanes=[_Process(self._token, static) for _ in range(count)])
        else:
            try:
                from gateway._cluster.dask import join
            except ImportError as error:
                raise ClusterError(_NO_DASK) from error
            self._membership = join(scheduler, self._token, static)
        self._lanes = self._membership.lanes

    def is_current(self) -> bool:
        """False once the scheduler has gone, or has a worker that came later than this executor."""
        return self._membership.is_current()

    @property
    def workers(self) -> int:
        return max(len(self._lanes), 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for lane in self._lanes:
            lane.reset()
        self._membership.leave()

    def map(
        self,
        function: Callable[[_Static, _Job], _Result],
        jobs: Sequence[_Job],
        advance: Callable[[float], None] = lambda share: None,
        sticky: bool = False,
    ) -> list[_Result]:
        """A job whose worker dies is run again. With `sticky`, the same place in `jobs` meets the same worker."""
        results: dict[int, _Result] = {}
        for _ in range(_ATTEMPTS):
            wanted = {place: job for place, job in enumerate(jobs) if place not in results}
            for place, result in self._run(function, wanted, None, sticky):
                results[place] = result
                advance(len(results) / len(jobs))
            if len(results) == len(jobs):
                return [results[place] for place in range(len(jobs))]
        raise ClusterError(f"a worker died {_ATTEMPTS} times on the same job; see whether it has enough memory")

    def attempt(
        self, function: Callable[[_Static, _Job], _Result], jobs: Sequence[_Job], patience_s: float
    ) -> list[_Result | None]:
        """None for a job whose worker has died, or has spent more than `patience_s` on it."""
        results = dict(self._run(function, dict(enumerate(jobs)), patience_s, False))
        return [results.get(place) for place in range(len(jobs))]

    def _run(
        self,
        function: Callable[[_Static, _Job], _Result],
        jobs: dict[int, _Job],
        patience_s: float | None,
        sticky: bool,
    ) -> Iterator[tuple[int, _Result]]:
        if not self._lanes:
            yield from ((place, function(self._static, job)) for place, job in jobs.items())
            return
        lanes = self._lanes
        running = dict[int, tuple[int, futures.Future[Any], float]]()
        while jobs or running:
            for number in (number for number in range(len(lanes)) if number not in running):
                if (place := next((p for p in jobs if not sticky or p % len(lanes) == number), None)) is not None:
                    future = lanes[number].submit(_call, self._token, function, jobs.pop(place))
                    running[number] = place, future, time.monotonic()
            oldest_s = min(since_s for _, _, since_s in running.values())
            wait_s = None if patience_s is None else max(oldest_s + patience_s - time.monotonic(), 0)
            futures.wait([future for _, future, _ in running.values()], wait_s, futures.FIRST_COMPLETED)
            for number, (place, future, since_s) in list(running.items()):
                if future.done():
                    del running[number]
                    with suppress(futures.BrokenExecutor, futures.CancelledError):
                        yield place, future.result()
                elif patience_s is not None and time.monotonic() >= since_s + patience_s:
                    del running[number]
                    lanes[number].reset()
