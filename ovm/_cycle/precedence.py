"""One train before another on a stretch, and where their blocking windows break that order."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ovm._cycle.forecast import TOUCH_S
from ovm._cycle.meetings import Meeting
from ovm._cycle.result import Conflict
from ovm._running.compiled import Flags, Floats, Ints


class Precedence:
    """The arrays have one value for each section of the stretch that the follower has a route for."""

    def __init__(self, meeting: Meeting, first: int, granted: int) -> None:
        self.leader, self._leading = meeting.side(first)
        self.follower, self._trailing = meeting.side(1 - first)
        self._stretch, self._granted = meeting.stretch, granted
        self._horizon_s = self.leader.now_s + self.leader.rules.horizon_s

    @cached_property
    def _keep(self) -> Flags:
        return self._trailing.routes < self._granted

    @cached_property
    def visits(self) -> Ints:
        return self._leading.visits[self._keep]

    @cached_property
    def follower_visits(self) -> Ints:
        return self._trailing.visits[self._keep]

    @cached_property
    def routes(self) -> Ints:
        return self._trailing.routes[self._keep]

    @cached_property
    def sections(self) -> Ints:
        return self._stretch.sections[self._keep]

    @cached_property
    def following(self) -> Flags:
        return self._stretch.following[self._keep]

    @cached_property
    def open(self) -> Flags:
        """Where the follower can still be kept out."""
        return self.routes >= self.follower.entered

    @cached_property
    def _departing(self) -> Flags:
        return self.follower.itinerary.at_signal[self.routes]

    @cached_property
    def _scheduled_s(self) -> Floats:
        ahead, behind = self.leader.itinerary, self.follower.itinerary
        follower_s = behind.leave_s[behind.blocking.claim[self.routes]]
        leader_s = ahead.leave_s[ahead.blocking.claim[self._leading.routes[self._keep]]]
        return np.where(leader_s <= follower_s, follower_s - self.leader.rules.lead_s, np.inf)

    def ends_s(self) -> Floats:
        """When the leader frees each section.

        Do no harm: a punctual leader's buffer reaches no further than the follower's place in the timetable.
        A driver who waits at a platform for the signal before him needs neither buffer nor sighting time.
        """
        leader = self.leader
        ends_s = np.minimum(leader.end_s[self.visits], np.maximum(leader.tight_end_s[self.visits], self._scheduled_s))
        if leader.followed and self._departing.any():
            expected_s = leader.expected_s[leader.itinerary.blocking.clear[self.visits]] + leader.rules.release_s
            ends_s = np.where(self._departing, np.minimum(ends_s, expected_s - leader.rules.view_s), ends_s)
        return np.asarray(np.minimum(ends_s, self.guessed_s()) if leader.state is None else ends_s)

    def guessed_s(self) -> Floats:
        """How long it is worth holding a train for one that was never heard, and may not be there at all.

        Its widened bounds would pile up along a queue, so a train that is known well gives it two buffers at most.
        """
        leader, follower, rules = self.leader, self.follower, self.leader.rules
        if not (leader.advised or rules.hold_for_unheard) and follower.heard:
            return np.asarray(follower.harmless_s[follower.gate[self.routes]] - rules.lead_s)
        if leader.advised or not (follower.trusted or follower.state is None):
            return np.full(len(self.visits), np.inf)
        return np.asarray(
            leader.expected_s[leader.itinerary.blocking.clear[self.visits]] + 2 * rules.buffer_s + rules.release_s
        )

    def broken(self) -> Flags:
        """Where the follower could need a section before the leader has freed it."""
        gates_s = self.follower.gate_s[self.routes]
        return self.open & (gates_s < np.minimum(self.ends_s() - TOUCH_S, self._horizon_s))

    def due_s(self) -> float:
        """When the first of those begins, or never."""
        return float(self.follower.gate_s[self.routes[self.broken()]].min(initial=np.inf))

    def overlaps(self, name: Callable[[int], str]) -> Iterator[Conflict]:
        """The windows that overlap now or within the horizon."""
        leader, follower = self.leader, self.follower
        starts_s = np.maximum(
            follower.start_s[self.routes], leader.start_s[leader.itinerary.blocking.route[self.visits]]
        )
        ends_s = np.minimum(self.ends_s(), follower.end_s[self.follower_visits])
        found = (starts_s < np.minimum(ends_s - TOUCH_S, self._horizon_s)) & (ends_s > leader.now_s)
        for index in np.flatnonzero(found):
            yield Conflict(
                first=leader.key,
                second=follower.key,
                section=name(int(self.sections[index])),
                start_s=float(starts_s[index]),
                end_s=float(ends_s[index]),
            )

    def intruded(self) -> list[int]:
        """Where the follower has entered a route although the leader cannot have left it."""
        leader = self.leader
        if not (leader.heard and self.follower.heard) or self._trailing.entry >= self.follower.entered:
            return []
        inside = leader.lower_s[leader.itinerary.blocking.clear[self.visits]] > leader.now_s
        return list(np.flatnonzero(~self.open & inside).tolist())

    def unresolved(self, index: int, name: Callable[[int], str], why: str) -> Conflict:
        start_s = float(self.follower.start_s[self.routes[index]])
        return Conflict(
            first=self.leader.key,
            second=self.follower.key,
            section=name(int(self.sections[index])),
            start_s=start_s,
            end_s=max(float(self.ends_s()[index]), start_s),
            why=why,
        )
