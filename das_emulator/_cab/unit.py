"""The on-board radio unit: the train's side of EETROP, without any I/O."""

import math
from collections import deque

from das_emulator._cab.advice import Display, Kind, Waypoint
from gateway import (
    Action,
    Advice,
    Frame,
    GnssLocation,
    MalformedError,
    Point,
    Refusal,
    RefusalCode,
    Report,
    RunLocation,
    SignOff,
    Targets,
    decode,
    encode,
    verify,
)
from ovm import Chart, Path, Place, Scale

_RECENT_REPORTS = 8
_BEHIND_M = 150.0
_ON_PATH_M = 50.0
_SAME_CLOCK_S = 2.0
_VALID_S = 90.0
_AHEAD_S = 10.0


class Unit:
    """`waypoints` is the plan in use, and is replaced by a new object whenever that changes.

    With a `chart` it reports GNSS locations.
    """

    def __init__(
        self,
        unit_id: int,
        number: str,
        path: Path,
        by_track: bool,
        key: bytes | None = None,
        chart: Chart | None = None,
    ) -> None:
        self._chart = chart
        self.wants_advice = False
        self.display: Display | None = None
        self._scale: Scale | None = None
        self.id = unit_id
        self._number = number
        self._path = path
        self._by_track = by_track
        self._key = key
        self.waypoints: tuple[Waypoint, ...] = ()
        self.plan = 0
        self._sequence = 0
        self._recent: deque[int] = deque(maxlen=_RECENT_REPORTS)
        self._run_m = self._clock_error_s = 0.0
        self._plan_time_s = self._valid_until_s = -math.inf

    def follow(self, path: Path, scale: Scale, chart: Chart | None) -> None:
        """The train has another way. On the wire its run still counts along the timetabled one."""
        self._path = path
        self._scale = scale
        self._chart = chart
        self.waypoints = ()

    def report(self, now_s: float, run_m: float, speed_mps: float, accuracy_m: float) -> bytes:
        self.expire(now_s)
        self._run_m = max(run_m, 0.0)
        place = self._path.place(self._run_m)
        location: RunLocation | Place | GnssLocation
        location = RunLocation(self._scale.planned_m(self._run_m) if self._scale else self._run_m)
        if self._chart:
            location = GnssLocation(*self._chart.degrees(self._run_m))
        elif self._by_track and place.pos_m >= 0:
            location = place
        report = Report(
            location=location,
            speed_mps=speed_mps,
            accuracy_m=math.ceil(accuracy_m),
            wants_advice=self.wants_advice,
            plan=self.plan,
        )
        return self._frame(now_s, report)

    def sign_off(self, now_s: float) -> bytes:
        return self._frame(now_s, SignOff())

    def receive(self, data: bytes, now_s: float) -> None:
        try:
            frame = decode(data)
        except MalformedError:
            return
        if (frame.unit, frame.train) != (self.id, self._number) or (self._key and not verify(data, self._key)):
            return
        body = frame.body
        if isinstance(body, Refusal) and body.code == RefusalCode.CLOCK and body.refused_sequence in self._recent:
            self._set_clock(now_s - frame.time_s)
        elif isinstance(body, Targets | Advice) and self._is_newer(frame, now_s):
            if self._clock_error_s and abs(body.valid_until_s - _VALID_S - now_s) < _SAME_CLOCK_S:
                # This plan was made by our own time. So it was the ground's clock that was wrong, and it is no longer.
                self._set_clock(0.0)
            self._plan_time_s = frame.time_s
            self._valid_until_s = body.valid_until_s
            if isinstance(body, Advice):
                until_m = next(iter(self._visits_m(body.until, self._run_m - _BEHIND_M)), math.inf)
                known = body.action in (Action.HOLD_SPEED, Action.COAST, Action.STOP)
                self.plan = body.plan
                self.display = Display(Action(body.action), body.speed_mps, until_m) if known else None
            elif body.plan != self.plan:
                self.waypoints = self._read(body.points)
                self.plan = body.plan
            self.expire(now_s)

    def _is_newer(self, frame: Frame, now_s: float) -> bool:
        """The last plan does not count if it was dated in the future, by a ground whose clock was wrong."""
        return frame.time_s >= self._plan_time_s or self._plan_time_s > now_s - self._clock_error_s + _AHEAD_S

    def expire(self, now_s: float) -> None:
        """Past `valid until` the plan is dropped, and the DAS goes by the timetable."""
        if self.plan and now_s - self._clock_error_s > self._valid_until_s:
            self._drop_plan()

    def _set_clock(self, error_s: float) -> None:
        """The times of a plan mean nothing on another clock."""
        if abs(error_s - self._clock_error_s) > _SAME_CLOCK_S:
            self._drop_plan()
        self._clock_error_s = error_s

    def _drop_plan(self) -> None:
        self.plan = 0
        self.waypoints = ()
        self.display = None

    @property
    def expires_s(self) -> float:
        return self._valid_until_s + self._clock_error_s if self.plan else math.inf

    def _frame(self, now_s: float, body: Report | SignOff) -> bytes:
        self._sequence += 1
        self._recent.append(self._sequence)
        time_s = now_s - self._clock_error_s
        return encode(
            Frame(unit=self.id, sequence=self._sequence, time_s=time_s, train=self._number, body=body), self._key
        )

    def _visits_m(self, location: RunLocation | Place | GnssLocation, from_m: float) -> list[float]:
        if isinstance(location, RunLocation):
            return [self._scale.actual_m(location.run_m) if self._scale else location.run_m]
        if isinstance(location, Place):
            return [run_m for run_m in self._path.visits_m(location) if run_m >= from_m]
        return [
            run_m for run_m in (self._chart.visits_m(*location, _ON_PATH_M) if self._chart else ()) if run_m >= from_m
        ]

    def _read(self, points: tuple[Point, ...]) -> tuple[Waypoint, ...]:
        waypoints = []
        from_m = self._run_m - _BEHIND_M
        for point in points:
            if visits_m := self._visits_m(point.location, from_m):
                from_m = visits_m[0] - 1
                time_s = point.time_s + self._clock_error_s
                kind: Kind = "mandatory" if point.mandatory else "not after" if point.time_is_upper else "not before"
                waypoints.append(Waypoint(visits_m[0], time_s, kind, point.speed_mps * (not point.speed_is_upper)))
        return tuple(sorted(waypoints))
