"""Two lines that join, and then share one track with three stops. Trains come from each in turn, evenly spaced."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from das_emulator import Scenario
from gateway._site import RandomDelays
from ovm import Railway, Rules
from tools._commands.loading import random_delays
from tools._generate.layout import Layout
from tools._generate.region import MAIN, NORTH, both_ways, lay_region, points
from tools._generate.timetable import leaving, service
from tools._study.days import rough

_HOURS = 2
_FIRST_S = 7 * 3600.0
_JUNCTION = "CEN"
_STOPS = ("WES", "OAK", _JUNCTION, "EAS", "NOR")
_LATE_STARTS = RandomDelays(share=0.5, mean_s=120)


class Bottleneck(NamedTuple):
    trains_an_hour: int
    seed: int

    def build(self) -> tuple[Railway, Scenario]:
        railway = _railway(self.trains_an_hour)
        return railway, replace(rough(self.seed), delays_s=random_delays(railway, _LATE_STARTS, self.seed))


@cache
def _railway(trains_an_hour: int) -> Railway:
    layout = Layout()
    lay_region(layout)
    railway = Railway(layout.infrastructure(), rules=Rules(distant_m=1300))
    to_north = points(MAIN[:4], "main_up", _STOPS) + points(NORTH, "north_up", _STOPS)
    _, from_north = both_ways(railway, "express", to_north)
    from_east = service(railway, "express", points(MAIN[::-1], "main_down", _STOPS))
    trains = []
    for number in range(_HOURS * trains_an_hour):
        pattern = from_north if number % 2 else from_east
        lead_s = next(call.arrival_s or 0.0 for call in pattern.calls if call.station == _JUNCTION)
        trains.append(leaving(pattern, str(number + 1), round(_FIRST_S + number * 3600 / trains_an_hour - lead_s)))
    return railway.with_trains(trains)
