"""One train before another on a stretch, and where their blocking windows break that order."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ovm._cycle.envelope import ASKS, CLEARS_EXPECTED, END, GATE, SCHEDULED, START, TIGHT_END
from ovm._cycle.forecast import TOUCH_S
from ovm._cycle.meetings import Meeting
from ovm._cycle.news import SOONER_S
from ovm._cycle.play import STICKY_S
from ovm._cycle.result import Conflict
from ovm._running.compiled import Flags, Floats, Ints, kernel

_ANY = np.empty(0)
_RACE_S, _RACE_SHARE = 10.0, 0.2
"""A leader may well be this late for a route: the first figure, and that share of the time until it asks."""
_LIKELY_AGE = 0.75
"""A fix of unknown age shows a train later than it is. Nobody loses time for this share of what the age may be."""
_SPARED_VIEW = 2 / 3
"""Nor, behind an observed train, for this share of the sighting time. The distant still clears before it is passed."""
READY_S = 6.0
"""A train at a stop is told to be ready this much before its route is expected. It cannot leave without it."""
_ENDS, _BROKEN, _OVERLAPS, _UNTIL = range(4)


@kernel
def _compare(
    pairs: Ints,
    is_open: Flags,
    leader_routes: Floats,
    leader_visits: Floats,
    follower_routes: Floats,
    follower_visits: Floats,
    at_signal: Flags,
    gate: Ints,
    signal: Ints,
    worth_s: Floats,
    terms: tuple[float, ...],
) -> tuple[Floats, float]:
    """Rows of the leader's end; the follower's gate if that is too soon; and the start and end of an overlap.

    Do no harm: a punctual leader's buffer reaches no further than the follower's place in the timetable.
    A driver who waits at a platform for the signal before him needs neither buffer nor sighting time.
    One who draws up to a main signal needs no buffer, since the signal itself keeps him.
    """
    now_s, horizon_s, lead_s, release_s, view_s, followed, cautions = terms
    found, due_s = np.full((4, len(is_open)), math.inf), math.inf
    for pair in range(len(is_open)):
        visit, own_route, other_visit, route = pairs[0, pair], pairs[1, pair], pairs[2, pair], pairs[3, pair]
        end_s, scheduled_s = leader_visits[END, visit], follower_routes[SCHEDULED, route]
        if leader_routes[SCHEDULED, own_route] <= scheduled_s:
            end_s = min(end_s, max(leader_visits[TIGHT_END, visit], scheduled_s - lead_s))
        if followed and at_signal[route]:
            end_s = min(end_s, leader_visits[CLEARS_EXPECTED, visit] + release_s - view_s)
        elif followed and cautions and gate[route] == signal[route]:
            end_s = min(end_s, leader_visits[CLEARS_EXPECTED, visit] + release_s)
        found[_ENDS, pair] = end_s = min(end_s, worth_s[pair]) if len(worth_s) else end_s
        if is_open[pair] and follower_routes[GATE, route] < min(end_s - TOUCH_S, horizon_s):
            found[_BROKEN, pair] = follower_routes[GATE, route]
            due_s = min(due_s, follower_routes[GATE, route])
        start_s = max(follower_routes[START, route], leader_routes[START, own_route])
        end_s = min(end_s, follower_visits[END, other_visit])
        if start_s < min(end_s - TOUCH_S, horizon_s) and end_s > now_s:
            found[_OVERLAPS, pair], found[_UNTIL, pair] = start_s, end_s
    return found, due_s


class Precedence:
    """The arrays have one value for each section of the stretch that the follower has a route for."""

    def __init__(self, meeting: Meeting, first: int, granted: int, shared: Sequence[int] = ()) -> None:
        """`shared` are the leader's occupations of a platform at which the two hand over vehicles."""
        leader, leading = meeting.side(first)
        follower, trailing = meeting.side(1 - first)
        self.leader, self.follower, self.entry, rules = leader, follower, trailing.entry, leader.rules
        pairs = np.array((leading.visits, leading.routes, trailing.visits, trailing.routes, meeting.following))
        counted = trailing.routes < granted
        if shared:
            counted &= ~np.isin(leading.visits, shared)
        self._pairs = pairs = pairs.compress(counted, axis=1)
        self.visits, self.follower_visits, self.routes, self.following = pairs[0], pairs[2], pairs[3], pairs[4]
        self._leader_routes = pairs[1]
        self._accepts_cautions = rules.accept_cautions and leader.trusted
        self.leader_entry = leading.entry if meeting.is_first_come else None
        """The leader's first route on the stretch, unless something other than its asking has decided the order."""
        self.open = self.routes >= follower.entered
        """Where the follower can still be kept out."""
        terms = (
            leader.now_s,
            leader.now_s + rules.horizon_s,
            rules.lead_s,
            rules.release_s + leader.learnt.margins.usual_s,
            rules.view_s + READY_S * self._accepts_cautions,
            leader.followed,
            rules.accept_cautions,
        )
        self._terms = tuple(map(float, terms))
        self._known: tuple[object, ...] = (None, None, None)

    def _compared(self) -> tuple[Floats, float]:
        """It stands until one of the two trains is updated."""
        leader, follower, known = self.leader, self.follower, self._known
        if known[0] is not leader.by_visit or known[1] is not follower.by_visit or known[2] is not self.open:
            tables = leader.by_route, leader.by_visit, follower.by_route, follower.by_visit
            itinerary = follower.itinerary
            at_signal = itinerary.at_stop if self._accepts_cautions else itinerary.at_signal
            gates = at_signal, follower.gate, itinerary.blocking.signal
            self._found = _compare(self._pairs, self.open, *tables, *gates, self.worth_s(), self._terms)
            self._known = leader.by_visit, follower.by_visit, self.open
        return self._found

    def ends_s(self) -> Floats:
        """When the leader frees each section."""
        return np.asarray(self._compared()[0][_ENDS])

    def worth_s(self) -> Floats:
        """For each section, the latest end of the leader's window that a hold is worth. Empty if any is.

        A buffer only guards against a caution, and seldom has to, whereas the time that it takes from a late
        follower is lost for certain. So behind a leader that has kept to what was expected of it, or that is only
        observed, the buffer is taken from the follower's recovery time and from nothing else.

        Where the leader has still to get the stretch, and is expected to ask for it only just before the follower, a
        small delay would let the follower go first. A hold would throw that chance away, so it too may take only
        recovery time until the race is decided.

        A stalled train may be waiting for the very one that would be held for it. So nobody loses time for it,
        except on track that it has already.

        One that was never heard, and takes part all the same, may not be there at all. Its widened bounds would
        pile up along a queue, so a train that is known well gives it two buffers at most.
        """
        leader, follower, rules = self.leader, self.follower, self.leader.rules
        if leader.stalled:
            return np.where(self._leader_routes < leader.entered, np.inf, self._harmless_s())
        if leader.state is None:
            bounded = not leader.advised and (follower.trusted or follower.state is None)
            return self._expected_s() + 2 * rules.buffer_s if bounded else _ANY
        if not (rules.accept_cautions and (leader.trusted or leader.state.observed)):
            spared_s = leader.learnt.margins.free_s - follower.margin_s
            return np.maximum(self._harmless_s(), leader.end_s[self.visits] - spared_s) if spared_s else _ANY
        if not follower.advised:
            return self._expected_s() + leader.learnt.margins.usual_s
        if self._is_a_race():
            return self._harmless_s()
        expected_s = self._expected_s()
        if leader.state.observed:
            # Where the follower stands or draws up to the signal, being early costs nothing and being late does.
            itinerary = follower.itinerary
            kept_by_signal = itinerary.at_stop | (follower.gate == itinerary.blocking.signal)
            sooner_s = np.where(kept_by_signal[self.routes], SOONER_S, _SPARED_VIEW * rules.view_s)
            expected_s = expected_s - _LIKELY_AGE * leader.state.earlier_s - sooner_s
        else:
            expected_s = expected_s + follower.margin_s
        return np.maximum(self._harmless_s(), expected_s)

    def _is_a_race(self) -> bool:
        if self.leader_entry is None:
            return False
        asks_s = self.leader.by_route[ASKS, self.leader_entry]
        behind_s = self.follower.unheld_asks_s[self.entry] - asks_s
        return bool(-STICKY_S < behind_s < _RACE_S + _RACE_SHARE * (asks_s - self.leader.now_s))

    def _expected_s(self) -> Floats:
        return np.asarray(self.leader.by_visit[CLEARS_EXPECTED][self.visits] + self.leader.rules.release_s)

    def _harmless_s(self) -> Floats:
        """The latest end that leaves the follower no later at its next stop."""
        return np.asarray(self.follower.harmless_s[self.follower.gate[self.routes]] - self.follower.rules.lead_s)

    def broken(self) -> list[int]:
        """Where the follower could need a section before the leader has freed it."""
        return [index for index, time_s in enumerate(self._compared()[0][_BROKEN].tolist()) if time_s < math.inf]

    def due_s(self) -> float:
        """When the first of those begins, or never."""
        return self._compared()[1]

    def overlaps(self, name: Callable[[int], str]) -> Iterator[Conflict]:
        """The windows that overlap now or within the horizon."""
        for index, (start_s, end_s) in enumerate(zip(*self._compared()[0][_OVERLAPS:].tolist(), strict=True)):
            if start_s < math.inf:
                yield self._conflict(index, name, start_s, end_s)

    def intruded(self) -> list[int]:
        """Where the follower has entered a route although the leader cannot have left it."""
        leader = self.leader
        if not (leader.reports and self.follower.reports) or self.entry >= self.follower.entered:
            return []
        inside = leader.lower_s[leader.itinerary.blocking.clear[self.visits]] > leader.now_s
        return list((inside > self.open).nonzero()[0].tolist())

    def unresolved(self, index: int, name: Callable[[int], str], why: str) -> Conflict:
        start_s = float(self.follower.start_s[self.routes[index]])
        return self._conflict(index, name, start_s, max(float(self.ends_s()[index]), start_s), why)

    def _conflict(
        self, index: int, name: Callable[[int], str], start_s: float, end_s: float, why: str = ""
    ) -> Conflict:
        section = name(self.leader.itinerary.path.occupations[self.visits[index]].section)
        return Conflict(
            first=self.leader.key, second=self.follower.key, section=section, start_s=start_s, end_s=end_s, why=why
        )
