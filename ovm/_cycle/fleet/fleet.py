"""All trains that a cycle predicts, and the tables that concern more than one of them."""

from ovm._compiled import InPython, Long, Queued, Record, Ref, Table, record, routine
from ovm._cycle.fleet.conditions import Conditions
from ovm._cycle.fleet.findings import Finding
from ovm._cycle.fleet.forecast import Forecast
from ovm._cycle.fleet.holds import Cause
from ovm._cycle.fleet.meetings import Meeting, Precedence
from ovm._cycle.fleet.memory import Listing, Remembered
from ovm._cycle.fleet.workspace import Workspace


@record
class Entry(Record):
    section: int
    value: int
    next: int


@record
class SectionIndex(Record):
    """For each section a list of numbers, the latest first. Entries count from 1, so that 0 ends a list."""

    heads: Table[int]
    entries: Table[Entry]


@routine
def index_under(index: SectionIndex, section: int, value: int) -> None:
    entry = index.entries.add()
    entry.section = section
    entry.value = value
    entry.next = index.heads[section]
    index.heads[section] = len(index.entries)


@routine
def clear_index(index: SectionIndex) -> None:
    for entry in index.entries:
        index.heads[entry.section] = 0
    index.entries.clear()


@record
class SectionWindow(Record):
    train: int
    section: int
    start_s: float
    end_s: float


@record
class Overlap(Record):
    """For finding the windows that overlap."""

    windows: Table[SectionWindow]
    index: SectionIndex
    queue: Table[Queued]
    found: Table[Finding]


@record
class GivenOrder(Record):
    meeting: int
    first: int


@record
class EarlierOrder(Record):
    """One of a plan that another fleet made. The trains are given by their numbers."""

    first: int
    second: int
    ordinal: int


@record
class Match(Record):
    """Two trains' occupations of one section."""

    one: int
    other: int
    stretch: int


@record
class Contest(Record):
    """Two parties that want one platform, and the side that the first of them has in a meeting."""

    one: Long
    other: Long
    meeting: int
    side: int


@record
class OrderTables(Record):
    earlier: Table[EarlierOrder]
    given: Table[GivenOrder]
    stuck: Table[int]
    head_on: Table[int]
    choices: int
    unserved: int
    """How many trains still lack a route that they want,"""
    served_s: float
    """and by when the others had theirs."""
    moving: Table[Ref[Forecast]]
    by_section: SectionIndex
    of_other: SectionIndex
    matches: Table[Match]
    first_match: Table[int]
    contests: Table[Contest]
    pending: Table[int]
    touched: Table[Ref[Forecast]]


@record
class Worst(Record):
    """Of a follower's conflicts on one route, the one that ends last. `section` counts within the stretch."""

    section: int
    end_s: float


@record
class GivenUp(Record):
    precedence: int
    route: int


@record
class Inherited(Record):
    """Where in `Fleet.causes` those of a train's holds short of `point` are."""

    point: int
    start: int
    stop: int
    read_from: int
    read_to: int
    """The rows that the last of those holds has."""


@record
class ResolutionTables(Record):
    inherited: Inherited
    worst: Table[Worst]
    given_up: Table[GivenUp]
    endless: Table[Finding]
    changed: Table[Ref[Forecast]]
    reached: Table[Ref[Forecast]]


@record
class Shown(Record):
    """A departure. `station` is -1 if it shows how late a signal cleared."""

    station: int
    late_s: float


@record
class Issued(Record):
    """A `TargetPoint` of a train whose targets have changed. `cause` is a train's number, or -1."""

    was: int
    cause: int
    bound: int
    reason: int
    is_binding: bool
    run_m: float
    time_s: float
    speed_mps: float


@record
class Harvest(Record):
    """What a plan is made from. Trains are given by their numbers."""

    predicted: Table[int]
    advised: Table[int]
    retargeted: Table[int]
    targets: Table[Issued]
    want_speed: Table[int]
    left_out: Table[int]
    memories: Table[Remembered]
    listings: Table[Listing]
    orders: Table[EarlierOrder]
    departures: Table[Shown]
    races: Table[int]


@record
class Fleet(Record):
    """`trains` and `running` are in the order of the railway. `members` are the same as `trains`, and own them."""

    members: InPython[list[Forecast]]
    by_key: InPython[dict[str, Forecast]]
    workspaces: InPython[list[Workspace]]
    conditions: Ref[Conditions]
    section_count: int
    trains: Table[Ref[Forecast]]
    running: Table[Ref[Forecast]]
    queue: Table[Queued]

    meetings: Table[Ref[Meeting]]
    """Those on stretches that the two trains have still to share."""
    precedences: Table[Precedence]
    order: OrderTables

    causes: Table[Cause]
    resolution: ResolutionTables
    conflicts: Table[Finding]
    """Before resolution."""
    deadlocks: Table[Finding]
    unresolved: Table[Finding]
    trapped: Table[Finding]
    bystanders: Overlap
    harvest: Harvest
