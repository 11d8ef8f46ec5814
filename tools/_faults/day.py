"""A seed's railway, and the trains and units on it."""

from dataclasses import replace
from random import Random
from typing import NamedTuple

from das_emulator import Reality, Scenario
from gateway._ground import Book, Timetable
from ovm import Railway
from ovm._dispatch import DelayPenalty, Regime
from tools._generate.drawn import double_line, single_line
from tools._generate.timetable import leaving

_MORNING_S = 1_781_503_200.0 - 8 * 3600
"""Drawn lines have their trains in the first hours of 1970. This moves them to a morning in June 2026."""
_DEPARTING_S = 2700.0
_TRAINS = 3, 5
_LONGEST_DELAY_S = 420.0


class Day(NamedTuple):
    railway: Railway
    scenario: Scenario
    rated: bool
    """Whether the site has a regime, so that priorities and ratings share the state file."""
    recorded: bool

    def timetable(self, railway: Railway) -> Timetable:
        book = Book(regime=Regime(delays=(DelayPenalty(after_s=60, per_minute=1),))) if self.rated else None
        return Timetable(railway, ["*"], self.scenario.unequipped, book=book)


def railway_of(seed: int) -> Railway:
    """Each call builds it anew, as a reload does."""
    random = Random(f"{seed}/railway")
    line = random.choice((double_line, double_line, single_line))(seed)
    first_s = min(train.departure_s for train in line.trains.values())
    count = random.randint(*_TRAINS)
    trains = list(line.trains.values())
    early = sum(train.departure_s < first_s + _DEPARTING_S for train in trains)
    chosen = random.sample(trains[: max(early, count)], count)
    chosen.sort(key=lambda train: train.departure_s)
    return line.with_trains(leaving(train, train.number, train.departure_s + _MORNING_S) for train in chosen)


def day_of(seed: int) -> Day:
    random = Random(f"{seed}/day")
    railway = railway_of(seed)
    numbers = [train.number for train in railway.trains.values()]
    others = random.sample(numbers, 2)
    scenario = Scenario(
        mode=random.choice(("ovm", "ground")),
        seed=seed,
        delays_s={number: random.uniform(0, _LONGEST_DELAY_S) for number in numbers if random.random() < 0.5},
        unequipped=tuple(others[:1]),
        sfera=tuple(others[1:]),
        location=random.choice(("run", "track")),
        feed=random.choice(("describer", "positions")),
        driver=random.choice(("eager", "defensive")),
    )
    if random.random() < 0.5:
        scenario = replace(scenario, reality=Reality(dwell_overrun_s=15, route_delay_s=4, power_spread=0.2))
    return Day(railway=railway, scenario=scenario, rated=random.random() < 0.3, recorded=random.random() < 0.3)
