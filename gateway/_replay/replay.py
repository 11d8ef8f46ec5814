"""Runs a capture through a gateway, on the capture's clock. Nothing is ever sent.

A recording of ours says when each cycle began and ended. In any other capture that is inferred from the recorded
answers, and without any the cycle runs every five seconds.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from pydantic import ValidationError

from gateway._capture import (
    FORMAT,
    INBOUND,
    NOTES,
    Allowed,
    CaptureError,
    ClockSet,
    Commanded,
    Note,
    Observed,
    Packet,
    Rekeyed,
    Start,
)
from gateway._ground import MAX_AGE_S, Datagram, Ground, Permit, Timetable, is_topic, resume
from gateway._service import Gateway
from gateway._sfera import Sessions
from gateway._wire import MAGIC, Advice, Frame, MalformedError, Report, SignOff, Targets, decode, is_signed
from ovm import Plan, Railway, Snapshot
from ovm._cycle import Planner

CYCLE_S = 5.0
_ANSWER_S = 0.5
"""A plan sent this soon after a report that named another is the answer to it, and no sign of a cycle."""
_ONE_CYCLE_S = 0.25
_IDLE_S = 300.0
_LATEST_S = 7.3e9
_UNVERIFIED = ("bad signature", "no key")

Timetables = Callable[[float, date | None], Timetable]


class Moment(NamedTuple):
    """One step of a replay: what we sent then, or a datagram that the capture says was sent."""

    time_s: float
    ours: list[Datagram]
    recorded: Packet | None = None


class Replay:
    """`timetables` gives the timetable around a time, or of one service day. Iterate over `moments` once."""

    def __init__(self, timetables: Timetables, keys: Mapping[int, Permit] | None, cycle_s: float = CYCLE_S) -> None:
        self._timetables = timetables
        self._keys = keys
        self._cycle_s = cycle_s
        self.gateway: Gateway | None = None
        self.planner: Callable[[Railway, Snapshot], Plan | None] = Planner().plan
        self.began: Callable[[Gateway], None] = lambda gateway: None
        """Is told of each new gateway, before that has heard anything."""
        self.exact = False
        """Whether the capture is a recording of ours."""
        self.warnings: dict[str, None] = {}
        self.skipped = self.cycles = 0
        self._day: date | None = None
        self._begun: tuple[Railway, Snapshot] | None = None
        self._now_s = self._cycled_s = -math.inf
        self._offset_s: float | None = None
        self._asking: dict[int, tuple[float, int]] = {}
        self._recorded: dict[int, int] = {}
        self._told: set[int] = set()

    def moments(self, records: Iterable[Packet | Note], answered: bool = True) -> Iterator[Moment]:
        """`answered` says whether the capture holds any plans."""
        for record in records:
            if isinstance(record, Note):
                yield from self._note(record)
            elif self.exact:
                yield from self._recorded_packet(record)
            else:
                yield from self._foreign_packet(record, answered)
        if self.gateway is not None and not (self.exact or answered):
            yield self._cycle(self._now_s)

    def _note(self, record: Note) -> Iterator[Moment]:
        number = record.fields.get("format", FORMAT)
        if not isinstance(number, int) or number > FORMAT:
            raise CaptureError(f"it was recorded in format {number}, and this OVM reads {FORMAT}; use a newer OVM")
        try:
            note = NOTES.validate_python(record.fields)
        except ValidationError as error:
            raise CaptureError(f"a note of the gateway's is damaged: {error.errors()[0]['msg']}") from error
        gateway = self.gateway
        now_s = note.time_s
        if isinstance(note, Start):
            self.exact = True
            self._day = note.day
            self._begun = None
            timetable = self._timetables(note.timetable_s, note.day)
            # A simulation may have drawn its unequipped trains by lot.
            ground = Ground(
                timetable._replace(unequipped=note.unequipped) if note.day else timetable, self._permits(note.allowed)
            )
            resume(ground, note.state)
            self._begin(ground, note.sessions)
            yield Moment(now_s, [])
        elif gateway is None:
            return
        elif isinstance(note, Commanded):
            yield Moment(now_s, gateway.obey(note.order, now_s))
        elif isinstance(note, Observed):
            gateway.observe(note.delivery, now_s)
            yield Moment(now_s, [])
        elif isinstance(note, ClockSet):
            gateway.follow_clock(note)
        elif isinstance(note, Rekeyed):
            gateway.permit(self._permits(note.allowed), now_s)
        elif note.note == "timetable":
            gateway.use(self._timetables(now_s, self._day), now_s)
        elif note.note == "cycle":
            self._begun = gateway.begin_cycle(now_s)
        elif note.note == "tell":
            yield Moment(now_s, gateway.tell(now_s, note.count))
        elif self._begun is not None:
            self.cycles += 1
            gateway.end_cycle(self.planner(*self._begun) if note.note == "plan" else None, now_s)

    def _begin(self, ground: Ground, sessions: Sessions | None = None) -> Gateway:
        if self.gateway is not None:
            self.gateway.settle(0.0, [])
        self.gateway = Gateway(ground, sessions)
        self.began(self.gateway)
        return self.gateway

    def _permits(self, allowed: Allowed) -> dict[int, Permit] | None:
        if allowed is None:
            if self._keys is not None:
                self.warnings["the gateway ran without keys, so the keys are not used"] = None
            return None
        keys = self._keys or {}
        if self._keys is None:
            self.warnings["the recording is signed; without --keys, signatures are neither checked nor made"] = None
        # A unit that the keys lack gets a key that no signature matches.
        missing = None if self._keys is None else b"\0"
        return {u: Permit(key=keys[u].key if u in keys else missing, trains=trains) for u, trains in allowed.items()}

    def _recorded_packet(self, packet: Packet) -> Iterator[Moment]:
        assert self.gateway is not None
        now_s = round((packet.time_ns or 0) / 1e6) / 1000
        if packet.direction != INBOUND:
            yield Moment(now_s, [], packet)
        elif packet.comment in _UNVERIFIED:
            self.gateway.ground.counts[packet.comment] += 1
        else:
            yield Moment(now_s, self.gateway.receive(packet.udp.data, packet.udp.source, now_s))

    def _foreign_packet(self, packet: Packet, answered: bool) -> Iterator[Moment]:
        if (frame := frame_in(packet)) is None:
            self.skipped += 1
            return
        if is_signed(packet.udp.data) and self._keys is None:
            self.warnings["the capture is signed; without --keys, signatures are neither checked nor made"] = None
        upward = isinstance(frame.body, Report | SignOff)
        if (now_s := self._clock_s(packet, frame, upward)) is None:
            self.skipped += 1
            return
        if self.gateway is None:
            self.gateway = self._begin(Ground(self._timetables(now_s, None), self._keys))
            self._cycled_s = now_s - 2 * _ONE_CYCLE_S * answered
        while not answered and self._cycled_s + self._cycle_s <= now_s:
            idle = self._cycled_s > self._now_s + _IDLE_S
            yield self._cycle(now_s if idle else self._cycled_s + self._cycle_s)
        self._now_s = now_s = max(now_s, self._now_s)
        if upward:
            if isinstance(frame.body, Report):
                self._asking[frame.unit] = now_s, frame.body.plan
            yield Moment(now_s, self.gateway.receive(packet.udp.data, packet.udp.source, now_s))
            return
        if isinstance(frame.body, Targets | Advice):
            asked_s, named = self._asking.pop(frame.unit, (-math.inf, 0))
            repeated = self._recorded.get(frame.unit) == frame.body.plan
            self._recorded[frame.unit] = frame.body.plan
            if not (repeated and named != frame.body.plan and now_s - asked_s < _ANSWER_S):
                if frame.unit in self._told or now_s - self._cycled_s > _ONE_CYCLE_S:
                    yield self._cycle(now_s)
                self._told.add(frame.unit)
        yield Moment(now_s, [], packet)

    def _clock_s(self, packet: Packet, frame: Frame, upward: bool) -> float | None:
        """The ground's frames carry its clock. A capture beside a test-bench clock has another, and is moved to it."""
        time_s = frame.time_s if packet.time_ns is None else packet.time_ns / 1e9
        if not upward:
            self._offset_s = frame.time_s - time_s
        elif self._offset_s is None:
            if not plausible(frame.time_s):
                return None
            self._offset_s = (frame.time_s - time_s) * (abs(frame.time_s - time_s) > MAX_AGE_S)
        if packet.time_ns is not None:
            time_s += self._offset_s
        if abs(self._offset_s) > MAX_AGE_S:
            self.warnings["the capture's clock is not that of the messages; the messages' clock is used"] = None
            # A test-bench clock may run fast as well.
            time_s = frame.time_s if time_s < frame.time_s < time_s + _IDLE_S else time_s
        return round(time_s, 3) if plausible(time_s) else None

    def _cycle(self, now_s: float) -> Moment:
        assert self.gateway is not None
        self._cycled_s = now_s
        self._told = set()
        self.cycles += 1
        self.gateway.use(self._timetables(now_s, None), now_s)
        self.gateway.end_cycle(self.planner(*self.gateway.begin_cycle(now_s)), now_s)
        return Moment(now_s, self.gateway.tell(now_s, len(self.gateway.ground.untold)))


def plausible(time_s: float) -> bool:
    return 365 * 86_400 < time_s < _LATEST_S


def frame_in(packet: Packet) -> Frame | None:
    """The message in a datagram, on whichever port, if it is a whole and well-formed one."""
    if packet.udp.whole and packet.udp.data.startswith(MAGIC) and not is_topic(packet.udp.source):
        try:
            return decode(packet.udp.data)
        except MalformedError:
            pass
    return None
