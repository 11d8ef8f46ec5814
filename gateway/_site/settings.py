"""The site file: its keys, their defaults and limits."""

import datetime as dt
import re
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from gateway._site.toml import Table, Text, Texts, readable, suggestion
from ovm._dispatch import Strategy
from ovm._railway import USUAL_DELAY_KWH_PER_S

FORMAT = 1

_Seconds = Annotated[float, Field(ge=0, le=3600)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=180)]
_Moment = Annotated[str, BeforeValidator(lambda v: v.isoformat() if isinstance(v, dt.datetime | dt.time) else v)]


class Blocking(Table):
    lock_s: _Seconds = 6
    view_s: _Seconds = 12
    release_s: _Seconds = 3
    overlap_m: float = Field(default=50, ge=0, le=2000)
    order: Literal["first_come", "timetable"] = "first_come"
    moving_step_m: float = Field(default=50, ge=5, le=1000)


class Prediction(Table):
    buffer_s: _Seconds = 20
    horizon_s: float = Field(default=1800, gt=0, le=86_400)
    silent_after_s: float = Field(default=60, gt=0, le=3600)
    hurry: bool = True
    learn: bool = True
    hold_for_unheard: bool = False
    loop_delay_s: float = Field(default=5, ge=0, le=120)
    accept_cautions: bool = True
    settle_races: bool = True
    caution_kmh: float = Field(default=40, ge=5, le=500)


class Stretch(Table):
    kind: Literal["lineside", "cab", "moving", "etcs2", "etcs3"]
    track: str = ""
    from_m: float = -1e9
    to_m: float = 1e9


class Energy(Table):
    efficiency: float = Field(default=0.85, ge=0.1, le=1)
    regeneration: _Share = 0.5
    delay_kwh_per_s: float = Field(default=USUAL_DELAY_KWH_PER_S, ge=0.01, le=1000)


class Defaults(Table):
    distant_m: float = Field(default=1000, gt=0, le=10_000)
    line_speed_kmh: float = Field(default=120, ge=5, le=500)
    min_dwell_s: _Seconds = 30
    train: str | None = None
    braking_mps2: float | None = Field(default=None, ge=0.01, le=5)
    power_kw_per_t: float | None = Field(default=None, gt=0, le=100)
    rolling_n_per_kn: float | None = Field(default=None, gt=0, le=50)
    davis_speed_unit: Literal["km/h", "m/s"] = "km/h"
    crossover_detectors: bool = True


class Assume(Table):
    lay: Literal["nothing", "signals", "tracks"] = "nothing"
    block_m: float = Field(default=3000, ge=200, le=100_000)
    platform_m: float = Field(default=420, ge=20, le=2000)
    side: Literal["left", "right"] | None = None


class Choice(Table):
    routes: Texts = []
    agencies: Texts = []
    route_types: list[int] = []


class OwnTrain(Table):
    like: Literal["suburban", "regional", "regional_diesel", "intercity", "high_speed", "freight"] | None = None
    length_m: float | None = Field(default=None, ge=5, le=5000)
    mass_t: float | None = Field(default=None, ge=5, le=50_000)
    max_speed_kmh: float | None = Field(default=None, ge=5, le=450)
    power_kw: float | None = Field(default=None, ge=20, le=50_000)
    effort_kn: float | None = Field(default=None, ge=5, le=5000)
    braking_mps2: float | None = Field(default=None, ge=0.01, le=5)


class Line(Table):
    """The lists are checked where they are read, since each may be the name of a file instead."""

    first: Text = Field(alias="from")
    last: Text = Field(alias="to")
    via: Texts = []
    start_km: float = Field(default=0, ge=-10_000, le=10_000)
    speed_kmh: float | None = Field(default=None, ge=5, le=500)
    speed_mph: float | None = Field(default=None, ge=3, le=310)
    stations: str | None = None
    signals: Any = None
    speed_limits: Any = None
    switches: Any = None
    single_track: Any = None
    loops: Any = None
    overtaking: Any = None


class Equipment(Table):
    fitted: Texts = []
    unequipped: Texts = []
    equipped_share: _Share = 1
    ignoring: Texts = []
    sfera: Texts = []
    location: Literal["run", "track", "gnss"] = "run"
    feed: Literal["none", "describer", "positions"] = "none"
    report_s: float = Field(default=5, ge=0.5, le=3600)
    position_noise_m: float = Field(default=0, ge=0, le=1000)


class LiveFeed(Table):
    kind: Literal["gtfs-rt", "siri"]
    url: str
    name: str = Field(default="", max_length=40)
    poll_s: float = Field(default=30, ge=0.1, le=3600)
    timeout_s: float = Field(default=20, ge=0.1, le=300)
    headers: dict[str, Text] = {}
    request: Literal["ET", "VM"] | None = None
    requestor: str = "OVM"


class Radio(Table):
    loss: _Share = 0
    duplication: _Share = 0
    delay_s: _Seconds = 0
    latency_s: _Seconds = 0


class RandomDelays(Table):
    share: _Share = 0
    mean_s: float = Field(default=180, gt=0, le=3600)


class Reality(Table):
    dwell_overrun_s: float = Field(default=0, ge=0, le=600)
    route_delay_s: float = Field(default=0, ge=0, le=60)
    power_spread: float = Field(default=0, ge=0, le=0.9)
    wrong_order: _Share = 0
    advice_error: float = Field(default=0, ge=0, le=0.2)
    advice_lag_s: float = Field(default=0, ge=0, le=60)
    stands_per_hour: float = Field(default=0, ge=0, le=60)
    stand_s: _Seconds = 240
    outliers: _Share = 0
    no_radio: _Share = 0

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("give the size of the disturbance as a number; 0 turns it off")
        return value


