"""One life of the gateway: the production server with its state file, recording and alarms, as `ovm serve` has them."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway._capture import Recorder
from gateway._control import Alarms, Desk
from gateway._ground import Address, CommandError, Ground, Health, Timetable
from gateway._replay import CYCLE_S
from gateway._service import Clock, Gateway, Server
from gateway._store import Store
from tools._faults.day import Day, railway_of
from tools._faults.loop import VirtualLoop
from tools._faults.machine import Aerial, Conditions, Disk, Life, LocalBroker, LocalWorker

FEED = "feed"
STATE_FILE = "state.db"
RECORDING = "link.pcapng"
_RETENTION_S = 30 * 86_400.0
_RECORDING_BYTES = 400_000
_RECORDINGS_KEPT = 100
_BAD_RELOADS = 0.3


class Host(NamedTuple):
    """What outlasts a process. `wall_s` is the system's clock, and `sent` takes what the gateway sends."""

    day: Day
    folder: Path
    loop: VirtualLoop
    conditions: Conditions
    wall_s: Callable[[], float]
    sent: Callable[[bytes, Address], None]
    random: Random


class _SiteFiles:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._timetable = host.day.timetable(host.day.railway)

    def at(self, time_s: float) -> Timetable:
        return self._timetable

    def reload(self, time_s: float) -> Callable[[], None]:
        day = self._host.day
        if self._host.random.random() < _BAD_RELOADS:
            raise CommandError("the timetable in use stays: the file is half written")
        timetable = day.timetable(railway_of(day.scenario.seed))
        return lambda: setattr(self, "_timetable", timetable)


class Process:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.life = life = Life(host.loop)
        self._disk = Disk(life, host.conditions)
        self._stack = AsyncExitStack()
        files = _SiteFiles(host)
        clock = Clock(wall_s=host.wall_s, steady_s=host.loop.time)
        self.gateway = gateway = Gateway(Ground(files.at(clock.now_s())))
        gateway.restore(Store(host.folder / STATE_FILE, _RETENTION_S, self._disk.connect), clock.now_s())
        gateway.sources[FEED] = Health("posted")
        self.worker = LocalWorker(host.conditions, host.random)
        self.server = server = Server(gateway, Aerial(life, host.sent), clock, CYCLE_S, files, worker=self.worker)
        server.broker = LocalBroker(life, host.conditions, host.sent)
        self.alarms = Alarms(Desk(server, "drawn", ZoneInfo("UTC")))
        server.listeners.append(self.alarms.event)
        server.after_cycle.append(self.alarms.cycle)

    @property
    def is_up(self) -> bool:
        return self.life.serves and not self.life.is_over

    async def start(self) -> None:
        server = await self._stack.enter_async_context(self.server)
        if self._host.day.recorded:
            recorder = Recorder(self._host.folder / RECORDING, _RECORDING_BYTES, _RECORDINGS_KEPT, self._disk.open)
            self.gateway.record(recorder, server.listen, server.now_s())
        server.start()
        self.life.serves = True

    async def stop(self) -> None:
        """Cleanly, unless its life is over. Then what it still does has no effect."""
        self.life.serves = False
        if self.life.is_over:
            self._disk.release()
        await self._stack.aclose()
        self.life.effects_left = 0
        self._disk.release()
