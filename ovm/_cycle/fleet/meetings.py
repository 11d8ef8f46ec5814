"""Which trains share which stretches, and who is first there. The order step fills these in."""

from typing import TYPE_CHECKING

from ovm._compiled import Record, Ref, Table, record, routine

if TYPE_CHECKING:
    from ovm._cycle.fleet.forecast import Forecast

OPEN = -1
HEAD_ON = -2
"""In place of a first side, which is 0 or 1."""


@record
class SharedSection(Record):
    """One train's occupation of it, and the route of that. `is_following` if both trains run the same way."""

    occupation: int
    route: int
    is_following: bool


@record
class Prerequisite(Record):
    """The other train must have got the route `needs`, so that it can give up its occupation `awaits`."""

    needs: int
    awaits: int


@record
class Part(Record):
    """One train's part in a stretch. Its `sections` run in step with those of the other part.

    If this train is second, `steps` says what it waits for before each of its routes from `entry` on.
    """

    sections: Table[SharedSection]
    steps: Table[Prerequisite]
    entry: int
    last_occupation: int


@record
class Stretch(Record):
    one: Part
    other: Part


@record
class Compared(Record):
    """Where the stretches with another path are."""

    other: int
    first: int
    count: int


@record
class StretchList(Record):
    """The stretches that a path has been found to share with others. All trains on the path have the same list."""

    number: int
    compared: Table[Compared]
    stretches: Table[Stretch]


@record
class Party(Record):
    train: Ref["Forecast"]
    part: Ref[Part]
    was_first: bool
    """In the last cycle."""


@record
class Meeting(Record):
    """Two trains and a stretch. `one` is the train that is due to leave its origin first.

    `first` is a side, OPEN or HEAD_ON. Where stock ties several meetings to one order, they form a ring through `tied`.
    """

    one: Party
    other: Party
    stretch: int
    """Its place in the stretch list of `one`."""
    ordinal: int
    """Which of the two trains' stretches it is."""
    number: int
    """Its place in `Fleet.meetings`."""
    first: int
    first_by_position: int
    choice: int
    """Counts the choices that rest on nothing but who is expected to ask first. For any other order it is 0."""
    tied: int
    is_flipped: bool
    """Within its ring, its sides are the other way round."""


@routine
def party(meeting: Meeting, side: int) -> Party:
    return meeting.other if side else meeting.one


@record
class Seat(Record):
    """A train's place in a meeting."""

    meeting: Ref[Meeting]
    side: int
    entry: int


@record
class Following(Record):
    """A train is second to `leader` for its routes from `entry` and before `end`."""

    leader: Ref["Forecast"]
    part: Ref[Part]
    meeting: int
    entry: int
    end: int


@record
class Precedence(Record):
    """One train before another on a stretch where the second has a route. The last three fields are resolution's."""

    leader: Ref["Forecast"]
    follower: Ref["Forecast"]
    leading: Ref[Part]
    trailing: Ref[Part]
    number: int
    is_first_come: bool
    is_near: bool
    """Some of their windows touch."""
    has_given_up: bool
    due_s: float
    """When its first conflict begins, or infinity."""


@record
class PlaceInOrder(Record):
    """One train's part in the order. It keeps the `meetings` in which it is side 0, for as long as both trains run."""

    meetings: Table[Meeting]
    has_met: bool
    """Its meetings with all other trains have been found."""
    seats: Table[Seat]
    follows: Table[Following]
    precedences: Table[int]
    """Those in which it is either train."""
    granted: int
    """So many of its routes have a place in the order,"""
    wanted: int
    """and so many are needed within the horizon."""
    decided_s: float
    """When it last came to a choice."""
    asked_s: float
    """When it asks for its next route, before any hold."""
    is_near: bool
    """Another train is close enough to matter."""
    leads: bool
    waiting_for_it: Ref["Forecast"] | None
    next_waiting: Ref["Forecast"] | None
    """The trains that wait for one train form a list."""
    needed: int
    is_listed: bool
    """For the search for cycles: up to which route it must get, and whether it is still to be looked at."""
    last_met: int
