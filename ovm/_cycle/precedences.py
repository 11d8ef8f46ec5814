"""All precedences of a cycle. Most pairs of trains are far apart, and never become an object."""

import numpy as np

from ovm._cycle.deadlines import COUNTED_S
from ovm._cycle.envelope import ASKS, CLEARS, EASILY_ADVISED, EASILY_EXPECTED, END, GATE, START
from ovm._cycle.fleet import HEARD, ROUTES, VISITS
from ovm._cycle.forecast import Forecast
from ovm._cycle.meetings import Meetings
from ovm._cycle.play import FIRST, STRETCH
from ovm._cycle.precedence import Precedence
from ovm._cycle.stretch_table import ENTRY, PAIR_COUNT, PAIRS, ROUTE, VISIT
from ovm._railway.stock import Stock
from ovm._running.compiled import Floats, Ints, kernel

_LEADER, _FOLLOWER, _VISITS, _ROUTES, _LEADING, _TRAILING, _COUNT, _GRANTED = range(8)


@kernel
def _near(rows: Ints, pairs: Ints, by_route: Floats, by_visit: Floats, numbers: Ints, release_s: float) -> list[int]:
    """Those in which two windows touch; or with a `release_s` of 0 or more, those that count on the leader's haste."""
    found = [0][:0]
    for number in numbers:
        row = rows[number]
        for pair in range(row[_COUNT]):
            route, visit = pairs[row[_TRAILING] + pair, ROUTE], row[_VISITS] + pairs[row[_LEADING] + pair, VISIT]
            if release_s < 0:
                near = by_route[START, row[_ROUTES] + route] < by_visit[END, visit]
            else:
                needed_s = by_route[GATE, row[_ROUTES] + route] - release_s - COUNTED_S
                near = by_visit[EASILY_ADVISED, visit] > max(needed_s, by_visit[EASILY_EXPECTED, visit] + COUNTED_S)
            if near and route < row[_GRANTED]:
                found.append(number)
                break
    return found


@kernel
def _room_s(
    rows: Ints, pairs: Ints, by_route: Floats, by_visit: Floats, numbers: Ints, leader: int, count: int
) -> Floats:
    room_s = np.full(count, np.inf)
    for number in numbers:
        row = rows[number]
        for pair in range(row[_COUNT] if row[_LEADER] == leader else 0):
            route, visit = pairs[row[_TRAILING] + pair, ROUTE], pairs[row[_LEADING] + pair, VISIT]
            gap_s = by_route[ASKS, row[_ROUTES] + route] - by_visit[CLEARS, row[_VISITS] + visit]
            room_s[visit] = min(room_s[visit], gap_s)
    return room_s


class Precedences:
    """One for each meeting whose second train has a route on the stretch. Trains are numbered as in the fleet."""

    def __init__(self, meetings: Meetings, grants: Ints, stock: Stock) -> None:
        self._stock = stock
        self._meetings, self.fleet = meetings, meetings.fleet
        places = np.flatnonzero(meetings.rows[:, FIRST] >= 0)
        first, stretch = meetings.rows[places, FIRST], meetings.rows[places, STRETCH]
        leader, follower = meetings.rows[places, first], meetings.rows[places, 1 - first]
        leading, trailing = meetings.sides.heads[stretch, first], meetings.sides.heads[stretch, 1 - first]
        starts = self.fleet.trains[leader, VISITS], self.fleet.trains[follower, ROUTES]
        pairs = leading[:, PAIRS], trailing[:, PAIRS], leading[:, PAIR_COUNT]
        kept = grants[follower] > trailing[:, ENTRY]
        self._places, self._rows = (
            places[kept],
            np.column_stack((leader, follower, *starts, *pairs, grants[follower]))[kept],
        )
        trains = self._rows[:, :2].ravel()
        self._involving = np.argsort(trains, kind="stable") >> 1
        self._firsts = [0, *np.cumsum(np.bincount(trains, minlength=len(grants))).tolist()]
        self._made: dict[int, Precedence] = {}

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, number: int) -> Precedence:
        if (made := self._made.get(number)) is None:
            meeting = self._meetings[int(self._places[number])]
            first = meeting.first or 0
            members = self._stock.shared(meeting.trains[first].key, meeting.trains[1 - first].key)
            shared = [visit for member in members for visit in member.visits]
            made = self._made[number] = Precedence(meeting, first, int(self._rows[number, _GRANTED]), shared)
        return made

    def involving(self, forecast: Forecast) -> Ints:
        train = self.fleet.numbers[forecast.key]
        return self._involving[self._firsts[train] : self._firsts[train + 1]]

    def room_s(self, forecast: Forecast) -> Floats:
        """For each occupation of a train, how long after it is expected to end the next train is expected to ask."""
        fleet = self.fleet
        tables = self._rows, self._meetings.sides.pairs, fleet.by_route, fleet.by_visit
        room_s = _room_s(*tables, self.involving(forecast), fleet.numbers[forecast.key], len(forecast.end_s))
        return room_s - forecast.learnt.margins.free_s - forecast.rules.buffer_s

    def near(self, numbers: Ints | None = None) -> list[int]:
        """Those, of some or of all, in which any two windows touch."""
        return self._filter(np.arange(len(self)) if numbers is None else numbers, -1.0)

    def neighbours(self, forecast: Forecast) -> list[Forecast]:
        """The trains that it meets, and itself."""
        numbers = np.unique(self._rows[self.involving(forecast), : _FOLLOWER + 1])
        return [self.fleet.forecasts[number] for number in numbers.tolist()]

    def waiting(self) -> list[int]:
        """Those between two trains of which the second is held for the first, or has had it hurried."""
        numbers, count = self.fleet.numbers, len(self.fleet.forecasts)
        waits = [
            numbers[leader] * count + numbers[follower]
            for train in self.fleet.forecasts
            if train.holds or train.promised
            for leader, follower in (
                *((hold.leader, train.key) for hold in train.holds.values()),
                *((train.key, target.cause) for target in train.promised.values()),
            )
            if leader in numbers and follower in numbers
        ]
        if not waits:
            return []
        return list(np.flatnonzero(np.isin(self._rows[:, _LEADER] * count + self._rows[:, _FOLLOWER], waits)).tolist())

    def pressing(self, release_s: float) -> list[int]:
        """Those that can give their leader a deadline: its follower counts on it, waits for it, or has done so."""
        # Few trains would be any later than expected on their targets alone.
        by_visit, trains = self.fleet.by_visit, self.fleet.trains
        slack = np.append(0, np.cumsum(by_visit[EASILY_ADVISED] > by_visit[EASILY_EXPECTED] + COUNTED_S))
        counted = np.flatnonzero((np.diff(slack[trains[:, VISITS]]) * trains[:-1, HEARD])[self._rows[:, _LEADER]])
        return sorted({*self.waiting(), *self._filter(counted, float(release_s))})

    def _filter(self, numbers: Ints, release_s: float) -> list[int]:
        fleet = self.fleet
        return _near(self._rows, self._meetings.sides.pairs, fleet.by_route, fleet.by_visit, numbers, release_s)
