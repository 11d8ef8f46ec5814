"""What accepting proposals is worth in the rough world, against first come, first served on the same seeds.

Knock-on delay is a train's delay at its destination, less the delay that it has with the line to itself.
"""

import multiprocessing
import os
import time
from dataclasses import replace

import numpy as np

from das_emulator import Scenario, World
from ovm import Railway
from ovm._dispatch import compile_proposals
from tools._show.confidence import interval
from tools._show.terminal import progress
from tools._simulation import Simulation
from tools._study.days import Bundled, opened, seeds

_DAYS = 30

Run = dict[str, list[float]]


def _delay_min(world: World) -> float:
    return sum(max(outcome.delay_s or 0, 0) for outcome in world.outcomes()) / 60


def _alone_min(railway: Railway, scenario: Scenario) -> float:
    """With no other train, the ground has nothing to add to the on-board advice."""
    total = 0.0
    for train in railway.trains.values():
        world = World(railway.with_trains([train]), replace(scenario, mode="das"))
        while not world.done:
            world.step()
        total += _delay_min(world)
    return total


def one_run(day: Bundled) -> Run:
    """Each pair of figures is without proposals, and then with."""
    site, _ = opened(day.scenario)
    railway, scenario = day.build()
    searches_s = []
    alone_min = _alone_min(railway, scenario)
    advised = Simulation(railway, scenario, None, site.dispatching, True)
    search = advised.search

    def timed() -> bool:
        started_s = time.process_time()
        if searched := search():
            searches_s.append(time.process_time() - started_s)
        return searched

    advised.search = timed  # type: ignore[method-assign]
    worlds = Simulation(railway, scenario).run(), advised.run()
    return {
        "knock_on_min": [_delay_min(world) - alone_min for world in worlds],
        "stops": [sum(outcome.unscheduled_stops for outcome in world.outcomes()) for world in worlds],
        "faults": [len(w.violations) + sum(not outcome.finished for outcome in w.outcomes()) for w in worlds],
        "accepted": [len(advised.accepted)],
        "searches_s": searches_s,
    }


def row(name: str, runs: list[Run]) -> dict[str, object]:
    before, after = np.array([run["knock_on_min"] for run in runs]).T
    searches_s = [seconds for run in runs for seconds in run["searches_s"]] or [0.0]
    return {
        "scenario": name,
        "seeds": len(runs),
        "first_come_min": interval(before.tolist(), 1),
        "proposals_min": interval(after.tolist(), 1),
        "cut_percent": interval((100 * (before - after) / before.mean()).tolist(), 1),
        "signal_stops": " to ".join(f"{n:.1f}" for n in np.mean([run["stops"] for run in runs], axis=0)),
        "faults": round(sum(sum(run["faults"]) for run in runs)),
        **{f"search_{q}%_s": round(float(np.percentile(searches_s, q)), 2) for q in (50, 99, 100)},
    }


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    runs: dict[str, list[Run]] = {"corridor": [], "junction": []}
    jobs = [Bundled(name, seed) for seed in seeds(_DAYS, scale) for name in runs]
    compile_proposals()
    with (
        multiprocessing.get_context("spawn").Pool(min(os.cpu_count() or 1, len(jobs)), compile_proposals) as pool,
        progress("Running") as advance,
    ):
        for count, ((name, _), result) in enumerate(zip(jobs, pool.imap(one_run, jobs), strict=True), 1):
            runs[name].append(result)
            advance(count / len(jobs))
    title = "Knock-on delay in a day, with 95% confidence intervals. A fault is a deadlock or a safety violation."
    return title, [row(name, own) for name, own in runs.items()]
