"""How many trains an hour pass a bottleneck at equal punctuality, with and without advice, in the rough world."""

import numpy as np
from numpy.typing import NDArray

from tools._options import Mode
from tools._show.confidence import interval, saving_percent
from tools._show.terminal import print_json, print_table
from tools._study.bottleneck import Bottleneck
from tools._study.comparison import Row
from tools._study.days import seeds
from tools._study.trials import PUNCTUAL_S, Result, Setting, Trial, run_all

_DAYS = 6
_LOADS = (8, 10, 12, 13, 14, 15, 16, 18)
_LEVELS = (0.8, 0.7, 0.6, 0.5)
_SETTINGS = {"unassisted": Setting(Mode.UNASSISTED), "das": Setting(Mode.DAS), "ovm": Setting(Mode.OVM)}
_RESAMPLES = 2000

Shares = NDArray[np.float64]
"""Of punctual trains, with a row for each load and a column for each day."""


def report(scale: float, as_json: bool) -> int:
    days = {load: [Bottleneck(load, seed) for seed in seeds(_DAYS, scale)] for load in _LOADS}
    results = run_all(Trial(day, setting) for setting in _SETTINGS.values() for own in days.values() for day in own)
    runs = {
        name: {load: [results[Trial(day, setting)] for day in own] for load, own in days.items()}
        for name, setting in _SETTINGS.items()
    }
    shares = {name: np.array([[run.punctual for run in day] for day in own.values()]) for name, own in runs.items()}
    loads = [_load_row(load, {name: own[load] for name, own in runs.items()}) for load in _LOADS]
    levels = [_level_row(level, shares) for level in _LEVELS]
    if as_json:
        print_json({"cases": loads, "capacity": levels})
        return 0
    print_table(
        f"Trains that arrive within {PUNCTUAL_S / 60:g} min, %. {len(days[_LOADS[0]])} days, with 95% intervals",
        [">Trains\nan hour", *(f">{name}" for name in _SETTINGS), ">Net energy, % less\nthan das", ">Faults"],
        ([str(cell) for cell in row.values()] for row in loads),
    )
    print_table(
        "Trains an hour at equal punctuality",
        [">Punctual, %", *(f">{name}" for name in _SETTINGS), ">ovm less das, with\nits 95% interval"],
        (["–" if cell is None else str(cell) for cell in row.values()] for row in levels),
    )
    return 0


def _load_row(load: int, runs: dict[str, list[Result]]) -> Row:
    alone_kwh, advised_kwh = ([run.net_kwh for run in runs[name]] for name in ("das", "ovm"))
    return {
        "trains_an_hour": load,
        **{f"{name}_percent": interval([100 * run.punctual for run in own], 0) for name, own in runs.items()},
        "net_saved_percent": interval(saving_percent(alone_kwh, advised_kwh), 1),
        "faults": sum(run.faults for own in runs.values() for run in own),
    }


def _level_row(level: float, shares: dict[str, Shares]) -> Row:
    """The interval comes from drawing the days anew, the same ones for both settings."""
    carried = {name: trains_an_hour(own.mean(axis=1), level) for name, own in shares.items()}
    count = shares["ovm"].shape[1]
    gains = [
        trains_an_hour(shares["ovm"][:, days].mean(axis=1), level)
        - trains_an_hour(shares["das"][:, days].mean(axis=1), level)
        for days in np.random.default_rng(1).integers(count, size=(_RESAMPLES, count))
    ]
    gain = carried["ovm"] - carried["das"]
    span = "" if np.isnan(gain) else "{:+.1f} to {:+.1f}".format(*np.nanpercentile(gains, (2.5, 97.5)))
    return {
        "punctual_percent": round(100 * level),
        **{name: None if np.isnan(load) else round(load, 1) for name, load in carried.items()},
        "gain": f"{gain:+.1f} ({span})" if span else None,
    }


def trains_an_hour(punctual: NDArray[np.float64], level: float) -> float:
    """Where the share of punctual trains first falls below a level. Not a number if that is outside the loads tried."""
    below = np.flatnonzero(punctual < level)
    if not len(below) or not (first := below[0]):
        return float("nan")
    return float(np.interp(level, punctual[[first, first - 1]], [_LOADS[first], _LOADS[first - 1]]))
