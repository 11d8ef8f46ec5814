"""Runs days in several settings, on all cores."""

import multiprocessing
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from das_emulator import Faults, Outcome
from das_emulator._limit import least_net_kwh
from ovm import Railway
from tools._commands.loading import unequipped_by_lot
from tools._options import Mode, Style
from tools._report.runs import Tracing
from tools._show.terminal import progress
from tools._simulation import simulate
from tools._study.coverage import Coverage
from tools._study.days import Day

PUNCTUAL_S = 180.0


class Setting(NamedTuple):
    """`share` of the trains have a unit. Without a `price`, that of the railway holds. `loop_s` is the radio's delay.

    With `finds_limit`, each train is afterwards driven alone and optimally to the times that it had.
    With `judges_windows`, the predicted blocking windows are held against the real ones.
    """

    mode: Mode
    share: float = 1.0
    feed: Literal["none", "describer"] = "none"
    driver: Style = Style.DEFENSIVE
    price: float | None = None
    loop_s: float = 0.0
    finds_limit: bool = False
    judges_windows: bool = False

    @property
    def baseline(self) -> "Setting":
        """DAS alone on the same trains, with the defensive driver."""
        return Setting(Mode.DAS, self.share)


class Trial(NamedTuple):
    day: Day
    setting: Setting

    @property
    def baseline(self) -> "Trial":
        return Trial(self.day, self.setting.baseline)


class Result(NamedTuple):
    """`equipped_kwh` has each train with a unit by its number. A fault is a violation or a train that never arrives."""

    work_kwh: float
    net_kwh: float
    delay_min: float
    stop_delay_min: float
    punctual: float
    aspects: int
    signal_stops: int
    faults: int
    equipped_kwh: Mapping[str, float]
    equipped_aspects: int
    limit_kwh: float | None
    windows: Mapping[str, float]


def run(trial: Trial) -> Result:
    railway, scenario = trial.day.build()
    setting = trial.setting
    if setting.price is not None:
        rules = replace(railway.rules, delay_kwh_per_s=setting.price)
        railway = Railway(railway.infrastructure, railway.trains.values(), rules)
    scenario = replace(
        scenario,
        mode=setting.mode.value,
        driver=setting.driver.value,
        unequipped=unequipped_by_lot(railway, setting.share, trial.day.seed),
        feed=setting.feed,
        radio=Faults(latency_s=setting.loop_s / 2),
    )
    tracing = Tracing()
    coverage = Coverage()
    is_judged = setting.judges_windows
    world = simulate(
        railway, scenario, tracing.see_world if is_judged else None, coverage.planned if is_judged else None
    )
    outcomes = world.outcomes()
    equipped = [outcome for outcome in outcomes if world.fitted(outcome.train)]
    limits_kwh = (least_net_kwh(outcome, railway.paths[outcome.train.key], scenario) for outcome in outcomes)
    return Result(
        work_kwh=sum(outcome.energy_kwh for outcome in outcomes),
        net_kwh=sum(outcome.net_energy_kwh for outcome in outcomes),
        delay_min=sum(map(_late_s, outcomes)) / 60,
        stop_delay_min=sum(max(late_s, 0.0) for outcome in outcomes for late_s in outcome._stop_delays_s) / 60,
        punctual=sum(outcome.finished and _late_s(outcome) < PUNCTUAL_S for outcome in outcomes) / len(outcomes),
        aspects=sum(outcome.restrictive_aspects for outcome in outcomes),
        signal_stops=sum(outcome.unscheduled_stops for outcome in outcomes),
        faults=len(world.violations) + sum(not outcome.finished for outcome in outcomes),
        equipped_kwh={outcome.train.number: outcome.net_energy_kwh for outcome in equipped},
        equipped_aspects=sum(outcome.restrictive_aspects for outcome in equipped),
        limit_kwh=sum(limits_kwh) if setting.finds_limit else None,
        windows=coverage.judge(tracing.simulated("", railway, world), set(scenario.delays_s)) if is_judged else {},
    )


def run_all(trials: Iterable[Trial]) -> dict[Trial, Result]:
    """Each with its baseline. Give the longest first, so that no core is left with one of them at the end."""
    wanted = list(trials)
    wanted = list(dict.fromkeys([*wanted, *(trial.baseline for trial in wanted)]))
    results = {}
    with (
        multiprocessing.get_context("spawn").Pool(min(os.cpu_count() or 1, len(wanted))) as pool,
        progress("Running") as advance,
    ):
        for trial, result in zip(wanted, pool.imap(run, wanted), strict=True):
            results[trial] = result
            advance(len(results) / len(wanted))
    return results


def _late_s(outcome: Outcome) -> float:
    return max(outcome.delay_s or 0.0, 0.0)
