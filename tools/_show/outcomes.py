"""The result of a closed-loop run."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from das_emulator import Reality, Scenario, World
from gateway._site import Site
from ovm import Train
from tools._show.terminal import csv_cell, minutes, print_table, say

_SHOWN = 10


def left_out(site: Site, idle: Iterable[Train]) -> list[str]:
    """Why the files have trains that a run has not. The `idle` ones run on request, and were not asked for."""
    texts = (f"train {train.number} runs only on request; run it with --delay {train.number}=0" for train in idle)
    return [*site.model._left_out, *texts]


def conditions(scenario: Scenario) -> str:
    """What a reader must know before comparing a run with another."""
    return f"{scenario.driver} drivers, a {'smooth' if scenario.reality == Reality() else 'rough'} world"


def _shunted(world: World) -> list[str]:
    """The trains whose vehicles could not wait at their platform."""
    return [world._railway.trains[stay.members[0].key].number for stay in world._shunted]


def outcomes_json(site: Site, world: World) -> dict[str, Any]:
    return {
        "safety_violations": len(world.violations),
        "left_out": left_out(site, world._idle),
        "shunted": _shunted(world),
        "trains": [
            {
                "train": outcome.train.number,
                "finished": outcome.finished,
                "departure": site.iso(outcome.departure_s),
                "arrival": site.iso(outcome.arrival_s),
                "delay_s": None if outcome.delay_s is None else round(outcome.delay_s, 1),
                "energy_kwh": round(outcome.energy_kwh, 2),
                "net_energy_kwh": round(outcome.net_energy_kwh, 2),
                "restrictive_aspects": outcome.restrictive_aspects,
                "unscheduled_stops": outcome.unscheduled_stops,
            }
            for outcome in world.outcomes()
        ],
    }


def print_outcomes(site: Site, world: World, title: str) -> None:
    outcomes = world.outcomes()
    shown = outcomes if world.done else [outcome for outcome in outcomes if outcome.departure_s is not None]
    print_table(
        title,
        [
            "Train",
            "Departure",
            "Arrival",
            ">Delay\nmin:s",
            ">Work\nkWh",
            ">Net\nkWh",
            ">Restrictive\naspects",
            ">Unscheduled\nstops",
        ],
        (
            [
                outcome.train.number,
                site.clock(outcome.departure_s),
                site.clock(outcome.arrival_s) if outcome.finished else "did not finish",
                minutes(outcome.delay_s, signed=True),
                f"{outcome.energy_kwh:.0f}",
                f"{outcome.net_energy_kwh:.0f}",
                str(outcome.restrictive_aspects),
                str(outcome.unscheduled_stops),
            ]
            for outcome in shown
        ),
    )
    if waiting := len(outcomes) - len(shown):
        say(f"Trains that had not left yet: {waiting}.")
    energy_kwh = sum(outcome.energy_kwh for outcome in outcomes)
    net_kwh = sum(outcome.net_energy_kwh for outcome in outcomes)
    say(f"In all: {energy_kwh:.0f} kWh of work, {net_kwh:.0f} kWh net. Safety violations: {len(world.violations)}.")
    if shunted := _shunted(world):
        say(f"The stock of these trains went to a siding, or it would have locked the line: {', '.join(shunted)}.")
    print_left_out(left_out(site, world._idle))


def print_left_out(texts: Sequence[str]) -> None:
    if texts:
        more = [f"and {len(texts) - _SHOWN} more; see them with ovm check"] * (len(texts) > _SHOWN)
        say("\n".join(["Left out of this run", *(f"  - {text}" for text in [*texts[:_SHOWN], *more])]))


def print_totals(title: str, worlds: Mapping[str, World]) -> None:
    rows = (
        [
            name,
            f"{sum(o.energy_kwh for o in outcomes):.0f}",
            f"{sum(o.net_energy_kwh for o in outcomes):.0f}",
            minutes(sum(max(o.delay_s or 0, 0) for o in outcomes)),
            str(sum(o.restrictive_aspects for o in outcomes)),
            str(sum(o.unscheduled_stops for o in outcomes)),
        ]
        for name, outcomes in ((name, world.outcomes()) for name, world in worlds.items())
    )
    heads = ["Mode", ">Work\nkWh", ">Net\nkWh", ">Total delay\nmin:s", ">Restrictive\naspects", ">Signal\nstops"]
    print_table(title, heads, rows)


class Trace:
    """A CSV row for each train and half second. The clock is seconds since the Unix epoch."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(["time_s", "train", "run_m", "speed_kmh", "track", "pos_m"])

    def write(self, world: World) -> None:
        self._writer.writerows(
            [
                f"{world.time_s:.1f}",
                csv_cell(seen.train.number),
                f"{seen.run_m:z.2f}",
                f"{seen.speed_mps * 3.6:z.2f}",
                csv_cell(seen.place.track),
                f"{seen.place.pos_m:z.2f}",
            ]
            for seen in world.sightings()
        )
