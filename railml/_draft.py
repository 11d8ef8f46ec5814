"""What the files say, in one form for all railML versions, before references are resolved or gaps filled."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal, NamedTuple

from ovm import Direction, Link, Place, Platform, Signal, StopPost, Tunnel
from railml._findings import Findings, Source

KMH = 1 / 3.6
MPH = 0.44704
DAY_S = 86_400

Curve = tuple[tuple[float, float], ...]
"""(speed in m/s, force in N), by rising speed."""


Guess = Literal["layout", "course", "direction"]
"""What may be guessed of a track: that it is there at all, where it runs on the map, and its usual direction."""


class Speed(NamedTuple):
    """A limit, and other limits for the categories that have one. None stands for the end of a limit."""

    speed_mps: float | None
    by_category: tuple[tuple[str, float], ...] = ()


class SpeedRange(NamedTuple):
    from_m: float
    to_m: float
    direction: Direction
    speed: Speed
    profile: str = ""
    assumed: bool = False


class Window(NamedTuple):
    """When something holds: between two moments, and there from `from_s` to `to_s` of each day of a `validity`.

    A moment without a zone is local time. `to_s` may lie on a later day.
    """

    begin: datetime | None = None
    end: datetime | None = None
    validity: str = ""
    from_s: float = 0.0
    to_s: float = DAY_S


class ClosureDraft(NamedTuple):
    """A stretch that is out of use, always if it has no `windows`. `what` names the element that is."""

    source: Source
    what: str
    track: str
    from_m: float
    to_m: float
    windows: tuple[Window, ...] = ()


class MandatoryStop(NamedTuple):
    station: str
    place: Place
    profile: str = ""


class Landmark(NamedTuple):
    track: str
    pos_m: float
    direction: Direction | None = None


Joint = frozenset[Place]
"""A link, whichever way it is taken: the two places at which a train leaves a track by it."""


class RouteDraft(NamedTuple):
    """A declared route. Its ends are ids of landmarks, and its switches lie so that it `takes` and `avoids` joints."""

    source: Source
    name: str
    entry: str
    exit: str
    takes: frozenset[Joint] = frozenset()
    avoids: frozenset[Joint] = frozenset()


@dataclass
class ProfileDraft:
    """A restriction lies over the line speed. An alternative replaces it, for the trains that it names.

    One that is `conditional` is meant for some trains only, by their load, brakes, type or equipment.
    """

    names: set[str]
    source: Source
    restriction: bool = False
    alternative: bool = False
    basic: bool = False
    increasing: bool = False
    conditional: bool = False
    tilting: bool = False
    window: Window | None = None


@dataclass
class TrackDraft:
    id: str
    source: Source
    begin_m: float
    end_m: float
    name: str = ""
    main_direction: Direction | None = None
    signals: list[Signal] = field(default_factory=list)
    detectors_m: list[float] = field(default_factory=list)
    speeds: list[SpeedRange] = field(default_factory=list)
    gradients: list[tuple[float, float]] = field(default_factory=list)
    stations_m: dict[str, float] = field(default_factory=dict)
    stop_posts: list[StopPost] = field(default_factory=list)
    platforms: list[Platform] = field(default_factory=list)
    coordinates: list[tuple[float, float, float]] = field(default_factory=list)
    """(position, x, y) as written: the order of the axes is not to be trusted."""
    geometry: tuple[tuple[float, float, float], ...] = ()
    """(position, latitude, longitude), from a source that leaves no doubt about the axes."""
    mileage: tuple[tuple[float, float], ...] = ()
    radii: list[tuple[float, float]] = field(default_factory=list)
    tunnels: list[Tunnel] = field(default_factory=list)
    guesses: set[Guess] = field(default_factory=set)

    def clamp(self, pos_m: float | None, what: str, source: Source, findings: Findings) -> float | None:
        """A position on this track, or None with a warning. Rounding may put an element a metre off the end."""
        if pos_m is not None and self.begin_m - 1 <= pos_m <= self.end_m + 1:
            return min(max(pos_m, self.begin_m), self.end_m)
        cause = "has no position" if pos_m is None else "lies off its track"
        findings.warn(f"an element {cause} and is left out", source, f"{what} of track {self.id}")
        return None


@dataclass
class StationDraft:
    id: str
    source: Source
    name: str = ""
    codes: list[str] = field(default_factory=list)
    tracks: list[str] = field(default_factory=list)
    guessed: bool = False
    """No file says where on the tracks its trains stop."""
    edge: bool = False
    """It stands for an end of the map."""


@dataclass
class StockDraft:
    """A vehicle or a formation. What a formation states replaces the sum of its vehicles."""

    id: str
    source: Source
    name: str = ""
    vehicles: list[tuple[str, int]] = field(default_factory=list)
    length_m: float | None = None
    mass_kg: float | None = None
    tare_kg: float | None = None
    hauled_kg: float | None = None
    """The weight without the engines."""
    max_speed_mps: float | None = None
    rotating_mass_factor: float | None = None
    braking_mps2: float | None = None
    effort: Curve | None = None
    power_w: float | None = None
    max_effort_n: float | None = None
    resistance: Curve | None = None
    davis: tuple[float, float, float] | None = None
    """As the file gives them: the unit of speed is a setting."""
    resistance_per_weight: bool = False
    rolling_permille: float | None = None
    drag_area_m2: float | None = None
    reverse_s: float | None = None
    """The time that it takes to change ends."""
    speed_profiles: tuple[str, ...] = ()


class Consist(NamedTuple):
    """A timetable's reference to a formation, with the values that it overrides.

    `load_kg` is all that the engines haul, as in railML 2. `payload_kg` adds to the tare weight, as in railML 3.
    """

    formation: str = ""
    length_m: float | None = None
    mass_kg: float | None = None
    load_kg: float | None = None
    max_speed_mps: float | None = None
    payload_kg: float | None = None


class Clock(NamedTuple):
    """A time as written. `day` is None where the file leaves it open, and `utc_offset_s` for local time."""

    seconds: float
    day: int | None = None
    utc_offset_s: int | None = None


class CallDraft(NamedTuple):
    line: int | None
    station: str
    track: str = ""
    stops: bool = True
    arrival: Clock | None = None
    departure: Clock | None = None
    min_dwell_s: float | None = None
    reverses: bool = False
    via: tuple[str, ...] = ()
    distance_m: float | None = None
    """To the next call."""
    berth: str = ""
    """A platform edge or stop post, which tells the track if nothing else does."""
    stop_validity: str = ""
    """On other days the train passes."""
    cancelled: bool = False
    sequence: int = 0
    """Which of a train's sequences of parts goes on from here, once they are joined."""

    def continued_by(self, starting: "CallDraft") -> "CallDraft":
        """The one call that the end of a run makes with the start of the next."""
        dwells_s = [dwell_s for dwell_s in (self.min_dwell_s, starting.min_dwell_s) if dwell_s is not None]
        return starting._replace(
            arrival=self.arrival or starting.arrival,
            departure=starting.departure or self.departure,
            track=self.track or starting.track,
            berth=self.berth or starting.berth,
            stops=self.stops or starting.stops,
            reverses=self.reverses or starting.reverses,
            min_dwell_s=max(dwells_s, default=None),
        )


