"""Runs compiled functions at the same time. They must not write what another of them reads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numba

CORES: int = min(numba.config.NUMBA_NUM_THREADS, 4)
"""The work waits for memory, so more would add little."""


def side_by_side(jobs: Sequence[Callable[[], None]]) -> None:
    """Returns when all are done. The threads end with the call, so none is left over in a process that forks."""
    first, *others = jobs
    if not others:
        first()
        return
    with ThreadPoolExecutor(len(others)) as pool:
        started = [pool.submit(job) for job in others]
        first()
        for job in started:
            job.result()
