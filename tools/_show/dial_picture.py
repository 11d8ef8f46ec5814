"""The curve of energy against delay, with its baselines and its limit."""

from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tools._show.confidence import half_width
from tools._show.figure import BLUE, GREEN, GREY, ORANGE, save


class Point(NamedTuple):
    """Each list has a value for each day, against DAS alone on that day."""

    name: str
    price: float | None
    delays_min: Sequence[float]
    savings_percent: Sequence[float]
    limits_percent: Sequence[float]


def draw_dial(baselines: Sequence[Point], dial: Sequence[Point], path: Path) -> None:
    figure = Figure((8.5, 5.6), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    _mark(axes, dial, BLUE, "o-", "OVM, by the price of a second of delay in kWh")
    _mark(axes, baselines, ORANGE, "s", "baselines")
    axes.plot(
        [mean(point.delays_min) for point in dial],
        [-mean(point.limits_percent) for point in dial],
        ".--",
        color=GREEN,
        label="the limit: each train alone, driven optimally to OVM's times",
    )
    axes.set_title(f"The rough corridor: means of {len(dial[0].delays_min)} days, with 95% intervals", loc="left")
    axes.set_xlabel("Total delay against DAS alone, min")
    axes.set_ylabel("Net energy against DAS alone, %")
    axes.legend(frameon=False, loc="upper right")
    save(figure, path)


def _mark(axes: Axes, points: Sequence[Point], colour: str, style: str, label: str) -> None:
    delays_min = [mean(point.delays_min) for point in points]
    energies_percent = [-mean(point.savings_percent) for point in points]
    axes.errorbar(
        delays_min,
        energies_percent,
        xerr=[half_width(point.delays_min) for point in points],
        yerr=[half_width(point.savings_percent) for point in points],
        fmt=style,
        color=colour,
        elinewidth=0.6,
        label=label,
    )
    for point, delay_min, energy_percent in zip(points, delays_min, energies_percent, strict=True):
        text = point.name if point.price is None else f"{point.price:g}"
        # The curve is steep at its dear end, and its last two points lie close together.
        is_dearest = point.price is not None and point is points[-1]
        offset = (-20, 5) if is_dearest else (5, 5)
        axes.annotate(text, (delay_min, energy_percent), xytext=offset, textcoords="offset points", color=colour)
