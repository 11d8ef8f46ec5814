"""Who is connected, and what each train has been told. Recordings and the state file keep it: fields need defaults."""

from dataclasses import dataclass, field

from gateway._ground import FIRST_SFERA_UNIT
from gateway._sfera.documents import Header
from ovm import SpeedAdvice, Target


@dataclass(slots=True, kw_only=True)
class Session:
    """One device on one train. A device that only watches does not `drive`."""

    key: str
    unit: int
    company: str
    header: Header
    heard_s: float
    wants_advice: bool = False
    drives: bool = True
    ids: list[int] = field(default_factory=list)
    """Of its last messages, shortened."""
    wants_position: bool = False
    locates_itself: bool = False
    """It has promised status reports, and has not asked where it is."""
    assumed: bool = False
    """It has not shaken hands with this ground."""
    asked_to_end: bool = False


@dataclass(slots=True, kw_only=True)
class Feed:
    """The journey profile of a train, as all that it is made from."""

    version: int = 0
    issued_s: float = 0.0
    from_m: float = 0.0
    speed_mps: float = 0.0
    targets: tuple[Target, ...] = ()
    advice: SpeedAdvice | None = None
    basis: str = ""
    """A digest of its path, its times and its speed restrictions."""
    received: bool = True
    again_s: float | None = None
    """When to send it once more, since it may have been lost."""
    advised_s: float = 0.0
    scales: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    """For its last few segment profiles, pairs of a location and the run along the timetabled path."""
    advised_from_m: float | None = None
    """Where the train was when it was first given the present advised speed."""
    advised_on_s: float | None = None
    """The time of the observation on which the advice rests, for a train that a feed follows."""
    placed_m: float = 0.0
    placed_s: float = 0.0
    """The position that its devices were last told, and when."""
    sighted_s: float | None = None
    """The time of the observation from which that position was carried on."""
    stations: dict[int, bool] = field(default_factory=dict)
    """For SBB's app: whether it stops, by timing point. It outlasts a train that is struck from the timetable."""
    struck_s: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Summons:
    """When a train is called, in case an app is listening."""

    key: str
    due_s: float


@dataclass(slots=True, kw_only=True)
class Sessions:
    by_topic: dict[str, Session] = field(default_factory=dict)
    feeds: dict[str, Feed] = field(default_factory=dict)
    full_s: dict[str, float] = field(default_factory=dict)
    """By topic, when its allowance of messages will be whole again."""
    next_unit: int = FIRST_SFERA_UNIT
    sent: int = 0
    roll: list[Summons] | None = None
    """The calls that are still to be made. It is None until the first cycle."""
    summoned: list[str] = field(default_factory=list)
    """The trains to be called after this cycle."""
