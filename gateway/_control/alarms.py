"""Alarms. Each stays until it is acknowledged, even if its cause has gone, and until then is not raised twice.

With a state file they outlast a restart, and so do their acknowledgements.
"""

import math
from typing import NamedTuple, cast

from gateway._control import views
from gateway._control.conflicts import conflict_views
from gateway._control.service import Desk, Player
from gateway._ground import AT_STOP_M, Event, Notice, Order
from gateway._store import StoredAlarm

MAX_ALARMS = 1000
_LASTS_S = 60.0
"""A cause that is only ever noticed, such as a wrong location, counts as present for this long."""
_CHECKED = ("unresolved conflict", "feed")
"""These causes are looked for after every cycle."""
_NOTICES: dict[str, views.AlarmKind] = {
    "silent": "silent train",
    "off_path": "off its path",
    "diverted": "off its path",
    "two_units": "two units",
}


class _Cause(NamedTuple):
    kind: views.AlarmKind
    trains: tuple[str, ...] = ()
    about: str = ""


class Alarms:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._alarms: dict[_Cause, views.Alarm] = {}
        self._seen_s: dict[_Cause, float] = {}
        self._restored: set[_Cause] = set()
        """Those of an earlier gateway, whose causes this one has not had time to see."""
        self._last_id = 0
        self._skipped = 0
        self._now_s: float | None = None
        if (store := desk.service.gateway.store) is not None:
            self._last_id = store.last_id("alarms")
            for stored in store.alarms():
                self._restore(stored)

    def _restore(self, stored: StoredAlarm) -> None:
        cause = _Cause(cast(views.AlarmKind, stored.kind), stored.trains, stored.about)
        self._restored.add(cause)
        self._alarms[cause] = views.Alarm(
            id=stored.id,
            kind=cause.kind,
            time=self._desk.time(stored.time_s),
            keys=list(stored.trains),
            text=stored.text,
            acknowledged_by=stored.acknowledged_by,
        )

    def all(self) -> list[views.Alarm]:
        return list(self._alarms.values())

    def acknowledge(self, number: int, who: str) -> views.Alarm | None:
        for cause, alarm in self._alarms.items():
            if alarm.id == number:
                alarm.acknowledged_by = alarm.acknowledged_by or who
                self._keep(cause)
                return alarm
        return None

    def event(self, event: Event | Order) -> None:
        if not isinstance(event, Notice) or (kind := _NOTICES.get(event.kind)) is None:
            return
        ground = self._desk.service.gateway.ground
        train = event.train
        fix = ground.tracker.fixes.get(train.key)
        path = ground.railway.paths.get(train.key)
        if event.kind != "silent" or (fix and path and fix.state.run_m < path.length_m - AT_STOP_M):
            text = f"{train.number}{':' * (event.kind == 'silent')} {event.text}"
            self._raise(_Cause(kind, (train.key,)), text, event.time_s)

    def cycle(self) -> None:
        service = self._desk.service
        now_s = service.now_s()
        if self._now_s is None:
            self._seen_s = dict.fromkeys(self._restored, now_s) | self._seen_s
        elif now_s < self._now_s - _LASTS_S and isinstance(service, Player):
            self._alarms.clear()
        self._now_s = now_s
        for cause in self._alarms.keys() - self._restored:
            if cause.kind in _CHECKED:
                self._seen_s[cause] = -math.inf
        self._look(now_s)
        for cause, alarm in list(self._alarms.items()):
            alarm.present = self._is_present(cause, now_s)
            if alarm.acknowledged_by and not alarm.present:
                self._end(cause, now_s)
        self._seen_s = {cause: self._seen_s[cause] for cause in self._alarms}

    def _look(self, now_s: float) -> None:
        service = self._desk.service
        cycles = service.cycles
        for conflict in conflict_views(self._desk, only_unresolved=True):
            trains = tuple(sorted(filter(None, (conflict.first, conflict.second))))
            text = f"{' and '.join(conflict.trains)} at {conflict.where}: {conflict.outcome}"
            self._raise(_Cause("unresolved conflict", trains), text, now_s)
        if cycles.skipped > self._skipped:
            self._raise(_Cause("cycle overrun"), f"a cycle took {cycles.took_s:.1f} s, and the next was skipped", now_s)
        self._skipped = cycles.skipped
        searched = ["search for proposals"] * (service.searches.status == "failed")
        if faults := list(service.gateway.faults) + ["cycle"] * cycles.last_failed + searched:
            self._raise(_Cause("fault"), f"the {' and the '.join(faults)} failed; see the gateway's log", now_s)
        for source, health in service.gateway.sources.items():
            status, why = health.status(now_s)
            if why:
                self._raise(_Cause("feed", about=source), f"{source} is {status}: {why}", now_s)

    def _is_present(self, cause: _Cause, now_s: float) -> bool:
        if cause.kind != "silent train":
            return abs(now_s - self._seen_s[cause]) <= _LASTS_S
        ground = self._desk.service.gateway.ground
        (key,) = cause.trains
        predicted = ground.plan is None or key in ground.plan.predictions
        return predicted and not (key in ground.links.by_train or key in ground.endings.ended)

    def _raise(self, cause: _Cause, text: str, now_s: float) -> None:
        self._restored.discard(cause)
        self._seen_s[cause] = now_s
        if (alarm := self._alarms.get(cause)) is not None:
            # Most texts hold a figure that changes in every cycle. The file has the first, or the one acknowledged.
            alarm.text = text
            alarm.present = True
            return
        if len(self._alarms) >= MAX_ALARMS:
            self._end(min(self._alarms, key=lambda other: (self._alarms[other].present, self._alarms[other].id)), now_s)
        self._last_id += 1
        time = self._desk.time(now_s)
        keys = list(cause.trains)
        self._alarms[cause] = views.Alarm(id=self._last_id, kind=cause.kind, time=time, keys=keys, text=text)
        self._keep(cause)

    def _end(self, cause: _Cause, now_s: float) -> None:
        self._keep(cause, ended_s=now_s)
        self._restored.discard(cause)
        del self._alarms[cause]

    def _keep(self, cause: _Cause, ended_s: float | None = None) -> None:
        if (keeper := self._desk.service.gateway.keeper) is None:
            return
        alarm = self._alarms[cause]
        stored = StoredAlarm(
            id=alarm.id,
            time_s=alarm.time.timestamp(),
            kind=cause.kind,
            trains=cause.trains,
            about=cause.about,
            text=alarm.text,
            acknowledged_by=alarm.acknowledged_by,
            ended_s=ended_s,
        )
        keeper.store.keep_alarm(stored)
        keeper.chore.ask()
