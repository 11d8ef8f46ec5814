"""One unit under test. Time is the unit's own, so a unit on a test-bench clock of any speed can be tried."""

from collections.abc import Generator, Mapping
from typing import Literal, NamedTuple

from gateway._conform import checks
from gateway._conform.examiner import Examiner, FailedError, Heard, SkippedError
from gateway._ground import Permit, Timetable
from gateway._wire import SIGNED, Frame, MalformedError, Report, SignOff, decode, is_signed, type_name, verify

_MOST_GAP_S = 30.0
_MOST_BAD = 10


class Result(NamedTuple):
    name: str
    verdict: Literal["pass", "fail", "skip"]
    reason: str


class Session:
    """`results` grows as the checks end. Framing and signing are judged on every datagram, and so come last."""

    def __init__(self, timetable: Timetable, permits: Mapping[int, Permit] | None) -> None:
        self._timetable = timetable
        self._permits = permits
        self.results: list[Result] = []
        self.done = False
        self.last: Frame | None = None
        self._script: Generator[list[bytes], Heard, None] | None = None
        self._faults: dict[str, str] = {}
        self._count = self._bad = 0

    def hear(self, data: bytes) -> list[bytes]:
        self._count += 1
        heard = self._read(data)
        self._bad = 0 if heard else self._bad + 1
        if self._bad >= _MOST_BAD:
            self.finish("the unit sends nothing that can be used")
        if heard is None or self.done:
            return []
        try:
            if self._script is None:
                key = None if self._permits is None else self._permits[heard.frame.unit].key
                self._script = self._run(Examiner(heard, key, self._timetable))
                return next(self._script)
            return self._script.send(heard)
        except StopIteration:
            self.finish("")
            return []

    def finish(self, why: str) -> None:
        """Ends the session. The check that is under way fails for the reason given."""
        if self.done:
            return
        self.done = True
        for number, name in enumerate(list(checks.CHECKS)[len(self.results) :]):
            self.results.append(Result(name, "skip", "not reached") if number else Result(name, "fail", why))
        for name, passed in (
            ("framing", f"{self._count} datagrams are well-formed, with rising times and sequence numbers"),
            ("signing", "every datagram has the right signature"),
        ):
            if name in self._faults:
                self.results.append(Result(name, "fail", self._faults[name]))
            elif self.last is None:
                self.results.append(Result(name, "skip", "no report to judge"))
            elif name == "signing" and self._permits is None:
                self.results.append(Result(name, "skip", "needs --keys"))
            else:
                self.results.append(Result(name, "pass", passed))

    def _run(self, examiner: Examiner) -> Generator[list[bytes], Heard, None]:
        for name, check in checks.CHECKS.items():
            try:
                self.results.append(Result(name, "pass", (yield from check(examiner))))
            except FailedError as error:
                self.results.append(Result(name, "fail", str(error)))
            except SkippedError as error:
                self.results.append(Result(name, "skip", str(error)))

    def _read(self, data: bytes) -> Heard | None:
        try:
            frame = decode(data)
        except MalformedError as error:
            self._faults.setdefault("framing", f"a datagram is malformed: {error}: {data[:40].hex(' ')}")
            return None
        if self.last is not None and (frame.unit, frame.train) != (self.last.unit, self.last.train):
            return None
        if why := self._unsigned(frame, data):
            self._faults.setdefault("signing", why)
            return None
        if why := self._misframed(frame, data):
            self._faults.setdefault("framing", why)
        self.last = frame
        if isinstance(frame.body, SignOff):
            self.finish("the unit signed off")
        return Heard(frame, frame.body) if isinstance(frame.body, Report) else None

    def _unsigned(self, frame: Frame, data: bytes) -> str:
        if self._permits is None:
            return "the unit signs; give its key with --keys" if is_signed(data) else ""
        if frame.unit not in self._permits:
            return f"the keys file has no unit {frame.unit}"
        if not is_signed(data):
            return "a datagram is not signed"
        good = verify(data, self._permits[frame.unit].key or b"")
        return "" if good else "the tag is not the first 16 bytes of HMAC-SHA256, with this key, of all before it"

    def _misframed(self, frame: Frame, data: bytes) -> str:
        last = self.last
        if not isinstance(frame.body, Report | SignOff):
            return f"a unit must not send a message of type {type_name(frame)}"
        if data[6] & ~SIGNED:
            return "an unused flag bit is set"
        if not 1e8 < frame.time_s < 1e10:
            return "the time is not milliseconds since 1970"
        if last is None:
            return ""
        if not 0 < (frame.sequence - last.sequence) % (1 << 32) < 1000:
            return f"sequence {frame.sequence} follows {last.sequence}"
        if frame.time_s <= last.time_s:
            return "a frame's time is not later than that of the one before, so a gateway would drop it"
        return (
            f"{frame.time_s - last.time_s:.0f} s between two reports"
            if frame.time_s > last.time_s + _MOST_GAP_S
            else ""
        )
