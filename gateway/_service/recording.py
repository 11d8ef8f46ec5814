"""A gateway's recording, and when it begins a new file."""

from datetime import date

from gateway._capture import Recorder
from gateway._ground import Address, Datagram
from gateway._service.chores import Chore
from gateway._service.faults import Faults

_RESUME_S = 60.0


class Recording:
    """`local` is the gateway's address. `day` is the service day, if the timetable is of that one alone."""

    def __init__(self, recorder: Recorder, local: Address, day: date | None, faults: Faults) -> None:
        self.recorder = recorder
        self.day = day
        self.chore = Chore("recording", recorder.flush, faults)
        self.outdated = False
        """Whether the present file is of a timetable that is no longer in use."""
        self._local = local
        self._begun_s = 0.0

    def needs_new_file(self, now_s: float) -> bool:
        """One that has failed is tried anew every minute."""
        recorder = self.recorder
        if recorder.fault:
            return recorder.numbered and abs(now_s - self._begun_s) >= _RESUME_S
        return recorder.full or self.outdated

    def rotate(self, now_s: float) -> None:
        self.outdated = False
        self._begun_s = now_s
        self.recorder.rotate()

    def heard(self, data: bytes, address: Address, verdict: str, now_s: float) -> None:
        self.recorder.datagram(now_s, address, self._local, data, True, "" if verdict == "accepted" else verdict)

    def said(self, datagrams: list[Datagram], now_s: float) -> None:
        for data, address in datagrams:
            self.recorder.datagram(now_s, self._local, address, data, False)
