"""Compares the answers of a replay with the recorded ones."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gateway._capture import Packet
from gateway._ground import Permit, is_topic
from gateway._replay.replay import Moment, frame_in
from gateway._sfera import differences, topic_of
from gateway._wire import (
    Advice,
    Frame,
    GnssLocation,
    Location,
    Point,
    Refusal,
    RunLocation,
    Targets,
    Unknown,
    decode,
    is_signed,
    location_text,
    refusal_text,
    unsigned,
    verify,
)
from ovm import Place

_KEPT_PER_TRAIN = 20
_METRES_PER_DEGREE = 111_195.0


class Tolerance(NamedTuple):
    time_s: float = 0.5
    distance_m: float = 1.0
    speed_mps: float = 1 / 3.6


class Difference(NamedTuple):
    """`seconds` is ours less the recorded time, where it is a time that differs."""

    time_s: float
    train: str
    packet: int | None
    point: str
    text: str
    seconds: float | None = None


class Comparison:
    """Each recorded answer is compared with ours of the same step, or else with the last of its kind to that unit."""

    def __init__(self, tolerance: Tolerance, keys: Mapping[int, Permit] | None = None) -> None:
        self._tolerance = tolerance
        self._keys = keys
        self.recorded = self.identical = self.sent = 0
        self.compared: Counter[str] = Counter()
        self.differing: Counter[str] = Counter()
        self.differences: list[Difference] = []
        """The first few of each train."""
        self._fresh: dict[tuple[int, bool], deque[tuple[Frame, bytes]]] = defaultdict(deque)
        self._last: dict[tuple[int, bool], tuple[Frame, bytes]] = {}
        self._published: dict[str, deque[tuple[float, bytes]]] = defaultdict(deque)
        self._seen: dict[tuple[int, bool], Frame] = {}

    def see(self, moment: Moment, exact: bool) -> None:
        if moment.recorded is None:
            self.finish(exact)
        for data, address in moment.ours:
            if is_topic(address):
                self.sent += 1
                self._published[address[0]].append((moment.time_s, data))
                continue
            frame = decode(data)
            self.sent += 1
            self._fresh[_stream(frame)].append((frame, data))
            self._last[_stream(frame)] = frame, data
        if moment.recorded is not None and is_topic(moment.recorded.udp.source):
            self._compare_published(moment.time_s, moment.recorded)
        elif moment.recorded is not None and (theirs := frame_in(moment.recorded)) is not None:
            self._compare(theirs, moment.recorded)

    def finish(self, exact: bool) -> None:
        """In a recording, each answer follows its cause at once. So what is left of ours was not said then."""
        for stream, left in self._fresh.items() if exact else ():
            for ours, _ in left:
                theirs = self._seen.get(stream)
                if theirs is None or stream[1] or ours.time_s - theirs.time_s > 10:
                    self._differ(ours, None, iter([("", f"we send {_name(ours)}, the recording has none", None)]))
        self._fresh.clear()
        for topic, rest in self._published.items():
            for time_s, _ in rest:
                self._differ(
                    _stand_in(topic, time_s), None, iter([("", "we send a message, the recording has none", None)])
                )
        self._published.clear()

    def _compare_published(self, time_s: float, packet: Packet) -> None:
        frame = _stand_in(topic := packet.udp.source[0], time_s)
        self.recorded += 1
        self.compared[frame.train] += 1
        if not self._published[topic]:
            self._differ(frame, packet.number, iter([("", "the recording has a message, we send none", None)]))
        elif (ours := self._published[topic].popleft()[1]) == packet.udp.data:
            self.identical += 1
        else:
            self._differ(frame, packet.number, differences(ours, packet.udp.data, *self._tolerance))

    def _compare(self, theirs: Frame, packet: Packet) -> None:
        stream = _stream(theirs)
        self.recorded += 1
        self.compared[theirs.train] += 1
        self._seen[stream] = theirs
        ours, data = self._fresh[stream].popleft() if self._fresh[stream] else self._last.get(stream, (None, b""))
        if data == (packet.udp.data if is_signed(data) else unsigned(packet.udp.data)):
            self.identical += 1
        elif self._forged(theirs, packet.udp.data):
            self._differ(
                theirs, packet.number, iter([("", "the recorded answer is not signed with this unit's key", None)])
            )
        else:
            self._differ(theirs, packet.number, self._differences(ours, theirs))

    def _forged(self, frame: Frame, data: bytes) -> bool:
        if self._keys is None or not is_signed(data):
            return False
        return frame.unit not in self._keys or not verify(data, self._keys[frame.unit].key or b"")

    def _differ(self, frame: Frame, packet: int | None, found: Iterator[tuple[str, str, float | None]]) -> None:
        if (first := next(found, None)) is not None:
            self.differing[frame.train] += 1
            self.compared[frame.train] += packet is None
            if self.differing[frame.train] <= _KEPT_PER_TRAIN:
                self.differences.append(Difference(frame.time_s, frame.train, packet, *first))

    def _differences(self, ours: Frame | None, theirs: Frame) -> Iterator[tuple[str, str, float | None]]:
        own = ours and ours.body
        other = theirs.body
        if (
            ours is None
            or ours.train != theirs.train
            or type(own) is not type(other)
            or theirs.time_s - ours.time_s > 10
        ):
            yield "", f"the recording has {_name(theirs)}, we send none", None
        elif isinstance(own, Refusal) and own != other:
            yield "", f"the recording has {_name(theirs)}, we send {_name(ours)}", None
        elif isinstance(own, Advice) and isinstance(other, Advice):
            if own.action != other.action or abs(own.speed_mps - other.speed_mps) > self._tolerance.speed_mps:
                said = [f"action {body.action} at {body.speed_mps * 3.6:.0f} km/h" for body in (other, own)]
                yield location_text(other.until), f"the recording has {said[0]}, we send {said[1]}", None
        elif isinstance(own, Targets) and isinstance(other, Targets):
            yield from self._points(list(own.points), other.points)

    def _points(self, left: list[Point], recorded: tuple[Point, ...]) -> Iterator[tuple[str, str, float | None]]:
        tolerance = self._tolerance
        for point in recorded:
            where = location_text(point.location)
            alike = [p for p in left if _kind(p) == _kind(point)]
            own = next((p for p in alike if _apart_m(p.location, point.location) <= tolerance.distance_m), None)
            if own is None:
                yield where, "the recording has this point, we do not", None
                continue
            left.remove(own)
            if abs(seconds := round(own.time_s - point.time_s, 3)) > tolerance.time_s:
                yield where, f"our time is {abs(seconds):g} s {'later' if seconds > 0 else 'earlier'}", seconds
            elif abs(own.speed_mps - point.speed_mps) > tolerance.speed_mps:
                yield where, f"our speed differs by {(own.speed_mps - point.speed_mps) * 3.6:+.1f} km/h", None
            elif (own.binding, own.reason) != (point.binding, point.reason):
                yield where, "our point has another reason, or differs in whether it binds", None
        for point in left:
            yield location_text(point.location), "we have this point, the recording does not", None


def _stand_in(topic: str, time_s: float) -> Frame:
    train = found.number if (found := topic_of(topic)) else ""
    return Frame(unit=0, sequence=0, time_s=time_s, train=train, body=Unknown(type=0))


def _stream(frame: Frame) -> tuple[int, bool]:
    return frame.unit, isinstance(frame.body, Refusal)


def _name(frame: Frame) -> str:
    return f"a refusal ({refusal_text(frame.body.code)})" if isinstance(frame.body, Refusal) else "a plan"


def _kind(point: Point) -> tuple[bool, bool, bool]:
    return point.mandatory, point.time_is_upper, point.speed_is_upper


def _apart_m(one: Location, other: Location) -> float:
    if isinstance(one, RunLocation) and isinstance(other, RunLocation):
        return abs(one.run_m - other.run_m)
    if isinstance(one, GnssLocation) and isinstance(other, GnssLocation):
        return math.dist(one, other) * _METRES_PER_DEGREE
    if isinstance(one, Place) and isinstance(other, Place) and one[::2] == other[::2]:
        return abs(one.pos_m - other.pos_m)
    return math.inf
