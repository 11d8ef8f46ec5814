"""Net energy against delay on the rough corridor, as the price of a second of delay is turned."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from tools._options import Mode, Style
from tools._show.confidence import interval, saving_percent
from tools._show.dial_picture import Point, draw_dial
from tools._study.comparison import Row, compared
from tools._study.days import Bundled, seeds
from tools._study.trials import Result, Setting, Trial, run_all

_DAYS = 5
_PRICES = (0.1, 0.3, 1.0, 2.0, 6.0, 30.0)
_BASELINES = {
    "unassisted": Setting(Mode.UNASSISTED),
    "DAS alone, eager driver": Setting(Mode.DAS, driver=Style.EAGER),
    "DAS alone": Setting(Mode.DAS),
    "ground advice": Setting(Mode.GROUND),
}
_SHOWN = ("days", "net_saved_percent", "delay_against_das_min", "aspects_fewer_percent", "faults")


def measure(scale: float, plot: Path | None) -> tuple[str, list[Row]]:
    dial = {f"OVM at {price:g} kWh/s": Setting(Mode.OVM, price=price, finds_limit=True) for price in _PRICES}
    days = [Bundled("corridor", seed) for seed in seeds(_DAYS, scale)]
    cases = {name: [Trial(day, setting) for day in days] for name, setting in (_BASELINES | dial).items()}
    results = run_all(trial for trials in reversed(cases.values()) for trial in trials)
    points = {name: _point(name, trials, results) for name, trials in cases.items()}
    if plot is not None:
        draw_dial([points[name] for name in _BASELINES], [points[name] for name in dial], plot)
    rows = []
    for name, trials in cases.items():
        figures = compared(trials, results)
        limit = interval(points[name].limits_percent, 1) if name in dial else None
        rows.append({"setting": name, **{key: figures[key] for key in _SHOWN}, "limit_percent": limit})
    title = (
        "The rough corridor against DAS alone, with 95% confidence intervals. "
        "The limit is the saving with each train alone on the line, driven optimally to the same times."
    )
    return title, rows


def _point(name: str, trials: Sequence[Trial], results: Mapping[Trial, Result]) -> Point:
    own = [results[trial] for trial in trials]
    alone = [results[trial.baseline] for trial in trials]
    alone_kwh = [run.net_kwh for run in alone]
    limits_kwh = [run.limit_kwh for run in own if run.limit_kwh is not None]
    return Point(
        name=name,
        price=trials[0].setting.price,
        delays_min=[run.delay_min - other.delay_min for run, other in zip(own, alone, strict=True)],
        savings_percent=saving_percent(alone_kwh, [run.net_kwh for run in own]),
        limits_percent=saving_percent(alone_kwh, limits_kwh) if limits_kwh else [],
    )
