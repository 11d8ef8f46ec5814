"""The promises that must hold on every day. Each observer raises `BrokenPromiseError`, and changes nothing."""

import logging
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from das_emulator import World
from das_emulator._sfera.unit import SferaUnit
from gateway import Advice, Frame, Report, Targets
from gateway._ground import AT_STOP_M, VALID_S
from gateway._replay import CYCLE_S
from gateway._service import CycleError
from tools._faults.dispatcher import Dispatcher
from tools._faults.process import Process

RECOVERY_S = 3 * CYCLE_S
_UNCONFIRMED_S = 120.0
_FRESH_S = 2 * CYCLE_S
_ROUNDING_S = 1.0
_ASKS_AGAIN_S = 10.0
"""The SFERA device of a cancelled train has no session. It cannot be told anything before it asks for a new one."""


class BrokenPromiseError(Exception):
    def __init__(self, observer: str, text: str) -> None:
        super().__init__(f"{observer}: {text}")
        self.observer = observer


class Moment(NamedTuple):
    """Times are on the loop's clock. `calm_s` is since when no fault has been in force, or infinite."""

    time_s: float
    calm_s: float
    process: Process


class Commands:
    """No acknowledged command is lost, no refused one takes effect, and no acknowledged alarm is raised again."""

    name = "commands"

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._clock_s = -math.inf
        """What the gateway's clock showed at the last look."""
        self._set_back_s = -math.inf
        """When that was last seen to have been set back, on the loop's clock."""

    def look(self, moment: Moment) -> None:
        dispatcher = self._dispatcher
        process = moment.process
        orders = process.gateway.ground.operations.orders
        if (now_s := process.server.now_s()) < self._clock_s:
            self._set_back_s = moment.time_s
        self._clock_s = now_s
        # What has run out by a wrong clock is missed only once a cycle has seen that put right.
        is_unaware = process.worker.begun_s < self._set_back_s
        lapsed = {order.id for order in process.gateway.ground.operations.lapsed} if is_unaware else ()
        for order, _ in dispatcher.in_force:
            if (
                order.until_s > now_s
                and order.id not in lapsed
                and order.who != getattr(orders.get(order.id), "who", None)
            ):
                raise BrokenPromiseError(self.name, f'command {order.id}, "{order.text}", is not in force')
        for order in orders.values():
            if order.who in dispatcher.refused:
                raise BrokenPromiseError(self.name, f'"{order.text}" was refused, and is in force')
            if order.id in dispatcher.withdrawn:
                raise BrokenPromiseError(self.name, f'"{order.text}" was withdrawn, and is in force')
        for alarm in process.alarms.all():
            if alarm.id in dispatcher.alarms and not alarm.acknowledged_by:
                raise BrokenPromiseError(self.name, f'alarm {alarm.id}, "{alarm.text}", has lost its acknowledgement')

    def read(self, state_file: Path) -> None:
        """At the end, as another program would."""
        with closing(sqlite3.connect(state_file)) as database:
            stored = dict(database.execute("SELECT id, who FROM commands"))
            alarms = dict(database.execute("SELECT id, kind FROM alarms WHERE acknowledged_by IS NOT NULL"))
            (verdict,) = database.execute("PRAGMA integrity_check").fetchone()
        if verdict != "ok":
            raise BrokenPromiseError(self.name, f"the state file is damaged: {verdict}")
        for order, _ in self._dispatcher.acknowledged.values():
            if stored.get(order.id) != order.who:
                raise BrokenPromiseError(self.name, f'command {order.id}, "{order.text}", is not in the state file')
        if lost := self._dispatcher.alarms.items() - alarms.items():
            raise BrokenPromiseError(self.name, f"the state file lacks the acknowledged alarm {min(lost)}")


