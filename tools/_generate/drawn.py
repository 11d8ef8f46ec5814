"""Lines drawn by lot, so that a result can be checked on railways that nothing was tuned on."""

from collections.abc import Sequence
from random import Random

from ovm import Railway, Rules, Train
from tools._generate.layout import Layout, Site
from tools._generate.region import points
from tools._generate.timetable import service, slotted

_START_S = 6 * 3600.0
_HALF_HOUR_S = 1800.0
_HOURS = 3
_STEEPEST_PERMILLE = 6


def double_line(seed: int) -> Railway:
    """Six to eight places. Three or four kinds of train run each way every half hour."""
    random = Random(f"{seed}/double line")
    sites = _sites(random, random.randint(6, 8), halts=0.3)
    layout = Layout(block_m=random.choice((1500.0, 2000.0, 2500.0, 3000.0)))
    layout.line("main", sites, random.choice((120, 140, 160)), _hills(random, sites))
    railway = Railway(layout.infrastructure(), rules=Rules(distant_m=1300))
    ends = [sites[0].id, sites[-1].id]
    stops = {
        "intercity": ends,
        "express": [*ends, *(site.id for site in sites if site.loops and random.random() < 0.5)],
        "freight": ends,
        "local": None,
    }
    categories = random.sample(sorted(stops), random.randint(3, 4))
    patterns = [
        service(railway, category, points(order, track, stops[category]))
        for order, track in ((sites, "main_up"), (sites[::-1], "main_down"))
        for category in categories
    ]
    return _timetabled(railway, patterns, random, _HALF_HOUR_S)


def single_line(seed: int) -> Railway:
    """Five to seven stations, each with a loop. A local and an express or a freight train run each way every hour."""
    random = Random(f"{seed}/single line")
    sites = _sites(random, random.randint(5, 7), halts=0.0)
    layout = Layout()
    layout.line("main", sites, random.choice((100, 120)), _hills(random, sites), double=False)
    railway = Railway(layout.infrastructure(), rules=Rules(distant_m=1300))
    patterns = []
    for category in ("local", random.choice(("express", "freight"))):
        stops = None if category == "local" else [sites[0].id, sites[-1].id]
        there = points(sites, "main", stops)
        back = [(station, f"main_{station}", stops_there) for station, _, stops_there in reversed(there)]
        patterns += [service(railway, category, there), service(railway, category, back)]
    return _timetabled(railway, patterns, random, 2 * _HALF_HOUR_S)


def _sites(random: Random, count: int, halts: float) -> list[Site]:
    sites = [Site("S1", "Station 1", 1200.0)]
    for number in range(2, count + 1):
        has_loops = number == count or random.random() >= halts
        pos_m = sites[-1].pos_m + 100 * random.randint(45, 90)
        sites.append(Site(f"S{number}", f"Station {number}", pos_m, has_loops))
    return sites


def _hills(random: Random, sites: Sequence[Site]) -> list[tuple[float, float]]:
    """Stations are level."""
    hills = [(0.0, 0.0)]
    for site in sites[:-1]:
        rise = float(random.randint(-_STEEPEST_PERMILLE, _STEEPEST_PERMILLE))
        hills += [(site.pos_m + 1200, rise), (site.pos_m + 3300, 0.0)]
    return hills


def _timetabled(railway: Railway, patterns: Sequence[Train], random: Random, every_s: float) -> Railway:
    wishes = []
    for number, pattern in enumerate(patterns, 1):
        first_s = _START_S + 30 * random.randrange(round(every_s / 30))
        for turn in range(round(_HOURS * 3600 / every_s)):
            wishes.append((pattern, str(100 * number + turn), first_s + turn * every_s))
    trains = sorted(slotted(railway, wishes), key=lambda train: (train.departure_s, train.number))
    return railway.with_trains(trains)
