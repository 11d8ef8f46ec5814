"""What the control API needs of whatever runs the gateway: a live server, a simulation or a replay."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, runtime_checkable
from zoneinfo import ZoneInfo

from gateway._control.views import Playing, Steering
from gateway._ground import Command, Event, Order
from gateway._service import Cycles, Gateway, Searches
from gateway._wire import LAST_S


class Service(Protocol):
    gateway: Gateway
    cycles: Cycles
    searches: Searches
    listeners: list[Callable[[Event | Order], None]]
    after_cycle: list[Callable[[], None]]

    @property
    def rate(self) -> float: ...

    def now_s(self) -> float: ...

    async def command(self, command: Command, who: str) -> Order: ...

    async def saved(self) -> None: ...


@runtime_checkable
class Player(Protocol):
    """A service whose clock can be steered."""

    def playing(self) -> Playing: ...

    def steer(self, steering: Steering) -> None:
        """Raises CommandError."""


@dataclass(frozen=True)
class Desk:
    """A service, and how its site names itself and tells the time."""

    service: Service
    site: str
    zone: ZoneInfo

    def time(self, time_s: float) -> datetime:
        """A peer may send any time, so one past the calendar's end is shown as that end."""
        return datetime.fromtimestamp(round(min(time_s, LAST_S), 3), self.zone)

    def maybe(self, time_s: float | None) -> datetime | None:
        return None if time_s is None else self.time(time_s)

    def clock(self, time_s: float) -> str:
        return self.time(round(time_s)).strftime("%H:%M:%S")
