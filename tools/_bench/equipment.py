"""Railways on which only some trains have a unit, against DAS alone on the same trains, seed for seed."""

from collections.abc import Mapping, Sequence

from tools._options import Mode
from tools._study.comparison import Row, compared
from tools._study.days import Bundled, seeds
from tools._study.trials import Result, Setting, Trial, run_all

_DAYS = 30
_SCENARIOS = ("corridor", "junction")
_SHARES = (0.1, 0.25, 0.5, 0.75)
_EVERYONE = Setting(Mode.OVM)
_SETTINGS = (
    *(Setting(Mode.OVM, share) for share in _SHARES),
    *(Setting(Mode.OVM, share, "describer") for share in _SHARES),
    _EVERYONE,
)
_SHOWN = ("days", "delay_against_das_min", "net_saved_percent", "aspects_fewer_percent", "faults")


def measure(scale: float) -> tuple[str, list[Row]]:
    cases = {
        (scenario, setting): [Trial(Bundled(scenario, seed), setting) for seed in seeds(_DAYS, scale)]
        for scenario in _SCENARIOS
        for setting in _SETTINGS
    }
    results = run_all(trial for trials in reversed(cases.values()) for trial in trials)
    rows = []
    for (scenario, setting), trials in cases.items():
        figures = compared(trials, results)
        rows.append(
            {
                "scenario": scenario,
                "feed": setting.feed,
                "equipped_percent": round(100 * setting.share),
                **{key: figures[key] for key in _SHOWN},
                "saving_kept_percent": saving_kept_percent(trials, results),
            }
        )
    return "Partly equipped railways in the rough world, against DAS alone, with 95% confidence intervals", rows


def saving_kept_percent(trials: Sequence[Trial], results: Mapping[Trial, Result]) -> int:
    """Of what the same trains save on the same days when all are equipped."""
    saved_kwh = most_kwh = 0.0
    for trial in trials:
        whole = Trial(trial.day, _EVERYONE)
        for number, own_kwh in results[trial].equipped_kwh.items():
            saved_kwh += results[trial.baseline].equipped_kwh[number] - own_kwh
            most_kwh += results[whole.baseline].equipped_kwh[number] - results[whole].equipped_kwh[number]
    return round(100 * saved_kwh / most_kwh)
