"""The busy corridor in every mode, over many seeds. Each seed gives all modes the same delays, trains and drivers."""

import multiprocessing
import os
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from das_emulator import Faults
from ovm import Railway
from tools._bench.coverage import Coverage
from tools._commands.demo import demo_site
from tools._commands.loading import scenario_of
from tools._input.site import Site
from tools._options import Demo, Mode
from tools._report.runs import Tracing
from tools._show.confidence import interval
from tools._show.terminal import progress
from tools._simulation import simulate

SEEDS = 30


class Setting(NamedTuple):
    """`loop_s` is the radio's delay there and back."""

    name: str
    mode: Mode
    loop_s: float = 0.0


SETTINGS = (
    Setting("unassisted", Mode.UNASSISTED),
    Setting("DAS alone", Mode.DAS),
    Setting("ground advice", Mode.GROUND),
    Setting("OVM", Mode.OVM),
    Setting("OVM, 20 s loop", Mode.OVM, loop_s=20),
    Setting("OVM, 60 s loop", Mode.OVM, loop_s=60),
)


@cache
def _corridor() -> tuple[Site, Railway]:
    site = demo_site(Demo.CORRIDOR)
    return site, site.model.railway([site.first_day()])


def one_run(job: tuple[Setting, int]) -> dict[str, float]:
    (setting, seed), (site, railway) = job, _corridor()
    scenario = replace(scenario_of(site, railway, setting.mode, (), seed), radio=Faults(latency_s=setting.loop_s / 2))
    tracing, coverage, judged = Tracing(), Coverage(), setting.name == "OVM"
    world = simulate(railway, scenario, tracing.see_world if judged else None, coverage.planned if judged else None)
    outcomes = world.outcomes()
    return {
        "work_kwh": sum(outcome.energy_kwh for outcome in outcomes),
        "net_kwh": sum(outcome.net_energy_kwh for outcome in outcomes),
        "delay_min": sum(max(outcome.delay_s or 0, 0) for outcome in outcomes) / 60,
        "signal_stops": sum(outcome.unscheduled_stops for outcome in outcomes),
        "aspects": sum(outcome.restrictive_aspects for outcome in outcomes),
        "faults": len(world.violations) + sum(not outcome.finished for outcome in outcomes),
        **(coverage.judge(tracing.simulated("", railway, world), set(scenario.delays_s)) if judged else {}),
    }


def summary(runs: dict[Setting, list[dict[str, float]]]) -> tuple[str, list[dict[str, object]]]:
    rows: list[dict[str, object]] = []
    for setting, own in runs.items():
        pairs = list(zip(own, runs[SETTINGS[1]], strict=False))
        rows.append(
            {
                "setting": setting.name,
                **{key: interval([run[key] for run in own], 0 if "kwh" in key else 1) for key in list(own[0])[:5]},
                "work_against_das_percent": interval([100 * (a["work_kwh"] / b["work_kwh"] - 1) for a, b in pairs], 1),
                "delay_against_das_min": interval([a["delay_min"] - b["delay_min"] for a, b in pairs], 1),
                "faults": round(sum(run["faults"] for run in own)),
            }
        )
    total = {key: sum(run[key] for run in runs[SETTINGS[3]]) for key in runs[SETTINGS[3]][0]}
    windows = total["windows"]
    title = (
        f"The busy corridor: means of {len(runs[SETTINGS[3]])} seeds, with 95% confidence intervals.\n"
        f"With OVM, {1 - total['outside'] / windows:.2%} of {windows:.0f} real windows lay inside the predicted ones "
        f"({total['early'] / windows:.2%} began early, {total['late'] / windows:.2%} ended late; "
        f"{total['left_out']:.0f} more are left out). The mean excess width is {total['excess_s'] / windows:.0f} s. "
        f"Against the narrower windows of the plan in force, {1 - total['outside_plan'] / windows:.2%} lay inside."
    )
    return title, rows


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    jobs = [(setting, seed) for seed in range(1, max(round(SEEDS * scale), 2) + 1) for setting in SETTINGS]
    runs: dict[Setting, list[dict[str, float]]] = {setting: [] for setting in SETTINGS}
    with (
        multiprocessing.get_context("spawn").Pool(min(os.cpu_count() or 1, len(jobs))) as pool,
        progress("Running") as advance,
    ):
        for count, ((setting, _), result) in enumerate(zip(jobs, pool.imap(one_run, jobs), strict=True), 1):
            runs[setting].append(result)
            advance(count / len(jobs))
    return summary(runs)
