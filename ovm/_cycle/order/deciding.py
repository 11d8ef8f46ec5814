"""Decides who is first on each stretch: positions, then decisions, then the timetable's order or first come.

Takes: the running trains with their windows, and the decisions in force. Gives: the precedences, and the deadlocks
that no order avoids. It changes no train's times.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ovm._compiled import compiled, pop, push, routine
from ovm._cycle.fleet import HEAD_ON, Flaw, Fleet, Forecast, GivenOrder, Meeting, Role, note_finding, party
from ovm._cycle.order.meetings import find_meetings
from ovm._cycle.order.positions import first_by_position
from ovm._cycle.order.route_setting import set_routes
from ovm._cycle.order.ties import tie
from ovm._cycle.terms import Decision
from ovm._railway import Railway

_TRIES = 8


class Decided(NamedTuple):
    """A decision as it bears on one meeting. Each train enters the stretch by its route `entry`."""

    meeting: int
    side: int
    first: str
    first_entry: int
    second: str
    second_entry: int


class TrainOrder:
    """The order of one cycle. It is worked out on construction."""

    def __init__(self, railway: Railway, fleet: Fleet, decisions: Sequence[Decision]) -> None:
        self._railway = railway
        self._fleet = fleet
        _read_positions(fleet)
        self.decided = list(self._decided(decisions))
        turned: dict[int, int] = {}
        for _ in range(_TRIES):
            fleet.order.given.clear()
            for meeting, first in (*((own.meeting, own.side) for own in self.decided), *turned.items()):
                fleet.order.given.append(GivenOrder(meeting=meeting, first=first))
            _order(fleet)
            # Three or more trains can lock each other in although no single choice closed a cycle.
            if not (culprits := self._culprits(turned)):
                break
            turned |= {meeting.number: 1 - meeting.first for meeting in culprits}
        _conclude(fleet)

    def is_kept(self, decided: Decided) -> bool:
        return self._fleet.meetings[decided.meeting].first == decided.side

    @property
    def deadlocks(self) -> int:
        return len(self._fleet.order.head_on) + self.stuck

    @property
    def stuck(self) -> int:
        """How many meetings keep a train from ever getting a route that it wants."""
        return len(self._fleet.order.stuck)

    def _decided(self, decisions: Sequence[Decision]) -> Iterator[Decided]:
        # Of two decisions that contradict each other, the later one counts.
        for decision in reversed(decisions):
            first = self._fleet.by_key.get(decision.first)
            second = self._fleet.by_key.get(decision.second)
            for seat in first.order.seats if first is not None and first.role == Role.RUNNING else ():
                own = party(seat.meeting, seat.side)
                other = party(seat.meeting, 1 - seat.side)
                if other.train is not second or seat.meeting.first == HEAD_ON:
                    continue
                sections = (own.train.occupations[shared.occupation].section for shared in own.part.sections)
                if decision.section is None or decision.section in map(self._railway.section_name, sections):
                    number = seat.meeting.number
                    yield Decided(number, seat.side, decision.first, seat.entry, decision.second, other.part.entry)

    def _culprits(self, turned: dict[int, int]) -> list[Meeting]:
        """Of each knot of trains that are stuck, the latest free choice."""
        knots: list[tuple[set[Forecast], list[Meeting]]] = []
        for meeting in map(self._fleet.meetings.__getitem__, self._fleet.order.stuck):
            trains = {meeting.one.train, meeting.other.train}
            joined = [(own, meetings) for own, meetings in knots if not own.isdisjoint(trains)]
            knots = [(own, meetings) for own, meetings in knots if own.isdisjoint(trains)]
            trains = trains.union(*(own for own, _ in joined))
            knots.append((trains, [meeting, *(other for _, meetings in joined for other in meetings)]))
        choices = ([own for own in meetings if own.choice and own.number not in turned] for _, meetings in knots)
        return [max(own, key=lambda meeting: (meeting.choice, meeting.number)) for own in choices if own]


@compiled
def _read_positions(fleet: Fleet) -> None:
    find_meetings(fleet)
    for meeting in fleet.meetings:
        meeting.first = first_by_position(meeting)
    tie(fleet)
    fleet.order.head_on.clear()
    for meeting in fleet.meetings:
        meeting.first_by_position = meeting.first
        if meeting.first == HEAD_ON:
            fleet.order.head_on.append(meeting.number)


@routine
def _booked_s(meeting: Meeting, side: int) -> float:
    own = party(meeting, side)
    return own.train.routes[own.part.entry].booked_s


@routine
def _give_timetable_order(fleet: Fleet) -> None:
    fleet.queue.clear()
    for meeting in fleet.meetings:
        push(fleet.queue, min(_booked_s(meeting, 0), _booked_s(meeting, 1)), 0.0, meeting.number)
    while len(fleet.queue) > 0:
        meeting = fleet.meetings[pop(fleet.queue).number]
        given = fleet.order.given.add()
        given.meeting = meeting.number
        given.first = int(_booked_s(meeting, 1) < _booked_s(meeting, 0))


@compiled
def _order(fleet: Fleet) -> None:
    if not fleet.conditions.is_first_come:
        _give_timetable_order(fleet)
    set_routes(fleet)
    fleet.order.stuck.clear()
    for train in fleet.running.between(0, len(fleet.running) if fleet.order.unserved > 0 else 0):
        route = train.order.granted
        for following in train.order.follows:
            is_wanted = following.entry <= route < min(following.end, train.order.wanted)
            if is_wanted and following.leader.order.granted <= following.part.steps[route - following.entry].needs:
                fleet.order.stuck.append(following.meeting)


@routine
def _note_deadlock(fleet: Fleet, meeting: Meeting) -> None:
    first = party(meeting, max(meeting.first, 0)).train
    second = party(meeting, 1 - max(meeting.first, 0))
    train = second.train
    # Few feeds tell which track a train is on, so a deadlock that rests on them is seldom real.
    if (first.report.is_given and first.report.is_observed) or (train.report.is_given and train.report.is_observed):
        return
    route = train.at.entered if meeting.first == HEAD_ON else train.order.granted
    nearest = second.part.sections[0]
    for shared in second.part.sections:
        if abs(shared.route - route) < abs(nearest.route - route):
            nearest = shared
    now_s = fleet.conditions.now_s
    start_s = max(train.routes[nearest.route].start_s, now_s)
    end_s = max(start_s, now_s + fleet.conditions.rules.horizon_s)
    section = train.occupations[nearest.occupation].section
    finding = note_finding(fleet.deadlocks, first.number, train.number, section, start_s, end_s)
    finding.flaw = Flaw.HEAD_ON if meeting.first == HEAD_ON else Flaw.DEADLOCK


@compiled
def _conclude(fleet: Fleet) -> None:
    fleet.deadlocks.clear()
    for numbers in (fleet.order.head_on, fleet.order.stuck):
        for number in numbers:
            _note_deadlock(fleet, fleet.meetings[number])
    for train in fleet.running:
        # A train that has asked for its next route keeps its place in the queue for it.
        has_asked = train.at.entered < len(train.routes)
        train.order.asked_s = train.routes[train.at.entered].asks_s if has_asked else math.inf
    fleet.precedences.clear()
    for meeting in fleet.meetings:
        meeting.one.was_first = meeting.first == 0
        meeting.other.was_first = meeting.first == 1
        first = party(meeting, max(meeting.first, 0))
        second = party(meeting, 1 - max(meeting.first, 0))
        if meeting.first >= 0 and second.train.order.granted > second.part.entry:
            precedence = fleet.precedences.add()
            precedence.number = len(fleet.precedences) - 1
            precedence.leader = first.train
            precedence.leading = first.part
            precedence.follower = second.train
            precedence.trailing = second.part
            precedence.is_first_come = meeting.choice > 0
            first.train.order.precedences.append(precedence.number)
            second.train.order.precedences.append(precedence.number)
