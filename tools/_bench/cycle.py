"""The cycle on a generated country of three sizes, beside the plain algorithm and a floor."""

import gc
import multiprocessing
import pickle
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

import numpy as np

from ovm import Plan, Railway, Snapshot, TrainState, plan, prepare
from ovm._cycle import Planner
from tools._bench.plain_cycle import plain_plan
from tools._bench.queues import queues
from tools._bench.traffic import LATEST_S, REPORT_S, reports, trajectories
from tools._generate.country import NOON_S, country, regions_for
from tools._show.terminal import note

SIZES = {200: 60, 2000: 60, 20_000: 24}
"""Running trains, and how many cycles are timed."""
_IN_QUEUES = 2000
_PLAIN_UP_TO = 250
_WARMING = 2
_T = TypeVar("_T")


def _railway(running: int, cycles: int) -> Railway:
    return country(regions_for(running), NOON_S - LATEST_S, NOON_S + 1800 + cycles * REPORT_S)


def _write_reports(running: int, cycles: int, folder: Path) -> list[Path]:
    """A file for each cycle."""
    known = trajectories(_railway(running, cycles))
    files = [folder / str(cycle) for cycle in range(cycles)]
    for cycle, file in enumerate(files):
        file.write_bytes(pickle.dumps(dict(reports(known, NOON_S + cycle * REPORT_S))))
    return files


def _apart() -> ProcessPoolExecutor:
    """It collects garbage as seldom as the service's own worker does."""
    return ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), initializer=gc.set_threshold, initargs=(50_000, 50, 1000)
    )


def _timed(work: Callable[[], _T]) -> tuple[_T, float]:
    started_s = time.perf_counter()
    return work(), time.perf_counter() - started_s


def _memory_mb() -> int:
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def _floor_s(states: Mapping[str, TrainState], result: Plan) -> float:
    """The least that any cycle must do: read each report once, and test it against its train's bounds.

    The bounds are laid out beforehand, as two straight lines for each train, in the order of the reports.
    """
    known = {key: state for key, state in states.items() if key in result.predictions}
    predictions = [result.predictions[key] for key in known]
    from_m = np.array([own.run_m[0] for own in predictions])
    lower_s = np.array([own.lower_s[0] for own in predictions])
    upper_s = np.array([own.upper_s[0] for own in predictions])

    def outside() -> int:
        time_s, run_m, speed_mps = (
            np.fromiter(map(attrgetter(name), known.values()), np.float64, len(known))
            for name in ("time_s", "run_m", "speed_mps")
        )
        start_s = time_s - (run_m - from_m) / speed_mps.clip(min=1.0)
        return int(np.count_nonzero((start_s < lower_s) | (start_s > upper_s)))

    return min(_timed(outside)[1] for _ in range(5))


def _country(running: int, cycles: int, folder: Path) -> dict[str, object]:
    """In a process of its own. Another makes the reports, so that the memory is the railway's and the cycle's."""
    with _apart() as other:
        coming = other.submit(_write_reports, running, 1 + _WARMING + cycles, folder)
        prepare(railway := _railway(running, 1 + _WARMING + cycles), NOON_S)
        heard = coming.result()
    gc.freeze()
    planner = Planner()
    snapshot = Snapshot(time_s=NOON_S, fitted=frozenset(railway.trains))
    result = Plan(time_s=NOON_S)
    fresh: dict[str, TrainState] = {}
    times_s = []
    for cycle, file in enumerate(heard):
        fresh = pickle.loads(file.read_bytes())
        states = {**snapshot.states, **fresh}
        snapshot = replace(snapshot, time_s=NOON_S + cycle * REPORT_S, states=states, previous=result)
        result, took_s = _timed(partial(planner.plan, railway, snapshot))
        times_s.append(took_s)
    memory_mb = _memory_mb()
    median_s = statistics.median(times_s[1 + _WARMING :])
    floor_s = _floor_s(fresh, result)
    plain, plain_s = _timed(partial(plain_plan, railway, snapshot)) if running <= _PLAIN_UP_TO else (None, 0.0)
    if plain is not None and plain != plan(railway, snapshot):
        raise RuntimeError("the cycle's plan differs from that of the plain algorithm")
    return {
        "railway": "country",
        "running": len(fresh),
        "predicted": len(result.predictions),
        "held": _held(result),
        "first_s": round(times_s[0], 3),
        "median_s": round(median_s, 4),
        "95%_s": round(float(np.percentile(times_s[1 + _WARMING :], 95)), 4),
        "memory_mb": memory_mb,
        "plain_s": plain and round(plain_s, 2),
        "times_faster": plain and round(plain_s / median_s),
        "floor_s": round(floor_s, 5),
        "times_floor": round(median_s / floor_s),
    }


def _held(result: Plan) -> int:
    return sum(any(target.time_bound == "lower" for target in own) for own in result.targets.values())


def _queues(running: int) -> dict[str, object]:
    railway, snapshot = queues(running)
    prepare(railway, NOON_S)
    result, took_s = _timed(partial(plan, railway, snapshot))
    return {
        "railway": "queues",
        "running": len(snapshot.states),
        "predicted": len(result.predictions),
        "held": _held(result),
        "first_s": round(took_s, 3),
        "memory_mb": _memory_mb(),
    }


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    rows = []
    for running, cycles in SIZES.items():
        note(f"{round(running * scale)} running trains ...")
        with _apart() as process, tempfile.TemporaryDirectory() as folder:
            timed = max(round(cycles * min(scale * 10, 1)), 3)
            rows.append(process.submit(_country, round(running * scale), timed, Path(folder)).result())
    with _apart() as process:
        rows.append(dict.fromkeys(rows[0]) | process.submit(_queues, round(_IN_QUEUES * scale)).result())
    title = (
        "Wall time of a cycle. Every train reports anew before each, and a fifth are late. The first has no plan\n"
        "before it. The plain algorithm gave the same plan. The floor tests each report against its bounds."
    )
    return title, rows
