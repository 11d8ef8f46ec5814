"""What happens in a run, apart from the timetable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Literal

from das_emulator._reality import Reality, Stand
from ovm import Closure, Connection, Railway, Restriction, Train

Mode = Literal["unassisted", "das", "ground", "ovm"]


def matches(number: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(number, pattern) for pattern in patterns)


@dataclass(frozen=True, slots=True, kw_only=True)
class Faults:
    """Of the radio link, in each direction. A datagram takes `latency_s`, and from 0 to `delay_s` more."""

    loss: float = 0.0
    duplication: float = 0.0
    delay_s: float = 0.0
    latency_s: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario:
    """docs/site.md explains each value. `delays_s` is by train number; `unequipped`, `ignoring` and `sfera` are
    patterns.

    `spread` scales how far real trains and drivers differ from the timetable's data; 0 makes them exact.
    `keys` gives a train number the id and the key of its unit. The trains in `real` have no emulated unit, and
    their drivers follow `World.show`. `feed` is what `World.observations` tells of the unequipped trains.
    """

    mode: Mode = "ovm"
    seed: int = 1
    delays_s: Mapping[str, float] = field(default_factory=dict)
    unequipped: tuple[str, ...] = ()
    radio: Faults = field(default_factory=Faults)
    report_s: float = 5.0
    location: Literal["run", "track", "gnss"] = "run"
    position_noise_m: float = 0.0
    reaction_s: float = 3.0
    caution_mps: float = 40 / 3.6
    spread: float = 1.0
    closures: tuple[Closure, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    keys: Mapping[str, tuple[int, bytes]] = field(default_factory=dict, repr=False)
    real: frozenset[str] = frozenset()
    ignoring: tuple[str, ...] = ()
    efficiency: float = 0.85
    regeneration: float = 0.5
    step_s: float = 0.5
    connections: tuple[Connection, ...] = ()
    sfera: tuple[str, ...] = ()
    feed: Literal["none", "describer", "positions"] = "none"
    driver: Literal["eager", "defensive"] = "eager"
    reality: Reality = field(default_factory=Reality)
    _stands: Mapping[str, tuple[Stand, ...]] = field(default_factory=dict)
    """By train number, beside those that `reality` draws."""


def idle_trains(railway: Railway, scenario: Scenario) -> list[Train]:
    """Those on request that have not been given a delay."""
    return [train for train in railway.trains.values() if train.on_request and train.number not in scenario.delays_s]
