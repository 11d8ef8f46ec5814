"""What goes wrong on a seed's day, and when. Faults come in spells, and between two spells all works."""

from enum import StrEnum
from random import Random
from typing import NamedTuple

DAY_S = 3600.0
_SPELLS = 4
_SPELL_S = 60.0, 600.0
_CALM_S = 120.0
_FAULTS_A_SPELL = 1, 6


class Kind(StrEnum):
    KILL = "kill"
    """The process dies at its `amount`th effect on the outside from then on, and is started again at the end."""
    STOP = "stop"
    FULL_DISK = "full disk"
    LOCKED_FILE = "locked state file"
    SLOW_DISK = "slow disk"
    """Each job takes up to `amount` seconds."""
    CLOCK_STEP = "clock step"
    """The gateway's clock is `amount` seconds off."""
    RADIO_LOSS = "radio loss"
    """The share `amount` is lost, and the rest is delayed and may come twice."""
    BROKER_LOSS = "broker loss"
    FEED_STOPS = "feed stops"
    FEED_LAGS = "feed lags"
    """By `amount` seconds."""
    FEED_LIES = "feed lies"
    WORKER_DIES = "worker dies"
    """So does each that takes its place."""
    WORKER_HANGS = "worker hangs"


class Fault(NamedTuple):
    """Times count from the start of the day."""

    start_s: float
    end_s: float
    kind: Kind
    amount: float

    def __str__(self) -> str:
        return f"{self.start_s:7.1f} to {self.end_s:6.1f} s  {self.kind}" + f" ({self.amount:g})" * bool(self.amount)


def script_of(seed: int) -> list[Fault]:
    random = Random(f"{seed}/faults")
    faults = []
    share_s = DAY_S / _SPELLS
    for spell in range(_SPELLS):
        length_s = random.uniform(*_SPELL_S)
        first_s = spell * share_s + random.uniform(30, share_s - length_s - _CALM_S)
        for kind in random.choices([*Kind, Kind.KILL, Kind.KILL], k=random.randint(*_FAULTS_A_SPELL)):
            start_s = first_s + random.uniform(0, length_s - 10)
            longest_s = first_s + length_s - start_s
            # Most restarts are quick, so that what was going on before is still going on.
            quick = kind in (Kind.KILL, Kind.STOP) and random.random() < 0.7
            lasts_s = random.uniform(2, 10 if quick else longest_s)
            faults.append(Fault(round(start_s, 3), round(start_s + lasts_s, 3), kind, _amount(kind, random)))
    return sorted(faults)


def _amount(kind: Kind, random: Random) -> float:
    match kind:
        case Kind.KILL:
            return random.randint(1, 25)
        case Kind.SLOW_DISK:
            return random.randint(1, 4)
        case Kind.CLOCK_STEP:
            return random.choice((-1, 1)) * random.choice((2, 8, 30, 100, 600, 3600, 86_400, 400 * 86_400))
        case Kind.RADIO_LOSS:
            return random.choice((0.3, 0.7, 1.0))
        case Kind.FEED_LAGS:
            return random.randint(60, 600)
    return 0.0
