"""The page of a simulation or a replay, in which runs are compared."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from gateway._site import Site
from ovm._railway import find_corridors
from tools._report import charts
from tools._report.markup import fold, table, text, write_page
from tools._report.runs import Run, TrainRun
from tools._show.terminal import minutes

_MOST_GRAPHS = 24
_MOST_PROFILES = 8
_MOST_BARS = 60
_SHEET_S = 5400.0
_MEANINGS = {
    "unassisted": "the driver has the timetable and the signals",
    "das": "on-board advice that knows nothing of other trains",
    "ground": "speed advice from the ground",
    "ovm": "on-board advice with target points from OVM",
    "capture": "the trains' own reports; energy is estimated from their speeds",
}


def _energy_kwh(trains: Iterable[TrainRun]) -> float:
    return sum(float(train.energy_kwh[-1]) for train in trains)


def _net_kwh(run: Run) -> float:
    return sum(train.net_kwh or 0.0 for train in run.trains.values())


def _totals(runs: Sequence[Run]) -> str:
    first_kwh = _net_kwh(runs[0])
    rows = []
    for run in runs:
        trains = run.trains.values()
        counts = (
            ["–"] * 2 if run.estimated else [sum(t.aspects or 0 for t in trains), sum(t.stops or 0 for t in trains)]
        )
        net = "–" if run.estimated else f"{_net_kwh(run):,.0f}"
        saving = "–" if run is runs[0] or not first_kwh else f"{1 - _net_kwh(run) / first_kwh:z.0%}"
        late_s = sum(max(train.delay_s or 0, 0) for train in trains)
        arrived = sum(train.delay_s is not None for train in trains)
        late = (
            minutes(late_s) + f" (the {arrived} that arrived)" * (arrived < len(trains)) if arrived else "none arrived"
        )
        rows.append([run.name, len(trains), f"{_energy_kwh(trains):,.0f}", net, saving, late, *counts])
    heads = [
        "Run",
        "Trains",
        "Traction energy, kWh",
        "Net energy, kWh",
        "Net saving",
        "Total delay, min:s",
        "Restrictive aspects",
        "Signal stops",
    ]
    meanings = "<br>".join(f"<b>{text(run.name)}</b>: {_MEANINGS.get(run.name, '')}" for run in runs)
    return f"{table(heads, rows)}<p>{meanings}</p>"


def _graphs(site: Site, runs: Sequence[Run]) -> Iterator[str]:
    trains = [train for run in runs for train in run.trains.values()]
    from_s = min(train.time_s[0] for train in trains) - 60
    to_s = max(train.time_s[-1] for train in trains) + 60
    count = math.ceil((to_s - from_s) / _SHEET_S)
    periods_s = [
        (from_s + (to_s - from_s) * n / count, from_s + (to_s - from_s) * (n + 1) / count) for n in range(count)
    ]
    corridors = list(islice(find_corridors(runs[-1].railway), _MOST_GRAPHS))
    sheets = [
        (period_s, corridor, run)
        for period_s in periods_s
        if any(train.time_s[0] < period_s[1] and train.time_s[-1] > period_s[0] for train in trains)
        for corridor in corridors
        for run in runs
    ]
    for number, (period_s, corridor, run) in enumerate(sheets[:_MOST_GRAPHS]):
        title = f"{corridor.name}, {site.clock(period_s[0])[:5]} to {site.clock(period_s[1])[:5]}: {run.name}"
        unfolded = number in (0, len(runs) - 1)
        yield fold(title, charts.svg(charts.time_distance(run, corridor, period_s, site.zone)), unfolded)
    if len(sheets) > _MOST_GRAPHS:
        yield f"<p>These are the first {_MOST_GRAPHS} of {len(sheets)} graphs.</p>"


def _train_table(site: Site, runs: Sequence[Run], keys: Sequence[str]) -> str:
    def cells(train: TrainRun | None) -> list[object]:
        if train is None:
            return ["–"] * 4
        counts = ("–" if count is None else count for count in (train.aspects, train.stops))
        return [minutes(train.delay_s, signed=True), f"{train.energy_kwh[-1]:.0f}", *counts]

    planned = runs[-1].railway.trains
    above = f'<tr><th colspan="3"></th>{"".join(f"<th colspan=4>{text(run.name)}</th>" for run in runs)}</tr>'
    rows = (
        [planned[key].number, site.clock(planned[key].departure_s), site.clock(planned[key].arrival_s)]
        + [cell for run in runs for cell in cells(run.trains.get(key))]
        for key in keys
    )
    return table(["Train", "Due out", "Due in", *["Delay", "kWh", "Aspects", "Stops"] * len(runs)], rows, above)


def _sections(site: Site, runs: Sequence[Run]) -> Iterator[str]:
    keys = [key for key in runs[-1].railway.trains if any(key in run.trains for run in runs)]
    if not keys:
        yield "<p>No train ran.</p>"
        return

    def interest(key: str) -> float:
        energies_kwh = [run.trains[key].energy_kwh[-1] for run in runs if key in run.trains]
        return float(max(energies_kwh) - min(energies_kwh) * (len(runs) > 1))

    yield f"<h2>All trains</h2>{_totals(runs)}<h2>Speed and energy</h2>"
    if len(keys) > _MOST_PROFILES:
        yield f"<p>The {_MOST_PROFILES} trains whose energy {'differs most' if len(runs) > 1 else 'is highest'}.</p>"
    for number, key in enumerate(sorted(keys, key=interest, reverse=True)[:_MOST_PROFILES]):
        yield fold(f"Train {runs[-1].railway.trains[key].number}", charts.svg(charts.profiles(runs, key)), number == 0)
    yield "<h2>Time and distance</h2><p>Solid: the run. Dotted: the timetable. Shaded: the blocking windows "
    yield "needed. Where two on one track overlap, the second driver saw a restrictive aspect.</p>"
    yield from _graphs(site, runs)
    latest = set(
        sorted(keys, key=lambda k: -max((r.trains[k].delay_s or 0) for r in runs if k in r.trains))[:_MOST_BARS]
    )
    yield "<h2>Delays</h2>" + f"<p>The {_MOST_BARS} latest trains.</p>" * (len(keys) > _MOST_BARS)
    yield charts.svg(charts.delays(runs, [key for key in keys if key in latest]))
    yield "<h2>Each train</h2><p>Delay is on arrival, in min:s. Energy is traction work at the wheel.</p>"
    yield _train_table(site, runs, keys)


def write_report(path: Path, site: Site, title: str, about: str, runs: Sequence[Run]) -> None:
    """The first run is the one that the others are compared with."""
    write_page(path, title, [f"<p>{text(about)} Times are in {site.zone.key}.</p>", *_sections(site, runs)])
