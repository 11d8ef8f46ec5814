"""The stretches that two paths share. On each, one train is first throughout.

    following   A ---->====>====>====>---      opposing   A ---->====>====>---
                B ---->====>====>====>---                 B <----====<====<---

Two occupations of the same section belong to one stretch if both trains go straight from one to the other, in
whichever direction. A dead-end branch is therefore one stretch, way in and way out together.

Portions at one platform are the exception. One may come first and leave last, so the platform is no part of their
stretches, and each side of it has an order of its own.

Takes: two trains. Gives: their stretches, in the stretch list of the first. Each pair of paths is compared once.
"""

from ovm._compiled import routine
from ovm._cycle.fleet import Compared, Forecast, OrderTables, Part, clear_index, index_under, stay_at
from ovm._running import Course

_UNGROUPED = -1
_AT_PLATFORM = -2
_HEADING_M = 0.01


@routine
def _share_platform(one: Forecast, own: int, other: Forecast, theirs: int) -> bool:
    stay = stay_at(one, own)
    other_stay = stay_at(other, theirs)
    return stay is not None and other_stay is not None and stay.is_run_through and stay.name == other_stay.name


@routine
def _match(tables: OrderTables, one: Forecast, other: Forecast) -> None:
    """Lists the pairs of occupations of one section, in running order."""
    index = tables.of_other
    for theirs in range(len(other.course.occupations) - 1, -1, -1):
        index_under(index, other.course.occupations[theirs].section, theirs)
    tables.matches.clear()
    tables.first_match.clear()
    for own in range(len(one.course.occupations)):
        tables.first_match.append(len(tables.matches))
        entry = index.heads[one.course.occupations[own].section]
        while entry > 0:
            match = tables.matches.add()
            match.one = own
            match.other = index.entries[entry - 1].value
            match.stretch = _AT_PLATFORM if _share_platform(one, own, other, match.other) else _UNGROUPED
            entry = index.entries[entry - 1].next
    tables.first_match.append(len(tables.matches))
    clear_index(index)


@routine
def _find(tables: OrderTables, own: int, theirs: int) -> int:
    """The match of two occupations, or -1."""
    if 0 <= own < len(tables.first_match) - 1:
        for number in range(tables.first_match[own], tables.first_match[own + 1]):
            if tables.matches[number].other == theirs:
                return number
    return -1


@routine
def _group(tables: OrderTables, seed: int, stretch: int) -> int:
    """Gives how many matches hang together with one."""
    tables.pending.clear()
    tables.pending.append(seed)
    tables.matches[seed].stretch = stretch
    for number in tables.pending:
        match = tables.matches[number]
        for own in range(match.one - 1, match.one + 2, 2):
            for theirs in range(match.other - 1, match.other + 2, 2):
                near = _find(tables, own, theirs)
                if near >= 0 and tables.matches[near].stretch == _UNGROUPED:
                    tables.matches[near].stretch = stretch
                    tables.pending.append(near)
    return len(tables.pending)


@routine
def _heading(course: Course, occupation: int) -> int:
    """The track and direction on which a train enters a section."""
    heading = course.legs[0].heading
    for leg in course.legs:
        if leg.from_m < course.occupations[occupation].enter_m + _HEADING_M:
            heading = leg.heading
    return heading


@routine
def _add_section(part: Part, course: Course, occupation: int, is_following: bool) -> None:
    section = part.sections.add()
    section.occupation = occupation
    section.route = course.occupations[occupation].route
    section.is_following = is_following


@routine
def _clearing(course: Course, occupation: int) -> int:
    """Sorts occupations by how late they are given up."""
    own = course.occupations[occupation]
    return own.release_route * (len(course.points) + 1) + own.clear


@routine
def _find_steps(part: Part, course: Course, other: Part, other_course: Course) -> None:
    """Before each route, a train waits for the last to clear of all sections that it has needed so far."""
    part.entry = part.sections[0].route
    part.last_occupation = part.sections[0].occupation
    last_route = part.entry
    for section in part.sections:
        part.entry = min(part.entry, section.route)
        last_route = max(last_route, section.route)
        if course.occupations[section.occupation].clear > course.occupations[part.last_occupation].clear:
            part.last_occupation = section.occupation
    part.steps.resize(last_route - part.entry + 1)
    for step in part.steps:
        step.awaits = -1
    for number in range(len(part.sections)):
        step = part.steps[part.sections[number].route - part.entry]
        theirs = other.sections[number].occupation
        if step.awaits < 0 or _clearing(other_course, theirs) > _clearing(other_course, step.awaits):
            step.awaits = theirs
    awaited = part.steps[0].awaits
    for step in part.steps:
        if step.awaits >= 0 and _clearing(other_course, step.awaits) >= _clearing(other_course, awaited):
            awaited = step.awaits
        step.awaits = awaited
        step.needs = other_course.occupations[awaited].release_route


@routine
def _add_stretch(tables: OrderTables, one: Forecast, other: Forecast, seed: int) -> None:
    number = len(one.stretches.stretches)
    size = _group(tables, seed, number)
    stretch = one.stretches.stretches.add()
    for part in (stretch.one, stretch.other):
        part.sections.resize(size)
        part.sections.clear()
    for match in tables.matches.between(seed, len(tables.matches)):
        if match.stretch == number:
            goes_on = _find(tables, match.one + 1, match.other + 1) >= 0
            is_following = goes_on or _find(tables, match.one - 1, match.other - 1) >= 0
            if size == 1 and not is_following:
                is_following = _heading(one.course, match.one) == _heading(other.course, match.other)
            _add_section(stretch.one, one.course, match.one, is_following)
            _add_section(stretch.other, other.course, match.other, is_following)
    _find_steps(stretch.one, one.course, stretch.other, other.course)
    _find_steps(stretch.other, other.course, stretch.one, one.course)


@routine
def compare_paths(tables: OrderTables, one: Forecast, other: Forecast) -> Compared:
    known = one.stretches
    for compared in known.compared:
        if compared.other == other.stretches.number:
            return compared
    compared = known.compared.add()
    compared.other = other.stretches.number
    compared.first = len(known.stretches)
    _match(tables, one, other)
    for seed in range(len(tables.matches)):
        if tables.matches[seed].stretch == _UNGROUPED:
            _add_stretch(tables, one, other, seed)
    compared.count = len(known.stretches) - compared.first
    return compared
