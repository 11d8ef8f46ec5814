"""Alarms. Each stays until it is acknowledged, even if its cause has gone, and until then is not raised twice."""

import math
from itertools import count

from gateway._control import views
from gateway._control.service import Desk
from gateway._control.trains import conflict_views
from gateway._ground import AT_STOP_M, Event, Notice, Order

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


class Alarms:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._ids = count(1)
        self._alarms: dict[tuple[str, ...], views.Alarm] = {}
        self._seen_s: dict[tuple[str, ...], float] = {}
        self._skipped = 0
        self._now_s = 0.0

    def all(self) -> list[views.Alarm]:
        return list(self._alarms.values())

    def acknowledge(self, number: int, who: str) -> views.Alarm | None:
        alarm = next((alarm for alarm in self._alarms.values() if alarm.id == number), None)
        if alarm is not None:
            alarm.acknowledged_by = alarm.acknowledged_by or who
        return alarm

    def event(self, event: Event | Order) -> None:
        if not isinstance(event, Notice) or (kind := _NOTICES.get(event.kind)) is None:
            return
        ground = self._desk.service.gateway.ground
        train = event.train
        fix = ground.tracker.fixes.get(train.key)
        path = ground.railway.paths.get(train.key)
        if event.kind != "silent" or (fix and path and fix.state.run_m < path.length_m - AT_STOP_M):
            self._raise(kind, [train.key], f"{train.number}{':' * (event.kind == 'silent')} {event.text}", event.time_s)

    def cycle(self) -> None:
        service = self._desk.service
        ground = service.gateway.ground
        cycles = service.cycles
        now_s = service.now_s()
        if now_s < self._now_s - _LASTS_S:
            self._alarms.clear()
        self._now_s = now_s
        for name, alarm in self._alarms.items():
            if alarm.kind in _CHECKED:
                self._seen_s[name] = -math.inf
        for conflict in conflict_views(self._desk):
            if conflict.resolved:
                break
            text = f"{' and '.join(conflict.trains)} at {conflict.place}: {conflict.outcome}"
            self._raise("unresolved conflict", sorted(filter(None, (conflict.first, conflict.second))), text, now_s)
        if cycles.skipped > self._skipped:
            self._raise("cycle overrun", [], f"a cycle took {cycles.took_s:.1f} s, and the next was skipped", now_s)
        self._skipped = cycles.skipped
        searched = ["search for proposals"] * (service.searches.status == "failed")
        if faults := list(service.gateway.faults) + ["cycle"] * cycles.last_failed + searched:
            self._raise("fault", [], f"the {' and the '.join(faults)} failed; see the gateway's log", now_s)
        for source, health in service.gateway.sources.items():
            status, cause = health.status(now_s)
            if cause:
                self._raise("feed", [], f"{source} is {status}: {cause}", now_s, source)
        for name, alarm in list(self._alarms.items()):
            alarm.present = now_s - self._seen_s[name] <= _LASTS_S
            if alarm.kind == "silent train":
                predicted = ground.plan is None or name[1] in ground.plan.predictions
                alarm.present = predicted and not (name[1] in ground.links.by_train or name[1] in ground.endings.ended)
            if alarm.acknowledged_by and not alarm.present:
                del self._alarms[name]
        self._seen_s = {name: self._seen_s[name] for name in self._alarms}

    def _raise(self, kind: views.AlarmKind, keys: list[str], text: str, now_s: float, *about: str) -> None:
        name = (kind, *keys, *about)
        if name not in self._alarms:
            if len(self._alarms) >= MAX_ALARMS:
                del self._alarms[min(self._alarms, key=lambda n: (self._alarms[n].present, self._alarms[n].id))]
            time = self._desk.time(now_s)
            self._alarms[name] = views.Alarm(id=next(self._ids), kind=kind, time=time, keys=keys, text=text)
        self._alarms[name].text = text
        self._alarms[name].present = True
        self._seen_s[name] = now_s
