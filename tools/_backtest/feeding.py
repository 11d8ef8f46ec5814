"""Gives a gateway the observations of each time in turn, and takes its forecasts before it sees the next."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from gateway._ground import Delivery, Ground, Observation, Outcome, Timetable
from gateway._service import Gateway
from gateway._site import Site
from ovm import Railway

_SOURCE = "recording"


class Moment(NamedTuple):
    """All observations of one time, and what became of each."""

    time_s: float
    observations: tuple[Observation, ...]
    outcomes: list[Outcome]

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(outcome.key for outcome in self.outcomes if outcome.key))


class Player:
    """No cycle runs, since the best estimate of a train without a unit does not depend on one."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._days: dict[dt.date, Railway] = {}
        self._day: dt.date | None = None
        self.gateway = Gateway(Ground(Timetable(site.model.railway([]))))

    def play(self, observations: Sequence[Observation]) -> Iterator[Moment]:
        """They are in the order of their times."""
        for time_s, group in groupby(observations, key=lambda seen: seen.time_s):
            if (day := dt.datetime.fromtimestamp(time_s, self._site.zone).date()) != self._day:
                self._day = day
                self.gateway.use(self._around(day), time_s)
            delivery = Delivery(source=_SOURCE, observations=tuple(group))
            yield Moment(time_s, delivery.observations, self.gateway.observe(delivery, time_s))

    def _around(self, day: dt.date) -> Timetable:
        """Each day's trains are made once, and not anew for each of the three days that they matter on."""
        model = self._site.model
        days = [day + dt.timedelta(offset) for offset in (-1, 0, 1)]
        self._days = {own: self._days.get(own) or model.railway([own]) for own in days}
        trains = (train for railway in self._days.values() for train in railway.trains.values())
        listings = {key: own for railway in self._days.values() for key, own in model._listings[railway].items()}
        return Timetable(self.gateway.ground.timetable.railway.with_trains(trains), listings=listings)
