"""Keeps each connected train's journey profile up to date with the plan, and says when to send it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

from gateway._ground import Ground, on_time_m
from gateway._sfera.documents import Element, element
from gateway._sfera.journey import Journey, advised_speed
from gateway._sfera.running import digest, known
from gateway._sfera.sessions import Feed, Session, Sessions
from gateway._sfera.topics import Topic
from gateway._sfera.windows import next_stop
from ovm import Snapshot, TrainState

REPEAT_S = 60.0
"""A profile is sent again this often until a unit says that it has it. A broker keeps no event for one that is away."""
_ADVICE_S = 30.0
_SEGMENTS = 3
_ARRIVED_S = 60.0
_U32 = 1 << 32


class Feeds:
    def __init__(self, ground: Ground, saved: Sessions) -> None:
        self._ground = ground
        self._feeds = saved.feeds

    def of(self, key: str, now_s: float) -> Feed:
        if not self._feeds.setdefault(key, Feed()).basis:
            self._renew(key, now_s)
        return self._feeds[key]

    def _journey(self, key: str) -> Journey:
        ground = self._ground
        terms = ground.timetable.sfera
        train = ground.railway.trains[key]
        return Journey(ground.railway, train, self._feeds[key], ground.operations.restrictions, terms)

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

    def events(self, key: str, sessions: dict[Topic, Session], now_s: float) -> Iterator[tuple[Topic, Element]]:
        """After a cycle. A train that has fallen silent keeps the profile that it has."""
        ground = self._ground
        feed = self.of(key, now_s)
        terms = self._ground.timetable.sfera
        plan = ground.plan
        told = (feed.targets, advised_speed(feed.advice, terms))
        before = feed.advice
        if key in ground.operations.withheld:
            targets = feed.targets[:0]
            feed.advice = None
        elif plan is not None and key in plan.targets:
            targets = plan.targets[key]
            feed.advice = plan.advice.get(key)
        else:
            targets = feed.targets
        advised = {topic: session for topic, session in sessions.items() if session.wants_advice}
        if (
            told != (targets, advised_speed(feed.advice, terms))
            or (advised and feed.advice != before)
            or (feed.again_s is not None and feed.again_s <= now_s)
            or feed.basis != self._basis(key)
        ):
            self._renew(key, now_s)
            feed.received = False
            feed.again_s = now_s + REPEAT_S
            feed.advised_s = 0.0
            for topic, session in {topic.event: session for topic, session in sessions.items()}.items():
                yield topic, element("G2B_EventPayload", self.journey(key, now_s).profile(topic, session))
        if advised and (feed.advice or before) and now_s >= feed.advised_s + _ADVICE_S:
            feed.advised_s = now_s
            for topic, session in {topic.event: session for topic, session in advised.items()}.items():
                yield topic, element("G2B_EventPayload", self.journey(key, now_s).advice(topic, session, now_s))

    def _basis(self, key: str) -> str:
        journey = self._journey(key)
        train = self._ground.railway.trains[key]
        return digest(
            (
                journey.segment,
                known(self._ground.railway, train).digest,
                journey.restrictions,
                self._ground.timetable.sfera[:-1],
            )
        )

    def _renew(self, key: str, now_s: float) -> None:
        """Versions follow the clock, so that they rise across a restart."""
        ground = self._ground
        feed = self._feeds[key]
        journey = self._journey(key)
        train = ground.railway.trains[key]
        plan = ground.plan
        atlas = ground.tracker.atlas
        moved = journey.segment != next(reversed(feed.scales), None)
        if (fix := ground.tracker.fixes.get(key)) is not None:
            from_m = fix.state.run_m
        else:
            from_m = (
                on_time_m(train, ground.railway.paths[key], now_s) if moved else journey.schedule.reckoned(now_s).run_m
            )
        if moved:
            feed.scales.pop(journey.segment, None)
            points_m = known(ground.railway, train).itinerary.points_m
            points_m = points_m if key in ground.operations.rerouted else [0.0, points_m[-1]]
            feed.scales[journey.segment] = tuple((run_m, atlas.planned_m(key, run_m)) for run_m in points_m)
            feed.scales = dict(list(feed.scales.items())[-_SEGMENTS:])
        if key in ground.operations.withheld:
            feed.targets = ()
            feed.advice = None
        elif plan is not None and key in plan.targets:
            feed.targets = plan.targets[key]
            feed.advice = plan.advice.get(key)
        elif moved and (len(feed.scales) > 1 or not feed.targets):
            feed.targets = () if fix is None else (next_stop(known(ground.railway, train).itinerary, fix.state),)
            feed.advice = None
        feed.speed_mps = 0.0 if fix is None else fix.state.speed_mps
        feed.version = max(feed.version + 1, math.floor(now_s)) % _U32
        feed.basis = self._basis(key)
        feed.from_m = from_m
        feed.issued_s = now_s
