"""Two sites on disk whose trains run now, by the system's clock, and where those trains are."""

import re
import time
import zipfile
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ovm import TrainState
from tools._bench.country_site import write_site
from tools._bench.traffic import LATEST_S, Trajectory, trajectories
from tools._generate.country import NOON_S, country, regions_for
from tools._generate.open_data import STATIONS, write_feed

LASTS_S = 1200.0
"""So many trains as were asked for run for this long."""
_DAY_S = 86_400
_FITTED = '[equipment]\nfitted = ["*"]\n'
_RUNNING_ON_A_LINE = 10
_BETWEEN_STATIONS_M = 10_000.0
_FEEDS_NOON_S = 12 * 3600


class Unit(NamedTuple):
    """`state` gives None unless the train is under way at that time."""

    train: str
    state: Callable[[float], TrainState | None]


def railml_site(site: Path, running: int) -> list[Unit]:
    """A connected country with junctions and late trains. Its timetable is that of these hours."""
    railway = country(regions_for(running), NOON_S - LATEST_S, NOON_S + 1900 + LASTS_S)
    known = trajectories(railway)
    ahead_s = round(time.time() - NOON_S)
    write_site(site.parent, railway, ahead_s)
    return [
        Unit(train=railway.trains[key].number, state=partial(_on_trajectory, own, ahead_s))
        for key, own in known.items()
        if own.times_s[1] < NOON_S + LASTS_S and own.times_s[-1] > NOON_S
    ]


def _on_trajectory(trajectory: Trajectory, ahead_s: float, time_s: float) -> TrainState | None:
    return trajectory.state(time_s - ahead_s)


def gtfs_site(site: Path, running: int) -> list[Unit]:
    """Lines of 200 km with a whole day's trains on every day, whose vehicles turn round at the ends."""
    write_feed(generated := site.with_name("generated.zip"), max(running // _RUNNING_ON_A_LINE, 1), 0)
    with zipfile.ZipFile(generated) as archive:
        tables = {name: archive.read(name).decode() for name in archive.namelist()}
    # The feed is moved to UTC, and its noon to this minute.
    ahead_s = int(time.time()) // 60 * 60 - _FEEDS_NOON_S
    later_s = ahead_s % _DAY_S
    calls = tables["stop_times.txt"]
    tables["stop_times.txt"] = re.sub(r"\d+:\d\d:\d\d", lambda found: _clock(_seconds(found[0]) + later_s), calls)
    tables["agency.txt"] = tables["agency.txt"].replace("Europe/Berlin", "UTC")
    tables["calendar.txt"] = re.sub(r"\d{8},\d{8}", _this_year_and_its_neighbours(), tables["calendar.txt"])
    with zipfile.ZipFile(site.with_name("feed.zip"), "w") as archive:
        for name, text in tables.items():
            archive.writestr(name, text)
    site.write_text(f'gtfs = ["feed.zip"]\n{_FITTED}')
    times_s: dict[str, list[int]] = {}
    for line in calls.splitlines()[1:]:
        trip, arrival, *_ = line.split(",")
        times_s.setdefault(trip, []).append(_seconds(arrival))
    return [
        Unit(train=trip, state=partial(_on_time, min(own_s) + ahead_s, max(own_s) + ahead_s))
        for trip, own_s in times_s.items()
        if min(own_s) < _FEEDS_NOON_S + LASTS_S and max(own_s) > _FEEDS_NOON_S
    ]


def _on_time(departure_s: float, arrival_s: float, time_s: float) -> TrainState | None:
    if not departure_s <= time_s < arrival_s:
        return None
    speed_mps = (STATIONS - 1) * _BETWEEN_STATIONS_M / (arrival_s - departure_s)
    return TrainState(time_s=time_s, run_m=speed_mps * (time_s - departure_s), speed_mps=speed_mps)


def _this_year_and_its_neighbours() -> str:
    year = datetime.now(UTC).year
    return f"{year - 1}0101,{year + 1}1231"


def _seconds(clock: str) -> int:
    hours, minutes, seconds = map(int, clock.split(":"))
    return hours * 3600 + minutes * 60 + seconds


def _clock(time_s: int) -> str:
    return f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"
