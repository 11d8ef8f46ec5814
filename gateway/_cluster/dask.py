"""The executor's lanes on a Dask cluster. Its workers must have the same OVM installed."""

import pickle
from concurrent import futures
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin

from gateway._cluster import lanes
from gateway._cluster.lanes import ClusterError, Membership

_CONNECT_S = 10


class _Holder(WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands it to every worker, also to one that joins later."""

    def __init__(self, token: str, static: object) -> None:
        self.name = token
        self._data = pickle.dumps(static, pickle.HIGHEST_PROTOCOL)

    def setup(self, worker: object) -> None:
        lanes.STATIC[self.name] = pickle.loads(self._data)

    def teardown(self, worker: object) -> None:
        lanes.STATIC.pop(self.name, None)


class _Worker:
    """The scheduler moves the job of a worker that has gone to another."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._task = None

    def submit(self, *call: Any) -> futures.Future[Any]:
        answer: futures.Future[Any] = futures.Future()

        def finished(task: Any) -> None:
            try:
                answer.set_result(task.result())
            except (KilledWorker, OSError, futures.CancelledError) as error:
                answer.set_exception(futures.BrokenExecutor(str(error)))
            except Exception as error:
                answer.set_exception(error)

        if self._client.status != "running":
            raise ClusterError("the Dask scheduler has gone; start it again")
        self._task = task = self._client.submit(*call, workers=[self._address], allow_other_workers=True, pure=False)
        task.add_done_callback(finished)
        return answer

    def reset(self) -> None:
        if self._task is not None and not self._task.done():
            with suppress(OSError):
                self._task.cancel()


def join(address: str, token: str, static: object) -> Membership:
    """With a lane for each worker that is there now."""
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(f"no Dask scheduler answers there ({error}); start one with: dask scheduler") from error

    def leave() -> None:
        with suppress(OSError, ValueError):
            if client.status == "running":
                client.unregister_worker_plugin(token)
        client.close()

    try:
        client.wait_for_workers(1, _CONNECT_S)
        client.register_plugin(_Holder(token, static))
    except (OSError, ImportError, AttributeError) as error:
        client.close()
        cure = f"install this OVM on each, and start them with: dask worker {address} --nthreads 1"
        raise ClusterError(f"the scheduler has no usable worker ({error}); {cure}") from error
    workers = sorted(client.nthreads())

    def is_current() -> bool:
        return bool(client.status == "running" and set(client.nthreads()) <= set(workers))

    return Membership(lanes=[_Worker(client, worker) for worker in workers], leave=leave, is_current=is_current)
