"""Arguments and options that several commands share."""

import math
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, BadParameter, Option


class Mode(Enum):
    UNASSISTED = "unassisted"
    DAS = "das"
    GROUND = "ground"
    OVM = "ovm"


class Style(Enum):
    DEFENSIVE = "defensive"
    EAGER = "eager"


class Surroundings(NamedTuple):
    """What the command line says of drivers and disturbances, over the site file."""

    driver: Style | None = None
    rough: bool = False


AS_THE_SITE_SAYS = Surroundings()
REAL_WORLD = Surroundings(Style.DEFENSIVE, rough=True)
"""That of every published saving."""


class Strategy(Enum):
    FCFS = "fcfs"
    TIMETABLE = "timetable"
    AMCC = "amcc"
    CENTRES_SEQUENCE = "centres-sequence"
    CENTRES = "centres"
    RULES = "rules"
    PRIORITIES = "priorities"
    SEARCH = "search"


class Benchmark(Enum):
    AREAS = "areas"
    CAPACITY = "capacity"
    CYCLE = "cycle"
    DIAL = "dial"
    DISPATCH = "dispatch"
    DRIVING = "driving"
    EMULATOR = "emulator"
    EQUIPMENT = "equipment"
    FAULTS = "faults"
    FEEDS = "feeds"
    FORECASTS = "forecasts"
    INGEST = "ingest"
    LATENCY = "latency"
    LIVE = "live"
    LOAD = "load"
    MONITOR = "monitor"
    PRIORITIES = "priorities"
    PROPOSALS = "proposals"
    RESCHEDULING = "rescheduling"
    RESTART = "restart"
    SOAK = "soak"
    STALLS = "stalls"
    STUDY = "study"


class Backtesting(NamedTuple):
    forecasts: Path | None
    plot: Path | None
    actuals: Path | None
    learn_days: int
    state: Path | None


class Conditions(NamedTuple):
    """How a run differs from the timetable, as given on the command line."""

    load_t: float
    max_speed_kmh: float | None
    stops: list[str]
    passes: list[str]
    restrictions: list[str]


class LogFormat(Enum):
    AUTO = "auto"
    JSON = "json"
    TEXT = "text"


class Readers(Enum):
    """Who may read from the control port."""

    AUTO = "auto"
    TOKEN = "token"
    ANYONE = "anyone"


class Serving(NamedTuple):
    listen: str
    control: str
    cycle_s: float
    now: str | None
    rate: float
    insecure: bool
    keys: Path | None
    tokens: Path | None
    state: Path | None
    retention_days: float
    record: Path | None
    record_mb: float
    record_keep: int
    log: LogFormat
    workers: int | None
    scheduler: str | None
    sfera: str | None
    credentials: Path | None
    tls_cert: Path | None
    tls_key: Path | None
    readers: Readers


class Emulating(NamedTuple):
    gateway: str
    delays: list[str]
    seed: int
    trace: Path | None
    keys: Path | None
    real: list[str]
    control: str | None
    token_file: Path | None
    ca: Path | None
    sfera: str | None
    credentials: Path | None
    sfera_trains: list[str]
    surroundings: Surroundings = AS_THE_SITE_SAYS


class Study(NamedTuple):
    seeds: int | None
    workers: int | None
    scheduler: str | None


class Replaying(NamedTuple):
    check: bool
    keys: Path | None
    tolerance_s: float
    tolerance_m: float
    tolerance_kmh: float
    junit: Path | None
    to: str | None
    rate: float
    monitor: bool
    report: Path | None


class Grouping(Enum):
    TRAIN = "train"
    SECTION = "section"
    DAY = "day"
    SERVICE = "service"
    CATEGORY = "category"
    STATION = "station"


class Source(Enum):
    RECORDED = "recorded"
    GENERATED = "generated"


class Demo(Enum):
    PAPER = "paderborn-warburg"
    CORRIDOR = "corridor"
    JUNCTION = "junction"
    MIXED = "mixed"


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise BadParameter("it must be a number")
    return value


def number(metavar: str, low: float | None, high: float | None, text: str) -> Any:
    return Option(metavar=metavar, min=low, max=high, callback=finite, help=text)


Input = Annotated[
    list[str],
    Argument(
        metavar="INPUT",
        help="railML, GTFS or OSM files, a TOML site file, "
        "or a bundled scenario: paderborn-warburg, corridor, junction, mixed.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Delays = Annotated[
    list[str] | None, Option("--delay", metavar="TRAIN=SECONDS", help="Delay a train at its origin. May be repeated.")
]
Seed = Annotated[int, Option(metavar="S", help="Decides how trains, drivers and the radio differ from the ideal.")]
DriverStyle = Annotated[
    Style | None,
    Option("--driver", help="After a caution he holds back, or takes full power.  [default: the site's, or eager]"),
]
Rough = Annotated[
    bool, Option("--rough", help="Disturb dwells, routes, traction, drivers and radio, as on a real day.")
]
TraceFile = Annotated[Path | None, Option(metavar="F.csv", help="Write every train's position twice a second.")]
CaptureFile = Annotated[Path, Argument(metavar="CAPTURE", help="pcap or pcapng, plain or gzipped.")]
KeysFile = Annotated[Path | None, Option(metavar="F", help="The units' keys, as made by ovm keys.")]
Workers = Annotated[
    int | None, Option(metavar="N", min=1, max=256, help="Local processes.  [default: one for each core]")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster, like tcp://host:8786.")]
JunitFile = Annotated[Path | None, Option(metavar="F.xml", help="Write the result as JUnit XML.")]
ReportFile = Annotated[Path | None, Option(metavar="F.html", help="Write a report with graphs, as one page.")]
