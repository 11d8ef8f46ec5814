"""One train during a cycle: the holds put on it so far, and the bounds and blocking windows that follow."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ovm._cycle import learning
from ovm._cycle.bounds import Ahead, lower_bound, upper_bound
from ovm._cycle.itinerary import Itinerary
from ovm._cycle.result import Memory, Reason, Target
from ovm._cycle.situation import NOISE_M, STANDING_MPS, not_started, situate
from ovm._cycle.snapshot import TrainState
from ovm._cycle.works import Barrier
from ovm._railway.rules import Rules
from ovm._running.compiled import Flags, Floats
from ovm._running.kernels import fastest_from

FRESH_S = 10.0
WIDENING = 0.25
"""The upper bound grows by this share of a report's age beyond FRESH_S."""
MAX_WIDENING_S = 180.0
ON_TIME_S = 10.0
GRACE_S = 30.0
"""A standing train that has not moved this long after it could have is overdue."""
MAX_OVERDUE_S = 120.0
"""An overdue train is expected to stand as long again, up to this, and gives way to trains that ask meanwhile."""
TOUCH_S = 0.05
"""Windows that overlap by less than this merely touch."""
_REGAIN_S = 15.0
"""What a train that has been held is taken to lose in regaining speed."""
_SIGHT_M = 300.0
_SLOW_MPS = 5.0
"""Turns metres into seconds for a train that is slower than this."""

_UNKNOWN = Memory()

Cause = tuple[str, int, bool]
"""A train, the route of one of its holds, and whether it matters only by slowing the train short of the signal."""


class Hold(NamedTuple):
    """The train may not leave `mark` before `time_s`. A hold with a `flaw` is predicted but not sent."""

    mark: int
    time_s: float
    halt: bool
    reason: Reason = Reason.TIMETABLE
    leader: str | None = None
    causes: frozenset[Cause] = frozenset()
    flaw: str = ""
    spare_s: float = 0.0
    """How much later this is than the leader is expected to need."""
    loose_s: float = 0.0
    """How much sooner later cycles could make it, if the leader ran as fast as it can."""


