"""Decides who is first on each stretch: positions, then decisions, then the timetable's order or the play."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ovm._cycle import play
from ovm._cycle.envelope import ASKS, SCHEDULED, START
from ovm._cycle.fleet import ENTERED, ROUTES
from ovm._cycle.forecast import Forecast
from ovm._cycle.meetings import HEAD_ON, Meeting, Meetings
from ovm._cycle.play import CHOSEN, FIRST, FOLLOWS, GRANTED, SEATS, STRETCH, WANTED
from ovm._cycle.snapshot import Decision
from ovm._cycle.stretch_table import ENTRY, NEEDS
from ovm._railway.railway import Railway
from ovm._running.compiled import Ints

_RETRIES = 8


class Ordering:
    """Sets `first` on every meeting that matters within the horizon."""

    def __init__(self, railway: Railway, meetings: Meetings, decisions: Sequence[Decision], now_s: float) -> None:
        self._railway, self._meetings, self._now_s = railway, meetings, now_s
        fleet, rows, sides = meetings.fleet, meetings.rows, meetings.sides
        physical, firsts = rows[:, FIRST].copy(), fleet.trains[:, ROUTES]
        wanted = np.diff(np.append(0, np.cumsum(fleet.by_route[START] < now_s + railway.rules.horizon_s))[firsts])
        self.decided = list(self._decided(decisions))
        timetabled, forced = self._timetabled(), dict[int, int]()
        for _ in range(_RETRIES):
            rows[:, FIRST], rows[:, CHOSEN] = physical, 0
            self._play = play.new_play(fleet.trains, fleet.by_route, fleet.by_visit, sides.heads, sides.steps, rows)
            self._play.runners[:, GRANTED], self._play.runners[:-1, WANTED] = fleet.trains[:, ENTERED], wanted
            given = [*((meeting.place, first) for meeting, first in self.decided), *forced.items()]
            play.run(self._play, np.concatenate((np.array(given, dtype=np.int64).reshape(-1, 2), timetabled)))
            # Three or more trains can lock each other in although no single choice closed a cycle.
            if not (culprits := self._culprits(forced)):
                break
            forced |= {place: 1 - int(rows[place, FIRST]) for place in culprits}
        self.grants: Ints = self._play.runners[:-1, GRANTED]
        """By train, how many of its routes have a place in the order."""
        self._asks_s = fleet.by_route[
            ASKS, np.minimum(firsts[:-1] + fleet.trains[:-1, ENTERED], firsts[1:] - 1)
        ].tolist()

    def granted(self, forecast: Forecast) -> int:
        return int(self.grants[self._meetings.fleet.numbers[forecast.key]])

    def asked(self, forecast: Forecast) -> tuple[int, float]:
        """The route that a train has already asked for, and when."""
        asks_s, route = self._asks_s[self._meetings.fleet.numbers[forecast.key]], forecast.entered
        return (route, asks_s) if route < len(forecast.start_s) and asks_s <= self._now_s else (-1, 0.0)

    def stuck(self) -> list[Meeting]:
        """Those that keep a train from ever getting a route which it wants."""
        runners, found = self._play.runners, []
        for granted, seats, count in runners[runners[:, GRANTED] < runners[:, WANTED]][:, [GRANTED, SEATS, FOLLOWS]]:
            for leader, place, entry, at, steps in self._play.follows[seats : seats + count].tolist():
                step = granted - entry
                if 0 <= step < steps and runners[leader, GRANTED] <= self._play.steps[at + step, NEEDS]:
                    found.append(self._meetings[place])
        return found

    def _culprits(self, forced: dict[int, int]) -> list[int]:
        """Of each knot of trains that are stuck, the latest free choice."""
        rows, knots = self._meetings.rows, list[tuple[set[Forecast], list[int]]]()
        for meeting in self.stuck():
            tied = [knot for knot in knots if not knot[0].isdisjoint(meeting.trains)]
            knots = [knot for knot in knots if knot[0].isdisjoint(meeting.trains)]
            places = [meeting.place, *(place for _, own in tied for place in own)]
            knots.append((set(meeting.trains).union(*(trains for trains, _ in tied)), places))
        choices = ([(rows[p, CHOSEN], p) for p in places if rows[p, CHOSEN] and p not in forced] for _, places in knots)
        return [max(own)[1] for own in choices if own]

    def _decided(self, decisions: Sequence[Decision]) -> Iterator[tuple[Meeting, int]]:
        rows, numbers = self._meetings.rows, self._meetings.fleet.numbers
        named = [numbers.get(key, -1) for decision in decisions for key in (decision.first, decision.second)]
        by_trains: dict[frozenset[str], list[Meeting]] = defaultdict(list)
        for place in (
            np.flatnonzero(np.isin(rows[:, :2], named).all(axis=1) & (rows[:, FIRST] != HEAD_ON)) if named else ()
        ):
            meeting = self._meetings[int(place)]
            by_trains[frozenset(train.key for train in meeting.trains)].append(meeting)
        # Of two decisions that contradict each other, the later one counts.
        for decision in reversed(decisions):
            for meeting in by_trains.get(frozenset((decision.first, decision.second)), ()):
                if decision.section is None or decision.section in map(self._railway.section_name, meeting.sections):
                    yield meeting, int(meeting.trains[1].key == decision.first)

    def _timetabled(self) -> Ints:
        if self._railway.rules.order != "timetable":
            return np.empty((0, 2), dtype=np.int64)
        fleet, rows = self._meetings.fleet, self._meetings.rows
        routes = fleet.trains[rows[:, :2], ROUTES] + self._meetings.sides.heads[rows[:, STRETCH], :, ENTRY]
        times_s = fleet.by_route[SCHEDULED, routes]
        order = times_s.min(axis=1).argsort(kind="stable")
        return np.column_stack((order, times_s[order, 1] < times_s[order, 0]))
