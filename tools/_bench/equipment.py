"""Railways on which only some trains have a unit, against DAS alone on the same trains, seed for seed."""

import multiprocessing
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Literal, NamedTuple

from ovm import Railway
from tools._commands.loading import scenario_of, unequipped_by_lot
from tools._input.site import Site, open_site
from tools._options import Mode
from tools._show.confidence import interval
from tools._show.terminal import progress
from tools._simulation import simulate

SEEDS = 30
SCENARIOS = ("corridor", "junction")
SHARES = (0.1, 0.25, 0.5, 0.75)

Feed = Literal["none", "describer"]


class Job(NamedTuple):
    scenario: str
    seed: int
    mode: Mode
    share: float = 1.0
    feed: Feed = "none"

    @property
    def baseline(self) -> "Job":
        return self._replace(mode=Mode.DAS, feed="none")


class Result(NamedTuple):
    """`work_kwh` has each equipped train by its number."""

    delay_min: float
    work_kwh: dict[str, float]
    aspects: int
    faults: int


def jobs_of(scenario: str, seed: int) -> list[Job]:
    feeds: tuple[Feed, ...] = ("none", "describer")
    advised = [Job(scenario, seed, Mode.OVM, share, feed) for feed in feeds for share in SHARES]
    advised.append(Job(scenario, seed, Mode.OVM))
    return [*advised, *dict.fromkeys(job.baseline for job in advised)]


@cache
def _open(scenario: str) -> tuple[Site, Railway]:
    site = open_site([scenario])
    return site, site.model.railway([site.first_day()])


def one_run(job: Job) -> Result:
    site, railway = _open(job.scenario)
    unequipped = unequipped_by_lot(railway, job.share, job.seed)
    scenario = replace(scenario_of(site, railway, job.mode, (), job.seed), unequipped=unequipped, feed=job.feed)
    world = simulate(railway, scenario)
    outcomes = world.outcomes()
    equipped = [outcome for outcome in outcomes if world.fitted(outcome.train)]
    return Result(
        delay_min=sum(max(outcome.delay_s or 0, 0) for outcome in outcomes) / 60,
        work_kwh={outcome.train.number: outcome.energy_kwh for outcome in equipped},
        aspects=sum(outcome.restrictive_aspects for outcome in equipped),
        faults=len(world.violations) + sum(not outcome.finished for outcome in outcomes),
    )


def summary(results: Mapping[Job, Result]) -> Iterator[dict[str, object]]:
    """Energy and aspects are those of the equipped trains. Delay is that of all."""
    advised = [job for job in results if job.mode is Mode.OVM]
    for setting in dict.fromkeys(job._replace(seed=0) for job in advised):
        jobs = [job for job in advised if job._replace(seed=0) == setting]
        pairs = [(results[job], results[job.baseline]) for job in jobs]
        saved = _saving(pairs)
        # What the same trains save on the same days when all are equipped.
        whole = [(job, everyone) for job in jobs if (everyone := job._replace(share=1.0, feed="none")) in results]
        some = _saving([(results[job], results[job.baseline]) for job, _ in whole])
        most = _saving(
            [(_only(results[own], results[job]), _only(results[own.baseline], results[job])) for job, own in whole]
        )
        yield {
            "scenario": setting.scenario,
            "feed": setting.feed,
            "equipped_percent": round(100 * setting.share),
            "seeds": len(jobs),
            "delay_against_das_min": interval([own.delay_min - alone.delay_min for own, alone in pairs], 2),
            "work_saved_percent": round(100 * saved, 1),
            "saving_kept_percent": round(100 * some / most),
            "aspects_fewer_percent": round(
                100 - 100 * sum(a.aspects for a, _ in pairs) / max(sum(b.aspects for _, b in pairs), 1)
            ),
            "faults": sum(own.faults for own, _ in pairs),
        }


def _only(result: Result, other: Result) -> Result:
    return result._replace(work_kwh={number: result.work_kwh[number] for number in other.work_kwh})


def _saving(pairs: list[tuple[Result, Result]]) -> float:
    advised_kwh, alone_kwh = (sum(sum(own.work_kwh.values()) for own in side) for side in zip(*pairs, strict=True))
    return float(1 - advised_kwh / alone_kwh)


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    seeds = range(1, max(round(SEEDS * scale), 2) + 1)
    jobs = [job for scenario in SCENARIOS for seed in seeds for job in jobs_of(scenario, seed)]
    results = {}
    with multiprocessing.get_context("spawn").Pool(os.cpu_count()) as pool, progress("Running") as advance:
        for job, result in zip(jobs, pool.imap(one_run, jobs), strict=True):
            results[job] = result
            advance(len(results) / len(jobs))
    return "Partly equipped railways against DAS alone, with 95% confidence intervals", list(summary(results))