class Forecast:
    """Arrays of times have one value per mark, and one more for leaving the model."""

    def __init__(
        self,
        itinerary: Itinerary,
        rules: Rules,
        now_s: float,
        state: TrainState | None,
        memory: Memory,
        fitted: bool,
        halted_s: float | None = None,
        barriers: Sequence[Barrier] = (),
        sent: Sequence[Target] = (),
    ) -> None:
        self.itinerary, self.rules, self.now_s, self.state = itinerary, rules, now_s, state
        self.key = itinerary.train.key
        if state is not None and rules.learn:
            memory = learning.learnt(memory, state, sent)
        at = not_started(itinerary, memory) if state is None else situate(itinerary, state, memory)
        if halted_s is not None and halted_s > max(now_s, at.earliest_s):
            at = replace(at, speed_mps=0.0, earliest_s=halted_s, latest_s=max(halted_s, at.latest_s))
        self.at = at
        age_s = max(now_s - (at.earliest_s if state is None else state.time_s), 0.0)
        self.heard = state is not None and now_s - state._heard_s <= rules.silent_after_s
        self.advised = fitted if state is None else self.heard and state.takes_advice
        self.trusted = self.heard and memory.credit >= learning.TRUSTED
        self.followed = self.trusted or (self.heard and memory.credit >= 0 and memory.stop >= 0 and not at.waiting)
        """It is trusted, or has at least been seen to start."""
        self.front_m = at.run_m + at.speed_mps * age_s * self.heard
        self.entered = 0 if state is None else max(bisect_left(itinerary.blocking.signals_m, at.run_m), 1)
        """How many routes the train is known to have entered."""

        self.standing = self.heard and at.speed_mps < STANDING_MPS
        moved = memory.standing_m is None or abs(memory.standing_m - at.run_m) > 2 * NOISE_M
        self.due_s = max(at.latest_s, memory.due_s) if state is None else at.latest_s if moved else memory.due_s
        self.due_s = max(self.due_s, halted_s or -math.inf)
        late_s = (now_s if state is None else state.time_s) - self.due_s - GRACE_S
        self.overdue_s = min(max(late_s, 0.0), MAX_OVERDUE_S) if self.standing or (state is None and fitted) else 0.0

        aged_s = min(WIDENING * max(age_s - FRESH_S, 0.0), MAX_WIDENING_S)
        self.blur_s = 0.0 if state is None or at.waiting else state.accuracy_m / max(at.speed_mps, _SLOW_MPS)
        # A train that was never heard gives no sign of being late, so its widening may shrink like the buffer.
        self.whole_buffer_s = rules.buffer_s + (aged_s if state is None else 0.0)
        self.doubt_s = 0.0 if state is None else aged_s + self.blur_s + self.overdue_s

        self.ahead = self._look_ahead()
        blocking = itinerary.blocking
        passed = (blocking.claim < at.mark + (not at.waiting)) | (
            (itinerary.course.mark_m[blocking.claim] < self.front_m) & ~itinerary.stop[blocking.claim]
        )
        unwarned = ~itinerary.stop[blocking.claim] & (not self.advised)
        self.gate = np.where(passed | unwarned, blocking.signal, blocking.claim)
        """Per route, the mark at which the train can still be kept out of it."""
        marks_m = itinerary.course.mark_m
        self.at_signal = itinerary.stop[blocking.claim] & (
            marks_m[blocking.signal] - marks_m[blocking.claim] < _SIGHT_M
        )
        """Per route, whether the train starts into it from a stop in sight of its signal."""
        self.holds: dict[int, Hold] = {}
        self.kept: dict[int, Hold] = {}
        """By mark, the stops at which it waits for a connection."""
        if not self.heard:
            for route, time_s in memory.waits:
                if route >= self.entered:
                    self.holds[route] = Hold(int(self.gate[route]), time_s, True)
        self.promised = {
            mark: target
            for target in (sent if self.heard and self.advised and memory.credit >= 0 else ())
            if target.time_bound == "upper" and (mark := itinerary.course.mark(target.run_m)) > at.mark
        }
        """The deadlines that it has been sent, by mark."""
        self._hurried = self._hurry() if self.promised else None
        self._barriers = barriers
        self.barred: dict[Barrier, tuple[float, str]] = {}
        """Each closure that it would meet: from when, and why it cannot be kept out if that is so."""
        self.update()

    @property
    def all_holds(self) -> list[Hold]:
        return [*self.holds.values(), *self.kept.values()]

    def _look_ahead(self) -> Ahead:
        itinerary, at = self.itinerary, self.at
        course = itinerary.course
        run_m = course.mark_m.copy()
        run_m[at.mark] = at.run_m
        speed_mps, run_s = course.speed_mps[course.mark_node], course.time_s[course.mark_node]
        run_s -= run_s[at.mark]
        if not at.waiting:
            speed_mps[at.mark] = at.speed_mps
            speed_mps[at.mark + 1 :], run_s[at.mark + 1 :] = fastest_from(
                course.grid, course.speed_mps, course.time_s, course.mark_node[at.mark + 1 :], at.run_m, at.speed_mps
            )
        reported_s = at.earliest_s if self.state is None else min(self.state.time_s, at.earliest_s)
        behind_m = at.run_m - course.mark_m[: at.mark + 1]
        self._behind_s = reported_s - behind_m / max(at.speed_mps, _SLOW_MPS)
        return Ahead(
            at.mark,
            course.mark_node,
            run_m,
            run_s,
            speed_mps,
            itinerary.stop,
            itinerary.dwell_s,
            itinerary.wait_s,
            itinerary.arrival_s,
        )

    def _hurry(self) -> tuple[Ahead, Flags]:
        """The way ahead with the deadlines in place of the timetable, and where they are."""
        leaving_s = self.ahead.run_s + np.cumsum(self.itinerary.dwell_s)
        due_s, marks = np.full(len(leaving_s), math.inf), list(self.promised)
        due_s[marks] = [target.time_s for target in self.promised.values()]
        arriving_s, breaks = leaving_s - self.itinerary.dwell_s, np.isfinite(due_s)
        due_s = np.minimum.accumulate((due_s - arriving_s)[::-1])[::-1] + arriving_s
        return self.ahead._replace(
            scheduled_s=np.where(breaks, due_s, np.minimum(due_s, self.itinerary.arrival_s))
        ), breaks

    def harmless_s(self) -> Floats:
        """For each mark, until when the train can be held there without being any later at its next stop."""
        ahead, stop = self._hurried[0] if self._hurried else self.ahead, self.itinerary.stop
        ends = np.append(stop.nonzero()[0], len(stop) - 1)
        end = ends[ends.searchsorted(np.arange(len(stop)), side="right").clip(max=len(ends) - 1)]
        latest_s = ahead.scheduled_s[end] - (ahead.run_s[end] - ahead.run_s) - _REGAIN_S
        return np.asarray(
            np.maximum(latest_s, lower_bound(ahead, self.at.earliest_s, np.full(len(stop), -math.inf))[2])
        )

    def update(self) -> None:
        """Recomputes the bounds and windows from the holds, and adds the holds that closures then call for."""
        self._bound()
        for barrier in self._barriers:
            route = int(self.itinerary.blocking.route[barrier.visit])
            start_s = max(float(self.start_s[route]), barrier.start_s)
            if min(self.end_s[barrier.visit], barrier.end_s - TOUCH_S) <= max(start_s, self.now_s):
                continue
            if route < self.entered:
                self.barred[barrier] = start_s, "the train is already in the route over the closed track"
            elif start_s < self.now_s + self.rules.horizon_s:
                self.hold(route, barrier.end_s + self.rules.lead_s, Reason.CLOSURE, None, frozenset(), 0.0)
                self.barred[barrier] = start_s, self.holds[route].flaw
                self._bound()

    def _bound(self) -> None:
        itinerary, rules, first = self.itinerary, self.rules, self.at.mark
        self.hold_s = np.full(len(itinerary.stop), -math.inf)
        for hold in self.all_holds:
            self.hold_s[hold.mark] = max(self.hold_s[hold.mark], hold.time_s)
        arrive_s, self.ready_s, self.lower_leave_s = lower_bound(
            self.ahead, self.at.earliest_s - self.blur_s, self.hold_s
        )
        self.lower_s = self._complete(arrive_s, self.lower_leave_s)
        self.halts = np.zeros(len(self.hold_s), dtype=np.bool_)
        arrive_s, leave_s, self.binding = self._upper(itinerary.stop)
        self.advised_s = upper_s = self._complete(arrive_s, leave_s)
        """How a DAS that has only the targets will run."""
        for hold in self.holds.values():
            self.halts[hold.mark] |= hold.halt and hold.time_s > self.ready_s[hold.mark]
        if self.halts.any():
            arrive_s, leave_s, _ = self._upper(itinerary.stop | self.halts)
            upper_s = self._complete(arrive_s, leave_s)
        self.expected_s, self.expected_leave_s = upper_s, leave_s
        if (itinerary.timed & ~itinerary.stop)[first + 1 : -1].any():
            arrive_s, self.expected_leave_s, _ = self._upper(itinerary.stop | self.halts | itinerary.timed)
            self.expected_s = self._complete(arrive_s, self.expected_leave_s)
            upper_s, leave_s = np.maximum(upper_s, self.expected_s), np.maximum(leave_s, self.expected_leave_s)
        self.unhurried_s = self.advised_s, self.expected_s
        self.unhurried_wander_s = wander_s = self.wander_s(self.expected_s, itinerary.stop)
        if self._hurried is not None:
            arrive_s, soon_s, _ = self._upper(itinerary.stop | self.halts | self._hurried[1], self._hurried[0])
            hurried_s = self._complete(arrive_s, soon_s)
            self.advised_s, self.expected_s, upper_s = (np.minimum(s, hurried_s) for s in (*self.unhurried_s, upper_s))
            wander_s = self.wander_s(self.expected_s, itinerary.stop | self._hurried[1])
            self.expected_leave_s, leave_s = np.minimum(self.expected_leave_s, soon_s), np.minimum(leave_s, soon_s)
        self.upper_s = upper_s + self.doubt_s
        memory = self.at.memory if self.heard else _UNKNOWN
        self.upper_s[first + 1 :] += learning.buffers_s(self.whole_buffer_s, memory, upper_s[first + 1 :] - self.now_s)
        self.upper_leave_s = (
            leave_s + self.doubt_s + learning.buffers_s(self.whole_buffer_s, memory, leave_s - self.now_s)
        )

        self.buffer_s = self.upper_s - self.expected_s
        if self.trusted:
            self.upper_s += wander_s
            self.upper_leave_s += wander_s[:-1]
        self._earliest_s: tuple[Floats, Floats] | None = None

        blocking = itinerary.blocking
        self.gate_s = self.lower_leave_s[self.gate] - rules.lead_s
        self.start_s = self.lower_leave_s[blocking.claim] - rules.lead_s
        self.end_s = self.upper_s[blocking.clear] + rules.release_s
        expected_s = self.expected_s[blocking.clear]
        scheduled_s = np.append(itinerary.arrival_s, itinerary.leave_s[-1])[blocking.clear]
        late_s = np.maximum(expected_s - scheduled_s - ON_TIME_S, 0.0)
        self.tight_end_s = expected_s + late_s + self.doubt_s + rules.release_s
        """How far a window's end may be pulled in. It leaves no buffer to a train that is on time."""

    def wander_s(self, expected_s: Floats, fixed: Flags, held_too: bool = False) -> Floats:
        """The plan allows none to a held train, or each train in a queue would hold the next for that much longer."""
        if not self.trusted:
            return np.zeros(len(expected_s))
        return learning.wander_s(self.ahead.run_s, expected_s, fixed, self.binding, self.at.mark, self.now_s, held_too)

    def earliest_s(self) -> tuple[Floats, Floats]:
        """The lower bound, arriving and leaving, if later cycles loosen every hold as far as they could."""
        if self._earliest_s is None:
            self._earliest_s = self.lower_s, self.lower_leave_s
            if self.holds:
                hold_s = np.full(len(self.hold_s), -math.inf)
                for hold in self.all_holds:
                    hold_s[hold.mark] = max(hold_s[hold.mark], hold.time_s - hold.loose_s)
                arrive_s, _, leave_s = lower_bound(self.ahead, self.at.earliest_s - self.blur_s, hold_s)
                self._earliest_s = self._complete(arrive_s, leave_s), leave_s
        return self._earliest_s

    def _upper(self, breaks: Flags, ahead: Ahead | None = None) -> tuple[Floats, Floats, Flags]:
        course = self.itinerary.course
        return upper_bound(
            course.grid,
            course.speed_mps,
            course.time_s,
            ahead or self.ahead,
            self.at.latest_s,
            self.hold_s,
            breaks,
            self.halts,
        )

    def _complete(self, arrive_s: Floats, leave_s: Floats) -> Floats:
        """Fills in the marks behind the train, and adds the time at which it leaves the model."""
        passed = len(self._behind_s)
        leave_s[: passed - self.at.waiting] = self._behind_s[: passed - self.at.waiting]
        return np.concatenate((self._behind_s, arrive_s[passed:], leave_s[-1:]))

    def hold(
        self,
        route: int,
        time_s: float,
        reason: Reason,
        leader: str | None,
        causes: frozenset[Cause],
        spare_s: float,
        loose_s: float = 0.0,
    ) -> None:
        """Keeps the train out of a route until `time_s` less the lead time. Call `update` afterwards."""
        blocking, course = self.itinerary.blocking, self.itinerary.course
        if not self._can_wait(int(self.gate[route]), time_s, at_signal=False):
            self.gate[route] = blocking.signal[route]
        mark = int(self.gate[route])
        halt = mark == blocking.signal[route] and not self.itinerary.stop[mark]
        flaw = "" if self._can_wait(mark, time_s, at_signal=True) else "it is too close to the signal to stop"
        foot = int(course.foot[mark])
        if self.advised and foot != mark:
            if foot >= self.at.mark + (not self.at.waiting) and course.mark_m[foot] >= self.front_m:
                mark, time_s, halt = foot, time_s - (self.ahead.run_s[mark] - self.ahead.run_s[foot]), False
            elif self._would_stall(mark, time_s):
                flaw = "it is on a climb where it could not restart"
        if route in self.holds:
            causes |= self.holds[route].causes
        self.holds[route] = Hold(mark, float(time_s), bool(halt), reason, leader, causes, flaw, spare_s, loose_s)

    def _can_wait(self, mark: int, time_s: float, at_signal: bool) -> bool:
        """Whether the service brake can keep the train short of a mark until then.

        Before a main signal the driver may have been braking since the report. Elsewhere he has had no cause to.
        """
        if not self.heard or self.itinerary.stop[self.at.mark + (not self.at.waiting) : mark + 1].any():
            return True
        from_m, from_s = (self.at.run_m - NOISE_M, self.at.earliest_s) if at_signal else (self.front_m, self.now_s)
        braking_mps2, speed_mps = self.itinerary.course.grid.braking_mps2, self.at.speed_mps
        left = speed_mps**2 - 2 * braking_mps2 * max(self.itinerary.course.mark_m[mark] - from_m, 0.0)
        return bool(left <= 0 or from_s + (speed_mps - math.sqrt(left)) / braking_mps2 >= time_s)

    def runs_through(self, route: int) -> bool:
        """Whether the train is past the distant signal and too fast to stop, as it is when the route is set."""
        signal = int(self.itinerary.blocking.signal[route])
        return bool(self.gate[route] == signal) and not self._can_wait(signal, math.inf, at_signal=True)

    def _would_stall(self, mark: int, time_s: float) -> bool:
        course = self.itinerary.course
        share = self.ahead.run_s[mark] / max(time_s - self.at.earliest_s, 1e-3)
        return bool(self.ahead.speed_mps[mark] * share <= course.least_mps[course.mark_node[mark]])

    def causes(self, clear: int) -> frozenset[Cause]:
        """The holds, of any train, that decide when this train reaches a mark."""
        found: set[Cause] = set()
        breaks = np.flatnonzero((self.itinerary.stop | self.halts | self.binding)[clear:])
        reach = clear + int(breaks[0]) if len(breaks) else clear
        for route, hold in self.holds.items():
            slows = hold.mark == reach and not (hold.halt or self.itinerary.stop[reach])
            if (self.binding[hold.mark] or self.halts[hold.mark]) and (hold.mark < clear or slows):
                found.add((self.key, route, bool(clear <= self.itinerary.blocking.signal[route])))
                found |= hold.causes
        return frozenset(found)

    @property
    def finished(self) -> bool:
        return bool(self.upper_s[-1] + self.rules.release_s + self.rules.lead_s < self.now_s)

    def remember(self, asked: tuple[int, float], replanned: bool = False) -> Memory:
        """What the next cycle needs to know."""
        due_s = self.due_s
        if not self.overdue_s:
            # Waiting for another train is not being overdue.
            near = self.itinerary.course.mark_m <= self.at.run_m + self.rules.distant_m
            due_s = float(self.hold_s[near].max(initial=due_s))
        waits = [(route, hold.time_s) for route, hold in self.holds.items() if hold.time_s < self.now_s + GRACE_S]
        return self.at.memory._replace(
            standing_m=self.at.run_m if self.standing else None,
            due_s=due_s,
            asked=asked,
            probe=learning.probe(self.at.memory, self.itinerary.course.mark_m, self.expected_s, self.now_s, replanned)
            if self.heard
            else None,
            waits=() if self.heard else tuple(waits),
        )
