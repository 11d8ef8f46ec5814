"""A site's regime file."""

import math
from pathlib import Path

from pydantic import Field, field_validator

from gateway._site.names import Names
from gateway._site.toml import Places, Table, Texts, read_toml, readable
from ovm._dispatch import DESTINATION, STOPS, ConnectionPenalty, DelayPenalty, Regime
from railml import InputError

FORMAT = 1


class _Delay(Table):
    trains: Texts = ["*"]
    at: Texts = Field(default=[DESTINATION], min_length=1)
    after_s: float = Field(default=0, ge=0, le=86_400)
    until_s: float = math.inf
    per_minute: float = Field(default=0, ge=0, le=1e6)
    fixed: float = Field(default=0, ge=0, le=1e7)


class _LostConnection(Table):
    feeder: Texts = ["*"]
    connector: Texts = ["*"]
    at: Texts = []
    fixed: float = Field(default=0, ge=0, le=1e7)
    per_passenger: float = Field(default=0, ge=0, le=1e5)


class _File(Table):
    format: int = FORMAT
    currency: str = Field(default="points", max_length=20)
    punctual_s: float = Field(default=180, ge=0, le=86_400)
    delay: list[_Delay] = Field(default=[], max_length=1000)
    lost_connection: list[_LostConnection] = Field(default=[], max_length=1000)

    @field_validator("format")
    @classmethod
    def _readable(cls, number: int) -> int:
        return readable(number, FORMAT)


def read_regime(path: Path, names: Names) -> Regime:
    file = read_toml(path, _File)
    places = Places(path)
    delays = []
    lost = []
    if not (file.delay or file.lost_connection):
        raise InputError(f"{path}: it has no penalties; add a [[delay]] or a [[lost_connection]]")
    for index, entry in enumerate(file.delay):
        if entry.until_s <= entry.after_s:
            raise InputError(f"{places.of('delay', index, 'until_s')}: until_s must be more than after_s")
        where = places.of("delay", index, "at")
        words = {DESTINATION, STOPS}
        at = frozenset(name.casefold() if name.casefold() in words else names.station(where, name) for name in entry.at)
        trains = names.patterns(places.of("delay", index, "trains"), entry.trains)
        delays.append(DelayPenalty(trains=trains, at=at, **entry.model_dump(exclude={"trains", "at"})))
    for index, link in enumerate(file.lost_connection):
        lost.append(
            ConnectionPenalty(
                feeder=names.patterns(places.of("lost_connection", index, "feeder"), link.feeder),
                connector=names.patterns(places.of("lost_connection", index, "connector"), link.connector),
                at=frozenset(names.station(places.of("lost_connection", index, "at"), name) for name in link.at),
                fixed=link.fixed,
                per_passenger=link.per_passenger,
            )
        )
    return Regime(delays=tuple(delays), connections=tuple(lost), currency=file.currency, punctual_s=file.punctual_s)
