"""Finds which trains have a stretch still to share, and the orders that their positions already imply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovm._cycle.envelope import END
from ovm._cycle.fleet import ENTERED, HEARD, VISITS, Fleet
from ovm._cycle.forecast import Forecast
from ovm._cycle.orders import Order, Orders
from ovm._cycle.play import CHOSEN, FIRST, FLIP, OPEN, STRETCH, TIED, WAS
from ovm._cycle.stretch_table import ENTRY, FOLLOWING, LAST_VISIT, PAIR_COUNT, PAIRS, ROUTE, VISIT, Sides, stretch_table
from ovm._railway.railway import Railway
from ovm._running.compiled import Ints, kernel

_RECENT_S = 60.0
"""A stretch is forgotten this long after one of the two trains has left it."""
HEAD_ON, _ABREAST, _UNHEARD = -2, -3, -5
"""In place of a first train. The last is that of side 0, and one more that of side 1."""
_NUMBER = WAS + 2


class Side(NamedTuple):
    """One train's part in a stretch. `visits` and `routes` run in step with those of the other side."""

    visits: Ints
    routes: Ints
    entry: int
    last_visit: int


class Meeting:
    """Two trains and a stretch, as a view of one row. `following` is 1 for a section that both run the same way."""

    def __init__(self, fleet: Fleet, sides: Sides, rows: Ints, place: int) -> None:
        one, other, stretch = rows[place, :FIRST].tolist()
        self.trains, self._rows, self.place = (fleet.forecasts[one], fleet.forecasts[other]), rows, place
        self._sides = []
        for entry, last_visit, _, _, at, count in sides.heads[stretch].tolist():
            pairs = sides.pairs[at : at + count]
            self._sides.append(Side(pairs[:, VISIT], pairs[:, ROUTE], entry, last_visit))
        self.following = pairs[:, FOLLOWING]

    @property
    def sections(self) -> list[int]:
        return list(self.trains[0].itinerary.blocking.section[self._sides[0].visits].tolist())

    @property
    def first(self) -> int | None:
        """0 or 1 once the order is known."""
        return first if (first := int(self._rows[self.place, FIRST])) >= 0 else None

    @property
    def is_first_come(self) -> bool:
        """Whether the order rests on nothing but who is expected to ask first."""
        return bool(self._rows[self.place, CHOSEN])

    @property
    def head_on(self) -> bool:
        return bool(self._rows[self.place, FIRST] == HEAD_ON)

    def side(self, which: int) -> tuple[Forecast, Side]:
        return self.trains[which], self._sides[which]


class Meetings:
    """`rows` has the columns of the play, and the stretch's number among those of the two trains."""

    def __init__(self, railway: Railway, fleet: Fleet, earlier: Sequence[Order], now_s: float) -> None:
        self.fleet, table, trains = fleet, stretch_table(railway), fleet.trains
        found = table.between([forecast.itinerary for forecast in fleet.forecasts], railway._stock)
        self.sides, self._made = table.sides, dict[int, Meeting]()
        both = found[:2].T
        left_s = fleet.by_visit[END, trains[both, VISITS] + self.sides.heads[found[2], :, LAST_VISIT]].min(axis=1)
        one, other, stretch, number = found[:, (left_s > now_s - _RECENT_S) | ~trains[both, HEARD].any(axis=1)]
        self.rows: Ints = np.zeros((len(one), FLIP + 1), dtype=np.int64)
        self.rows[:, TIED] = np.arange(len(one))
        self.rows[:, 0], self.rows[:, 1], self.rows[:, STRETCH], self.rows[:, _NUMBER] = one, other, stretch, number
        # The meetings are in the order of these codes.
        codes, (first, second, number) = _codes(one, other, number), Orders.of(earlier).among(fleet.numbers)
        before = _codes(np.minimum(first, second), np.maximum(first, second), number)
        places = codes.searchsorted(before)
        still = np.append(codes, -1)[places] == before
        self.rows[places[still], WAS + (first > second)[still]] = 1
        _read_positions(self.rows, trains, self.sides.heads, self.sides.pairs)
        for place in np.flatnonzero(self.rows[:, FIRST] < HEAD_ON).tolist():
            meeting, doubt = self[place], int(self.rows[place, FIRST])
            self.rows[place, FIRST] = (
                _abreast(meeting) if doubt == _ABREAST else _place_unheard(meeting, doubt - _UNHEARD)
            )

    def __getitem__(self, place: int) -> Meeting:
        if (made := self._made.get(place)) is None:
            made = self._made[place] = Meeting(self.fleet, self.sides, self.rows, place)
        return made

    def head_on(self) -> list[Meeting]:
        return [self[place] for place in np.flatnonzero(self.rows[:, FIRST] == HEAD_ON).tolist()]

    def orders(self) -> Orders:
        rows = self.rows[self.rows[:, FIRST] >= 0]
        each, first = np.arange(len(rows)), rows[:, FIRST]
        return Orders(list(self.fleet.numbers), np.array([rows[each, first], rows[each, 1 - first], rows[:, _NUMBER]]))


