"""The executor, with its errors in the command line's words."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from gateway._cluster import Cluster, ClusterError, Executor
from railml import InputError

_Static = TypeVar("_Static")


@contextmanager
def executing(static: _Static, workers: int | None, scheduler: str | None) -> Iterator[Executor[_Static]]:
    _refuse_both(workers, scheduler)
    try:
        with Executor(static, workers, scheduler) as executor:
            yield executor
    except ClusterError as error:
        raise InputError(f"--scheduler {scheduler}: {error}" if scheduler else str(error)) from error


def cluster_of(workers: int | None, scheduler: str | None) -> Cluster:
    """For a command that can begin without its scheduler."""
    _refuse_both(workers, scheduler)
    cluster = Cluster(workers=workers, scheduler=scheduler)
    try:
        cluster.check()
    except ClusterError as error:
        raise InputError(f"--scheduler {scheduler}: {error}") from error
    return cluster


def _refuse_both(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("--workers is for local processes, and a Dask cluster has its own; leave it out")
