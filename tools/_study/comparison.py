"""One setting against DAS alone, day for day."""

from collections.abc import Mapping, Sequence

from tools._options import Mode
from tools._show.confidence import interval, saving_percent
from tools._study.trials import Result, Setting, Trial

Row = dict[str, object]


def compared(trials: Sequence[Trial], results: Mapping[Trial, Result]) -> Row:
    """Means with 95% confidence intervals, of trials that differ only in their day.

    Delay is that of all trains. Savings of energy and aspects are those of the trains with a unit.
    """
    own = [results[trial] for trial in trials]
    alone = [results[trial.baseline] for trial in trials]
    pairs = list(zip(own, alone, strict=True))
    unassisted = [results.get(Trial(trial.day, Setting(Mode.UNASSISTED, trial.setting.share))) for trial in trials]
    return {
        "days": len(trials),
        "work_kwh": interval([run.work_kwh for run in own], 0),
        "net_kwh": interval([run.net_kwh for run in own], 0),
        "delay_min": interval([run.delay_min for run in own], 1),
        "signal_stops": interval([run.signal_stops for run in own], 1),
        "aspects": interval([run.aspects for run in own], 1),
        "net_saved_percent": _net_saved(alone, own),
        "net_saved_on_unassisted_percent": _net_saved(list(filter(None, unassisted)), own) if all(unassisted) else None,
        "work_against_das_percent": interval([100 * (a.work_kwh / b.work_kwh - 1) for a, b in pairs], 1),
        "delay_against_das_min": interval([a.delay_min - b.delay_min for a, b in pairs], 1),
        "stop_delay_against_das_min": interval([a.stop_delay_min - b.stop_delay_min for a, b in pairs], 1),
        "aspects_fewer_percent": interval(
            saving_percent([run.equipped_aspects for run in alone], [run.equipped_aspects for run in own]), 0
        ),
        "faults": sum(run.faults for run in own),
    }


def _net_saved(before: Sequence[Result], after: Sequence[Result]) -> str:
    return interval(saving_percent(*([sum(run.equipped_kwh.values()) for run in side] for side in (before, after))), 1)
