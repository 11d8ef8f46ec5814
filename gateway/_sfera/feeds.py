"""Keeps each connected train's journey profile up to date with the plan, and says when to send it."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from gateway._ground import AT_STOP_M, VALID_S, Ground, Terms, on_time_m
from gateway._sfera import sbb
from gateway._sfera.documents import Element, element
from gateway._sfera.journey import Journey, advised_speed, bare_profile
from gateway._sfera.running import Run, digest, known
from gateway._sfera.sessions import Feed, Session, Sessions
from gateway._sfera.topics import Topic
from gateway._sfera.whereabouts import Whereabouts, sighted, whereabouts
from gateway._sfera.windows import next_stop
from ovm import Plan, Railway, Snapshot, TrainState

REPEAT_S = 60.0
"""A profile is sent again this often until a unit says that it has it. A broker keeps no event for one that is away."""
_ADVICE_S = 30.0
_ENDING_S = 4.0
_STANDING_S = 30.0
"""A position is sent again this often while it does not change."""
_MOVED_M = 1.0
_NEARLY = 0.9
"""A cycle that comes a little early still sends the position."""
_SEGMENTS = 3
_ARRIVED_S = 60.0
_STRUCK = "struck from the timetable"
"""The basis of a journey whose train is no more."""
_U32 = 1 << 32


def is_placed(session: Session, terms: Terms) -> bool:
    """Whether a device is told where its train is."""
    return session.wants_position or sbb.is_app(session, terms)


class Feeds:
    def __init__(self, ground: Ground, saved: Sessions) -> None:
        self._ground = ground
        self._feeds = saved.feeds
        self._off_line: tuple[Railway, dict[str, Run | None]] = (ground.railway, {})
        """The runs of cancelled trains, for as long as the railway stays the same."""

    def of(self, key: str, now_s: float) -> Feed:
        feed = self._feeds.setdefault(key, Feed())
        if not feed.basis:
            self._renew(key, now_s)
        return feed

    def run_of(self, key: str) -> Run | None:
        """A cancelled train still has one for SBB's app, which must be sent a journey to drop its advice."""
        ground = self._ground
        if (train := ground.railway.trains.get(key)) is not None:
            return Run(ground.railway, train)
        if not ground.timetable.sfera.is_sbb or key not in ground.operations.cancelled:
            return None
        if self._off_line[0] is not ground.railway:
            self._off_line = (ground.railway, {})
        _, runs = self._off_line
        if key not in runs:
            runs[key] = None
            # The timetable may have lost it since, or the command that added it may have been withdrawn.
            with suppress(KeyError):
                alone = ground.railway.with_trains([ground.operations.routed(key)])
                runs[key] = Run(alone, alone.trains[key])
        return runs[key]

    def needed_s(self, key: str, now_s: float) -> float:
        """The last time at which a train is known to be about."""
        feed = self._feeds[key]
        if (run := self.run_of(key)) is None:
            feed.struck_s = feed.struck_s or now_s
            return feed.struck_s
        feed.struck_s = None
        fix = self._ground.tracker.fixes.get(key)
        return max(run.train._latest_s, 0.0 if fix is None else fix.state.time_s)

    def _is_running(self, key: str) -> bool:
        """A feed's cancellation leaves the train in the railway, and a unit that reports overrules it."""
        ground = self._ground
        return key in ground.railway.trains and (key not in ground.cancelled or key in ground.links.by_train)

    def _journey(self, key: str) -> Journey:
        ground = self._ground
        run = self.run_of(key)
        assert run is not None
        works = ground.operations.restrictions
        return Journey(run, self._feeds[key], works, ground.timetable.sfera, self._is_running(key))

    def journey(self, key: str, now_s: float) -> Journey:
        self.of(key, now_s)
        return self._journey(key)

    def current(self, key: str, now_s: float) -> Journey:
        """For a request. A path may have changed since the last cycle."""
        if self.of(key, now_s).basis != self._basis(key):
            self._renew(key, now_s)
            self._feeds[key].again_s = now_s
        return self.journey(key, now_s)

    def completed(self, snapshot: Snapshot, sessions: Collection[Session]) -> Snapshot:
        """A driver's device that has never told a position is taken to be where its profile has it.

        Speed advice takes the cycle some time, so a train that had only the timetable to keep gets none unasked.
        """
        states = dict(snapshot.states)
        unasked = self._ground.timetable.sfera.advised_speeds
        for key in sorted({session.key for session in sessions if session.drives} - self._ground.operations.withheld):
            if key not in states and (state := self._reckoned(key, snapshot.time_s)) is not None:
                states[key] = state
            elif key in states and states[key].observed:
                # A feed cannot know that the train has a driver's device.
                states[key] = replace(states[key], takes_advice=True)
        asking = {session.key for session in sessions if session.wants_advice}
        planned = snapshot.previous.targets if snapshot.previous else {}
        for key, feed in self._feeds.items():
            if key in states and (key in asking or (unasked and (len(feed.targets) != 1 or key not in planned))):
                states[key] = replace(states[key], wants_speed=True)
        return replace(snapshot, states=states)

    def _reckoned(self, key: str, now_s: float) -> TrainState | None:
        railway = self._ground.railway
        if (train := railway.trains.get(key)) is None or now_s < train.departure_s - railway.rules.lead_s:
            return None
        schedule = self.journey(key, now_s).schedule
        return None if now_s > (schedule.windows[-1].latest_s or 0) + _ARRIVED_S else schedule.reckoned(now_s)

    def whereabouts(self, journey: Journey, now_s: float) -> Whereabouts:
        """A train that nobody has seen is taken to keep to its journey."""
        state = sighted(self._ground, journey.run.train.key, now_s) or journey.schedule.reckoned(now_s)
        return whereabouts(journey.itinerary, state)

    def events(self, key: str, sessions: dict[Topic, Session], now_s: float) -> Iterator[tuple[Topic, Element]]:
        """After a cycle. An event goes to all of a company's devices on the train."""
        terms = self._ground.timetable.sfera
        # Where SBB's app shares a train with other devices, all get the form that it can show.
        by_need = sorted(sessions.items(), key=lambda entry: sbb.is_app(entry[1], terms))
        listeners = {topic.event: session for topic, session in by_need}
        if self.run_of(key) is None:
            yield from self._struck(self._feeds[key], listeners, now_s)
            return
        feed = self.of(key, now_s)
        advised = {topic.event: session for topic, session in sessions.items() if session.wants_advice}
        placed = {topic.event: session for topic, session in sessions.items() if is_placed(session, terms)}
        before = feed.advice
        has_app = any(sbb.is_app(session, terms) for session in listeners.values())
        is_new = (
            self._follow_plan(key, has_app)
            or bool(advised and feed.advice != before)
            or (feed.again_s is not None and feed.again_s <= now_s)
            or feed.basis != self._basis(key)
            or (has_app and self._is_behind_advice(key, now_s))
        )
        if is_new:
            self._renew(key, now_s)
            feed.received = False
            feed.again_s = now_s + REPEAT_S
            feed.advised_s = 0.0
            for topic, session in listeners.items():
                yield topic, element("G2B_EventPayload", self._journey(key).profile(topic, session, "Overwrite"))
        # No device confirms the end of its advice, so that is repeated until the advice has lapsed anyway.
        is_ending = self._is_unadvised(key) and now_s < feed.issued_s + VALID_S
        pause_s = _ENDING_S if is_ending else _ADVICE_S
        if advised and (feed.advice or before or is_ending) and now_s >= feed.advised_s + pause_s:
            feed.advised_s = now_s
            for topic, session in advised.items():
                yield topic, element("G2B_EventPayload", self._journey(key).advice(topic, session, now_s))
        if placed and self._is_running(key):
            yield from self._positions(key, placed, is_new, now_s)

    def _follow_plan(self, key: str, has_app: bool) -> bool:
        """Takes the plan's advice, and says whether the journey has changed.

        A train that has fallen silent keeps the journey that it has. Only SBB's app loses its advised speed, since
        it would never let that lapse.
        """
        ground = self._ground
        terms = ground.timetable.sfera
        feed = self._feeds[key]
        plan = ground.plan
        told = advised_speed(feed.advice, terms)
        targets = feed.targets
        if self._is_unadvised(key):
            targets = ()
            feed.advice = None
        elif plan is not None and key in plan.targets:
            targets = plan.targets[key]
            self._take_advice(key, plan)
        elif has_app:
            feed.advice = None
        advice = advised_speed(feed.advice, terms)
        if advice is None or told is None or advice.speed_mps != told.speed_mps:
            feed.advised_from_m = None
        return (targets, advice) != (feed.targets, told)

    def _take_advice(self, key: str, plan: Plan) -> None:
        """Speed advice that starts from an old observation swings from cycle to cycle.

        So it stands until the next observation, unless the targets change or the train has reached its end.
        """
        feed = self._feeds[key]
        fix = self._ground.tracker.fixes.get(key)
        observed_s = fix.state.time_s if fix is not None and fix.state.observed else None
        stands = (
            observed_s is not None
            and observed_s == feed.advised_on_s
            and plan.targets[key] == feed.targets
            and feed.advice is not None
            and feed.advice.action != "stop"
            and feed.placed_m < feed.advice.until_m - AT_STOP_M
            and feed.placed_s > 0
        )
        if not stands:
            feed.advice = plan.advice.get(key)
            feed.advised_on_s = observed_s

    def _is_behind_advice(self, key: str, now_s: float) -> bool:
        """An observation may put the train back before the start of its advised speed, where the app hides that."""
        feed = self._feeds[key]
        state = sighted(self._ground, key, now_s)
        return feed.advice is not None and state is not None and state.run_m < feed.from_m - _MOVED_M

    def _is_unadvised(self, key: str) -> bool:
        return key in self._ground.operations.withheld or not self._is_running(key)

    def _positions(
        self, key: str, placed: dict[Topic, Session], has_journey: bool, now_s: float
    ) -> Iterator[tuple[Topic, Element]]:
        """One follows each journey, since a position on the segment before means nothing on a new one."""
        feed = self._feeds[key]
        journey = self._journey(key)
        place = self.whereabouts(journey, now_s)
        fix = self._ground.tracker.fixes.get(key)
        sighted_s = fix.state.time_s if fix is not None and fix.state.observed else None
        if sighted_s is not None and sighted_s == feed.sighted_s:
            # A new plan changes the guess. Only a new observation may take the train back on the driver's screen.
            place = place._replace(run_m=min(max(place.run_m, feed.placed_m), journey.itinerary.points_m[-1]))
        points_m = journey.itinerary.points_m
        passed_point = bisect_right(points_m, place.run_m) != bisect_right(points_m, feed.placed_m)
        moving_s = self._ground.timetable.sfera.report_s * _NEARLY
        pause_s = moving_s if abs(place.run_m - feed.placed_m) >= _MOVED_M else _STANDING_S
        if has_journey or passed_point or now_s >= feed.placed_s + pause_s:
            feed.placed_m = place.run_m
            feed.placed_s = now_s
            feed.sighted_s = sighted_s
            for topic, session in placed.items():
                yield topic, element("G2B_EventPayload", journey.position(topic, session, place))

    def _struck(self, feed: Feed, apps: dict[Topic, Session], now_s: float) -> Iterator[tuple[Topic, Element]]:
        if feed.stations and feed.scales and (feed.basis != _STRUCK or now_s >= (feed.again_s or 0.0)):
            feed.basis = _STRUCK
            feed.targets = ()
            feed.advice = None
            feed.version = _next_version(feed, now_s)
            feed.again_s = now_s + REPEAT_S
            for topic, session in apps.items():
                yield topic, element("G2B_EventPayload", bare_profile(feed, topic, session))

    def _basis(self, key: str) -> str:
        journey = self._journey(key)
        basis = (
            journey.segment,
            known(*journey.run).digest,
            journey.restrictions,
            self._ground.timetable.sfera.wording,
        )
        return digest(basis if journey.running else (*basis, "cancelled"))

    def _renew(self, key: str, now_s: float) -> None:
        ground = self._ground
        feed = self._feeds[key]
        journey = self._journey(key)
        plan = ground.plan
        is_first = not feed.scales
        moved = journey.segment != next(reversed(feed.scales), None)
        if (state := sighted(ground, key, now_s)) is not None:
            from_m = state.run_m
        elif is_first:
            from_m = on_time_m(journey.run.train, journey.itinerary.path, now_s)
        else:
            state = journey.schedule.reckoned(now_s)
            from_m = state.run_m
        if moved and key in ground.railway.trains:
            self._add_scale(key, journey)
        if self._is_unadvised(key):
            feed.targets = ()
            feed.advice = None
        elif plan is not None and key in plan.targets:
            self._take_advice(key, plan)
            feed.targets = plan.targets[key]
        elif moved and not (is_first and feed.targets):
            feed.targets = () if state is None else (next_stop(journey.itinerary, state),)
            feed.advice = None
        if ground.timetable.sfera.is_sbb and (feed.advised_from_m is None or moved):
            feed.advised_from_m = from_m
        if ground.timetable.sfera.is_sbb and journey.segment == next(reversed(feed.scales), None):
            feed.stations = {point: bool(journey.itinerary.stop[point]) for point in journey.itinerary.calls}
        fix = ground.tracker.fixes.get(key)
        feed.speed_mps = 0.0 if fix is None else fix.state.speed_mps
        feed.version = _next_version(feed, now_s)
        feed.basis = self._basis(key)
        feed.from_m = from_m
        feed.issued_s = now_s

    def _add_scale(self, key: str, journey: Journey) -> None:
        ground = self._ground
        feed = self._feeds[key]
        points_m = journey.itinerary.points_m
        points_m = points_m if key in ground.operations.rerouted else [0.0, points_m[-1]]
        feed.scales.pop(journey.segment, None)
        feed.scales[journey.segment] = tuple((run_m, ground.tracker.atlas.planned_m(key, run_m)) for run_m in points_m)
        feed.scales = dict(list(feed.scales.items())[-_SEGMENTS:])


def _next_version(feed: Feed, now_s: float) -> int:
    """Versions follow the clock, so that they rise across a restart."""
    return max(feed.version + 1, math.floor(now_s)) % _U32
