"""Decides who is first on each stretch, by playing through the setting of routes.

Trains ask for their routes in time order. The first to get a route on a stretch is first on all of it, unless
that closes a cycle of trains waiting for each other; then the other train is first. A train gives up a section
only by getting the route that takes its tail clear, so one that does not fit its loop shows up as such a cycle.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ovm._cycle.forecast import Forecast
from ovm._cycle.meetings import Meeting
from ovm._cycle.snapshot import Decision
from ovm._cycle.stretches import Side
from ovm._railway.railway import Railway

STICKY_S = 15.0
"""The order of the last cycle stands unless it is beaten by more than this."""

_RETRIES = 8


class _Runner:
    """A train in the play. It has been granted its first `granted` routes."""

    def __init__(self, forecast: Forecast, index: int) -> None:
        self.forecast, self.index = forecast, index
        itinerary, rules = forecast.itinerary, forecast.rules
        self.granted = forecast.entered
        self.wanted = int(np.count_nonzero(forecast.start_s < forecast.now_s + rules.horizon_s))
        claim, clear = itinerary.blocking.claim, itinerary.blocking.clear
        leaving_s = forecast.ahead.run_s + np.cumsum(itinerary.dwell_s)
        asks_s = forecast.expected_leave_s[claim] - rules.lead_s
        if forecast.overdue_s:
            asks_s = np.maximum(asks_s, forecast.now_s) + forecast.overdue_s
        self.ask_s: list[float] = asks_s.tolist()
        self.clear_s: list[float] = (forecast.expected_s[clear] + rules.release_s + forecast.overdue_s).tolist()
        route, since_s = forecast.at.memory.asked
        if route == self.granted < len(self.ask_s) and not forecast.overdue_s:
            self.ask_s[route] = min(self.ask_s[route], since_s)
        # After a wait the train runs flat out: these times, plus the shift that the wait has caused.
        self.fastest_ask_s: list[float] = leaving_s[np.maximum(claim, forecast.at.mark)].tolist()
        self.fastest_clear_s: list[float] = (
            np.append(leaving_s - itinerary.dwell_s, leaving_s[-1])[clear] + rules.lead_s + rules.release_s
        ).tolist()
        self.shifts_s = [-math.inf] * self.granted
        self.follows: list[tuple[_Runner, Side, Meeting]] = []
        self.leads = False
        self.undecided: dict[int, list[tuple[Meeting, int]]] = defaultdict(list)
        self.parked: list[_Runner] = []

    def asks_s(self, route: int) -> float:
        shift_s = self.shifts_s[-1] if self.shifts_s else -math.inf
        return max(self.ask_s[route], shift_s + self.fastest_ask_s[route])


class Ordering:
    """Sets `first` on every meeting that matters within the horizon."""

    def __init__(
        self,
        railway: Railway,
        forecasts: Sequence[Forecast],
        meetings: Iterable[Meeting],
        decisions: Sequence[Decision],
        earlier: frozenset[tuple[str, str, int]],
    ) -> None:
        self._railway, self._earlier = railway, earlier
        self._meetings = [meeting for meeting in meetings if not meeting.head_on]
        physical = [meeting.first for meeting in self._meetings]
        self.decided = list(self._decided(decisions))
        forced: dict[Meeting, int] = {}
        for _ in range(_RETRIES):
            self._runners = {forecast: _Runner(forecast, index) for index, forecast in enumerate(forecasts)}
            self._chosen: list[Meeting] = []
            for meeting, first in zip(self._meetings, physical, strict=True):
                meeting.first = None
                if first is not None:
                    self._commit(meeting, first)
                else:
                    for which in (0, 1):
                        train, side = meeting.side(which)
                        self._runners[train].undecided[side.entry].append((meeting, which))
            for meeting, first in [*self.decided, *forced.items(), *self._timetabled()]:
                if meeting.first is None and not self._closes_cycle(meeting, first):
                    self._commit(meeting, first)
            self._play()
            # Three or more trains can lock each other in although no single choice closed a cycle.
            stuck = {meeting for _, meeting in self.stuck()}
            culprit = next((m for m in reversed(self._chosen) if m in stuck and m not in forced), None)
            if culprit is None or culprit.first is None:
                break
            forced[culprit] = 1 - culprit.first

    def granted(self, forecast: Forecast) -> int:
        """How many of a train's routes have a place in the order."""
        return self._runners[forecast].granted

    def asked(self, forecast: Forecast) -> tuple[int, float]:
        """The route that a train has already asked for, and when."""
        asks_s, route = self._runners[forecast].ask_s, forecast.entered
        return (route, asks_s[route]) if route < len(asks_s) and asks_s[route] <= forecast.now_s else (-1, 0.0)

    def stuck(self) -> list[tuple[Forecast, Meeting]]:
        """Trains that never get a route which they want, each with the meeting that keeps it waiting."""
        return [
            (runner.forecast, meeting)
            for runner in self._runners.values()
            if runner.granted < runner.wanted
            for leader, side, meeting in runner.follows
            if 0 <= runner.granted - side.entry < len(side.needs)
            and leader.granted <= side.needs[runner.granted - side.entry]
        ]

    def _decided(self, decisions: Sequence[Decision]) -> Iterable[tuple[Meeting, int]]:
        by_trains: dict[frozenset[str], list[Meeting]] = defaultdict(list)
        for meeting in self._meetings if decisions else ():
            by_trains[frozenset(train.key for train in meeting.trains)].append(meeting)
        # Of two decisions that contradict each other, the later one counts.
        for decision in reversed(decisions):
            for meeting in by_trains.get(frozenset((decision.first, decision.second)), ()):
                sections = meeting.stretch.sections.tolist()
                if decision.section is None or decision.section in map(self._railway.section_name, sections):
                    yield meeting, int(meeting.trains[1].key == decision.first)

    def _timetabled(self) -> Iterable[tuple[Meeting, int]]:
        if self._railway.rules.order != "timetable":
            return []
        timed = []
        for meeting in self._meetings:
            times_s = [
                train.itinerary.leave_s[train.itinerary.blocking.claim[side.entry]]
                for train, side in map(meeting.side, (0, 1))
            ]
            timed.append((min(times_s), meeting, int(times_s[1] < times_s[0])))
        return [(meeting, first) for _, meeting, first in sorted(timed, key=lambda entry: entry[0])]

    def _play(self) -> None:
        runners = list(self._runners.values())
        unserved = sum(runner.granted < runner.wanted for runner in runners)
        heap = [(r.asks_s(r.granted), r.asks_s(r.granted), r.index) for r in runners if r.granted < len(r.ask_s)]
        heapq.heapify(heap)
        while heap and unserved:
            time_s, asked_s, index = heapq.heappop(heap)
            runner = runners[index]
            route = runner.granted
            blocker, free_s = self._free(runner, route)
            if blocker is None and free_s <= time_s and not self._take_stretches(runner, route, time_s):
                blocker, free_s = self._free(runner, route)
                if blocker is None:
                    heapq.heappush(heap, (max(free_s, time_s), asked_s, index))
                    continue
            if blocker is not None:
                blocker.parked.append(runner)
                continue
            if free_s > time_s:
                heapq.heappush(heap, (free_s, asked_s, index))
                continue
            shift_s = runner.shifts_s[-1] if runner.shifts_s else -math.inf
            runner.shifts_s.append(max(shift_s, free_s - runner.fastest_ask_s[route]))
            runner.granted += 1
            unserved -= runner.granted == runner.wanted
            for woken in [runner, *runner.parked] if runner.granted < len(runner.ask_s) else runner.parked:
                asks_s = woken.asks_s(woken.granted)
                heapq.heappush(heap, (max(asks_s, time_s), asks_s, woken.index))
            runner.parked = []

    @staticmethod
    def _free(runner: _Runner, route: int) -> tuple[_Runner | None, float]:
        """The train that has yet to move before a route is free, or else the time from which it is."""
        free_s = -math.inf
        for leader, side, _ in runner.follows:
            step = route - side.entry
            if 0 <= step < len(needs := side.needs):
                if leader.granted <= (need := needs[step]):
                    return leader, free_s
                visit = side.awaits[step]
                if (clear_s := leader.clear_s[visit]) > free_s:
                    free_s = clear_s
                if (clear_s := leader.shifts_s[need] + leader.fastest_clear_s[visit]) > free_s:
                    free_s = clear_s
        return None, free_s

    def _take_stretches(self, runner: _Runner, route: int, time_s: float) -> bool:
        """Makes a train first on the stretches that a route enters, or gives way on one of them."""
        entered = [(meeting, which) for meeting, which in runner.undecided.get(route, ()) if meeting.first is None]
        for meeting, which in entered:
            if self._has_claim(meeting, 1 - which, time_s) or self._closes_cycle(meeting, which):
                self._commit(meeting, 1 - which)
                return False
        for meeting, which in entered:
            self._commit(meeting, which)
            self._chosen.append(meeting)
        return True

    def _has_claim(self, meeting: Meeting, which: int, time_s: float) -> bool:
        """Whether a train keeps a stretch that, by the estimated times alone, the other would get first."""
        train, side = meeting.side(which)
        runner = self._runners[train]
        if runner.granted != side.entry or self._free(runner, side.entry)[0] is not None:
            return False
        claims = train.runs_through(side.entry) or (
            meeting.order(which) in self._earlier and runner.asks_s(side.entry) < time_s + STICKY_S
        )
        return claims and not self._closes_cycle(meeting, which)

    def _commit(self, meeting: Meeting, first: int) -> None:
        meeting.first = first
        leader = self._runners[meeting.trains[first]]
        follower, side = meeting.side(1 - first)
        self._runners[follower].follows.append((leader, side, meeting))
        leader.leads = True

    def _closes_cycle(self, meeting: Meeting, first: int) -> bool:
        """Whether the leader, to let the follower into some route, would need the follower to be past it."""
        leader = self._runners[meeting.trains[first]]
        train, side = meeting.side(1 - first)
        follower = self._runners[train]
        if not follower.leads:
            return False
        needed: dict[_Runner, int] = {}
        for route, need in enumerate(side.needs, side.entry):
            todo = [(leader, need)]
            while todo:
                runner, upto = todo.pop()
                if upto < runner.granted or upto <= needed.get(runner, -1):
                    continue
                needed[runner] = upto
                for ahead, gates, _ in runner.follows:
                    if upto >= gates.entry and runner.granted < gates.entry + len(gates.needs):
                        todo.append((ahead, gates.needs[min(upto - gates.entry, len(gates.needs) - 1)]))
            if needed.get(follower, -1) >= route:
                return True
        return False
