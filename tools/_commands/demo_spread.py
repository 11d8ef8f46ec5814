"""`ovm demo --spread`: how the demo's saving moves with its assumptions."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from das_emulator import Outcome, Scenario
from ovm import Direction, Railway, Signal
from tools._commands.demo import demo_site, express_of
from tools._commands.loading import scenario_of
from tools._options import Mode
from tools._show.terminal import print_json, print_table, progress
from tools._simulation import simulate

_SEEDS = 10


class Spread(NamedTuple):
    """Of the express, with a value for each seed. The first three are with the paper's driver, and in work."""

    savings: list[float]
    later_s: list[float]
    restrictive_aspects: int
    defensive_net_savings: list[float]
    defensive_later_s: list[float]


class _Pair(NamedTuple):
    alone: Outcome
    advised: Outcome

    @property
    def later_s(self) -> float:
        assert self.advised.arrival_s is not None and self.alone.arrival_s is not None
        return self.advised.arrival_s - self.alone.arrival_s


def run(as_json: bool) -> int:
    site = demo_site()
    railway = site.model.railway([site.first_day()])
    cases = list(_cases(railway, scenario_of(site, railway, Mode.OVM, (), seed=1)))
    spreads = {}
    with progress("Varying the demo") as advance:
        for name, line, scenario in cases:
            spreads[name] = _spread(line, scenario)
            advance(len(spreads) / len(cases))
    if as_json:
        print_json({"cases": [{"case": name, **own._asdict()} for name, own in spreads.items()]})
        return 0
    print_table(
        f"The express with OVM against unassisted. Means and ranges of {_SEEDS} seeds",
        ["Case", ">Defensive driver:\nnet saving, %", ">later by, s", ">Paper's driver:\nwork saved, %"],
        (
            [
                name,
                _range([100 * saving for saving in own.defensive_net_savings]),
                _range(own.defensive_later_s),
                _range([100 * saving for saving in own.savings]),
            ]
            for name, own in spreads.items()
        ),
    )
    return 0


def _spread(line: Railway, scenario: Scenario) -> Spread:
    eager = list(_pairs(line, replace(scenario, driver="eager")))
    defensive = list(_pairs(line, replace(scenario, driver="defensive")))
    return Spread(
        savings=[1 - pair.advised.energy_kwh / pair.alone.energy_kwh for pair in eager],
        later_s=[pair.later_s for pair in eager],
        restrictive_aspects=sum(pair.advised.restrictive_aspects for pair in eager),
        defensive_net_savings=[1 - pair.advised.net_energy_kwh / pair.alone.net_energy_kwh for pair in defensive],
        defensive_later_s=[pair.later_s for pair in defensive],
    )


def _pairs(line: Railway, scenario: Scenario) -> Iterator[_Pair]:
    for seed in range(1, _SEEDS + 1):
        alone = express_of(simulate(line, replace(scenario, seed=seed, mode="unassisted")))
        yield _Pair(alone, express_of(simulate(line, replace(scenario, seed=seed))))


def _range(values: Sequence[float]) -> str:
    return f"{round(statistics.mean(values))} ({round(min(values))} to {round(max(values))})"


def _cases(railway: Railway, scenario: Scenario) -> Iterator[tuple[str, Railway, Scenario]]:
    yield "as bundled", railway, scenario
    for block_m in (1500, 2000, 3000, 4500, 6000):
        yield f"blocks of about {block_m / 1000:g} km", _resignalled(railway, block_m), scenario
    for kmh in (60, 80, 120):
        driver = f"slows to {kmh} km/h at a caution" if kmh < 120 else "brakes as late as he can"
        yield f"driver {driver}", railway, replace(scenario, caution_mps=kmh / 3.6)
    for reaction_s in (1, 8):
        yield f"driver reacts in {reaction_s} s", railway, replace(scenario, reaction_s=reaction_s)
    for delay_s in (0, 120, 240, 270, 330, 420):
        yield f"regional {delay_s / 60:g} min late", railway, replace(scenario, delays_s={"regional": delay_s})


def _resignalled(railway: Railway, block_m: float) -> Railway:
    """Keeps the stations' signals, and divides the line between them into equal blocks."""
    track = railway.infrastructure.tracks["east"]
    fixed_m = [signal.pos_m for signal in track.signals if signal.main and not signal.name.startswith("Block")]
    mains_m = [fixed_m[-1]]
    for from_m, to_m in pairwise(fixed_m):
        count = max(round((to_m - from_m) / block_m), 1)
        mains_m += [round(from_m + (to_m - from_m) * block / count) for block in range(count)]
    signals = tuple(Signal(name=f"{pos_m:.0f}", pos_m=pos_m, direction=Direction.UP) for pos_m in sorted(mains_m))
    tracks = {**railway.infrastructure.tracks, "east": replace(track, signals=signals, detectors_m=())}
    return Railway(replace(railway.infrastructure, tracks=tracks), railway.trains.values(), railway.rules)
