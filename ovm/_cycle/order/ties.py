"""Ties the meetings that one decision settles, since no train can come between the trains of a stay.

If a train follows one that turns round into its platform, it also follows the next working out of it. So all meetings
of a third train with a stay's members, on the stretches that hold the platform, have the same order. Between two
members of one stay, the timetable decides.
"""

from ovm._compiled import pop, push, routine
from ovm._cycle.fleet import HEAD_ON, OPEN, Contest, Fleet, Meeting, Party, StayPart, stay_at, stay_name


@routine
def _booked_s(own: Party, stay: StayPart) -> float:
    """A train's arrival or departure, if it comes or goes by this stretch. Else 0."""
    booked_s = 0.0
    for section in own.part.sections:
        if section.occupation == stay.first_occupation - 1:
            return stay.arrival_s or stay.departure_s
        if section.occupation == stay.last_occupation + 1:
            booked_s = stay.departure_s or stay.arrival_s
    return booked_s


@routine
def _first_beside_platform(meeting: Meeting) -> int:
    """On a stretch that ends at the platform of two portions, the one that is booked over it first."""
    for one in meeting.one.train.stays:
        for other in meeting.other.train.stays:
            if one.is_run_through and one.name == other.name:
                one_s = _booked_s(meeting.one, one)
                other_s = _booked_s(meeting.other, other)
                if one_s > 0 and other_s > 0:
                    return int(other_s < one_s if other_s != one_s else other.member < one.member)
    return OPEN


@routine
def _first_in_stay(one: StayPart, other: StayPart, is_following: bool) -> int:
    """Of two that leave the same way, the one that is due out first. Otherwise the one that is there first."""
    if is_following and one.leaves and other.leaves and one.departure_s != other.departure_s:
        return int(other.departure_s < one.departure_s)
    return int(other.member < one.member)


@routine
def _on_behalf_of(own: Party, section: int) -> int:
    """A train has a section for its stay, or else for itself, near one of its calls."""
    train = own.train
    occupation = own.part.sections[section].occupation
    stay = stay_at(train, occupation)
    if stay is not None:
        return stay.name
    course = train.course
    call = 0
    while call + 1 < len(course.calls):
        halfway_m = (course.points[course.calls[call]].run_m + course.points[course.calls[call + 1]].run_m) / 2
        if halfway_m >= course.occupations[occupation].enter_m:
            break
        call += 1
    return stay_name(train.rank, call)


@routine
def _look_at(fleet: Fleet, meeting: Meeting) -> None:
    first = _first_beside_platform(meeting)
    for section in range(len(meeting.one.part.sections)):
        one = stay_at(meeting.one.train, meeting.one.part.sections[section].occupation)
        other = stay_at(meeting.other.train, meeting.other.part.sections[section].occupation)
        if one is not None and other is not None and one.name == other.name:
            first = _first_in_stay(one, other, meeting.one.part.sections[section].is_following)
        elif one is not None or other is not None:
            one_name = _on_behalf_of(meeting.one, section)
            other_name = _on_behalf_of(meeting.other, section)
            contest = fleet.order.contests.add()
            contest.one = min(one_name, other_name)
            contest.other = max(one_name, other_name)
            contest.meeting = meeting.number
            contest.side = int(other_name < one_name)
    are_both_heard = meeting.one.train.news.is_heard and meeting.other.train.news.is_heard
    if first != OPEN and (not are_both_heard or meeting.first == OPEN or meeting.first == HEAD_ON):
        meeting.first = first


@routine
def _join(fleet: Fleet, known: Contest, contest: Contest) -> None:
    """Makes one ring of the rings of two meetings that decide the same contest."""
    anchor = fleet.meetings[known.meeting]
    meeting = fleet.meetings[contest.meeting]
    turns = (contest.side ^ meeting.is_flipped) != (known.side ^ anchor.is_flipped)
    member = meeting
    while member is not anchor and member.tied != meeting.number:
        member = fleet.meetings[member.tied]
    if member is anchor:
        return
    while True:
        member = fleet.meetings[member.tied]
        member.is_flipped = member.is_flipped != turns
        if member.tied == meeting.number:
            break
    member.tied = anchor.tied
    anchor.tied = meeting.number


@routine
def tied_first(meeting: Meeting, first: int, tied: Meeting) -> int:
    """The side that is first in another meeting of the same ring."""
    return first ^ (meeting.is_flipped != tied.is_flipped)


@routine
def tie(fleet: Fleet) -> None:
    """Fills in the rings of tied meetings, and passes on what positions already settle."""
    contests = fleet.order.contests
    contests.clear()
    for meeting in fleet.meetings:
        if len(meeting.one.train.stays) > 0 or len(meeting.other.train.stays) > 0:
            _look_at(fleet, meeting)
    if len(contests) == 0:
        return
    fleet.queue.clear()
    for number in range(len(contests)):
        push(fleet.queue, float(contests[number].one), float(contests[number].other), number)
    known = contests[pop(fleet.queue).number]
    while len(fleet.queue) > 0:
        contest = contests[pop(fleet.queue).number]
        if contest.one == known.one and contest.other == known.other:
            _join(fleet, known, contest)
        else:
            known = contest
    for meeting in fleet.meetings:
        tied = fleet.meetings[meeting.tied]
        while meeting.first >= 0 and tied.number != meeting.number:
            if tied.first == OPEN:
                tied.first = tied_first(meeting, meeting.first, tied)
            tied = fleet.meetings[tied.tied]
