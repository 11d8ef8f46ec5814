"""What the commands that run trains do before they start."""

import glob
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from random import Random

from das_emulator import Faults, Reality, Scenario
from gateway._priorities import Ledger, in_force, load
from gateway._site import RandomDelays, Site
from gateway._store import open_database
from ovm import Closure, Dispatching, Railway, Restriction
from ovm._dispatch import Priorities
from railml import InputError
from tools._input import arguments
from tools._options import AS_THE_SITE_SAYS, Mode, Strategy, Surroundings
from tools._show.terminal import note

_SHOWN_ERRORS = 10


def mention_errors(site: Site) -> None:
    for error in site.model.errors[:_SHOWN_ERRORS]:
        note(f"error: {error}")


def mention_findings(site: Site) -> None:
    """Errors cost single trains, and are shown. The rest would drown the result, and is counted."""
    model = site.model
    mention_errors(site)
    counts = {
        "more error": len(model.errors) - _SHOWN_ERRORS,
        "warning": len(model.warnings),
        "assumption": len(model.assumptions) + len(site.notes),
    }
    if found := [f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count > 0]:
        note(f"note: {' and '.join(found)} about the input; see them with: ovm check {site.name}")


def require_trains(site: Site, railway: Railway) -> None:
    mention_findings(site)
    if not railway.infrastructure.tracks:
        raise InputError(
            f"{site.name}: there are no tracks; add a railML file or an OSM extract that has them, "
            'or have generic tracks laid with lay = "tracks" under [assume] in a site file'
        )
    if not railway.trains:
        cure = (
            "see why with ovm check, or set another date"
            if site.model.train_count or site.model.errors
            else "add a timetable, or see with ovm check why it has no train"
        )
        raise InputError(f"{site.name}: no train can run on that day; {cure}")


def terms_of(site: Site, strategy: Strategy | None) -> Dispatching:
    return site.dispatching if strategy is None else replace(site.dispatching, strategy=strategy.value)


def filed_priorities(site: Site, railway: Railway) -> Priorities:
    """The standard set of the rule file, without what a state file has learnt."""
    if site.book is None:
        return Priorities()
    with closing(open_database(":memory:")) as database:
        load(ledger := Ledger(database), site.book, railway, site.connections(railway), 0.0)
        return in_force(ledger, site.book, railway, railway.trains, site.connections(railway))


def random_delays(railway: Railway, law: RandomDelays, seed: int) -> dict[str, float]:
    """Exponential, and cut off at five times the mean. A train's delay depends on its number and the seed alone."""
    trains = (train for train in railway.trains.values() if not train.on_request)
    streams = {train.number: Random(f"{seed}/{train.number}/delay") for train in trains}
    return {
        number: round(min(random.expovariate(1), 5) * law.mean_s)
        for number, random in streams.items()
        if random.random() < law.share
    }


def unequipped_by_lot(railway: Railway, equipped_share: float, seed: int) -> tuple[str, ...]:
    """As patterns. With a larger share, the same trains are equipped and some more."""
    numbers = sorted({train.number for train in railway.trains.values()})
    Random(f"{seed}/equipment").shuffle(numbers)
    return tuple(map(glob.escape, numbers[round(len(numbers) * equipped_share) :]))


def scenario_of(
    site: Site,
    railway: Railway,
    mode: Mode,
    delays: Sequence[str],
    seed: int,
    surroundings: Surroundings = AS_THE_SITE_SAYS,
) -> Scenario:
    settings = site.settings
    reality = Reality(**settings.reality.model_dump())
    given = arguments.delays(delays)
    for number in given:
        site.train(railway, number, where=f"--delay {number}")
    for number in settings.delays:
        site.train(railway, number, where=f"{site.name}: [delays]")
    return Scenario(
        mode=mode.value,
        seed=seed,
        delays_s=random_delays(railway, settings.random_delays, seed) | settings.delays | given,
        unequipped=(
            *settings.equipment.unequipped,
            *unequipped_by_lot(railway, settings.equipment.equipped_share, seed),
        ),
        ignoring=tuple(settings.equipment.ignoring),
        sfera=tuple(settings.equipment.sfera),
        feed=settings.equipment.feed,
        efficiency=settings.energy.efficiency,
        regeneration=settings.energy.regeneration,
        radio=Faults(**settings.radio.model_dump()),
        report_s=settings.equipment.report_s,
        location=settings.equipment.location,
        position_noise_m=settings.equipment.position_noise_m,
        reaction_s=settings.drivers.reaction_s,
        caution_mps=settings.drivers.caution_kmh / 3.6,
        spread=settings.drivers.spread,
        driver=settings.drivers.style if surroundings.driver is None else surroundings.driver.value,
        reality=reality.roughened() if surroundings.rough else reality,
        connections=site.connections(railway),
        closures=tuple(work for work in site.works if isinstance(work, Closure)),
        restrictions=tuple(work for work in site.works if isinstance(work, Restriction)),
    )
