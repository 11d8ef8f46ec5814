"""The days on which priorities are tried: a timetable, and each train's delay at its origin."""

import datetime as dt
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gateway._site import Site
from tools._commands.loading import random_delays

_LATEST_S = 6 * 3600.0


class Sample(NamedTuple):
    """`delays_s` are by train number."""

    date: dt.date
    delays_s: Mapping[str, float]


def generated(site: Site, seeds: Iterable[int]) -> list[Sample]:
    """The first service day, with the delays that `ovm simulate` gives it for each seed."""
    railway = site.model.railway([date := site.first_day()])
    settings = site.settings
    return [Sample(date, random_delays(railway, settings.random_delays, seed) | settings.delays) for seed in seeds]


def recorded(database: sqlite3.Connection, most: int) -> list[Sample]:
    """The latest days in a state file, oldest first. Delays that arose on the way are not replayed."""
    days: dict[str, dict[str, float]] = defaultdict(dict)
    departures = "call = 0 AND what = 'departure' AND scheduled_s IS NOT NULL"
    for day, train, late_s in database.execute(
        f"SELECT day, train, time_s - scheduled_s FROM actuals WHERE {departures}"
    ):
        days[day][train] = float(round(min(max(late_s, 0.0), _LATEST_S)))
    return [Sample(dt.date.fromisoformat(day), days[day]) for day in sorted(days)[-most:]]
