"""What advice saves in the rough world against DAS alone with a defensive driver, on days that nothing was tuned on."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from railml import InputError
from tools._options import Mode, Style
from tools._show.terminal import note, print_json, print_table, say
from tools._study import caltrain
from tools._study.comparison import Row, compared
from tools._study.days import Bundled, Day, Drawn, seeds
from tools._study.trials import Result, Setting, Trial, run_all

_CORRIDOR_DAYS = 8
_RADIO_DAYS = 2
_JUNCTION_DAYS = 4
_DRAWN_LINES = 5
_RECORDED_DAYS = 3

_JUDGED = Setting(Mode.OVM, judges_windows=True)
_WHOLE = {"unassisted": Setting(Mode.UNASSISTED), "DAS alone": Setting(Mode.DAS), "OVM": Setting(Mode.OVM)}
_PARTLY = {"OVM, half equipped": Setting(Mode.OVM, 0.5), "OVM, a quarter": Setting(Mode.OVM, 0.25)}
_COLUMNS = {
    "setting": "Setting",
    "days": ">Days",
    "net_saved_percent": ">Net energy,\n% less",
    "delay_against_das_min": ">Delay,\nmin more",
    "stop_delay_against_das_min": ">At stops on the\nway, min more",
    "aspects_fewer_percent": ">Aspects,\n% fewer",
    "faults": ">Faults",
}


class Case(NamedTuple):
    railway: str
    name: str
    setting: Setting
    days: Sequence[Day]

    @property
    def trials(self) -> list[Trial]:
        return [Trial(day, self.setting) for day in self.days]


def report(scale: float, data: Path | None, as_json: bool) -> int:
    with tempfile.TemporaryDirectory() as work:
        cases = [*_corridor(scale), *_junction(scale), *_drawn(scale), *_caltrain(scale, data, Path(work))]
        results = run_all(trial for case in reversed(cases) for trial in case.trials)
    rows = [{"railway": case.railway, "setting": case.name, **compared(case.trials, results)} for case in cases]
    if as_json:
        corridor = [row for row in rows if row["railway"] == "corridor"]
        print_json({"cases": corridor, "other_railways": rows[len(corridor) :], "windows": _windows(results)})
    else:
        _print(rows, _windows(results))
    return 0


def _corridor(scale: float) -> Iterator[Case]:
    days = [Bundled("corridor", seed) for seed in seeds(_CORRIDOR_DAYS, scale)]
    few = days[: len(seeds(_RADIO_DAYS, scale))]
    yield Case("corridor", "unassisted", Setting(Mode.UNASSISTED), days)
    yield Case("corridor", "DAS alone", Setting(Mode.DAS), days)
    yield Case("corridor", "ground advice", Setting(Mode.GROUND), few)
    yield Case("corridor", "OVM", _JUDGED, days)
    yield Case("corridor", "OVM, 20 s loop", Setting(Mode.OVM, loop_s=20), few)
    yield Case("corridor", "OVM, 60 s loop", Setting(Mode.OVM, loop_s=60), few)
    yield Case("corridor", "DAS, eager driver", Setting(Mode.DAS, driver=Style.EAGER), days)
    yield from _cases("corridor", _PARTLY, days)


def _junction(scale: float) -> Iterator[Case]:
    days = [Bundled("junction", seed) for seed in seeds(_JUNCTION_DAYS, scale)]
    return _cases("junction", _WHOLE | _PARTLY, days)


def _drawn(scale: float) -> Iterator[Case]:
    for railway, is_double in (("drawn double lines", True), ("drawn single lines", False)):
        yield from _cases(railway, _WHOLE, [Drawn(is_double, seed) for seed in seeds(_DRAWN_LINES, scale)])


def _caltrain(scale: float, data: Path | None, work: Path) -> Iterator[Case]:
    """Ordinary days are those in the middle by their delay, and disturbed days the worst."""
    if data is None:
        note("note: without --data, the real railway is left out")
        return
    if not (data / "caltrain").is_dir():
        raise InputError(f"{data}: there is no folder caltrain; docs/forecasts.md says what --data must hold")
    days = caltrain.weekdays(data / "caltrain", work)
    count = len(seeds(_RECORDED_DAYS, scale))
    if len(days) < 2 * count:
        raise InputError(f"{data}: only {len(days)} weekdays are recorded whole, and the study needs {2 * count}")
    first = (len(days) - count) // 2
    yield from _cases("Caltrain, ordinary days", _WHOLE, days[first : first + count])
    yield from _cases("Caltrain, disturbed days", _WHOLE, days[-count:])


def _cases(railway: str, settings: Mapping[str, Setting], days: Sequence[Day]) -> Iterator[Case]:
    return (Case(railway, name, setting, days) for name, setting in settings.items())


def _windows(results: Mapping[Trial, Result]) -> dict[str, float]:
    total: Counter[str] = Counter()
    for result in results.values():
        total.update(result.windows)
    return {
        "count": round(total["windows"]),
        "inside_percent": round(100 - 100 * total["outside"] / total["windows"], 1),
        "inside_plan_percent": round(100 - 100 * total["outside_plan"] / total["windows"], 1),
        "excess_s": round(total["excess_s"] / total["windows"]),
    }


def _print(rows: Sequence[Row], windows: Mapping[str, float]) -> None:
    say("The rough world, against DAS alone with a defensive driver. Means of paired days, with 95% intervals.\n")
    for railway in dict.fromkeys(row["railway"] for row in rows):
        own = {row["setting"]: row for row in rows if row["railway"] == railway}
        alone = own.pop("DAS alone")
        print_table(
            str(railway), list(_COLUMNS.values()), ([str(row[key]) for key in _COLUMNS] for row in own.values())
        )
        say(f"DAS alone: {alone['net_kwh']} kWh net, {alone['delay_min']} min of delay, {alone['aspects']} aspects.")
        saved = "net_saved_on_unassisted_percent"
        say(f"Against no advice, DAS alone saves {alone[saved]}% and OVM {own['OVM'][saved]}%.\n")
    say("Energy and aspects are those of the trains with a unit. A fault is a safety violation or a deadlock.")
    say(
        f"On the corridor, {windows['inside_percent']}% of {windows['count']} real blocking windows lay inside the "
        f"predicted ones, which were {windows['excess_s']} s wider on average. "
        f"Inside the narrower windows of the plan in force lay {windows['inside_plan_percent']}%."
    )
