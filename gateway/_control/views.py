"""The documents that the control API answers with. They are its schema, so a field may be added but never removed."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from gateway._ground import Command, Status
from ovm import Call, Connection, Decision, Onward

AlarmKind = Literal[
    "silent train", "off its path", "two units", "unresolved conflict", "cycle overrun", "fault", "feed"
]
Polyline = list[tuple[float, float]]


@dataclass(slots=True, kw_only=True)
class Health:
    """`degraded` means that advice or a file has failed; `faults` says which."""

    status: Literal["ok", "degraded"]
    time: datetime
    faults: list[str]


@dataclass(slots=True, kw_only=True)
class CycleView:
    period_s: float
    done: int
    failed: int
    skipped: int
    took_s: float
    ended: datetime | None


@dataclass(slots=True, kw_only=True)
class TargetView:
    """`cause` is the number of the other train. `km` is the line kilometre, and `where` the place in words."""

    kind: Literal["mandatory", "restrictive"]
    run_m: float
    km: float
    where: str
    time: datetime
    time_bound: Literal["lower", "upper"] | None
    speed_kmh: float
    speed_bound: Literal["lower", "upper"] | None
    binding: bool
    reason: str
    cause: str | None


@dataclass(slots=True, kw_only=True)
class TrainRow:
    """A train that has not reported has its predicted place. `delay_s` is the delay expected at the next stop.

    `advice` is the next target that holds the train back, or else the mandatory one. `deadline` is the next that
    hurries it for another train. A train that has `ended` `runs_as` another.
    One that is `changed` has other tracks, stops or vehicles than the timetable gives it.
    One that is `observed` has no unit that is heard, and is known from a feed; its speed is a guess.
    `known_by` says where its place comes from, and `age_s` how old that news is. `km` is its line kilometre.
    """

    key: str
    train: str
    category: str
    status: Literal[
        "advised", "not advised", "withheld", "silent", "unheard", "due", "arrived", "ended", "observed", "cancelled"
    ]
    known_by: Literal["unit", "feed", "timetable"]
    run_m: float
    km: float
    track: str
    pos_m: float
    direction: Literal["up", "down"]
    speed_kmh: float | None
    age_s: float | None
    next_stop: str
    delay_s: float | None
    advice: TargetView | None
    deadline: TargetView | None = None
    unit: int | None
    plan: int | None
    acknowledged: bool | None
    diverted: bool
    priority: int | None = None
    changed: bool = False
    runs_as: str | None = None


@dataclass(slots=True, kw_only=True)
class ConflictView:
    """`first` is null where the second train meets a closure. They are keys; `run_m` is the second one's.

    `place` names the stations around it, and `where` the signal, the line kilometre and the nearest station.
    """

    first: str | None
    second: str
    trains: list[str]
    section: str
    run_m: float
    km: float
    where: str
    place: str
    start: datetime
    end: datetime
    resolved: bool
    outcome: str


@dataclass(slots=True, kw_only=True)
class OrderView:
    """A command as journalled."""

    id: int
    who: str
    time: datetime
    until: datetime
    text: str
    in_force: bool
    command: Command


@dataclass(slots=True, kw_only=True)
class SearchView:
    """The search for proposals. `as_of` is the time of the snapshot that those on show were made from."""

    status: Literal["off", "starting", "ready", "failed"]
    done: int
    failed: int
    took_s: float
    as_of: datetime | None


@dataclass(slots=True, kw_only=True)
class EffectView:
    """`delay_s` and `energy_kwh` are against doing nothing, so below 0 is a saving.

    `late_s` is the delay at the destination, and `otherwise_late_s` that if nothing is done. A train that is turned
    short has neither.
    """

    key: str
    train: str
    delay_s: float
    energy_kwh: float
    late_s: float | None = None
    otherwise_late_s: float | None = None
    penalty: float | None = None


@dataclass(slots=True, kw_only=True)
class GoalView:
    """A train that gives way can go on from `place` at the first time, and delays no other until the second."""

    train: str
    place: str
    earliest: datetime
    latest: datetime


@dataclass(slots=True, kw_only=True)
class ConnectionView:
    feeder: str
    connector: str
    station: str
    passengers: float


@dataclass(slots=True, kw_only=True)
class ProposalView:
    """The id lasts as long as the actions do. `lapsed` says that the time to decide has passed.

    All is against doing nothing. `saved_s` is weighted, in seconds of a train with 100 passengers; `delay_s` and
    `energy_kwh` are the sums of the effects. `broken` connections are lost only if it is accepted, `kept` only if not.
    `worth_s`, by which proposals are ranked, adds the energy that is saved, at the site's price of delay.
    With a regime, `penalty` is the change in what is due.
    """

    id: str
    rank: int
    title: str
    strategy: str
    actions: list[str]
    reasons: list[str]
    decide_by: datetime
    lapsed: bool
    saved_s: float
    worth_s: float
    delay_s: float
    energy_kwh: float
    effects: list[EffectView]
    goals: list[GoalView]
    broken: list[ConnectionView]
    kept: list[ConnectionView]
    penalty: float | None = None


@dataclass(slots=True, kw_only=True)
class PreviewTrain:
    """Points are (seconds since 1970, metres along the corridor)."""

    key: str
    train: str
    proposed: list[Polyline]


@dataclass(slots=True, kw_only=True)
class PreviewView:
    """How the trains that a proposal changes would run on one corridor."""

    proposal: str
    corridor: int
    trains: list[PreviewTrain]


@dataclass(slots=True, kw_only=True)
class MeasuresView:
    """What a signaller is to carry out, and the `commands` that it comes from.

    Trains are named by their keys, and times are seconds since 1970. `routes` gives trains other calls.
    The trains on request in `called_up` are to run.
    """

    commands: list[int]
    decisions: list[Decision]
    routes: dict[str, tuple[Call, ...]]
    connections: list[Connection]
    onward: list[Onward]
    called_up: list[str] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Alarm:
    """`present` is off once its cause has gone. `keys` are the trains that it concerns."""

    id: int
    kind: AlarmKind
    time: datetime
    keys: list[str]
    text: str
    present: bool = True
    acknowledged_by: str | None = None


@dataclass(slots=True, kw_only=True)
class Playing:
    """The clock of a demonstration or a replay."""

    what: Literal["demo", "replay"]
    paused: bool
    ended: bool
    start_s: float
    end_s: float


@dataclass(slots=True, kw_only=True)
class Steering:
    """`step` goes on to the end of the next cycle, and pauses. Only a replay can seek backwards."""

    paused: bool | None = None
    rate: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    step: bool = False
    seek_s: Annotated[float, Field(ge=0, le=1e10)] | None = None
    skip_s: Annotated[float, Field(ge=-86_400, le=86_400)] | None = None


@dataclass(slots=True, kw_only=True)
class RegulationView:
    """`penalty` is what has been rated since midnight, if there is a regime. `sets` are in force, by section."""

    penalty: float | None
    currency: str
    sets: dict[str, str]


@dataclass(slots=True, kw_only=True)
class PriorityView:
    """From 1 to 9, the highest, in the section where the train is. `penalty` is that of this run so far."""

    value: int
    section: str
    why: str
    penalty: float | None


@dataclass(slots=True, kw_only=True)
class FeedView:
    """`age_s` is that of its newest news. `observations` counts them by what became of them."""

    name: str
    kind: str
    status: Status
    cause: str
    age_s: float | None
    observations: dict[str, int]
    last_refusal: str


@dataclass(slots=True, kw_only=True)
class Refused:
    """`index` counts the entries of the list from 0."""

    index: int
    verdict: str
    why: str


@dataclass(slots=True, kw_only=True)
class Receipt:
    """`accepted` includes observations that are in order and say nothing new."""

    accepted: int
    refused: list[Refused]


@dataclass(slots=True, kw_only=True)
class State:
    """`datagrams` counts those received by what became of them. `edition` rises when the API has gained fields."""

    site: str
    timezone: str
    time: datetime
    rate: float
    health: Health
    cycle: CycleView
    units: int
    datagrams: dict[str, int]
    sent: int
    trains: list[TrainRow]
    conflicts: list[ConflictView]
    commands: list[OrderView]
    alarms: list[Alarm]
    playing: Playing | None
    search: SearchView
    proposals: list[ProposalView]
    regulation: RegulationView | None = None
    feeds: list[FeedView] = field(default_factory=list)
    edition: int = 2


@dataclass(slots=True, kw_only=True)
class ForecastView:
    """The best estimate of an arrival, and bounds that hold 95 in 100. `because` has the parts of its delay.

    That counts from `due`, the published time, which the working one may be a little before.
    """

    due: datetime
    arrival: datetime
    earliest: datetime
    latest: datetime
    because: dict[str, float]


@dataclass(slots=True, kw_only=True)
class CallView:
    """`earliest` and `latest` are the bounds of the plan.

    `arrived` and `departed` are the actual times, as far as they are known. A train that passes has only the second.
    """

    station: str
    run_m: float
    km: float
    stops: bool
    arrival: datetime | None
    departure: datetime | None
    earliest: datetime | None
    latest: datetime | None
    forecast: ForecastView | None = None
    arrived: datetime | None = None
    departed: datetime | None = None


@dataclass(slots=True, kw_only=True)
class RouteView:
    """By the plan, the route from this signal must be booked by then, or the driver sees a restrictive aspect."""

    signal: str
    run_m: float
    km: float
    book_by: datetime


@dataclass(slots=True, kw_only=True)
class SpeedView:
    action: Literal["hold", "coast", "stop"]
    speed_kmh: float
    until_m: float
    until_km: float


@dataclass(slots=True, kw_only=True)
class TrainView:
    """The lines are (run_m, km/h). `limits` and `planned` are steps; the latter is the mean speed of the plan.

    `where` is the train's place in words. `posts` are (run_m, km) for round line kilometres along its path.
    """

    row: TrainRow
    where: str
    posts: Polyline
    length_m: float
    calls: list[CallView]
    targets: list[TargetView]
    routes: list[RouteView]
    speed_advice: SpeedView | None
    corridor: int | None = None
    priority: PriorityView | None = None
    limits: Polyline
    actual: Polyline
    planned: Polyline


@dataclass(slots=True, kw_only=True)
class Caller:
    """`who` is null without a valid token. `read_only` is false only for a token that may give commands."""

    who: str | None
    read_only: bool


@dataclass(slots=True, kw_only=True)
class UnitView:
    """`loss` is the share of its sequence numbers that never arrived."""

    unit: int
    train: str
    address: str
    age_s: float
    received: int
    loss: float
    rejected: dict[str, int]
    last_cause: str


@dataclass(slots=True, kw_only=True)
class MessageView:
    """A datagram, decoded as by `ovm decode`. `verdict` is "sent" for the gateway's own."""

    number: int
    time: datetime
    address: str
    verdict: str
    why: str
    text: str
    message: dict[str, Any] | None


@dataclass(slots=True, kw_only=True)
class Problem:
    error: str
