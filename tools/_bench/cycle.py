"""The cycle on a generated country of three sizes, beside the plain algorithm and a floor."""

import gc
import multiprocessing
import pickle
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ovm import Plan, Railway, Snapshot, TrainState, plan, prepare
from ovm._cycle.itinerary import itinerary_of
from ovm._running.kernels import fastest
from tools._bench.plain_cycle import plain_plan
from tools._bench.traffic import LATEST_S, REPORT_S, reports, trajectories
from tools._generate.country import NOON_S, country, regions_for
from tools._show.terminal import note

SIZES = {200: 60, 2000: 60, 20_000: 12}
"""Running trains, and how many cycles are timed."""
_PLAIN_UP_TO, _WARMING = 250, 2
_T = TypeVar("_T")


def _railway(running: int, cycles: int) -> Railway:
    return country(regions_for(running), NOON_S - LATEST_S, NOON_S + 1800 + cycles * REPORT_S)


def _reports(running: int, cycles: int) -> list[bytes]:
    """Each cycle's, pickled."""
    known = trajectories(_railway(running, cycles))
    return [pickle.dumps(dict(reports(known, NOON_S + cycle * REPORT_S))) for cycle in range(cycles)]


def _apart() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), initializer=gc.set_threshold, initargs=(50_000, 50, 1000)
    )


def _timed(work: Callable[[], _T]) -> tuple[_T, float]:
    started_s = time.perf_counter()
    return work(), time.perf_counter() - started_s


def _size(running: int, cycles: int) -> dict[str, object]:
    """In a process of its own. Another makes the reports, so that the memory is the railway's and the cycle's."""
    with _apart() as other:
        coming = other.submit(_reports, running, 1 + _WARMING + cycles)
        prepare(railway := _railway(running, 1 + _WARMING + cycles), NOON_S)
        heard = coming.result()
    gc.freeze()
    snapshot, times_s = Snapshot(time_s=NOON_S, fitted=frozenset(railway.trains)), []
    result: Plan | None = None
    fresh: dict[str, TrainState] = {}
    for cycle, fresh in enumerate(map(pickle.loads, heard)):
        states = {**snapshot.states, **fresh}
        snapshot = replace(snapshot, time_s=NOON_S + cycle * REPORT_S, states=states, previous=result)
        result, took_s = _timed(lambda snapshot=snapshot: plan(railway, snapshot))  # type: ignore[misc]
        times_s.append(took_s)
    assert result is not None
    memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    grids, median_s = (
        [itinerary_of(railway, railway.trains[key]).course.grid for key in fresh],
        statistics.median(times_s[1 + _WARMING :]),
    )
    floor_s = min(_timed(lambda: sum(len(fastest(grid, np.inf)) for grid in grids))[1] for _ in range(3))
    plain, plain_s = _timed(lambda: plain_plan(railway, snapshot)) if running <= _PLAIN_UP_TO else (None, 0.0)
    if plain is not None and plain != result:
        raise RuntimeError("the cycle's plan differs from that of the plain algorithm")
    return {
        "running": len(fresh),
        "predicted": len(result.predictions),
        "conflicts": len(result.conflicts),
        "cold_s": round(times_s[0], 3),
        "median_s": round(median_s, 3),
        "95%_s": round(float(np.percentile(times_s[1 + _WARMING :], 95)), 3),
        "memory_mb": round(memory_mb),
        "plain_s": plain and round(plain_s, 2),
        "times_faster": plain and round(plain_s / median_s),
        "floor_s": round(floor_s, 4),
        "times_floor": round(median_s / floor_s, 1),
    }


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    rows = []
    for running, cycles in SIZES.items():
        note(f"{round(running * scale)} running trains ...")
        with _apart() as process:
            rows.append(
                process.submit(_size, round(running * scale), max(round(cycles * min(scale * 10, 1)), 3)).result()
            )
    title = (
        "Wall time of a cycle on one core, with a fifth of the trains late. Cold is with no previous plan.\n"
        "The plain algorithm gave the same plan. The floor is one fastest run for each running train."
    )
    return title, rows
