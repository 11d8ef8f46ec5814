"""`ovm replay --to`: plays a capture's reports to a live gateway. That is the only address ever sent to."""

import selectors
import socket
import time
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gateway import Frame, MalformedError, Refusal, RefusalCode, Report, SignOff, decode, encode
from gateway._capture import Capture, Packet
from gateway._ground import MAX_AGE_S, Address
from gateway._replay import frame_in, plausible
from gateway._wire import refusal_text, type_name
from railml import InputError
from tools._input.arguments import address
from tools._input.capture import open_capture
from tools._input.keys import read_keys
from tools._options import Replaying
from tools._show.terminal import note, print_json, say

_SOCKETS = 200
_LINGER_S = 1.0
_MOST_WAIT_S = 3600.0
_LONGEST_SLEEP_S = 0.25
"""Linux lets a wait run over by a thousandth of its length, so a long one is taken in parts."""


class _Anchor(NamedTuple):
    """One instant on both clocks."""

    capture_s: float
    real_s: float


class _Drift(NamedTuple):
    """How long after its time a report left, in real seconds. `end_s` is that of the last."""

    median_s: float
    p99_s: float
    worst_s: float
    end_s: float

    def __str__(self) -> str:
        return (
            f"{self.median_s * 1000:.1f} ms at the median, {self.p99_s * 1000:.1f} ms at 99%, "
            f"{self.worst_s * 1000:.1f} ms at worst and {self.end_s * 1000:.1f} ms at the end"
        )


class _Player:
    """Every report is due at a fixed time after the first, so lateness never adds up."""

    def __init__(self, gateway: Address, rate: float) -> None:
        found = socket.getaddrinfo(*gateway, type=socket.SOCK_DGRAM)[0]
        self._family = found[0]
        self._gateway = found[4]
        self._rate = rate
        self._selector = selectors.DefaultSelector()
        self._sockets: dict[int, socket.socket] = {}
        self._anchor: _Anchor | None = None
        self._late_s = array("d")
        self._in_step = False
        self.answers: Counter[str] = Counter()
        self.sent = 0
        self.missed = 0

    def play(self, time_s: float, unit: int, data: bytes) -> None:
        self._anchor = self._anchor or _Anchor(capture_s=time_s, real_s=time.monotonic())
        while (wait_s := self._due_s(time_s) - time.monotonic()) > 0:
            self.listen(min(wait_s, _LONGEST_SLEEP_S))
        if time_s < self._anchor.capture_s - MAX_AGE_S / 2:
            self.missed += 1
            return
        if (link := self._sockets.get(unit % _SOCKETS)) is None:
            link = self._sockets[unit % _SOCKETS] = socket.socket(self._family, socket.SOCK_DGRAM)
            link.connect(self._gateway)
            link.setblocking(False)
            self._selector.register(link, selectors.EVENT_READ, link)
        with suppress(OSError):
            link.send(data)
        self.sent += 1
        # One that was past when the play moved to the gateway's clock never had a time to keep.
        if time_s >= self._anchor.capture_s:
            self._late_s.append(time.monotonic() - self._due_s(time_s))
        self.listen(0)

    def drift(self) -> _Drift | None:
        if not self._late_s:
            return None
        return _Drift(
            median_s=round(float(np.median(self._late_s)), 6),
            p99_s=round(float(np.percentile(self._late_s, 99)), 6),
            worst_s=round(max(self._late_s), 6),
            end_s=round(self._late_s[-1], 6),
        )

    def _due_s(self, time_s: float) -> float:
        assert self._anchor is not None
        return self._anchor.real_s + (time_s - self._anchor.capture_s) / self._rate

    def listen(self, wait_s: float) -> None:
        for ready, _ in self._selector.select(wait_s):
            with suppress(OSError, MalformedError):
                self._hear(decode(ready.data.recv(2048)))

    def _hear(self, frame: Frame) -> None:
        """If the very first answer refuses our clock, the play moves to the gateway's."""
        body = frame.body
        self.answers[f"refusal: {refusal_text(body.code)}" if isinstance(body, Refusal) else type_name(frame)] += 1
        if isinstance(body, Refusal) and body.code == RefusalCode.CLOCK and not self._in_step and self._anchor:
            if abs(apart_s := frame.time_s - self._anchor.capture_s) > _MOST_WAIT_S:
                start = datetime.fromtimestamp(self._anchor.capture_s, UTC).isoformat(timespec="seconds")
                raise InputError(
                    f"--to: the gateway's clock is {apart_s:+.0f} s off; start ovm serve with --now {start}"
                )
            note(f"note: the gateway's clock is {apart_s:+.0f} s from the capture's start, and is followed")
            self._anchor = _Anchor(capture_s=frame.time_s, real_s=time.monotonic())
        self._in_step = True

    def close(self) -> None:
        self._selector.close()
        for link in self._sockets.values():
            link.close()


def _reports(capture: Capture) -> Iterator[tuple[float, Frame, bytes]]:
    """On the clock of the messages, which may be a test bench's."""
    offset_s = None
    for packet in capture:
        frame = frame_in(packet) if isinstance(packet, Packet) else None
        if (
            isinstance(packet, Packet)
            and frame
            and isinstance(frame.body, Report | SignOff)
            and plausible(frame.time_s)
        ):
            time_s = frame.time_s if packet.time_ns is None else packet.time_ns / 1e9
            offset_s = frame.time_s - time_s if offset_s is None else offset_s
            yield time_s + offset_s, frame, packet.udp.data


def run(path: Path, _: Sequence[str], options: Replaying, as_json: bool) -> int:
    if options.check or options.junit or options.monitor or options.report:
        raise InputError("--to: it only plays the reports; leave it out for --check, --junit, --monitor or --report")
    permits = {} if options.keys is None else read_keys(options.keys)
    try:
        player = _Player(address("--to", options.to or ""), options.rate)
    except (OSError, UnicodeError) as error:
        raise InputError(f"--to {options.to}: there is no such host; give the gateway's --listen address") from error
    with open_capture(path) as capture, closing(player):
        for time_s, frame, data in _reports(capture):
            player.play(time_s, frame.unit, encode(frame, permits[frame.unit].key) if frame.unit in permits else data)
        end_s = time.monotonic() + _LINGER_S
        while player.sent and (wait_s := end_s - time.monotonic()) > 0:
            player.listen(wait_s)
    drift = player.drift()
    if as_json:
        figures = None if drift is None else drift._asdict()
        print_json({"sent": player.sent, "missed": player.missed, "answers": player.answers, "drift": figures})
    else:
        answers = ", ".join(f"{count} {what}" for what, count in player.answers.items()) or "none"
        missed = f"; {player.missed} were past already" * bool(player.missed)
        say(f"Sent {player.sent} reports{missed}. Answers: {answers}.")
        if drift is not None:
            say(f"They left late by {drift}.")
    if not player.answers:
        note(f"warning: nothing answered at {options.to}; does a gateway listen there, with the same keys?")
    return 0
