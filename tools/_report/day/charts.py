"""The charts of a day. Series differ in their hatching as well as their colours."""

import datetime as dt
from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tools._report.day.clock import clock
from tools._report.day.totals import Totals
from tools._show.figure import BLUE, GREY, ORANGE

_SIZE = 11.0, 2.9
_HOUR_S = 3600
_MOST_LABELS = 13


def _sheet() -> tuple[Figure, Axes]:
    figure = Figure(_SIZE, layout="constrained")
    axes = figure.subplots()
    axes.grid(axis="y", color="#e4e4e4", linewidth=0.6)
    axes.set_axisbelow(True)
    return figure, axes


def arrivals_by_hour(totals: Totals, zone: ZoneInfo) -> Figure:
    """Hours are counted from midnight as they pass, so a day on which the clocks change has 23 or 25."""
    midnight_s = dt.datetime.combine(dt.date.fromisoformat(totals.day), dt.time(), zone).timestamp()
    is_punctual: dict[int, list[bool]] = defaultdict(list)
    for train in totals.trains:
        for stop in train.stops:
            is_punctual[int((stop.time_s - midnight_s) // _HOUR_S)].append(stop.delay_s <= totals.punctual_s)
    hours = range(min(is_punctual), max(is_punctual) + 1)
    punctual = [sum(is_punctual[hour]) for hour in hours]
    late = [is_punctual[hour].count(False) for hour in hours]
    figure, axes = _sheet()
    middles = np.array(hours) + 0.5
    axes.bar(middles, punctual, 0.9, color=BLUE, label="punctual")
    axes.bar(middles, late, 0.9, punctual, color=ORANGE, hatch="///", edgecolor="white", linewidth=0, label="late")
    ticks = range(hours.start, hours.stop + 1, len(hours) // _MOST_LABELS + 1)
    axes.set_xticks(ticks, [clock(midnight_s + hour * _HOUR_S, totals.day, zone) for hour in ticks])
    margin = max(6 - len(hours), 0) / 2 + 0.1
    axes.set(ylabel="Arrivals at stops", xlim=(hours.start - margin, hours.stop + margin))
    axes.set_ylim(0, 1.08 * max(map(len, is_punctual.values())))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def forecast_errors(totals: Totals) -> Figure:
    figure, axes = _sheet()
    horizons = totals.horizons
    series = (
        ("OVM's forecast", BLUE, "", [own.error_s for own in horizons]),
        ("the delay carried forward", ORANGE, "///", [own.carried_s for own in horizons]),
        ("the timetable", GREY, "...", [own.timetable_s for own in horizons]),
    )
    for number, (label, colour, hatch, errors_s) in enumerate(series):
        places = np.arange(len(horizons)) + (number - 1) * 0.26
        bars = axes.bar(places, errors_s, 0.25, color=colour, hatch=hatch, edgecolor="white", linewidth=0, label=label)
        axes.bar_label(bars, fmt="%.0f", fontsize=9)
    axes.set_xticks(range(len(horizons)), [f"{own.from_min} to {own.to_min} min ahead" for own in horizons])
    margin = max(4 - len(horizons), 0) / 2 + 0.5
    axes.set(ylabel="Mean error, s", xlim=(-margin, len(horizons) - 1 + margin))
    axes.margins(y=0.12)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure
