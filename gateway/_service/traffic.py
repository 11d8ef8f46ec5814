"""What has passed over the link lately, for those who connect hardware. It bears on no answer."""

from collections import Counter, OrderedDict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway._ground import Address, Hearing, is_topic

MAX_UNITS = 25_000
MAX_MESSAGES = 1000
_KEPT_BYTES = 16_384
_RESTART = 1000
"""A sequence that jumps further than this has begun again."""


class Message(NamedTuple):
    number: int
    time_s: float
    address: Address
    data: bytes
    verdict: str
    why: str


@dataclass(slots=True)
class UnitFigures:
    train: str = ""
    address: Address = ("", 0)
    heard_s: float = 0.0
    received: int = 0
    expected: int = 0
    sequence: int | None = None
    rejected: Counter[str] = field(default_factory=Counter)
    last_cause: str = ""

    @property
    def loss(self) -> float:
        return max(1 - self.received / self.expected, 0.0) if self.expected else 0.0


class Traffic:
    def __init__(self) -> None:
        self.units: OrderedDict[int, UnitFigures] = OrderedDict()
        self.messages: deque[Message] = deque(maxlen=MAX_MESSAGES)
        self.sent = self._count = 0

    def heard(self, hearing: Hearing, data: bytes, address: Address, now_s: float) -> None:
        self._count += 1
        kept = data[: _KEPT_BYTES if is_topic(address) else 1300]
        self.messages.append(Message(self._count, now_s, address, kept, hearing.verdict, hearing.why))
        if (frame := hearing.frame) is None:
            return
        if (figures := self.units.get(frame.unit)) is None:
            figures = self.units[frame.unit] = UnitFigures(frame.train, address, now_s)
            if len(self.units) > MAX_UNITS:
                self.units.popitem(last=False)
        if hearing.verdict != "accepted":
            figures.rejected[hearing.verdict] += 1
            figures.last_cause = f"{hearing.verdict}: {hearing.why}" if hearing.why else hearing.verdict
            if not hearing.verdict.startswith("refused"):
                return
        self.units.move_to_end(frame.unit)
        figures.train = frame.train
        figures.address = address
        figures.heard_s = now_s
        step = 1 if figures.sequence is None or is_topic(address) else frame.sequence - figures.sequence
        figures.received += 1
        figures.expected += step if 0 < step <= _RESTART else 1
        figures.sequence = frame.sequence

    def said(self, data: bytes, address: Address, now_s: float) -> None:
        self._count += 1
        self.sent += 1
        self.messages.append(Message(self._count, now_s, address, data[:_KEPT_BYTES], "sent", ""))
