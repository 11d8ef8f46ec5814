"""A backtest's errors and bounds by horizon, and its errors by day."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tools._backtest.scoring import Errors
from tools._show.figure import BLUE, GREEN, GREY, ORANGE, save

_STEP_MIN = 3
_LONGEST_MIN = 60
_LINES = (("timetable_s", "timetable", GREY), ("carried_s", "delay carried forward", ORANGE), ("error_s", "OVM", BLUE))


def draw(errors: Errors, scored: Errors, title: str, path: Path) -> None:
    """`errors` includes the days that were only for learning."""
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    figure.suptitle(title)
    by_horizon, bounds, by_day = figure.subplots(1, 3)
    steps = ((at + _STEP_MIN / 2, scored.score(at, at + _STEP_MIN)) for at in range(0, _LONGEST_MIN, _STEP_MIN))
    horizons = {minutes: score for minutes, score in steps if score is not None}
    daily = {day + 1: score for day in errors.days if (score := errors.of_days(day, day).score(10, 30)) is not None}
    for axes, scores in ((by_horizon, horizons), (by_day, daily)):
        for name, label, colour in _LINES:
            values_s = [getattr(score, name) for score in scores.values()]
            axes.plot(list(scores), values_s, ".-", color=colour, label=label)
        axes.set(ylabel="Mean absolute error, s", ylim=(0, None))
    by_horizon.set(title="Error by horizon", xlabel="Minutes ahead", xlim=(0, None))
    by_horizon.legend(frameon=False, loc="lower right")
    by_day.set(title="Error by day, 10 to 30 minutes ahead", xlabel="Day of the recording")
    by_day.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    bounds.plot(list(horizons), [score.width_s for score in horizons.values()], ".-", color=BLUE)
    bounds.set(title="Bounds", xlabel="Minutes ahead", xlim=(0, None), ylim=(0, None))
    bounds.set_ylabel("Median width, s", color=BLUE)
    inside = bounds.twinx()
    inside.plot(list(horizons), [100 * score.inside for score in horizons.values()], ".--", color=GREEN)
    inside.set_ylabel("Arrivals between the bounds, %", color=GREEN)
    inside.set(ylim=(min([70.0, *(100 * score.inside - 2 for score in horizons.values())]), 101))
    inside.spines["right"].set_visible(True)
    save(figure, path)
