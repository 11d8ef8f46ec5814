"""A connected network of any size: regions in a row, each with its own trains, and others that run through three.

The timetable repeats every hour and in every region. It is laid on one region and one hour, with everything that
reaches past them folded back, and so is free of conflicts at any size.
"""

import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from random import Random
from typing import NamedTuple

from ovm import Infrastructure, Railway, Train
from tools._generate.layout import Layout
from tools._generate.region import MAIN, both_ways, lay_region, points, regional_services
from tools._generate.scenarios import RULES
from tools._generate.timetable import MARGIN_S, leaving, windows_of

NOON_S = 1_781_524_800.0
"""On 15 June 2026, UTC."""
LATE_SHARE = 0.2
MEAN_DELAY_S = 300.0
_HOUR_S = 3600
_STEP_S = 30
_REACH = 2
_PREFIX = re.compile(r"r(\d+)\.")


class _Slot(NamedTuple):
    """A service of region 0, and when in the hour it leaves. It ends `reach` regions on."""

    pattern: Train
    time_s: int
    reach: int


def _infrastructure(regions: int) -> Infrastructure:
    layout = Layout()
    for region in range(regions):
        lay_region(layout, f"r{region}.")
        if region:
            layout.follow(f"r{region - 1}.main", f"r{region}.main")
    return layout.infrastructure()


@cache
def _slots() -> list[_Slot]:
    """As many of the wishes as there is room for."""
    railway = Railway(_infrastructure(_REACH + 1), rules=RULES)

    def through(category: str, stops: list[str]) -> list[Train]:
        there = [point for r in range(_REACH + 1) for point in points(MAIN, "main_up", stops, f"r{r}.")][3:-2]
        return both_ways(railway, category, [(*there[0][:2], True), *there[1:-1], (*there[-1][:2], True)])

    wishes: list[tuple[Train, tuple[int, ...], int]] = [(p, (0,), _REACH) for p in through("intercity", ["CEN"])]
    wishes += [(pattern, (180,), _REACH) for pattern in through("freight", [])]
    wishes += [(p, (at_s, at_s + 1800), 0) for _, at_s, patterns in regional_services(railway, "r0.") for p in patterns]
    taken: dict[str, list[tuple[float, float]]] = defaultdict(list)
    slots = []
    for pattern, times_s, reach in wishes:
        windows = [(_PREFIX.sub("", railway.section_name(s)), a, b) for s, a, b in windows_of(railway, pattern)]
        for wish_s in times_s:
            free_s = (
                time_s
                for time_s in range(wish_s, wish_s + _HOUR_S, _STEP_S)
                if all(_apart(time_s + a, time_s + b, *other) for name, a, b in windows for other in taken[name])
            )
            if (time_s := next(free_s, None)) is not None:
                for name, start_s, end_s in windows:
                    taken[name].append((time_s + start_s, time_s + end_s))
                slots.append(_Slot(pattern, time_s % _HOUR_S, reach))
    return slots


def _apart(start_s: float, end_s: float, other_start_s: float, other_end_s: float) -> bool:
    after_s = (start_s - other_start_s) % _HOUR_S
    return other_end_s - other_start_s + MARGIN_S <= after_s <= _HOUR_S - (end_s - start_s) - MARGIN_S


def regions_for(running: int) -> int:
    """About so many trains are then under way at noon, since some that are due have not yet started."""
    few, more = (sum(1 for _ in trains(regions, NOON_S, NOON_S)) for regions in (_REACH, _REACH + 1))
    return _REACH + max(math.ceil((running * 1.07 - few) / (more - few)), 1)


def country(regions: int, from_s: float, until_s: float) -> Railway:
    """With every train that is due to be under way between the two times."""
    return Railway(_infrastructure(regions), trains(regions, from_s, until_s), RULES)


def trains(regions: int, from_s: float, until_s: float, day: str = "") -> Iterator[Train]:
    """A number is the hour, the slot and the region."""
    for place, (pattern, time_s, reach) in enumerate(_slots()):
        hours = range(int(from_s - pattern.arrival_s - time_s) // _HOUR_S + 1, int(until_s - time_s) // _HOUR_S + 1)
        for region in range(regions - reach):
            calls = (
                replace(c, station=_moved(c.station, region), track=_moved(c.track, region)) for c in pattern.calls
            )
            own = replace(pattern, calls=tuple(calls), day=day)
            yield from (leaving(own, f"{h % 24 + 10}{place:02}{region}", h * _HOUR_S + time_s) for h in hours)


def _moved(name: str | None, regions: int) -> str:
    return sys.intern(_PREFIX.sub(lambda found: f"r{int(found[1]) + regions}.", name or ""))


def delays_s(railway: Railway, seed: int = 1) -> dict[str, float]:
    """At their origins, by key: exponential, and cut off at five times the mean."""
    lots = {key: Random(f"{seed}/{key}") for key in railway.trains}
    return {k: round(min(lot.expovariate(1), 5) * MEAN_DELAY_S) for k, lot in lots.items() if lot.random() < LATE_SHARE}
