"""Fifty trains on 200 km at a step of one second: our plant, with its drivers and interlocking, beside SUMO."""

import importlib
import importlib.util
import tempfile
import time
from functools import partial
from operator import itemgetter
from pathlib import Path

from das_emulator import Scenario, World
from ovm import Direction, Infrastructure, Railway, Signal, SpeedLimit, Station, Track
from tools._bench.sumo_files import sumo_command
from tools._generate.timetable import leaving, service
from tools._show.terminal import note

_TRAINS = 50
_LENGTH_M = 200_000
_BLOCK_M = 2000
_HEADWAY_S = 180
_START_S = 1_781_503_200
_ROUNDS = 5


def _railway(scale: float) -> Railway:
    length_m = max(round(_LENGTH_M * scale), 10_000)
    track = Track(
        id="line",
        end_m=length_m + 1000,
        signals=tuple(Signal(name=str(m), pos_m=m, direction=Direction.UP) for m in range(600, length_m, _BLOCK_M)),
        speed_limits=tuple(
            SpeedLimit(from_m=0, to_m=length_m + 1000, direction=way, speed_mps=40) for way in Direction
        ),
        stations_m={"A": 500, "B": length_m + 500},
    )
    empty = Railway(
        Infrastructure(tracks={"line": track}, stations={name: Station(id=name, name=name) for name in "AB"})
    )
    pattern = service(empty, "local", [("A", "line", True), ("B", "line", True)])
    return empty.with_trains(
        leaving(pattern, str(n), _START_S + n * _HEADWAY_S) for n in range(max(round(_TRAINS * scale), 2))
    )


def _row(name: str, simulated_s: float, took_s: float, arrived: int) -> dict[str, object]:
    return {
        "plant": name,
        "arrived": arrived,
        "simulated_s": round(simulated_s),
        "took_s": round(took_s, 2),
        "times_real_time": round(simulated_s / took_s),
    }


def _ours(railway: Railway, scenario: Scenario, name: str) -> dict[str, object]:
    world = World(railway, scenario)
    start_s = world.time_s
    started_s = time.perf_counter()
    while not world.done:
        world.step()
    return _row(
        name, world.time_s - start_s, time.perf_counter() - started_s, sum(o.finished for o in world.outcomes())
    )


def _sumo(railway: Railway) -> dict[str, object]:
    sumo = importlib.import_module("libsumo")
    arrived = 0
    with tempfile.TemporaryDirectory() as folder:
        sumo.start(sumo_command(railway, {}, Path(folder), 1.0)[0])
        started_s = time.perf_counter()
        while sumo.simulation.getMinExpectedNumber():
            sumo.simulationStep()
            arrived += sumo.simulation.getArrivedNumber()
        row = _row("SUMO, through libsumo", sumo.simulation.getTime(), time.perf_counter() - started_s, arrived)
        sumo.close()
    return row


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    scenarios = {
        "ours": Scenario(mode="unassisted", step_s=1.0),
        "ours, each with a DAS": Scenario(mode="das", step_s=1.0),
    }
    for name, scenario in scenarios.items():
        _ours(_railway(0), scenario, name)  # compiles the kernels
    railway = _railway(scale)
    runs = [partial(_ours, railway, scenario, name) for name, scenario in scenarios.items()]
    if importlib.util.find_spec("libsumo") is None:
        note("note: SUMO is not installed, so there is nothing to compare with; pip install eclipse-sumo libsumo")
    else:
        runs.append(partial(_sumo, railway))
    rounds = [[run() for run in runs] for _ in range(_ROUNDS)]
    rows = [sorted(own, key=itemgetter("times_real_time"))[_ROUNDS // 2] for own in zip(*rounds, strict=True)]
    return f"{len(railway.trains)} trains at a step of 1 s: medians of {_ROUNDS} runs in turn, without loading", rows
