"""What the executor needs of a worker, whether that is a local process or one of Dask's."""

from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any, NamedTuple, Protocol

STATIC: dict[str, Any] = {}
"""In a worker, by the executor's token."""


class ClusterError(Exception):
    """The text says what cannot be reached or has died, and what to do."""


class Lane(Protocol):
    """One worker, or whichever takes its place."""

    def submit(self, *call: Any) -> futures.Future[Any]: ...

    def reset(self) -> None:
        """Gives up on the job in hand."""


class Membership(NamedTuple):
    """A place on a cluster. It `is_current` while the scheduler answers, and every worker has a lane."""

    lanes: Sequence[Lane]
    leave: Callable[[], None] = lambda: None
    is_current: Callable[[], bool] = lambda: True
