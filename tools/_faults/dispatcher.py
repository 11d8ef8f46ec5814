"""A dispatcher who gives commands by lot, acknowledges alarms, and remembers what he was told."""

import sqlite3
from collections.abc import Callable
from datetime import UTC, datetime
from random import Random
from typing import NamedTuple

from pydantic import TypeAdapter

from das_emulator import World
from gateway._ground import Command, CommandError, Order, Withdraw
from ovm import Dispatching, Train, propose
from tools._faults.process import Process

_COMMAND: TypeAdapter[Command] = TypeAdapter(Command)
_KINDS = {
    "delay": 2,
    "dwell": 1,
    "halt": 2,
    "withhold_advice": 4,
    "cancel_train": 1,
    "withdraw": 6,
    "restrict_speed": 3,
    "close_track": 1,
    "precede": 1,
    "change_platform": 2,
    "skip_stop": 1,
    "add_train": 1,
    "reload": 2,
    "decide": 0.5,
}
"""With their weights. To decide is to search for proposals, and to accept or reject the best."""
_ENDING_KINDS = ("withhold_advice", "cancel_train")
Fields = dict[str, object]


class Answered(NamedTuple):
    """`time_s` is when he learnt that it is in force, on the loop's clock."""

    order: Order
    time_s: float


class Dispatcher:
    """Each command has a sender's name of its own, so that it can be found again whatever its id."""

    def __init__(self, world: World, random: Random, loop_s: Callable[[], float]) -> None:
        self._world = world
        self._random = random
        self._loop_s = loop_s
        self._count = 0
        self.acknowledged: dict[int, Answered] = {}
        self.in_force: list[Answered] = []
        """Unless their time has run out. One that he may have withdrawn is left out."""
        self.silenced: list[Answered] = []
        """Those of them that end a train's plan."""
        self.withdrawn: set[int] = set()
        self.refused: set[str] = set()
        self._unanswered: dict[str, Command] = {}
        """Those that are on their way, or whose gateway has died without an answer."""
        self.alarms: dict[int, str] = {}
        """The kind of each alarm whose acknowledgement has been confirmed."""

    def _take_stock(self) -> None:
        commands = [*(own.order.command for own in self.acknowledged.values()), *self._unanswered.values()]
        doubted = {command.id for command in commands if isinstance(command, Withdraw)}
        lasting = (own for own in self.acknowledged.values() if own.order.command.kind not in ("withdraw", "reload"))
        self.in_force = [own for own in lasting if own.order.id not in doubted]
        self.withdrawn = {
            command.id for own in self.acknowledged.values() if isinstance(command := own.order.command, Withdraw)
        }
        self.silenced = [own for own in self.in_force if own.order.command.kind in _ENDING_KINDS]

    def look_up(self, process: Process) -> None:
        """After a restart, the journal tells him what became of the commands that had no answer."""
        for order in process.gateway.journal:
            if order.who in self._unanswered:
                self.acknowledged[order.id] = Answered(order, self._loop_s())
        self._unanswered.clear()
        self._take_stock()
        self._world.carry_out(process.gateway.ground.operations.measures)

    async def command(self, process: Process) -> None:
        if (fields := self._draw(process)) is None:
            return
        self._count += 1
        who = f"desk {self._count}"
        self._unanswered[who] = command = _COMMAND.validate_python(fields)
        self._take_stock()
        try:
            order = await process.server.command(command, who)
        except (CommandError, sqlite3.Error):
            order = None
        if not process.life.has_effect():
            return
        del self._unanswered[who]
        if order is None:
            self.refused.add(who)
        else:
            self.acknowledged[order.id] = Answered(order, self._loop_s())
            self._world.carry_out(process.gateway.ground.operations.measures)
        self._take_stock()

    async def acknowledge(self, process: Process, is_kept: Callable[[], bool]) -> None:
        """`is_kept` says whether the disk has room. Without it, an acknowledgement is promised to memory alone."""
        if waiting := [alarm for alarm in process.alarms.all() if not alarm.acknowledged_by]:
            alarm = self._random.choice(waiting)
            process.alarms.acknowledge(alarm.id, "desk")
            had_room = is_kept()
            await process.server.saved()
            if process.life.has_effect() and had_room and is_kept():
                self.alarms[alarm.id] = alarm.kind

    def _draw(self, process: Process) -> Fields | None:
        random = self._random
        (kind,) = random.choices(list(_KINDS), list(_KINDS.values()))
        if kind == "reload":
            return {"kind": kind}
        if kind == "withdraw":
            choice = self.silenced or self.in_force
            return {"kind": kind, "id": random.choice(choice).order.id} if choice else None
        if kind == "decide":
            return self._decision(process)
        if not (sightings := list(self._world.sightings())):
            return None
        seen = random.choice(sightings)
        if kind in ("restrict_speed", "close_track"):
            ahead = process.gateway.ground.timetable.railway.paths[seen.train.key]
            place = ahead.place(min(seen.run_m + random.uniform(0, 5000), ahead.length_m))
            lasts_s = random.uniform(60, 300) if kind == "close_track" else random.uniform(1200, 3600)
            end = datetime.fromtimestamp(self._world.time_s + lasts_s, UTC)
            works: Fields = {"kind": kind, "track": place.track, "end": end}
            return works if kind == "close_track" else works | {"speed_kmh": random.choice((40, 60, 80))}
        return {"kind": kind, "train": seen.train.number} | self._details(kind, seen.train, process)

    def _details(self, kind: str, train: Train, process: Process) -> Fields:
        random = self._random
        railway = process.gateway.ground.timetable.railway
        call = random.choice(train.calls)
        match kind:
            case "delay" | "dwell" | "halt":
                return {"seconds": random.randint(30, 600)}
            case "precede":
                return {"before": random.choice(list(railway.trains.values())).number}
            case "skip_stop":
                return {"station": call.station}
            case "change_platform":
                tracks = [own.id for own in railway.infrastructure.tracks.values() if call.station in own.stations_m]
                return {"station": call.station, "track": random.choice(tracks)}
            case "add_train":
                departure = datetime.fromtimestamp(self._world.time_s + random.uniform(60, 900), UTC)
                return {"train": f"9{self._count}", "like": train.number, "departure": departure}
        return {}

    def _decision(self, process: Process) -> Fields | None:
        board = process.gateway.board
        if (question := board.question(Dispatching())) is not None:
            board.answer(question, propose(question.railway, question.snapshot, *question.search))
        best = next(iter(board.shown), None)
        return None if best is None else {"kind": self._random.choice(("accept", "accept", "reject")), "proposal": best}
