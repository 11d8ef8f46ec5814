"""The report's charts, as SVG. Runs differ in their dashes as well as their colours."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import cycle
from zoneinfo import ZoneInfo

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ovm import Railway
from ovm._railway import Corridor, km_text, places_of
from tools._report.runs import Run, blocking_windows
from tools._show.figure import BLUE, GREEN, GREY, ORANGE
from tools._show.terminal import plain

_WIDTH = 11.0
_TRAIN_COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#8C6D1F", "#56B4E9")
_RUN_STYLES = ((BLUE, "-"), (ORANGE, "--"), (GREEN, ":"))
_MOST_POINTS = 600
_MOST_POSTS = 14
_STATION_KM = 1.5
"""A station whose kilometres differ by more lies on two lines, and is given none."""


def svg(figure: Figure) -> str:
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return re.sub(
        r' (width|height)="[\d.]+pt"| xmlns(:xlink)?="[^"]*"',
        "",
        text.getvalue()[text.getvalue().index("<svg") :],
        count=4,
    )


def _styles(runs: Sequence[Run]) -> list[tuple[Run, str, str]]:
    """The last run is the one of interest, and is solid."""
    styles = [*_RUN_STYLES[1 : len(runs)], _RUN_STYLES[0]]
    return [(run, *style) for run, style in zip(runs, styles, strict=True)]


def time_distance(run: Run, corridor: Corridor, period_s: tuple[float, float], zone: ZoneInfo) -> Figure:
    figure = Figure((_WIDTH, 5), layout="constrained")
    axes = figure.subplots()
    railway = run.railway
    for (key, train), colour in zip(run.trains.items(), cycle(_TRAIN_COLOURS), strict=False):
        projection = corridor.project(railway, train.train)
        path = railway.paths[key]
        if projection is None or train.time_s[0] > period_s[1] or train.time_s[-1] < period_s[0]:
            continue
        timed = [
            (t, m)
            for c, m in zip(train.train.calls, path.calls_m, strict=True)
            for t in (c.arrival_s, c.departure_s)
            if t
        ]
        axes.plot([t for t, _ in timed], projection.of([m for _, m in timed]), ":", color=colour, linewidth=0.9)
        edges_m = projection.of([*(max(visit.enter_m, 0) for visit in path.occupations), path.length_m])
        boxes = np.column_stack((blocking_windows(railway, train), edges_m[:-1], edges_m[1:]))
        corners = boxes[np.isfinite(boxes).all(axis=1)][:, [0, 2, 1, 2, 1, 3, 0, 3]].reshape(-1, 4, 2)
        axes.add_collection(PolyCollection(list(corners), facecolor=colour, edgecolor="none", alpha=0.2))
        every = max(len(train.time_s) // _MOST_POINTS, 1)
        time_s = train.time_s[::every]
        at_m = projection.of(train.run_m[::every])
        axes.plot(time_s, at_m, color=colour, linewidth=1.4)
        if len(seen := np.flatnonzero(np.isfinite(at_m) & (time_s > period_s[0]) & (time_s < period_s[1]))):
            at = seen[len(seen) // 7]
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
            axes.text(
                time_s[at],
                at_m[at],
                plain(train.train.number),
                color=colour,
                fontsize=8,
                ha="right",
                va="center",
                bbox=box,
            )
    stations = []
    room_m = -np.inf
    kilometres = _kilometres(railway, corridor)
    for station, station_m in corridor.stations.items():
        if station_m >= room_m:
            name = plain(railway.infrastructure.station_name(station))[:24]
            stations.append((station_m, f"{name}, {km_text(kilometres[station])}" if station in kilometres else name))
            room_m = station_m + corridor.length_m / 30
    axes.set_yticks(*zip(*stations, strict=True))
    axes.set(xlim=period_s, ylim=(corridor.length_m + 600, -600), xlabel="Time")
    step_s = next((s for s in (60, 120, 300, 600, 900, 1800) if (period_s[1] - period_s[0]) / s <= 13), 3600)
    axes.xaxis.set_major_locator(MultipleLocator(step_s))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: f"{datetime.fromtimestamp(time_s, zone):%H:%M}"))
    axes.grid(color="#e4e4e4", linewidth=0.6)
    axes.set_axisbelow(True)
    return figure


def _kilometres(railway: Railway, corridor: Corridor) -> dict[str, float]:
    """The line kilometre of each station at which a train calls. Trains stop at either end, so it is the middle."""
    places = places_of(railway)
    found = defaultdict(list)
    for key, train in {path: (key, railway.trains[key]) for key, path in railway.paths.items()}.values():
        for call, run_m in zip(train.calls, railway.paths[key].calls_m, strict=True):
            if call.station in corridor.stations:
                found[call.station].append(places.km(key, run_m))
    return {station: (min(own) + max(own)) / 2 for station, own in found.items() if max(own) - min(own) < _STATION_KM}


def profiles(runs: Sequence[Run], key: str) -> Figure:
    """Speed and cumulative energy along a train's path, which is marked with the line's kilometres."""
    figure = Figure((_WIDTH, 5.6), layout="constrained")
    speed: Axes
    speed, energy = figure.subplots(2, sharex=True)
    railway = runs[-1].railway
    train = railway.trains[key]
    path = railway.paths[key]
    limits = np.array([*path.limits, (path.length_m, path.limits[-1][1])])
    top_kmh = np.minimum(limits[:, 1], train.formation.max_speed_mps) * 3.6
    speed.step(limits[:, 0].clip(0) / 1000, top_kmh, where="post", color=GREY, linewidth=0.8, label="limit")
    for run, colour, dashes in _styles(runs):
        if (found := run.trains.get(key)) is not None:
            speed.plot(found.run_m / 1000, found.speed_mps * 3.6, dashes, color=colour, linewidth=1.4, label=run.name)
            label = f"{run.name}: {found.energy_kwh[-1]:.0f} kWh"
            energy.plot(found.run_m / 1000, found.energy_kwh, dashes, color=colour, linewidth=1.6, label=label)
    stops = [
        (m / 1000, railway.infrastructure.station_name(c.station))
        for c, m in zip(train.calls, path.calls_m, strict=True)
        if c.stops
    ]
    top = speed.secondary_xaxis("top")
    top.set_xticks(
        [km for km, _ in stops], [plain(name)[:18] for _, name in stops], fontsize=9, rotation=45 * (len(stops) > 8)
    )
    speed.set(ylabel="Speed, km/h", ylim=(0, None))
    energy.set(ylabel="Traction energy, kWh", xlabel="Line kilometre", ylim=(0, None))
    posts = places_of(railway).posts(key, _MOST_POSTS)
    energy.set_xticks([post.run_m / 1000 for post in posts], [f"{post.km:g}" for post in posts])
    energy.legend(loc="upper left", frameon=False)
    for axes in (speed, energy):
        axes.grid(color="#e4e4e4", linewidth=0.6)
    return figure


def delays(runs: Sequence[Run], keys: Sequence[str]) -> Figure:
    figure = Figure((_WIDTH, 3.2), layout="constrained")
    axes = figure.subplots()
    width = 0.8 / len(runs)
    for number, (run, colour, dashes) in enumerate(_styles(runs)):
        minutes = [(run.trains[key].delay_s or 0) / 60 if key in run.trains else 0 for key in keys]
        places = np.arange(len(keys)) + (number + 0.5) * width - 0.4
        axes.bar(
            places,
            minutes,
            width,
            color=colour,
            hatch={"-": "", "--": "///", ":": "..."}[dashes],
            edgecolor="white",
            linewidth=0,
            label=run.name,
        )
    names = [plain(runs[-1].railway.trains[key].number) for key in keys]
    axes.set_xticks(range(len(keys)), names, rotation=90 * (len(keys) > 12), fontsize=8 if len(keys) > 12 else 10)
    margin = max(6 - len(keys), 0) / 2 + 0.6
    axes.set(ylabel="Delay on arrival, min", xlabel="Train", xlim=(-margin, len(keys) - 1 + margin))
    figure.legend(loc="outside upper right", ncols=len(runs), frameon=False)
    return figure
