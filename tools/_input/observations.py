"""A file of recorded observations, and one of actual arrivals."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from gateway._ground import Observation, StationEvent
from gateway._site import Row, Skip, instant, read_rows
from railml import InputError

MAX_BYTES = 100_000_000
_TRAIN = ("train", "trip_id", "train_number")
_TIME = ("time", "timestamp")
_ALIASES = {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "longitude"), "station": ("station", "stop_id")}
_RANGES = {
    "lat": (-90, 90),
    "lon": (-180, 180),
    "pos_m": (-1e9, 1e9),
    "speed_kmh": (0, 600),
    "accuracy_m": (0, 10_000),
    "accuracy_s": (0, 3600),
}
_EVENTS: dict[str, StationEvent] = {
    **dict.fromkeys(("arrival", "arrived", "arr"), "arrival"),
    **dict.fromkeys(("departure", "departed", "dep"), "departure"),
    **dict.fromkeys(("pass", "passed", "passing"), "pass"),
}
_DIRECTIONS: dict[str, Literal["up", "down"]] = {"up": "up", "1": "up", "down": "down", "2": "down"}


class Recorded(NamedTuple):
    where: str
    observation: Observation


class Actual(NamedTuple):
    train: str
    station: str
    time_s: float


def read_observations(path: Path, zone: ZoneInfo, skip: Skip) -> list[Recorded]:
    """In the order of their times."""
    numeric = (*_RANGES, *_ALIASES["lat"], *_ALIASES["lon"])
    rows = read_rows(path, (_TRAIN, _TIME), numeric, skip, MAX_BYTES)
    clock = _clock(zone)
    found = []
    for row in rows:
        try:
            found.append(Recorded(row.where, _observation(row, clock)))
        except InputError as error:
            skip(row.where, str(error).removeprefix(f"{row.where}: "))
    return sorted(found, key=lambda own: own.observation.time_s)


def read_actuals(path: Path, zone: ZoneInfo, skip: Skip) -> Iterator[Actual]:
    clock = _clock(zone)
    times = (*_TIME, "arrival")
    for row in read_rows(path, (_TRAIN, _ALIASES["station"], times), (), skip, MAX_BYTES):
        try:
            if _EVENTS.get(row.text("event").casefold()) != "departure":
                yield Actual(_text(row, _TRAIN), _text(row, _ALIASES["station"]), clock(_text(row, times)))
        except InputError as error:
            skip(row.where, str(error))


def _clock(zone: ZoneInfo) -> Callable[[str], float]:
    """A poll gives many rows the same time."""

    @cache
    def time_s(text: str) -> float:
        if re.fullmatch(r"[1-6]\d{9}(\.\d+)?", text, re.ASCII):
            return float(text)
        if re.fullmatch(r"[1-6]\d{12}", text, re.ASCII):
            return int(text) / 1000
        return instant("time", text, zone, None)

    return time_s


def _text(row: Row, names: tuple[str, ...]) -> str:
    """A data frame writes the number of a train or a stop as 101.0."""
    text = next((row.text(name) for name in names if name in row.cells), "")
    return text.removesuffix(".0") if text.removesuffix(".0").isdigit() else text


def _observation(row: Row, clock: Callable[[str], float]) -> Observation:
    if not (train := _text(row, _TRAIN)):
        raise InputError("train is missing; add its number")
    event = row.text("event").casefold()
    direction = row.text("direction").casefold() if row.text("track") else ""
    if event and event not in _EVENTS:
        raise InputError(f'event is "{event[:40]}", but it must be arrival, departure or pass')
    if direction and direction not in _DIRECTIONS:
        raise InputError(f'direction is "{direction[:40]}", but it must be up or down')
    numbers = {name: _number(row, name) for name in _RANGES}
    # An export may name the station that a position is heading for, or give the position of a station.
    station = _text(row, _ALIASES["station"]) if event or numbers["lat"] is None else ""
    if station or row.text("signal") or row.text("track"):
        numbers["lat"] = numbers["lon"] = None
    observation = Observation(
        train=train,
        time_s=clock(_text(row, _TIME)),
        lat=numbers["lat"],
        lon=numbers["lon"],
        station=station or None,
        event=_EVENTS.get(event),
        signal=row.text("signal") or None,
        track=row.text("track") or None,
        pos_m=numbers["pos_m"],
        direction=_DIRECTIONS.get(direction),
        speed_kmh=numbers["speed_kmh"],
        accuracy_m=numbers["accuracy_m"],
        accuracy_s=numbers["accuracy_s"],
    )
    if why := observation.fault():
        raise InputError(why)
    return observation


def _number(row: Row, name: str) -> float | None:
    for column in _ALIASES.get(name, (name,)):
        if column in row.cells and row.text(column):
            least, most = _RANGES[name]
            # No degree has a thousands separator.
            value = row.number(column, name in ("lat", "lon"))
            if not least <= value <= most:
                raise InputError(f"{column} is {value:g}, but it must be {least:g} to {most:g}")
            return value
    return None