@dataclass(eq=False)
class PartDraft:
    """A run of calls with one formation on one set of days."""

    id: str
    source: Source
    calls: list[CallDraft]
    number: str = ""
    category: str = ""
    consist: Consist = field(default_factory=Consist)
    validity: str = ""
    cancelled: bool = False
    on_request: bool = False
    tilts: bool = True


class SequenceDraft(NamedTuple):
    """The parts of one sequence run coupled, or on different days."""

    parts: list[str]
    cancelled: bool = False
    speed_profiles: tuple[str, ...] = ()


@dataclass
class ServiceDraft:
    """A train: sequences of parts."""

    number: str
    source: Source
    sequences: list[SequenceDraft]
    commercial: bool = False
    cancelled: bool = False
    category: str = ""
    """That of the whole train, for parts that have none."""


class Connection(NamedTuple):
    """Train `connector` is meant to wait at a station for train `feeder`. Trains are named by number."""

    feeder: str
    connector: str
    station: str
    transfer_s: float | None = None
    max_wait_s: float | None = None


Validity = Callable[[date], bool]


class StockLink(NamedTuple):
    """The vehicles of one of the parts `givers` go on in one of the `takers`.

    They do so at `station`, or else where the one ends and the other begins. The validities narrow the days of each
    part, and `days` lie between the starts of the two if the file says so. A link that is `either_way` leaves open
    which side gives. One that is `bridging` passes over shunting moves, and counts only if those are not run as trains.
    """

    source: Source
    givers: tuple[str, ...]
    takers: tuple[str, ...]
    station: str = ""
    least_s: float | None = None
    stabled: bool = False
    giver_days: tuple[Validity, ...] = ()
    taker_days: tuple[Validity, ...] = ()
    days: int | None = None
    either_way: bool = False
    bridging: bool = False


@dataclass
class Draft:
    findings: Findings
    files: list[tuple[str, str]] = field(default_factory=list)
    """Each document's name, and its railML version or the name of its format."""
    tracks: dict[str, TrackDraft] = field(default_factory=dict)
    track_groups: dict[str, list[str]] = field(default_factory=dict)
    """Other names by which a timetable may refer to one or more tracks."""
    links: list[Link] = field(default_factory=list)
    crossings: list[tuple[Place, ...]] = field(default_factory=list)
    profiles: dict[str, ProfileDraft] = field(default_factory=dict)
    stations: list[StationDraft] = field(default_factory=list)
    vehicles: dict[str, StockDraft] = field(default_factory=dict)
    formations: dict[str, StockDraft] = field(default_factory=dict)
    categories: dict[str, str] = field(default_factory=dict)
    validities: dict[str, Validity] = field(default_factory=dict)
    request_days: dict[str, Validity] = field(default_factory=dict)
    """Those days of a validity on which its trains run only on request."""
    parts: dict[str, PartDraft] = field(default_factory=dict)
    """By file and id, as "file#id"."""
    stock_links: list[StockLink] = field(default_factory=list)
    services: list[ServiceDraft] = field(default_factory=list)
    cancelled_numbers: set[str] = field(default_factory=set)
    connections: list[Connection] = field(default_factory=list)
    routes: list[tuple[str, str]] = field(default_factory=list)
    """Declared routes, by the names of their entry and exit."""
    route_drafts: list[RouteDraft] = field(default_factory=list)
    landmarks: dict[str, Landmark] = field(default_factory=dict)
    """By id, the elements that a route or a stop may refer to."""
    closures: list[ClosureDraft] = field(default_factory=list)
    mandatory_stops: list[MandatoryStop] = field(default_factory=list)
    main_signals: int = 0