class Drivers(Table):
    style: Literal["eager", "defensive"] = "eager"
    reaction_s: float = Field(default=3, ge=0, le=30)
    caution_kmh: float = Field(default=40, ge=5, le=500)
    spread: float = Field(default=1, ge=0, le=3)


class Works(Table):
    track: str
    from_m: float | None = None
    to_m: float | None = None
    start: _Moment
    end: _Moment


class SlowWorks(Works):
    speed_kmh: float = Field(ge=5, le=500)


class Dispatch(Table):
    proposals: bool = True
    strategy: Strategy = "search"
    rounds: int = Field(default=600, ge=0, le=1_000_000)
    window_s: float = Field(default=3600, ge=300, le=86_400)
    notice_s: _Seconds = 20
    worth_s: _Seconds = 30
    missed_s: float = Field(default=1800, ge=0, le=86_400)
    shuttle_kmh: float = Field(default=45, ge=0, le=200)
    turn_s: _Seconds = 300
    peak_load: _Share = 0.85
    rules: str | None = None
    minimise: Literal["penalty", "passengers"] = "penalty"
    area_count: int = Field(default=0, ge=0, le=1000)


class ControlArea(Table):
    name: str = Field(min_length=1, max_length=200)
    stations: Texts = Field(min_length=1)


class Change(Table):
    feeder: Text
    connector: Text
    station: Text
    transfer_s: _Seconds = 120
    max_wait_s: _Seconds = 300
    passengers: float = Field(default=30, ge=0, le=10_000)
    held: bool = False


class Turnaround(Table):
    arrives: Text
    leaves: Text
    turn_s: float = Field(default=300, ge=0, le=86_400)
    stabled: bool = False


class Stock(Table):
    reverse_s: _Seconds = 300
    turn_s: _Seconds = 300
    couple_s: _Seconds = 180
    longest_stand_s: float = Field(default=3600, ge=0, le=86_400)
    pair_at_termini: bool | None = None


def _company(code: str) -> str:
    if not re.fullmatch(r"[0-9A-Z]{4}", code := code.strip().upper().zfill(4)):
        raise ValueError('a company code has four digits or letters, like "0085"')
    return code


def _country(code: str) -> str:
    if not re.fullmatch(r"[A-Z]{2}", code := code.strip().upper()):
        raise ValueError('a country code has two letters, like "DE"')
    return code


_Companies = Annotated[Texts, AfterValidator(lambda codes: [_company(code) for code in codes])]


def _brake_series(series: str) -> str:
    if not re.fullmatch(r"[ADNORSW][1-9][0-9]{1,2}", series := series.strip().upper()):
        raise ValueError('a brake series is one of the letters A D N O R S W and a percentage, like "R150"')
    return series


class Sfera(Table):
    profile: Literal["standard", "sbb"] = "standard"
    brake_series: Annotated[str, AfterValidator(_brake_series)] = "R150"
    companies: _Companies = []
    recipients: _Companies = []
    country: Annotated[str, AfterValidator(_country)] = "ZZ"
    window_s: int = Field(default=6, ge=0, le=120)
    advised_speeds: bool = True
    voltage_v: int = Field(default=15_000, ge=0, le=65_535)
    frequency_hz: float = Field(default=16.7, ge=0, le=1000)
    xsd: str | None = None


class Settings(Table):
    format: int = FORMAT
    railml: Texts = []
    gtfs: Texts = []
    osm: Texts = []
    timezone: str | None = None
    date: dt.date | None = None
    regime: str | None = None
    priorities: str | None = None
    blocking: Blocking = Blocking()
    prediction: Prediction = Prediction()
    defaults: Defaults = Defaults()
    assume: Assume = Assume()
    timetable: Choice = Choice()
    stop_positions: dict[str, tuple[_Latitude, _Longitude]] = {}
    lines: list[Line] = Field(default=[], max_length=1000)
    trains: dict[str, OwnTrain] = {}
    formations: dict[str, str] = {}
    speed_categories: dict[str, str] = {}
    equipment: Equipment = Equipment()
    feeds: list[LiveFeed] = Field(default=[], max_length=100)
    delays: dict[str, Annotated[float, Field(ge=0, le=86_400)]] = {}
    random_delays: RandomDelays = RandomDelays()
    radio: Radio = Radio()
    drivers: Drivers = Drivers()
    reality: Reality = Reality()
    energy: Energy = Energy()
    signalling: list[Stretch] = []
    closures: list[Works] = []
    restrictions: list[SlowWorks] = []
    dispatching: Dispatch = Dispatch()
    areas: list[ControlArea] = Field(default=[], max_length=1000)
    passengers: dict[str, Annotated[float, Field(ge=0, le=10_000)]] = {}
    connections: list[Change] = []
    turnarounds: list[Turnaround] = []
    stock: Stock = Stock()
    sfera: Sfera = Sfera()

    @field_validator("format")
    @classmethod
    def _readable(cls, number: int) -> int:
        return readable(number, FORMAT)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        zones = {zone.casefold(): zone for zone in available_timezones()}
        if name.strip().casefold() not in zones:
            raise ValueError(f"there is no such time zone{suggestion(name, list(zones.values()))}")
        return ZoneInfo(zones[name.strip().casefold()]).key

    @field_validator("date", mode="before")
    @classmethod
    def _not_a_number(cls, value: object) -> object:
        if isinstance(value, int | float):
            raise ValueError("write it like 2026-06-15")
        return value

    @field_validator("date")
    @classmethod
    def _this_era(cls, day: dt.date) -> dt.date:
        if not 1971 <= day.year <= 2200:
            raise ValueError("it must lie between 1971 and 2200")
        return day
