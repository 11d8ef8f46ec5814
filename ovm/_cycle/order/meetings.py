"""Keeps the list of meetings: which two running trains have which stretch still to share.

Meetings last from cycle to cycle, so only a train that has just begun to run is compared with the others.
Invariant: they are listed by the first train, the second, and the stretch, whenever each was found. The order of
trains breaks ties by that list, and so does not depend on how long the fleet has lasted.
"""

from ovm._compiled import routine
from ovm._cycle.fleet import Fleet, Forecast, Meeting, Role, clear_index, index_under, party
from ovm._cycle.order.stretches import compare_paths

RECENT_S = 60.0
"""A stretch is forgotten this long after one of the two trains has left it."""


@routine
def _forget(fleet: Fleet) -> None:
    """The meetings of trains that no longer run."""
    for train in fleet.trains:
        train.order.has_met = train.order.has_met and train.role == Role.RUNNING
        train.order.last_met = -1
        train.order.is_near = False
        train.order.seats.clear()
        train.order.precedences.clear()
    for train in fleet.trains:
        meetings = train.order.meetings
        kept = 0
        for meeting in meetings:
            if train.order.has_met and meeting.other.train.order.has_met and meeting.other.train.role == Role.RUNNING:
                meetings[kept] = meeting
                kept += 1
        meetings.resize(kept)


@routine
def _meet(fleet: Fleet, one: Forecast, other: Forecast) -> None:
    compared = compare_paths(fleet.order, one, other)
    meetings = one.order.meetings
    place = len(meetings)
    meetings.resize(place + compared.count)
    while place > 0 and meetings[place - 1].other.train.number > other.number:
        place -= 1
        meetings[place + compared.count] = meetings[place]
    for ordinal in range(compared.count):
        meeting = meetings[place + ordinal]
        meeting.one.train = one
        meeting.other.train = other
        meeting.one.was_first = False
        meeting.other.was_first = False
        meeting.stretch = compared.first + ordinal
        meeting.ordinal = ordinal


@routine
def _meet_newcomers(fleet: Fleet) -> None:
    index = fleet.order.by_section
    for train in fleet.running:
        if not train.order.has_met:
            for occupation in train.occupations:
                index_under(index, occupation.section, train.number)
    if len(index.entries) == 0:
        return
    for train in fleet.running:
        for own in train.course.occupations:
            entry = index.heads[own.section]
            while entry > 0:
                newcomer = fleet.trains[index.entries[entry - 1].value]
                entry = index.entries[entry - 1].next
                # Two newcomers find each other twice, and the earlier one's turn counts.
                if newcomer.order.last_met != train.number and (train.order.has_met or train.number < newcomer.number):
                    newcomer.order.last_met = train.number
                    is_earlier = train.number < newcomer.number
                    _meet(fleet, train if is_earlier else newcomer, newcomer if is_earlier else train)
    clear_index(index)
    index.entries.release()
    for train in fleet.running:
        train.order.has_met = True


@routine
def _recall_orders(fleet: Fleet) -> None:
    for earlier in fleet.order.earlier:
        for meeting in fleet.trains[min(earlier.first, earlier.second)].order.meetings:
            if meeting.other.train.number == max(earlier.first, earlier.second) and meeting.ordinal == earlier.ordinal:
                party(meeting, int(earlier.first > earlier.second)).was_first = True
    fleet.order.earlier.clear()


@routine
def _is_over(meeting: Meeting, now_s: float) -> bool:
    """Two trains that are both unheard may be anywhere."""
    one = meeting.one
    other = meeting.other
    one_s = one.train.occupations[one.part.last_occupation].end_s
    other_s = other.train.occupations[other.part.last_occupation].end_s
    return min(one_s, other_s) <= now_s - RECENT_S and (one.train.news.is_heard or other.train.news.is_heard)


@routine
def find_meetings(fleet: Fleet) -> None:
    fleet.order.by_section.heads.resize(fleet.section_count)
    fleet.order.of_other.heads.resize(fleet.section_count)
    _forget(fleet)
    _meet_newcomers(fleet)
    _recall_orders(fleet)
    fleet.meetings.clear()
    for train in fleet.running:
        for meeting in train.order.meetings:
            # The stretch list may have grown, and so have moved.
            meeting.one.part = train.stretches.stretches[meeting.stretch].one
            meeting.other.part = train.stretches.stretches[meeting.stretch].other
            if _is_over(meeting, fleet.conditions.now_s):
                meeting.one.was_first = False
                meeting.other.was_first = False
                continue
            meeting.number = len(fleet.meetings)
            meeting.tied = meeting.number
            meeting.is_flipped = False
            fleet.meetings.append(meeting)
            for side in range(2):
                seat = party(meeting, side).train.order.seats.add()
                seat.meeting = meeting
                seat.side = side
                seat.entry = party(meeting, side).part.entry
