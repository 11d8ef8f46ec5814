"""What the executor needs of a worker, whether that is a local process or one of Dask's."""

from concurrent import futures
from typing import Any, Protocol

STATIC: dict[str, Any] = {}
"""In a worker, by the executor's token."""


class ClusterError(Exception):
    """The text says what cannot be reached or has died, and what to do."""


class Lane(Protocol):
    """One worker, or whichever takes its place."""

    def submit(self, *call: Any) -> futures.Future[Any]: ...

    def reset(self) -> None:
        """Gives up on the job in hand."""
