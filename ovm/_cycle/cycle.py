"""The cycle, from snapshot to plan."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

from ovm._cycle import races
from ovm._cycle.bystanders import conflicts_with
from ovm._cycle.connections import find_transfers, keep_connections, with_feeders
from ovm._cycle.costs import stakes
from ovm._cycle.departures import awaited, departure
from ovm._cycle.easing import ease_s, may_ease
from ovm._cycle.fleet import Fleet
from ovm._cycle.forecast import Forecast, Learnt
from ovm._cycle.itinerary import Itinerary, itinerary_of, new_itinerary
from ovm._cycle.lateness import Lateness
from ovm._cycle.left_alone import may_be_running
from ovm._cycle.meetings import Meeting, Meetings
from ovm._cycle.news import MAX_WIDENING_S
from ovm._cycle.ordering import Ordering
from ovm._cycle.precedence import Precedence
from ovm._cycle.precedences import Precedences
from ovm._cycle.prediction import prediction
from ovm._cycle.remembering import remember, still_missing
from ovm._cycle.resolution import Resolution
from ovm._cycle.result import Carry, Conflict, Memory, Plan, Race, Target
from ovm._cycle.risk import margins
from ovm._cycle.snapshot import Decision, Snapshot, TrainState
from ovm._cycle.speed_advice import speed_advice
from ovm._cycle.steadiness import steady
from ovm._cycle.stretch_table import stretch_table
from ovm._cycle.targets import choose_targets
from ovm._cycle.ties import tie
from ovm._cycle.workings import Workings
from ovm._cycle.works import Slowing, Works
from ovm._railway.path import Path
from ovm._railway.railway import Railway

Purpose = Literal["outlook", "plan", "advice"]

_OVERRUN_S = 3600.0
"""A train that was never heard is gone this long after its timetable ends, whatever held it up."""
_CONNECTION_ROUNDS = 3
_PREPARED_S = 60.0


def plan(railway: Railway, snapshot: Snapshot) -> Plan:
    """Runs one cycle. The same railway and snapshot always give the same plan.

    A state that names no train of the railway, or holds a value that is not finite, is ignored.
    """
    return _run(Cycle(railway, snapshot, "plan"))


def advice(railway: Railway, snapshot: Snapshot) -> Plan:
    """The same targets as `plan` gives, without the work of showing the trains of which there is no news."""
    return _run(Cycle(railway, snapshot, "advice"))


def _run(cycle: "Cycle") -> Plan:
    cycle.settle()
    return cycle.finish()


def prepare(railway: Railway, time_s: float) -> None:
    """Does beforehand what a first cycle at this time would otherwise do once: running times, stretches, compiling."""
    for train in list(railway.trains.values())[:1]:
        state = TrainState(time_s=train.departure_s, run_m=railway.paths[train.key].length_m / 2, speed_mps=1.0)
        state, twin = replace(state, wants_speed=True), replace(train, number=f"{train.number}'")
        plan(railway.with_trains([train, twin]), Snapshot(time_s=train.departure_s, states={train.key: state}))
    due = [
        itinerary_of(railway, train)
        for train in railway.trains.values()
        if train.departure_s - railway.rules.horizon_s - _PREPARED_S < time_s < train.arrival_s + _OVERRUN_S
    ]
    stretch_table(railway).between(due, railway._stock)


class Cycle:
    """Everything up to the resolution of conflicts happens on construction.

    An outlook asks what would happen, and takes the trains of which there is no news to run by the timetable.
    Otherwise they are bystanders.
    """

    def __init__(self, railway: Railway, snapshot: Snapshot, purpose: Purpose = "outlook") -> None:
        rules = railway.rules
        sets_aside = purpose != "outlook" and rules.order == "first_come" and not rules.hold_for_unheard
        self._sets_aside = sets_aside
        self._unwatched = sets_aside and purpose == "advice"
        self._unseen: list[Path] = []
        self._railway, self._now_s = railway, snapshot.time_s
        self._previous = previous = snapshot.previous or Plan(time_s=snapshot.time_s)
        lateness = previous._carry.lateness if rules.learn else Lateness()
        self._learnt = Learnt(lateness, margins(lateness.signals, rules.view_s, rules.delay_kwh_per_s))
        self.works = Works(railway, snapshot.closures, snapshot.restrictions)
        self._slowings: dict[str, list[Slowing]] = {}
        self._absent: list[Forecast] = []
        self._gone: dict[str, Memory] = {}
        self._workings = Workings(railway, snapshot, previous._carry.memory)
        self.forecasts = self._present(list(self._predict(snapshot)))
        self._workings.pass_on_stalls()
        self.transfers = [
            *self._workings.transfers(self.forecasts),
            *find_transfers(snapshot.connections, self.forecasts, self._absent),
        ]
        keep_connections(self.transfers)
        self.decisions = [d for d in snapshot.decisions if d._holds(snapshot.time_s, d.first in snapshot.states)]
        self._bystanders: list[Forecast] = []
        if sets_aside:
            self._set_aside()
        self.meetings = Meetings(railway, Fleet(self.forecasts), previous._carry.orders, self._now_s)
        if railway._stock.stays:
            tie(self.meetings, railway._stock)
        self._snapshot = snapshot
        self._races = [race for race in previous._carry.races if race.until_s > self._now_s and sets_aside]
        self.ordering = Ordering(railway, self.meetings, [*races.decisions(self._races), *self.decisions], self._now_s)
        self.precedences = precedences = Precedences(self.meetings, self.ordering.grants, railway._stock)
        self.conflicts = [
            c for number in precedences.near() for c in precedences[number].overlaps(railway.section_name)
        ]
        self.conflicts += [found for forecast in self.forecasts if forecast.barred for found in self._closed(forecast)]
        self.conflicts += conflicts_with(self._bystanders, self.forecasts, railway, self._now_s)
        self.resolution = Resolution(precedences, railway.section_name)

    def _set_aside(self) -> None:
        """A signaller waits for a train that the dispatcher has put first, so others must."""
        put_first = {decision.first for decision in self.decisions}
        everyone = self.forecasts
        self.forecasts = [own for own in everyone if own.known or own.key in put_first]
        self._bystanders = [own for own in everyone if not (own.known or own.key in put_first)]

    def settle(self) -> None:
        self.resolve()
        if self.reconsider():
            self.resolve()

    def reconsider(self) -> bool:
        """After resolution, takes back the holds that would do harm. If there are any, resolve again."""
        changed = self.resolution.reconsider(self._unseen)
        for forecast in changed:
            forecast.update()
            self.meetings.fleet.refresh(self.meetings.fleet.numbers[forecast.key])
        return bool(changed)

    def resolve(self) -> None:
        """A feeder that is held makes its connections later, and those may hold other trains in turn."""
        self.resolution.run()
        for _ in range(_CONNECTION_ROUNDS):
            if keep_connections(self.transfers):
                self.meetings.fleet.gather()
                self.resolution.run()

    def _predict(self, snapshot: Snapshot) -> Iterator[Forecast]:
        railway, now_s, rules = self._railway, self._now_s, self._railway.rules
        memories, predicted = self._previous._carry.memory, set(self._previous._carry.predicted)
        asked = {*(connection.feeder for connection in snapshot.connections), *snapshot.halted_s}
        asked |= {decision.first for decision in snapshot.decisions}
        works = bool(snapshot.closures or snapshot.restrictions)
        for key, train in railway.trains.items():
            state = snapshot.states.get(key)
            if state is not None and not math.isfinite(
                state.time_s + state.run_m + state.speed_mps + state.accuracy_m + state.earlier_s
            ):
                state = None
            if key in snapshot.ended:
                continue
            if state is None:
                far_off = now_s <= train.departure_s - rules.horizon_s - rules.lead_s
                if train.on_request or (far_off and not (train._takes and self._workings.is_awaited(key))):
                    continue
                unseen = self._sets_aside and key not in snapshot.fitted and may_be_running(train, now_s)
                if unseen and not self._workings.lacks_vehicles(key):
                    self._unseen.append(railway.paths[key])
                if self._unwatched and not (key in asked or train._is_announced or self._workings.concerns(key)):
                    continue
                over = now_s >= train._latest_s + _OVERRUN_S
            else:
                over = now_s - state.time_s > train._latest_s - train.departure_s + _OVERRUN_S + MAX_WIDENING_S
            if over:
                railway._per_train.pop(key, None)
                continue
            memory = memories.get(key) or Memory()
            gone = key in memories and key not in predicted
            if gone and state is not None and state._heard_s < self._previous.time_s - rules.silent_after_s:
                self._gone[key] = memory
                continue
            itinerary = itinerary_of(railway, train)
            # Nothing asks for the bounds of a train that has not come, unless it is a feeder or may meet works.
            spare = state is None and rules.order == "first_come" and not (works or memory.waits or key in asked)
            spare = spare and not self._workings.concerns(key)
            if gone and spare and key in snapshot.fitted and still_missing(itinerary, memory, now_s):
                self._gone[key] = memory
                continue
            forecast = self._forecast(snapshot, itinerary, state, memory)
            missing = state is None and forecast.overdue_s > 0 and rules.order == "first_come"
            if not (missing and spare):
                forecast.predict()
            if snapshot.restrictions:
                forecast = self._slowed(snapshot, forecast, memory)
            self._workings.note(forecast)
            if missing:
                self._absent.append(forecast)
            else:
                yield forecast

    def _present(self, forecasts: Sequence[Forecast]) -> list[Forecast]:
        """Those that have not finished."""
        present: list[Forecast] = []
        for forecast in forecasts:
            if self._workings.concerns(forecast.key) and (until_s := self._workings.waits_for_others(forecast)) > 0:
                forecast.keep_platform(until_s)
            (self._absent if forecast.finished else present).append(forecast)
        return present

    def _forecast(self, snapshot: Snapshot, itinerary: Itinerary, state: TrainState | None, memory: Memory) -> Forecast:
        key, barriers = itinerary.train.key, self.works.barriers(itinerary) if self.works.closed else ()
        told = key in snapshot.fitted, snapshot.halted_s.get(key), barriers, self._previous.targets.get(key, ())
        vehicles = self._workings.vehicles(key) if itinerary.train._takes else None
        return Forecast(itinerary, self._railway.rules, self._learnt, self._now_s, state, memory, *told, vehicles)

    def _slowed(self, snapshot: Snapshot, forecast: Forecast, memory: Memory) -> Forecast:
        slowings = list(self.works.slowings(forecast.itinerary, forecast.at.run_m, forecast.lower_s, forecast.upper_s))
        if slowings:
            self._slowings[forecast.key] = slowings
            limits = tuple((slow.from_m, slow.to_m, slow.restriction.speed_mps) for slow in slowings)
            itinerary = new_itinerary(self._railway, forecast.itinerary.train, limits)
            forecast = self._forecast(snapshot, itinerary, forecast.state, memory)
            forecast.predict()
        return forecast

    def _closed(self, forecast: Forecast) -> Iterator[Conflict]:
        for barrier, (start_s, why) in forecast.barred.items():
            section = self._railway.section_name(int(forecast.itinerary.blocking.section[barrier.visit]))
            yield Conflict(
                first="", second=forecast.key, section=section, start_s=start_s, end_s=barrier.end_s, why=why
            )

    def _targets(self, forecast: Forecast, leading: Sequence[Precedence]) -> tuple[Target, ...]:
        targets = choose_targets(forecast, leading)
        if (old := self._previous.targets.get(forecast.key)) is not None and not (forecast.alone and old[1:]):
            old = tuple(target for target in old if target.speed_bound != "upper") if len(old) > 1 else old
            targets = steady(forecast, old, targets)
        if len(targets) == 1 and forecast.key not in self._slowings:
            return targets
        limits = [slow.target() for slow in self._slowings.get(forecast.key, ()) if slow.from_m > forecast.front_m]
        return tuple(sorted([*targets, *limits], key=lambda target: target.run_m))

    def _ease(self) -> None:
        """A train of which there is no news may be just behind, so while there is one, no time is spent."""
        if not self._unseen:
            for forecast in self.forecasts:
                if forecast.advised and may_ease(forecast):
                    forecast.ease_s = ease_s(forecast, self.precedences.room_s(forecast))

    def _new_races(self) -> list[Race]:
        """A train of which there is no news may be in the race too."""
        if self._unseen or not (self._sets_aside and self._railway.rules.settle_races):
            return []
        return races.weigh(self.precedences, self._races, self._trial, self._railway.section_name)

    def _trial(self, keys: Sequence[str], decisions: Sequence[Decision]) -> Sequence[Forecast] | None:
        railway, snapshot = self._railway, self._snapshot
        few = railway.with_trains(railway.trains[key] for key in with_feeders(railway, snapshot, keys))
        previous = replace(self._previous, _carry=replace(self._previous._carry, races=()))
        cycle = Cycle(few, replace(snapshot, decisions=(*decisions, *snapshot.decisions), previous=previous), "advice")
        cycle.settle()
        is_kept = all(meeting.first == first for meeting, first in cycle.ordering.decided)
        return cycle.forecasts if is_kept and not (cycle.ordering.stuck() or cycle.resolution.unresolved()) else None

    def finish(self) -> Plan:
        self._ease()
        leading: dict[Forecast, list[Precedence]] = defaultdict(list)
        unresolved = self.resolution.unresolved()
        for number in self.precedences.pressing(self._railway.rules.release_s):
            leading[self.precedences[number].leader].append(self.precedences[number])
        everyone = [*self.forecasts, *self._absent]
        predicted = [*self.forecasts, *self._bystanders]
        targets = {f.key: self._targets(f, leading.get(f, ())) for f in everyone if f.heard and f.advised}
        advice = {
            f.key: found
            for f in everyone
            if f.key in targets
            and f.state
            and f.state.wants_speed
            and (found := speed_advice(f, targets[f.key], self._previous.advice.get(f.key)))
        }
        before = self._previous.targets
        replanned = {
            key
            for key, own in targets.items()
            if len(own) > 1
            and own != (old := before.get(key, ()))
            and any(not t.mandatory and t not in old for t in own)
        }
        deadlocks = [
            self._deadlock(meeting)
            for meeting in (*self.meetings.head_on(), *self.ordering.stuck())
            # Few feeds tell which track a train is on, so a deadlock that rests on them is seldom real.
            if not any(train.state is not None and train.state.observed for train in meeting.trains)
        ]
        at_stake = stakes(self.forecasts) if self._learnt.margins.usual_s else {}
        trapped = [found for f in self.forecasts if f.barred for found in self._closed(f) if found.why]
        return Plan(
            time_s=self._now_s,
            targets=targets,
            advice=advice,
            conflicts=tuple(sorted([*self.conflicts, *deadlocks], key=_chronological)),
            unresolved=tuple(sorted([*deadlocks, *trapped, *unresolved], key=_chronological)),
            predictions={forecast.key: prediction(forecast) for forecast in predicted},
            _carry=Carry(
                memory={
                    **self._gone,
                    **{forecast.key: remember(forecast, (-1, 0.0)) for forecast in (*self._absent, *self._bystanders)},
                    **{
                        own.key: remember(
                            own, self.ordering.asked(own), awaited(own), own.key in replanned, at_stake.get(own.key)
                        )
                        for own in self.forecasts
                    },
                },
                orders=self.meetings.orders(),
                predicted=tuple(forecast.key for forecast in predicted),
                lateness=self._learnt.lateness.after(filter(None, map(departure, self.forecasts))),
                races=(*self._races, *self._new_races()),
            ),
        )

    def _deadlock(self, meeting: Meeting) -> Conflict:
        leader, _ = meeting.side(meeting.first or 0)
        follower, side = meeting.side(1 - (meeting.first or 0))
        route = follower.entered if meeting.head_on else self.ordering.granted(follower)
        pair = int(abs(side.routes - route).argmin())
        start_s = max(float(follower.start_s[side.routes[pair]]), self._now_s)
        return Conflict(
            first=leader.key,
            second=follower.key,
            section=self._railway.section_name(meeting.sections[pair]),
            start_s=start_s,
            end_s=max(start_s, self._now_s + self._railway.rules.horizon_s),
            why="the trains face each other on one track" if meeting.head_on else "no order lets every train through",
        )


def _chronological(conflict: Conflict) -> tuple[float, float, str, str, str]:
    return conflict.start_s, conflict.end_s, conflict.first, conflict.second, conflict.section
