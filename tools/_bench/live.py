"""The live search for proposals against the offline one of `ovm dispatch`, on the same snapshots of rough days.

The offline search goes on from the live one's schedule, so it shows what the live search has left on the table.
"""

import statistics
import time
from collections.abc import Iterator
from typing import NamedTuple

from ovm import Dispatching, Plan, Railway, Snapshot
from ovm._cycle import Outlook
from ovm._dispatch import USUAL_PASSENGERS, Ranking, Schedule, Search, Trials, compile_proposals, improved, trials_of
from tools._show.terminal import progress
from tools._simulation import simulate
from tools._solving import compile_search, solve
from tools._study.comparison import Row
from tools._study.days import Bundled, seeds

_DAYS = {"corridor": 6, "junction": 2}
_EVERY_S = 1200.0
_OFFLINE_S = 3.0


class Found(NamedTuple):
    """Weighted seconds that are saved against doing nothing: by the whole schedule, and by the best proposal."""

    schedule_s: float
    proposal_s: float
    taken_s: float


class Pair(NamedTuple):
    live: Found
    offline: Found


def measure(scale: float) -> tuple[str, list[Row]]:
    compile_proposals()
    compile_search()
    rows = []
    for scenario, count in _DAYS.items():
        days = [Bundled(scenario, seed) for seed in seeds(count, scale)]
        pairs: list[Pair] = []
        with progress(scenario) as advance:
            for done, day in enumerate(days, 1):
                pairs += _pairs(day, _OFFLINE_S * min(scale, 1))
                advance(done / len(days))
        rows.append(_row(scenario, pairs))
    title = (
        "The savings that the live search finds, as a share of those that the offline search finds on all cores. "
        "Snapshots in which neither finds any are left out."
    )
    return title, rows


def _pairs(day: Bundled, seconds: float) -> Iterator[Pair]:
    railway, scenario = day.build()
    snapshots: dict[float, Snapshot] = {}

    def keep(snapshot: Snapshot, _: Plan) -> None:
        snapshots.setdefault(snapshot.time_s // _EVERY_S, snapshot)

    simulate(railway, scenario, None, keep)
    for snapshot in snapshots.values():
        if (pair := both_searches(railway, snapshot, seconds)) is not None and pair.offline.schedule_s > 0:
            yield pair


def both_searches(railway: Railway, snapshot: Snapshot, seconds: float) -> Pair | None:
    cycle = Outlook(railway, snapshot)
    trials = trials_of(railway, cycle, Dispatching())
    if trials is None or (nothing := trials.of(())) is None:
        return None
    return Pair(_found(trials, snapshot, nothing.cost, 0.0), _found(trials, snapshot, nothing.cost, seconds))


def _found(trials: Trials, snapshot: Snapshot, usual_cost: float, offline_s: float) -> Found:
    costs = [usual_cost]

    def improve(search: Search, rounds: int) -> Schedule:
        schedule = improved(search, rounds)
        if offline_s:
            schedule = solve(trials.window.problem.model, offline_s, start=schedule) or schedule
        costs.append(schedule.cost)
        return schedule

    started_s = time.perf_counter()
    proposals = Ranking(trials, snapshot, frozenset(), improve=improve).ranked(())
    return Found(
        schedule_s=(usual_cost - min(costs)) / USUAL_PASSENGERS,
        proposal_s=max((proposal.worth_s for proposal in proposals), default=0.0),
        taken_s=time.perf_counter() - started_s,
    )


def _row(scenario: str, pairs: list[Pair]) -> Row:
    shares = [100 * live.schedule_s / offline.schedule_s for live, offline in pairs]
    offline_s = sum(pair.offline.proposal_s for pair in pairs)
    return {
        "scenario": scenario,
        "snapshots": len(pairs),
        "schedule_mean_percent": round(statistics.mean(shares), 1),
        "median_percent": round(statistics.median(shares), 1),
        "least_percent": round(min(shares), 1),
        "best_proposals_percent": round(100 * sum(pair.live.proposal_s for pair in pairs) / offline_s, 1),
        "live_median_s": round(statistics.median(pair.live.taken_s for pair in pairs), 2),
        "offline_median_s": round(statistics.median(pair.offline.taken_s for pair in pairs), 2),
    }
