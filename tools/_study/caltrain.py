"""Caltrain, with the delays of its recorded days.

A train starts as late as it was first seen to be. Where its delay then rose by more than a dwell can explain, it
stands on the open line for that long. The recording does not tell a breakdown from a wait behind one, so such a wait
is suffered twice, and disturbed days come out somewhat worse than they were.

A whole day would take the study too long. Of each, it runs the trains that start in its four most delayed hours.
"""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from das_emulator import Scenario
from das_emulator._reality import Stand
from gateway._site import Site
from ovm import Railway, Train
from railml import InputError
from tools._bench import recorded_days
from tools._input.observations import Actual
from tools._input.site import open_site
from tools._study.days import FIRST_SEED, rough

_LOSS_S = 120.0
"""A delay that rises by this much between two stops has a cause on the way."""
_STOPPING_S = 45.0
"""What braking to a stand and regaining speed cost."""
_NIGHT_S = 3 * 3600.0
"""The service day ends this long after midnight."""
_SPAN_S = 4 * 3600.0
_WHOLE_SHARE = 0.8
"""A day counts if its recording has this share of the arrivals of the fullest."""
_LINE = """
[formations]
"South County" = "regional_diesel"

[[lines]]
from = "san_francisco"
to = "gilroy"
speed_mph = 79
single_track = [[95.3, "gilroy"]]
loops = [[108.6, 111.8]]
overtaking = [[7.9, 10.9], [63.3, 66.6]]
"""
_LISTS = ("stations", "signals", "switches", "speed_limits")


class _Arrival(NamedTuple):
    run_m: float
    late_s: float


class Mishap(NamedTuple):
    """All that was recorded of one train's day. `last_s` is how late it was at the last stop where it was seen."""

    train: str
    start_s: float
    stands: tuple[Stand, ...]
    last_s: float


class Recorded(NamedTuple):
    site: Path
    date: dt.date
    from_s: float
    mishaps: tuple[Mishap, ...]
    seed: int = FIRST_SEED

    @property
    def delay_min(self) -> float:
        """As it was recorded."""
        return sum(own.last_s for own in self.mishaps) / 60

    def build(self) -> tuple[Railway, Scenario]:
        scenario = rough(self.seed)
        railway = _site(self.site).model.railway([self.date])
        return railway.with_trains(_starting(railway, self.from_s)), replace(
            scenario,
            delays_s={own.train: own.start_s for own in self.mishaps},
            reality=replace(scenario.reality, stands_per_hour=0.0),
            _stands={own.train: own.stands for own in self.mishaps},
        )


def weekdays(data: Path, work: Path) -> list[Recorded]:
    """Those that were recorded whole, from the least delayed to the most. The site file is written in `work`."""
    recording = recorded_days.caltrain(data, work)
    lists = "".join(f"{name} = {json.dumps(str((data / 'track' / f'{name}.csv').resolve()))}\n" for name in _LISTS)
    with recording.site.open("a", encoding="utf-8") as file:
        file.write(_LINE + lists)
    site = _site(recording.site)
    by_date = defaultdict(list)
    for actual in recording.actuals or ():
        by_date[dt.datetime.fromtimestamp(actual.time_s - _NIGHT_S, site.zone).date()].append(actual)
    if not by_date:
        raise InputError(f"{data}: the recording shows no arrival; docs/forecasts.md says what --data must hold")
    least = _WHOLE_SHARE * max(map(len, by_date.values()))
    dates = sorted(date for date, actuals in by_date.items() if len(actuals) >= least and date.weekday() < 5)
    days = [_worst_hours(recording.site, date, by_date[date], seed) for seed, date in enumerate(dates, FIRST_SEED)]
    return sorted(days, key=lambda day: day.delay_min)


def _worst_hours(site: Path, date: dt.date, actuals: Iterable[Actual], seed: int) -> Recorded:
    railway = _site(site).model.railway([date])
    found = {own.train: own for own in mishaps(railway, actuals)}

    def hours_from(from_s: float) -> Recorded:
        numbers = (train.number for train in _starting(railway, from_s))
        return Recorded(site, date, from_s, tuple(found[number] for number in numbers if number in found), seed)

    return max((hours_from(train.departure_s) for train in railway.trains.values()), key=lambda own: own.delay_min)


def _starting(railway: Railway, from_s: float) -> list[Train]:
    return [train for train in railway.trains.values() if from_s <= train.departure_s < from_s + _SPAN_S]


def mishaps(railway: Railway, actuals: Iterable[Actual]) -> Iterator[Mishap]:
    seen_s = {(actual.train, actual.station): actual.time_s for actual in actuals}
    for train in railway.trains.values():
        arrivals = [
            _Arrival(run_m, max(seen_s[train.number, call.station] - call.arrival_s, 0.0))
            for call, run_m in zip(train.calls, railway.paths[train.key].calls_m, strict=True)
            if call.arrival_s is not None and (train.number, call.station) in seen_s
        ]
        if arrivals:
            yield _mishap(train, arrivals)


def _mishap(train: Train, arrivals: Sequence[_Arrival]) -> Mishap:
    # One late arrival among punctual ones is a fault of the recording.
    confirmed = [own._replace(late_s=min(own.late_s, after.late_s + _LOSS_S / 2)) for own, after in pairwise(arrivals)]
    confirmed.append(arrivals[-1])
    stands = (
        Stand((before.run_m + after.run_m) / 2, after.late_s - before.late_s - _STOPPING_S)
        for before, after in pairwise(confirmed)
        if after.late_s - before.late_s > _LOSS_S
    )
    return Mishap(train.number, round(confirmed[0].late_s), tuple(stands), confirmed[-1].late_s)


@cache
def _site(path: Path) -> Site:
    return open_site([str(path)])
