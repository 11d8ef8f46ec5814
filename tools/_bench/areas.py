"""A generated country dispatched in areas, beside one search of the whole that gets as much time as they all took."""

import statistics
import time
from collections.abc import Sequence
from contextlib import closing

from gateway._cluster import AreaSolver, Cluster
from ovm import Dispatching, Snapshot
from ovm._cycle import Outlook
from ovm._dispatch import (
    HEATS,
    USUAL_PASSENGERS,
    Coordinator,
    Graph,
    Problem,
    Schedule,
    Search,
    Window,
    compile_proposals,
    construct,
    fault,
    partition,
)
from tools._bench.traffic import LATEST_S, reports, trajectories
from tools._generate.country import NOON_S, country
from tools._show.terminal import note

REGIONS = 24
SEEDS = 5
ROUNDS = 24_000
"""The rounds of the search are shared among the areas."""
_TRIALS = 4


def problems(regions: int, seeds: Sequence[int]) -> list[tuple[Problem, Schedule]]:
    """The next hour as the gateway would see it at noon, and its schedule by first come, first served."""
    railway = country(regions, NOON_S - LATEST_S, NOON_S + 1800)
    found = []
    for seed in seeds:
        states = dict(reports(trajectories(railway, seed), NOON_S))
        cycle = Outlook(railway, Snapshot(time_s=NOON_S, states=states, fitted=frozenset(railway.trains)))
        problem = Window(railway, cycle, cycle.trains, Dispatching()).problem
        start = construct("fcfs", problem, problem.planned, 0)
        assert start is not None
        found.append((problem, start.graph.schedule()))
    return found


def _single(problem: Problem, start: Schedule, seconds: float) -> float:
    """The search as an area runs it. Building its model and its first schedules is not counted."""
    search = Search(problem.model, 1)
    for schedule in (start, (found := construct("amcc", problem, problem.planned, _TRIALS)) and found.graph.schedule()):
        search.adopt(schedule or start)
    started_s = time.perf_counter()
    while (share := (time.perf_counter() - started_s) / seconds) < 1:
        search.improve(20, HEATS[int(share * len(HEATS))])
    return search.cost


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    note("Generating the country ...")
    compile_proposals()
    cases = problems(max(round(REGIONS * scale), 4), range(1, max(round(SEEDS * scale), 1) + 1))
    rows = []
    with closing(AreaSolver(Cluster(1), 600)) as one, closing(AreaSolver(Cluster(2), 600)) as two:
        for count in (4, 16):
            runs = []
            for problem, start in cases:
                note(f"{count} areas ...")
                walls_s = []
                schedules = []
                solvers = (one, two)
                for solver in solvers:
                    solver.join()
                    solver.worked_s = 0.0
                    started_s = time.perf_counter()
                    coordinator = Coordinator(problem, start, partition(problem, count=count))
                    coordinator.run(round(ROUNDS * scale / count), solver)
                    schedules.append(coordinator.schedule())
                    walls_s.append(time.perf_counter() - started_s)
                sound = schedules[0] == schedules[1] and fault(problem.trains, schedules[0]) is None
                costs = start.cost, schedules[0].cost, _single(problem, start, solvers[0].worked_s)
                runs.append((*costs, solvers[0].worked_s, *walls_s, coordinator.contradictions, sound))
            first_come, areas, single, worked_s, one_s, two_s, contradictions, sound_share = map(
                statistics.mean, zip(*runs, strict=True)
            )
            rows.append(
                {
                    "areas": count,
                    "conflict_free": f"{round(sound_share * len(runs))}/{len(runs)}",
                    "first_come_min": round(first_come / USUAL_PASSENGERS / 60, 1),
                    "areas_min": round(areas / USUAL_PASSENGERS / 60, 1),
                    "single_min": round(single / USUAL_PASSENGERS / 60, 1),
                    "above_single_%": round(100 * (areas / max(single, 1) - 1), 1),
                    "worst_%": round(max(100 * (run[1] / max(run[2], 1) - 1) for run in runs), 1),
                    "contradictions": round(contradictions, 1),
                    "search_s": round(worked_s, 1),
                    "1_worker_s": round(one_s, 1),
                    "2_workers_s": round(two_s, 1),
                }
            )
    alone = statistics.mean(Graph(problem, problem.planned).least_cost for problem, _ in cases)
    title = (
        f"Weighted delay of {len(cases[0][0].trains)} trains, as the mean of {len(cases)} sets of delays.\n"
        f"Each alone on the line, they would have {alone / USUAL_PASSENGERS / 60:.1f} min."
    )
    return title, list(rows)
