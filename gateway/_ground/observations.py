"""What is learnt of a train from anything but its unit. Recordings store these, so a new field needs a default."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

StationEvent = Literal["arrival", "departure", "pass"]
Verdict = Literal[
    "accepted",
    "repeated",
    "superseded",
    "not yet due",
    "unknown train",
    "unknown place",
    "off the path",
    "impossible",
    "wrong time",
    "failed",
]
HARMLESS: frozenset[Verdict] = frozenset({"accepted", "repeated", "superseded", "not yet due"})
"""The others are refusals."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Observation:
    """It has one of: `lat` and `lon`; `station` and `event`; `signal`; or `track`, `pos_m` and `direction`.

    `accuracy_s` is how much earlier than `time_s` the train may have been there. With `expected_s`, the event has
    not happened: at `time_s` the operator expected it for then.
    """

    train: str
    time_s: float
    lat: float | None = None
    lon: float | None = None
    station: str | None = None
    event: StationEvent | None = None
    signal: str | None = None
    track: str | None = None
    pos_m: float | None = None
    direction: Literal["up", "down"] | None = None
    speed_kmh: float | None = None
    accuracy_m: float | None = None
    accuracy_s: float | None = None
    expected_s: float | None = None

    def fault(self) -> str:
        """Why it does not name exactly one place, if it does not."""
        kinds = {
            "lat and lon": (self.lat, self.lon),
            "station and event": (self.station, self.event),
            "signal": (self.signal,),
            "track, pos_m and direction": (self.track, self.pos_m, self.direction),
        }
        given = [name for name, values in kinds.items() if any(value is not None for value in values)]
        if len(given) != 1:
            return f"it has {'several places' if given else 'no place'}; give exactly one of: {'; '.join(kinds)}"
        return f"{given[0]} go together" if None in kinds[given[0]] else ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Delivery:
    """What one source says at one time. `cancelled` and `running` are the keys of trains that it lists as such."""

    source: str
    observations: tuple[Observation, ...] = ()
    cancelled: tuple[str, ...] = ()
    running: tuple[str, ...] = ()


class Outcome(NamedTuple):
    """What became of an observation. `key` is its train's, if there is one, and `why` is for a person."""

    verdict: Verdict
    key: str = ""
    why: str = ""
