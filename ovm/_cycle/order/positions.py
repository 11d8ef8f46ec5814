"""The order that two trains' positions already imply."""

from ovm._compiled import routine
from ovm._cycle.fleet import HEAD_ON, OPEN, Meeting, Party, expected_at_s, party
from ovm._cycle.order.meetings import RECENT_S


@routine
def _has(own: Party, section: int) -> bool:
    """Whether a train has entered the route over a section of the stretch."""
    return own.part.sections[section].route < own.train.at.entered


@routine
def _enter_m(own: Party, section: int) -> float:
    return own.train.course.occupations[own.part.sections[section].occupation].enter_m


@routine
def _has_been_there(unheard: Party, other: Party) -> bool:
    """Whether, by its estimate, a train that is not heard has been where the other is now."""
    sections = other.part.sections
    furthest = -1
    for section in range(len(sections)):
        if _has(other, section) and (furthest < 0 or sections[section].occupation > sections[furthest].occupation):
            furthest = section
    train = unheard.train
    at = other.train.at
    if sections[furthest].is_following:
        return expected_at_s(train, _enter_m(unheard, furthest) + at.run_m - _enter_m(other, furthest)) <= at.there_s
    left_s = train.points[train.occupations[unheard.part.last_occupation].clear].expected_s
    entered_s = other.train.routes[other.part.entry].start_s + train.conditions.rules.lead_s
    return train.at.entered > unheard.part.entry or left_s <= max(entered_s, at.there_s - RECENT_S)


@routine
def _leaves_s(own: Party) -> float:
    return own.train.points[own.train.occupations[own.part.last_occupation].clear].lower_s


@routine
def _both_inside(meeting: Meeting) -> int:
    """The one that has had a section which the other has not. If neither has, or each, it takes a closer look."""
    one = meeting.one
    other = meeting.other
    is_one_ahead = False
    is_other_ahead = False
    common = 0
    for section in range(len(one.part.sections)):
        if _has(one, section) and _has(other, section):
            common = section
        elif _has(one, section):
            is_one_ahead = True
        elif _has(other, section):
            is_other_ahead = True
    if is_one_ahead != is_other_ahead:
        return int(is_other_ahead)
    if not is_one_ahead and one.part.sections[common].is_following:
        return int(other.train.at.front_m - _enter_m(other, common) > one.train.at.front_m - _enter_m(one, common))
    if is_one_ahead and min(_leaves_s(one), _leaves_s(other)) > one.train.conditions.now_s:
        return HEAD_ON
    return int(_leaves_s(other) < _leaves_s(one))


@routine
def first_by_position(meeting: Meeting) -> int:
    """A side, OPEN if neither train is on the stretch, or HEAD_ON."""
    is_one_inside = meeting.one.train.at.entered > meeting.one.part.entry
    is_other_inside = meeting.other.train.at.entered > meeting.other.part.entry
    for side in range(2):
        own = party(meeting, side)
        if not own.train.news.is_heard and (is_one_inside if side else is_other_inside):
            if meeting.one.was_first or meeting.other.was_first:
                return int(meeting.other.was_first)
            return side if _has_been_there(own, party(meeting, 1 - side)) else 1 - side
    if is_one_inside and is_other_inside:
        return _both_inside(meeting)
    return int(is_other_inside) if is_one_inside or is_other_inside else OPEN
