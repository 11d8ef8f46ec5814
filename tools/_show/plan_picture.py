"""Draws the train that a plan holds most: its bounds, the blocking windows on its path, and its hull."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ovm import Plan, Railway
from railml import InputError
from tools._show.figure import BLUE, GREEN, GREY, ORANGE, mark_kilometres, save


def draw_plan(railway: Railway, plan: Plan, clock: str, path: Path) -> None:
    advised = [key for key in plan.targets if key in plan.predictions]
    if not advised:
        raise InputError(f"{path}: nothing to draw, since no train in the states file is heard and under way")
    key = max(advised, key=lambda key: len(plan.targets[key]))
    figure = Figure(figsize=(12, 6.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_windows(left, railway, plan, key)
    _draw_hull(right, plan, key)
    left.set(
        title=f"Bounds and blocking windows on the path of {railway.trains[key].number}",
        ylabel=f"minutes after {clock}",
    )
    right.set(title="Its hull, as far as the next stop", ylabel=f"minutes after {clock}")
    save(figure, path)


def _draw_windows(axes: Axes, railway: Railway, plan: Plan, key: str) -> None:
    path = railway.paths[key]
    ends_m = [*(visit.enter_m for visit in path.occupations[1:]), path.length_m]
    spans = {
        visit.section: (visit.enter_m / 1000, end_m / 1000)
        for visit, end_m in zip(path.occupations, ends_m, strict=True)
    }
    others = [other for other in dict.fromkeys(t.cause for t in plan.targets[key]) if other in plan.predictions]
    for other, colour in zip([key, *others], (BLUE, ORANGE, GREEN, GREY), strict=False):
        assert other is not None
        its_path = railway.paths[other]
        prediction = plan.predictions[other]
        number = railway.trains[other].number
        label = f"{number}: blocking windows"
        for visit, start_s, end_s in zip(
            its_path.occupations, prediction.window_start_s, prediction.window_end_s, strict=True
        ):
            if visit.section in spans and end_s > plan.time_s:
                minutes = ((start_s - plan.time_s) / 60, (end_s - plan.time_s) / 60)
                axes.fill_between(spans[visit.section], *minutes, color=colour, alpha=0.16, lw=0.8, label=label)
                label = "_"
        # Another train is drawn where it is on this train's path.
        visits = [path.visits_m(p) or path.visits_m(p.turned()) for p in map(its_path.place, prediction.run_m.tolist())]
        run_km = (prediction.run_m if other == key else np.array([v[0] if v else np.nan for v in visits])) / 1000
        axes.plot(run_km, (prediction.lower_s - plan.time_s) / 60, color=colour, lw=1.1, label=f"{number}: lower bound")
        axes.plot(
            run_km, (prediction.upper_s - plan.time_s) / 60, "--", color=colour, lw=1.1, label=f"{number}: upper bound"
        )
    _draw_targets(axes, plan, key, [target.run_m / 1000 for target in plan.targets[key]])
    mark_kilometres(axes, railway, key)
    axes.set_xlim(plan.predictions[key].run_m[0] / 1000 - 0.5, path.length_m / 1000 + 0.5)
    axes.set_ylim(bottom=-1)
    axes.legend(loc="upper left", frameon=False, fontsize=9)


def _draw_hull(axes: Axes, plan: Plan, key: str) -> None:
    prediction = plan.predictions[key]
    targets = plan.targets[key]
    stop_m = next(target.run_m for target in targets if target.mandatory)
    rows = slice(int(np.searchsorted(prediction.run_m, stop_m)) + 1)
    fastest_min = prediction.fastest_s[rows] / 60
    axes.plot(fastest_min, fastest_min, ":", color=GREY, label="fastest run, with nothing in the way")
    axes.plot(fastest_min, (prediction.upper_s[rows] - plan.time_s) / 60, "--", color=BLUE, lw=1.1, label="upper bound")
    x = [
        float(np.interp(t.run_m, prediction.run_m, prediction.fastest_s)) / 60 if t.run_m <= stop_m else np.nan
        for t in targets
    ]
    corners = [
        (at, (t.time_s - plan.time_s) / 60) for at, t in zip(x, targets, strict=True) if t.binding or t.mandatory
    ]
    axes.plot(*zip((0.0, 0.0), *corners, strict=True), color="black", lw=1.4, label="upper convex hull")
    _draw_targets(axes, plan, key, x)
    axes.set(xlabel="fastest running time, minutes")
    axes.legend(loc="upper left", frameon=False, fontsize=9)


def _draw_targets(axes: Axes, plan: Plan, key: str, x: list[float]) -> None:
    looks = {"mandatory target": ("s", "black"), "binding target": ("o", "black"), "other target": ("o", "white")}
    kinds = [
        "mandatory target" if t.mandatory else "binding target" if t.binding else "other target"
        for t in plan.targets[key]
    ]
    for kind, (marker, fill) in looks.items():
        points = [
            (at, (t.time_s - plan.time_s) / 60)
            for at, t, k in zip(x, plan.targets[key], kinds, strict=True)
            if k == kind
        ]
        if points:
            axes.plot(*zip(*points, strict=True), marker, mfc=fill, mec="black", ms=6, label=kind, zorder=5)
