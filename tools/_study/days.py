"""The days of a study: a railway, and what befalls its trains."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple, Protocol

from das_emulator import Reality, Scenario
from gateway._site import RandomDelays, Site
from ovm import Railway
from tools._commands.loading import random_delays, scenario_of
from tools._generate.drawn import double_line, single_line
from tools._input.site import open_site
from tools._options import REAL_WORLD, Mode

FIRST_SEED = 101
"""Nothing was tuned on this seed, or on a higher one."""
_LATE_STARTS = RandomDelays(share=0.5, mean_s=240)
"""As in the bundled scenarios."""


class Day(Protocol):
    """It is small and hashable, so that it can be sent to a worker, which builds the railway."""

    @property
    def seed(self) -> int: ...

    def build(self) -> tuple[Railway, Scenario]: ...


class Bundled(NamedTuple):
    scenario: str
    seed: int

    def build(self) -> tuple[Railway, Scenario]:
        site, railway = opened(self.scenario)
        return railway, scenario_of(site, railway, Mode.OVM, (), self.seed, REAL_WORLD)


class Drawn(NamedTuple):
    """Each seed has a line of its own."""

    is_double: bool
    seed: int

    def build(self) -> tuple[Railway, Scenario]:
        railway = double_line(self.seed) if self.is_double else single_line(self.seed)
        return railway, replace(rough(self.seed), delays_s=random_delays(railway, _LATE_STARTS, self.seed))


def rough(seed: int) -> Scenario:
    """Every train starts on time."""
    return Scenario(seed=seed, driver="defensive", reality=Reality().roughened())


def seeds(count: int, scale: float) -> range:
    """At least two, since an interval needs them."""
    return range(FIRST_SEED, FIRST_SEED + max(round(count * scale), 2))


@cache
def opened(scenario: str) -> tuple[Site, Railway]:
    site = open_site([scenario])
    return site, site.model.railway([site.first_day()])
