"""One train during a cycle: the holds put on it so far, and the bounds and blocking windows that follow."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ovm._cycle import envelope, learning, motion, news
from ovm._cycle.bounds import Ahead, lower_bound
from ovm._cycle.hold import Cause, Hold
from ovm._cycle.itinerary import Itinerary
from ovm._cycle.lateness import Lateness
from ovm._cycle.placing import place_hold
from ovm._cycle.result import Memory, Reason, Target
from ovm._cycle.risk import Margins, margins
from ovm._cycle.situation import NOISE_M, STANDING_MPS, not_started, situate
from ovm._cycle.snapshot import TrainState
from ovm._cycle.works import Barrier
from ovm._railway.rules import Rules
from ovm._running.compiled import Flags, Floats, Ints

GRACE_S = 30.0
"""A standing train that has not moved this long after it could have is overdue."""
MAX_OVERDUE_S = 120.0
"""An overdue train is expected to stand as long again, up to this, and gives way to trains that ask meanwhile."""
TOUCH_S = 0.05
"""Windows that overlap by less than this merely touch."""
_REGAIN_S = 15.0
"""What a train that has been held is taken to lose in regaining speed."""
_CATCH_UP = 1.1
_CATCH_UP_S = 5.0
"""From one hold to a later one, a train is taken to need this many times its fastest time, and these seconds."""

_UNKNOWN, _NO_HOLDS = Memory(), np.empty((0, 3))
_NO_DEADLINES: tuple[Floats, Flags] = np.empty(0), np.empty(0, dtype=np.bool_)
_tables = attrgetter("ahead", "_behind_s", "halts", "binding", "gate", "times_s", "leaves_s", "by_route", "by_visit")


class Learnt(NamedTuple):
    """What a cycle knows of the railway as it really runs."""

    lateness: Lateness
    margins: Margins


class Vehicles(NamedTuple):
    """Those of a train at its origin: when it can leave with them, and from when they stand at its platform."""

    ready_s: float
    standing_s: float


class _Row:
    """Names a row of one of a forecast's tables."""

    def __init__(self, table: str, row: int) -> None:
        self._table, self._row = table, row

    def __get__(self, forecast: "Forecast", _: object) -> Floats:
        row: Floats = getattr(forecast, self._table)[self._row]
        return row


