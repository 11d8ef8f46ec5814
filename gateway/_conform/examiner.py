"""The moves that checks are made of. Each is a generator that gives datagrams and is given the next report."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from gateway._ground import VALID_S, Atlas, Operations, Timetable, kind_of
from gateway._wire import Action, Advice, Body, Frame, Location, Point, Report, RunLocation, Targets, encode

_T = TypeVar("_T")
_FAR_M = 10_000.0
_PACE_MPS = 25.0
_MOST_REPORTS = 2000
"""Ends every wait, even if the unit's clock stands."""


class Heard(NamedTuple):
    frame: Frame
    report: Report


Moves = Generator[list[bytes], Heard, _T]


class FailedError(Exception):
    pass


class SkippedError(Exception):
    pass


class Examiner:
    """A train that the timetable does not have can be tried too, as far as its locations can be read without one."""

    def __init__(self, heard: Heard, key: bytes | None, timetable: Timetable) -> None:
        self.frame, self.report = heard
        self.key = key
        self._railway = timetable.railway
        self._train = self._railway.find(self.frame.train, self.frame.time_s)
        self._atlas = Atlas(Operations(self._railway, ()))
        self.sequence = 0
        self._plan = 1000
        self._sent_s = 0.0

    @property
    def now_s(self) -> float:
        return self.frame.time_s

    @property
    def run_m(self) -> float | None:
        if isinstance(self.report.location, RunLocation):
            return self.report.location.run_m
        return self._atlas.run_m(self._train, self.report, self.now_s, None) if self._train else None

    @property
    def stop_m(self) -> float:
        run_m = self.run_m or 0.0
        if self._train is None:
            return run_m + _FAR_M
        calls = zip(self._train.calls, self._railway.paths[self._train.key].calls_m, strict=True)
        return next((at_m for call, at_m in calls if call.stops and at_m > run_m + 100), run_m + _FAR_M)

    def location(self, run_m: float) -> Location:
        if self.run_m is None:
            return self.report.location
        if self._train is None:
            return RunLocation(run_m)
        return self._atlas.location(self._train.key, run_m, kind_of(self.report.location))

    def plan(self, valid_s: float = VALID_S, number: int | None = None) -> Targets | Advice:
        """A new plan, in the form that the unit asks for."""
        self._plan += 1
        number = number or self._plan
        until_s = self.now_s + valid_s
        stop = self.location(self.stop_m)
        if self.report.wants_advice:
            return Advice(
                plan=number, valid_until_s=until_s, reason=0, action=Action.HOLD_SPEED, speed_mps=_PACE_MPS, until=stop
            )
        point = Point(location=stop, time_s=self.now_s + (self.stop_m - (self.run_m or 0)) / _PACE_MPS, mandatory=True)
        return Targets(plan=number, valid_until_s=until_s, points=(point,))

    def framed(self, body: Body) -> Frame:
        self.sequence += 1
        self._sent_s = max(self._sent_s, self.now_s) + 0.002
        return replace(self.frame, sequence=self.sequence, time_s=self._sent_s, body=body)

    def bytes_of(self, body: Body) -> bytes:
        return encode(self.framed(body), self.key)

    def wait(self, *datagrams: bytes) -> Moves[None]:
        self.frame, self.report = yield list(datagrams)

    def watch(self, seconds: float, *datagrams: bytes) -> Moves[set[int]]:
        """Sends once. Gives the plans that the unit names in at least two reports and that much time."""
        end_s = self.now_s + seconds
        named = set()
        for count in range(_MOST_REPORTS):
            yield from self.wait(*datagrams * (not count))
            named.add(self.report.plan)
            if count and self.now_s >= end_s:
                break
        return named

    def takes(self, plan: int, data: bytes) -> Moves[bool]:
        """Whether the unit names a plan within three reports or ten seconds. It is sent again, as by a gateway."""
        end_s = self.now_s + 10
        for count in range(_MOST_REPORTS):
            yield from self.wait(data)
            if self.report.plan == plan or (count >= 2 and self.now_s >= end_s):
                break
        return self.report.plan == plan

    def established(self, body: Targets | Advice | None = None) -> Moves[Targets | Advice]:
        body = body or self.plan()
        if not (yield from self.takes(body.plan, self.bytes_of(body))):
            raise SkippedError("it needs a unit that acknowledges plans")
        return body

    def ignores(self, what: str, held: int, *datagrams: bytes) -> Moves[None]:
        if other := (yield from self.watch(3, *datagrams)) - {held}:
            raise FailedError(f"after {what} the unit names plan {min(other)}; it should keep plan {held}")
