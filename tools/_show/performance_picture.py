"""The performance diagram: speed, limits, time and gradient over distance."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ovm import Performance, Railway, Train
from tools._show.eco import EcoLeg
from tools._show.figure import BLUE, GREEN, GREY, ORANGE, save
from tools._show.performance import heading
from tools._show.terminal import minutes, plain


def draw_performance(
    railway: Railway, train: Train, found: Performance, file: Path, eco: Sequence[EcoLeg] = ()
) -> None:
    path = railway.paths[train.key]
    km = found.run_m / 1000
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    speed, time, slope = figure.subplots(3, 1, sharex=True, height_ratios=(4, 3, 1.5))
    figure.suptitle(
        plain(f"{heading(train)}. Fastest run {minutes(found.arrivals_s[-1])} min:s, {found.energy_kwh[-1]:.0f} kWh")
    )

    limits = [(max(run_m, 0.0) / 1000, mps * 3.6) for run_m, mps in path.limits]
    speed.step(
        *zip(*limits, (km[-1], limits[-1][1]), strict=True), where="post", color=GREY, lw=0.8, label="line limit"
    )
    speed.plot(km, found.limit_mps * 3.6, "--", color=ORANGE, lw=1.2, label="limit for this train")
    speed.plot(km, found.speed_mps * 3.6, color=BLUE, lw=1.6, label="fastest run")
    if eco:
        run_m, speed_mps, time_s = np.concatenate([(leg.run_m, leg.speed_mps, leg.time_s) for leg in eco], axis=1)
        label = f"least energy: {sum(leg.work_kwh for leg in eco):.0f} kWh"
        speed.plot(run_m / 1000, speed_mps * 3.6, "-.", color=GREEN, lw=2, label=label)
        time.plot(run_m / 1000, time_s / 60, "-.", color=GREEN, lw=2, label="least energy")
    top_kmh = min(max(kmh for _, kmh in limits), 2 * 3.6 * found.limit_mps.max())
    speed.set(ylabel="km/h", ylim=(0, top_kmh * 1.2), xlim=(0, km[-1]))
    speed.legend(loc="upper center", ncols=4, edgecolor="none", framealpha=1)

    time.plot(km, found.time_s / 60, color=BLUE, lw=1.6, label="fastest run")
    scheduled = [
        (run_m / 1000, (time_s - train.departure_s) / 60)
        for call, run_m in zip(train.calls, path.calls_m, strict=True)
        for time_s in (call.arrival_s, call.departure_s)
        if time_s is not None
    ]
    time.plot(*zip(*scheduled, strict=True), "o", color="black", ms=3.5, label="timetable", clip_on=False)
    time.set(ylabel="minutes", ylim=(0, None))
    time.legend(loc="upper left", frameon=False)

    rises = [(run_m / 1000, rise) for run_m, rise in path.gradients]
    slope.fill_between(*zip(*rises, (km[-1], rises[-1][1]), strict=True), step="post", color=GREEN, alpha=0.5, lw=0)
    slope.axhline(0, color=GREY, lw=0.8)
    steepest = 1.1 * max(5.0, *(abs(rise) for _, rise in rises))
    slope.set(ylabel="gradient, ‰", xlabel="km from the origin", ylim=(-steepest, steepest))

    named = [(run_m / 1000, call) for call, run_m in zip(train.calls, path.calls_m, strict=True)]
    named = named if len(named) <= 15 else [(at_km, call) for at_km, call in named if call.stops]
    names = [plain(railway.infrastructure.station_name(call.station))[:24] for _, call in named]
    speed.secondary_xaxis("top").set_xticks([at_km for at_km, _ in named], names, rotation=30, ha="left", fontsize=9)
    for axes in (speed, time, slope):
        for at_km, _ in named:
            axes.axvline(at_km, color=GREY, lw=0.4, ls=":")
    save(figure, file)