class Forecast:
    """Arrays of times have one value per mark, and one more for leaving the model. They exist after `predict`."""

    # Without slots, an object with this many attributes gets a dictionary of its own, which is slow.
    __slots__ = (
        *("itinerary", "rules", "now_s", "state", "key", "at", "heard", "advised", "trusted", "followed", "front_m"),
        *("entered", "standing", "due_s", "overdue_s", "blur_s", "whole_buffer_s", "doubt_s", "holds", "kept"),
        *("promised", "barred", "ahead", "gate", "stance", "halts", "binding", "by_route", "by_visit"),
        *("times_s", "leaves_s", "start_s", "end_s", "_barriers", "_behind_s", "_hurried", "_earliest_s", "_breaks"),
        *("there_s", "_standing_s", "_kept_until_s", "stood_s", "stalled", "reports", "known", "_closing"),
        *("unheld_asks_s", "unheld_advised_s", "alone", "learnt", "ease_s"),
        "__dict__",
    )

    def __init__(
        self,
        itinerary: Itinerary,
        rules: Rules,
        learnt: Learnt,
        now_s: float,
        state: TrainState | None,
        memory: Memory,
        fitted: bool,
        halted_s: float | None = None,
        barriers: Sequence[Barrier] = (),
        sent: Sequence[Target] = (),
        vehicles: Vehicles | None = None,
    ) -> None:
        if state is not None and rules.learn and not state.observed:
            state, memory = motion.follow(itinerary, state, memory)
            memory = learning.learnt(memory, state, sent)
            itinerary = itinerary.with_traction(motion.traction_share(memory))
        self.itinerary, self.rules, self.now_s, self.state = itinerary, rules, now_s, state
        self.key = itinerary.train.key
        self.learnt = learnt
        self.ease_s = 0.0
        """How much later than it could it is advised to reach its next stop. It is set once all holds are known."""
        at = not_started(itinerary, memory) if state is None else situate(itinerary, state, memory)
        if halted_s is not None and halted_s > max(now_s, at.earliest_s):
            at = replace(at, speed_mps=0.0, earliest_s=halted_s, latest_s=max(halted_s, at.latest_s))
        if vehicles is not None and state is None and vehicles.ready_s > at.earliest_s:
            at = replace(at, earliest_s=vehicles.ready_s, latest_s=vehicles.ready_s)
        self.at = at
        self._standing_s = math.inf if vehicles is None else vehicles.standing_s
        self._kept_until_s = -math.inf
        self.there_s = self._standing_s if at.mark == 0 and at.waiting and self._standing_s <= now_s else at.earliest_s
        """By when it had come to where it is."""
        age_s = max(now_s - (at.earliest_s if state is None else state.time_s), 0.0)
        self.reports, self.heard, self.known = news.NO_NEWS if state is None else news.news_of(state, rules, now_s)
        if state is None:
            told = halted_s is not None or itinerary.train._is_announced or self._standing_s < math.inf
            self.known = told and age_s <= news.RELIED_ON_S
        self.advised = fitted if state is None else self.heard and state.takes_advice
        self.trusted = self.heard and memory.credit >= learning.TRUSTED
        self.followed = self.trusted or (self.heard and memory.credit >= 0 and memory.stop >= 0 and not at.waiting)
        """It is trusted, or has at least been seen to start."""
        self.front_m = at.run_m + at.speed_mps * age_s * self.reports
        self.entered = (
            int(self._standing_s <= now_s)
            if state is None
            else max(bisect_left(itinerary.blocking.signals_m, at.run_m), 1)
        )
        """How many routes the train is known to have entered."""

        self.standing = self.heard and at.speed_mps < STANDING_MPS
        moved = memory.standing_m is None or abs(memory.standing_m - at.run_m) > 2 * NOISE_M
        self.stood_s: float | None = None
        if state is not None and self.standing:
            self.stood_s = state.time_s if moved or memory.stood_s is None else memory.stood_s
        self.due_s = max(at.latest_s, memory.due_s) if state is None else at.latest_s if moved else memory.due_s
        self.due_s = max(self.due_s, halted_s or -math.inf)
        if vehicles is not None and at.mark == 0:
            self.due_s = max(self.due_s, vehicles.ready_s)
        late_s = (now_s if state is None else state.time_s) - self.due_s - GRACE_S
        self.overdue_s = min(max(late_s, 0.0), MAX_OVERDUE_S) if self.standing or (state is None and fitted) else 0.0
        self.stalled = self.overdue_s >= MAX_OVERDUE_S or (self.overdue_s > 0 and (state is None or self.is_at_signal))
        """Nobody can say when it will move: it is long overdue, or a signal keeps it for no cause that is known, or
        it waits for the vehicles of such a train."""

        aged_s = news.widening_s(age_s)
        self.blur_s = 0.0 if state is None or at.waiting else state.accuracy_m / max(at.speed_mps, envelope.SLOW_MPS)
        # A train that was never heard gives no sign of being late, so its widening may shrink like the buffer.
        self.whole_buffer_s = rules.buffer_s + (aged_s if state is None else 0.0)
        self.doubt_s = 0.0 if state is None else aged_s + self.blur_s + self.overdue_s

        self.holds: dict[int, Hold] = {}
        self.alone = False
        self._closing = [route for route in memory.closing if route >= self.entered] if self.reports else []
        self.kept: dict[int, Hold] = {}
        """By mark, where it waits for a connection, or times its approach to close up."""
        self.promised = {
            mark: target
            for target in (sent if self.heard and self.advised and memory.credit >= 0 else ())
            if target.time_bound == "upper"
            and not _closes_up(itinerary, memory, target)
            and (mark := itinerary.course.mark(target.run_m)) > at.mark
        }
        """The deadlines that it has been sent, by mark."""
        self._barriers = barriers
        self.barred: dict[Barrier, tuple[float, str]] = {}
        """Each closure that it would meet: from when, and why it cannot be kept out if that is so."""

    @cached_property
    def next_stop(self) -> int:
        """Its mark, or else the last."""
        return next((stop for stop in self.itinerary.stops if stop > self.at.mark), len(self.itinerary.stop) - 1)

    @cached_property
    def margin_s(self) -> float:
        """What is worth making it later for, behind another train."""
        rules = self.rules
        if not rules.accept_cautions:
            return self.learnt.margins.free_s
        return margins(
            self.learnt.lateness.signals, rules.view_s, rules.delay_kwh_per_s * self.at.memory.stake
        ).priced_s

    @property
    def all_holds(self) -> list[Hold]:
        return [*self.holds.values(), *self.kept.values()]

    @property
    def closing(self) -> set[int]:
        """The routes before which it closes up. One of the last cycle's stays if it is too late for anything else."""
        return {route for route in self._closing if self.gate[route] == self.itinerary.blocking.signal[route]}

    @property
    def advised_holds(self) -> dict[int, Hold]:
        """Those that it is told of. Where it closes up, the signal tells it."""
        closing = self.holds.keys() if self.alone else self.closing
        return {route: hold for route, hold in self.holds.items() if route not in closing}

    @property
    def is_at_signal(self) -> bool:
        """Whether it stands at a main signal, and not at a stop."""
        ahead_m = self.itinerary.blocking.signals_m[self.entered : self.entered + 1]
        return self.standing and not self.at.waiting and any(at_m - self.at.run_m < 2 * NOISE_M for at_m in ahead_m)

    @property
    def is_kept_standing(self) -> bool:
        """Whether it has stood for long, though neither the timetable nor a command keeps it."""
        if self.stood_s is None or self.at.earliest_s > self.now_s:
            return False
        due_s = self.itinerary.wait_s.item(self.at.mark) if self.at.waiting else -math.inf
        return self.now_s > max(self.stood_s, due_s) + MAX_OVERDUE_S

    def close_up(self, route: int, approach: Hold) -> None:
        """Take back its hold for that route afterwards."""
        self._closing.append(route)
        self.kept[approach.mark] = approach
        self.gate[route] = self.itinerary.blocking.signal[route]

    def leave_alone(self) -> None:
        """From now on only signals hold it. Take back its holds afterwards."""
        self.alone = True
        blocking = self.itinerary.blocking
        np.copyto(self.gate, blocking.signal, where=~self.itinerary.stop[self.gate])

    def predict(self) -> None:
        """Finds the first bounds. Those of a train that is not yet due stay the same from cycle to cycle."""
        derived, at = self.itinerary.derived, self.at
        if self.state is not None or self.now_s > at.earliest_s or self.overdue_s or self._barriers or at.memory.waits:
            derived.pop("idle", None)
            self._look_ahead()
        else:
            self._take_idle()
        self.unheld_asks_s = self.by_route[envelope.ASKS]
        self.unheld_advised_s = self.advised_s
        """When it would ask for each route, and be at each mark, if no other train held it."""

    def _take_idle(self) -> None:
        derived, at = self.itinerary.derived, self.at
        self.stance, given = self._stance(), (at.earliest_s, at.speed_mps, self.advised, at.memory.asked, self.learnt)
        if (kept := derived.get("idle")) is None or kept[0] != given:
            self._look_ahead()
            kept = derived["idle"] = given, _tables(self)
        self.ahead, self._behind_s, self.halts, self.binding, gate, *tables = kept[1]
        self.gate: Ints = gate.copy()
        """Per route, the mark at which the train can still be kept out of it."""
        self._hurried = _NO_DEADLINES
        self._take(*tables)

    def _look_ahead(self) -> None:
        itinerary, at, course, blocking = self.itinerary, self.at, self.itinerary.course, self.itinerary.blocking
        reported_s = at.earliest_s if self.state is None else min(self.state.time_s, at.earliest_s)
        # The track behind a standing train was cleared before it stopped, however new its last report is.
        reported_s = min(reported_s, self.stood_s or math.inf)
        where = at.mark, at.waiting, float(at.run_m), float(at.speed_mps), float(reported_s)
        rows, self._behind_s = envelope.look_ahead(
            course.grid, course.speed_mps, course.time_s, course.mark_node, course.mark_m, *where
        )
        timetable = itinerary.stop, itinerary.dwell_s, itinerary.wait_s, itinerary.arrival_s
        self.ahead = Ahead(at.mark, course.mark_node, rows[0], rows[1], rows[2], *timetable, self._overruns_s())
        left = at.mark + (not at.waiting), float(self.front_m), bool(self.advised)
        self.gate = envelope.gates(blocking.claim, blocking.signal, itinerary.stop, course.mark_m, *left)
        self.stance, self._hurried = self._stance(), self._hurry() if self.promised else _NO_DEADLINES
        for route, time_s in () if self.reports else at.memory.waits:
            if route >= self.entered:
                self.holds[route] = Hold(int(self.gate[route]), time_s, True)
        self.update()
        if self.state is not None and (behind_s := news.behind_s(self.state, itinerary, self.expected_s, self.now_s)):
            self.doubt_s += behind_s
            self.stance = self._stance()
            self.update()

    def _overruns_s(self) -> Floats:
        at, lateness, stations = self.at, self.learnt.lateness, self.itinerary.stations
        overruns_s = np.zeros(len(self.itinerary.stop))
        for mark, station in stations.items() if lateness.has_overruns else ():
            if mark > at.mark:
                overruns_s[mark] = lateness.overrun_s(station)
            elif mark == at.mark and at.waiting:
                awaited = at.memory.awaited
                # One that has long been waiting for its signal has closed its doors.
                is_kept = awaited is not None and (awaited.clears_s or -math.inf) > awaited.ready_s + GRACE_S
                over_s = 0.0 if awaited is None else at.latest_s - awaited.ready_s
                overruns_s[mark] = 0.0 if is_kept else lateness.overrun_left_s(station, over_s)
        return overruns_s

    def _stance(self) -> Floats:
        at, rules = self.at, self.rules
        # Before a main signal the driver may have been braking since the report.
        braking_m = at.speed_mps**2 / (2 * self.itinerary.course.grid.braking_mps2)
        reach_m = at.run_m - NOISE_M + braking_m if self.reports and braking_m else -math.inf
        times_s = self.now_s, at.earliest_s, at.latest_s, self.blur_s, self.doubt_s, self.overdue_s
        buffers_s = learning.buffers_s(self.whole_buffer_s, at.memory if self.heard else _UNKNOWN)
        lateness, usual = self.learnt
        train = at.waiting, self.trusted, *at.memory.asked, reach_m
        risks_s = max(usual.priced_s, usual.usual_s), usual.free_s, lateness.rare_overrun_s * self.trusted
        return np.array((*times_s, rules.lead_s, rules.release_s, *train, *risks_s, *buffers_s), dtype=np.float64)

    def _hurry(self) -> tuple[Floats, Flags]:
        """The timetable with the deadlines in it, and where they are."""
        leaving_s = self.ahead.run_s + self.itinerary.table[2]
        due_s, marks = np.full(len(leaving_s), math.inf), list(self.promised)
        due_s[marks] = [target.time_s for target in self.promised.values()]
        arriving_s, breaks = leaving_s - self.itinerary.dwell_s, np.isfinite(due_s)
        due_s = np.minimum.accumulate((due_s - arriving_s)[::-1])[::-1] + arriving_s
        return np.where(breaks, due_s, np.minimum(due_s, self.itinerary.arrival_s)), breaks

    @cached_property
    def harmless_s(self) -> Floats:
        """For each mark, until when the train can be held there without being any later at its next stop."""
        ahead, stop = self.ahead, self.itinerary.stop
        ends = np.array([*self.itinerary.stops, len(stop) - 1])
        end = ends[np.minimum(ends.searchsorted(np.arange(len(stop)), side="right"), len(ends) - 1)]
        due_s = self._hurried[0] if self.promised else ahead.scheduled_s
        latest_s = due_s[end] - (ahead.run_s[end] - ahead.run_s) - _REGAIN_S
        alone_s = lower_bound(ahead, float(self.at.earliest_s), np.full(len(stop), -math.inf))[2]
        return np.asarray(np.maximum(np.maximum(latest_s, alone_s), self._before_later_holds_s()))

    def _before_later_holds_s(self) -> Floats:
        """For each mark, until when it can be held there and still be at the last cycle's later holds in time."""
        paced_s = _CATCH_UP * (self.ahead.run_s + self.itinerary.table[2])
        slack_s = np.full(len(paced_s), -math.inf)
        for mark, needed_s in self.at.memory.needed:
            slack_s[:mark] = np.maximum(slack_s[:mark], needed_s - paced_s[mark])
        return np.asarray(slack_s + paced_s - _CATCH_UP_S)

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
                place_hold(self, route, barrier.end_s + self.rules.lead_s, Reason.CLOSURE, None, frozenset(), 0.0)
                self.barred[barrier] = start_s, self.holds[route].flaw
                self._bound()

    def _bound(self) -> None:
        itinerary, course, blocking = self.itinerary, self.itinerary.course, self.itinerary.blocking
        holds_s = (
            np.array([hold[:3] for hold in self.all_holds], dtype=np.float64) if self.holds or self.kept else _NO_HOLDS
        )
        own = self.ahead, itinerary.timed, self._behind_s, holds_s, *self._hurried, self.stance
        times_s, leaves_s, self.halts, self.binding = envelope.bounds(
            course.grid, course.speed_mps, course.time_s, *own
        )
        marks = blocking.claim, blocking.signal, blocking.clear, self.gate, self.at.mark, self.entered
        self._take(
            times_s,
            leaves_s,
            *envelope.windows(times_s, leaves_s, self.ahead.run_s, itinerary.table, *marks, self.stance),
        )

    def _take(self, times_s: Floats, leaves_s: Floats, by_route: Floats, by_visit: Floats) -> None:
        # The tables may be kept for later cycles, so they are changed only in a copy.
        if self._standing_s < by_route[envelope.START, 0]:
            by_route = by_route.copy()
            by_route[envelope.START, 0] = self._standing_s
        if self._kept_until_s > -math.inf:
            by_visit = by_visit.copy()
            beneath = self.itinerary.blocking.clear == len(self.itinerary.stop)
            for row in (envelope.END, envelope.TIGHT_END, envelope.CLEARS):
                by_visit[row, beneath] = by_visit[row, beneath].clip(min=self._kept_until_s)
        self.times_s, self.leaves_s, self.by_route, self.by_visit = times_s, leaves_s, by_route, by_visit
        self._breaks: list[int] | None = None
        self.start_s, self.end_s = self.by_route[envelope.START], self.by_visit[envelope.END]
        self._earliest_s: tuple[Floats, Floats] | None = None

    def keep_platform(self, until_s: float) -> None:
        """The train does not leave the model at its destination before then."""
        self._kept_until_s = until_s
        self._take(self.times_s, self.leaves_s, self.by_route, self.by_visit)

    lower_s = _Row("times_s", envelope.LOWER)
    advised_s = _Row("times_s", envelope.ADVISED)
    """How a DAS that has only the targets will run."""
    expected_s = _Row("times_s", envelope.EXPECTED)
    upper_s = _Row("times_s", envelope.UPPER)
    ready_s = _Row("leaves_s", envelope.READY)
    lower_leave_s = _Row("leaves_s", envelope.LOWER_LEAVE)
    expected_leave_s = _Row("leaves_s", envelope.EXPECTED_LEAVE)
    gate_s = _Row("by_route", envelope.GATE)
    tight_end_s = _Row("by_visit", envelope.TIGHT_END)
    """How far a window's end may be pulled in. It leaves no buffer to a train that is on time."""

    def earliest_s(self) -> tuple[Floats, Floats]:
        """The lower bound, arriving and leaving, if later cycles loosen every hold as far as they could."""
        if self._earliest_s is None:
            self._earliest_s = self.lower_s, self.lower_leave_s
            if self.holds:
                loosened = np.array([(hold.mark, hold.time_s - hold.loose_s) for hold in self.all_holds])
                self._earliest_s = envelope.earliest(self.ahead, loosened, self._behind_s, self.stance)
        return self._earliest_s

    def late_s(self) -> Floats:
        """How late it is expected at the stops ahead, and last at its destination."""
        itinerary = self.itinerary
        counted = itinerary.stop & itinerary.timed & (np.arange(len(itinerary.stop)) > self.at.mark)
        counted[-1] = True
        return np.asarray((self.expected_s[:-1] - itinerary.arrival_s)[counted].clip(0))

    def causes(self, clear: int) -> frozenset[Cause]:
        """The holds, of any train, that decide when this train reaches a mark."""
        if not self.holds:
            return frozenset()
        if self._breaks is None:
            self._breaks = (self.itinerary.stop | self.halts | self.binding).nonzero()[0].tolist()
        found: set[Cause] = set()
        reach = self._breaks[at] if (at := bisect_left(self._breaks, clear)) < len(self._breaks) else clear
        for route, hold in self.holds.items():
            mark = hold.mark
            matters = mark < clear or (mark == reach and not (hold.halt or self.itinerary.stop[reach]))
            if matters and (self.binding[mark] or self.halts[mark]):
                found.add((self.key, route, clear <= self.itinerary.blocking.signal.item(route)))
                found |= hold.causes
        return frozenset(found)

    @property
    def finished(self) -> bool:
        return bool(
            max(self.times_s[envelope.UPPER, -1], self._kept_until_s) + self.rules.release_s + self.rules.lead_s
            < self.now_s
        )


def _closes_up(itinerary: Itinerary, memory: Memory, target: Target) -> bool:
    """Such a target is for the train's own sake, and nobody counts on it."""
    return any(itinerary.path.routes[route].claim_m == target.run_m for route in memory.closing)