def _codes(one: Ints, other: Ints, number: Ints) -> Ints:
    return one << 42 | other << 21 | number


@kernel
def _read_positions(rows: Ints, trains: Ints, heads: Ints, pairs: Ints) -> None:
    for row in rows:
        head, entered = heads[row[STRETCH]], (trains[row[0], ENTERED], trains[row[1], ENTERED])
        inside = entered[0] > head[0, ENTRY], entered[1] > head[1, ENTRY]
        unheard = not trains[row[0], HEARD] and inside[1], not trains[row[1], HEARD] and inside[0]
        if unheard[0] or unheard[1]:
            row[FIRST] = 0 if row[WAS] else 1 if row[WAS + 1] else _UNHEARD + (not unheard[0])
        elif not (inside[0] and inside[1]):
            row[FIRST] = 0 if inside[0] else 1 if inside[1] else OPEN
        else:
            one_ahead = other_ahead = False
            for pair in range(head[0, PAIR_COUNT]):
                one_has = pairs[head[0, PAIRS] + pair, ROUTE] < entered[0]
                other_has = pairs[head[1, PAIRS] + pair, ROUTE] < entered[1]
                one_ahead |= one_has and not other_has
                other_ahead |= other_has and not one_has
            row[FIRST] = _ABREAST if one_ahead == other_ahead else 0 if one_ahead else 1


def _place_unheard(meeting: Meeting, which: int) -> int:
    """A train that is not heard was first if, by its estimate, it has been where the other train is now."""
    (unheard, own), (other, side) = meeting.side(which), meeting.side(1 - which)
    got = np.flatnonzero(side.routes < other.entered)
    pair = int(got[side.visits[got].argmax()])
    if meeting.following[pair]:
        past_m = other.at.run_m - other.itinerary.path.occupations[side.visits[pair]].enter_m
        there_m = unheard.itinerary.path.occupations[own.visits[pair]].enter_m + past_m
        marks_m = unheard.itinerary.course.mark_m
        been_there = np.interp(there_m, marks_m, unheard.expected_s[:-1]) <= other.there_s
    else:
        left_s = unheard.expected_s[unheard.itinerary.blocking.clear[own.last_visit]]
        entered_s = other.start_s[side.entry] + other.rules.lead_s
        been_there = unheard.entered > own.entry or left_s <= max(entered_s, other.there_s - _RECENT_S)
    return which if been_there else 1 - which


def _abreast(meeting: Meeting) -> int:
    """Who is first if neither, or each, has a section that the other has not had."""
    (one, one_side), (other, other_side) = meeting.side(0), meeting.side(1)
    one_has, other_has = one_side.routes < one.entered, other_side.routes < other.entered
    each = bool(np.count_nonzero(one_has > other_has))
    left_s = [
        train.lower_s[train.itinerary.blocking.clear[side.last_visit]] for train, side in map(meeting.side, (0, 1))
    ]
    pair = int(np.flatnonzero(one_has & other_has)[-1]) if (one_has & other_has).any() else 0
    if not each and meeting.following[pair]:
        past_m = [
            train.front_m - train.itinerary.path.occupations[side.visits[pair]].enter_m
            for train, side in map(meeting.side, (0, 1))
        ]
        return int(past_m[1] > past_m[0])
    return int(left_s[1] < left_s[0]) if not each or min(left_s) <= one.now_s else HEAD_ON
