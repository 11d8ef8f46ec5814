"""What a site says about reading its files, and the values that stand in for missing data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from ovm import Rules
from railml._build.fleet import Generic
from railml._line_facts import LineFacts

Progress = Callable[[str, float | None], None]
"""Is told what is being done, and the share of it that is done if that is known."""


class Turnaround(NamedTuple):
    """Two train numbers."""

    arrives: str
    leaves: str
    turn_s: float
    stabled: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """docs/railml.md and docs/open-data.md explain each value under the name that it has in a site file.

    `formations` and `speed_categories` map patterns of train numbers or categories to a name.
    Unless `pair_at_termini` says otherwise, the trains of feeds are paired and those of railML are not.
    `cache` is a folder in which large feeds and maps are kept once read.
    """

    timezone: str = "UTC"
    rules: Rules = field(default_factory=Rules)
    min_dwell_s: float = 30.0
    reverse_s: float = 300.0
    turn_s: float = 300.0
    couple_s: float = 180.0
    longest_stand_s: float = 3600.0
    pair_at_termini: bool | None = None
    train: str | None = None
    braking_mps2: float | None = None
    power_w_per_kg: float | None = None
    rolling_permille: float | None = None
    davis_speed_unit: Literal["km/h", "m/s"] = "km/h"
    crossover_detectors: bool = True
    formations: Mapping[str, str] = field(default_factory=dict)
    speed_categories: Mapping[str, str] = field(default_factory=dict)
    lay: Literal["nothing", "signals", "tracks"] = "nothing"
    block_m: float = 3000.0
    platform_m: float = 420.0
    side: Literal["left", "right"] | None = None
    routes: tuple[str, ...] = ()
    agencies: tuple[str, ...] = ()
    route_types: tuple[int, ...] = ()
    stop_positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    cache: Path | None = None
    _trains: Mapping[str, Generic] = field(default_factory=dict)
    _lines: tuple[LineFacts, ...] = ()
    _turnarounds: tuple[Turnaround, ...] = ()