class EndedPlans:
    """No unit drives by a plan that has ended: by its time, for want of cycles, or by a command.

    A unit that cannot be reached cannot be told of a command. So it is given as long as advice has to come back.
    """

    name = "ended plans"

    def __init__(self, world: World, dispatcher: Dispatcher) -> None:
        self._world = world
        self._dispatcher = dispatcher
        self._valid_until_s: dict[tuple[int, int], float] = {}
        """By unit and plan."""
        self._planned_journeys: set[tuple[str, int]] = set()
        """By train and version, those that carry targets. Any other journey is the timetable."""

    def sent(self, frame: Frame, moment: Moment) -> None:
        if not isinstance(body := frame.body, Targets | Advice):
            return
        plan = frame.unit, body.plan
        self._valid_until_s[plan] = max(body.valid_until_s, self._valid_until_s.get(plan, -math.inf))
        left_s = body.valid_until_s - moment.process.server.now_s()
        if left_s > VALID_S + _ROUNDING_S:
            raise BrokenPromiseError(self.name, f"a plan for {frame.train} is valid for {left_s:.0f} s")
        unconfirmed_s = moment.time_s + left_s - moment.process.worker.ended_s
        if left_s > _ROUNDING_S and unconfirmed_s > _UNCONFIRMED_S + _ROUNDING_S:
            text = f"a plan for {frame.train} is valid until {unconfirmed_s:.0f} s after the last cycle"
            raise BrokenPromiseError(self.name, text)

    def published(self, moment: Moment) -> None:
        feeds = moment.process.gateway.sfera.saved.feeds
        self._planned_journeys |= {(key, feed.version) for key, feed in feeds.items() if feed.targets}

    def reported(self, frame: Frame) -> None:
        """The unit's own clock counts, which is that of its report."""
        if isinstance(report := frame.body, Report) and report.plan:
            late_s = frame.time_s - self._valid_until_s[frame.unit, report.plan]
            if late_s > _ROUNDING_S:
                raise BrokenPromiseError(self.name, f"{frame.train} uses a plan that ran out {late_s:.0f} s ago")

    def look(self, moment: Moment) -> None:
        for order, given_s in self._dispatcher.silenced:
            if moment.time_s > max(given_s, moment.calm_s) + RECOVERY_S and self._has_advice(order.key):
                raise BrokenPromiseError(self.name, f'the unit still has its plan after "{order.text}"')

    def _has_advice(self, key: str) -> bool:
        unit = self._world._units().get(key)
        if isinstance(unit, SferaUnit):
            return unit.display is not None or (key, unit._version) in self._planned_journeys
        return unit is not None and bool(unit.plan)


class Recovery:
    """While no fault is in force, no train with a unit goes three cycles without full advice.

    That is the gateway's present plan for it, from a recent cycle that knew where it is.
    """

    name = "recovery"

    def __init__(self, world: World, dispatcher: Dispatcher) -> None:
        self._world = world
        self._dispatcher = dispatcher
        self._owed_s: dict[str, float] = {}
        """By train, since when it has lacked advice."""
        self._barred_s: dict[str, float] = {}
        """By train, until when it is owed none."""
        self.longest_s = 0.0

    def look(self, moment: Moment) -> None:
        if moment.time_s < moment.calm_s:
            self._owed_s = {}
            return
        lacking = dict(self._lacking(moment))
        self._owed_s = {key: max(self._owed_s.get(key, moment.time_s), moment.calm_s) for key in lacking}
        for key, since_s in self._owed_s.items():
            self.longest_s = max(self.longest_s, moment.time_s - since_s)
            if moment.time_s - since_s > RECOVERY_S:
                raise BrokenPromiseError(self.name, f"{key} has had no advice for {RECOVERY_S:g} s: {lacking[key]}")

    def _lacking(self, moment: Moment) -> Iterator[tuple[str, str]]:
        gateway = moment.process.gateway
        ground = gateway.ground
        now_s = self._world.time_s
        units = self._world._units()
        for order, _ in self._dispatcher.silenced:
            has_left = order.command.kind == "cancel_train" and isinstance(units.get(order.key), SferaUnit)
            self._barred_s[order.key] = max(now_s + _ASKS_AGAIN_S * has_left, self._barred_s.get(order.key, 0.0))
        for key, unit in units.items():
            fix = ground.tracker.fixes.get(key)
            link = ground.links.by_train.get(key)
            is_barred = now_s <= self._barred_s.get(key, 0.0)
            if is_barred or (fix and fix.state.run_m >= ground.railway.paths[key].length_m - AT_STOP_M):
                continue
            if link is None or fix is None or abs(now_s - fix.state.time_s) > _FRESH_S:
                yield key, "the gateway does not know where it is"
            elif ground.plan is None or abs(now_s - ground.plan.time_s) > _FRESH_S:
                yield key, "there is no recent plan"
            elif key not in ground.plan.targets:
                yield key, "the plan has no targets for it"
            elif isinstance(unit, SferaUnit):
                feed = gateway.sfera.saved.feeds.get(key)
                if feed is None or unit._version != feed.version:
                    yield key, "its device has another journey"
            elif not link.targets or unit.plan != link.plan:
                yield key, "its unit has another plan"


class Errors(logging.Handler):
    """The gateway logs no exception, but for that of a worker which was killed."""

    name = "errors"

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.unexpected: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and not isinstance(record.exc_info[1], CycleError):
            self.unexpected.append(self.format(record))

    def look(self, process: Process) -> None:
        if self.unexpected:
            raise BrokenPromiseError("errors", self.unexpected[0])
        if process.life.on_loop:
            raise BrokenPromiseError("waiting", f"the event loop has waited for the disk: {process.life.on_loop[0]}")
        for what in ("forecast", "logbook", "timetable"):
            if what in process.gateway.faults:
                raise BrokenPromiseError("errors", f"{what}: {process.gateway.faults[what]}")
