"""A gateway with a state file for 48 hours on a virtual clock, with trains by day and by night."""

import datetime as dt
import gc
import os
import tempfile
from pathlib import Path

from gateway import Frame, Report, RunLocation, encode
from gateway._ground import Ground, Timetable
from gateway._service import Gateway
from gateway._store import Store
from ovm import Railway
from tools._bench.processes import resident_mb
from tools._bench.traffic import REPORT_S, Trajectory, reports, trajectories
from tools._generate.country import NOON_S, country, trains
from tools._show.terminal import progress

HOURS = 48
REGIONS = 3
_DAY_S = 86_400
_MIDNIGHT_S = NOON_S - 12 * 3600


def _days(empty: Railway, today: int) -> Railway:
    """As a site has them: from two days ago to tomorrow."""
    found = []
    for start_s in (_MIDNIGHT_S + day * _DAY_S for day in range(today - 2, today + 2)):
        own = trains(
            REGIONS, start_s, start_s + _DAY_S - 1, dt.datetime.fromtimestamp(start_s, dt.UTC).date().isoformat()
        )
        found += [train for train in own if train.departure_s >= start_s]
    return empty.with_trains(found)


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    empty = country(REGIONS, 0, 0).with_trains([])
    hours = max(round(HOURS * scale), 1)
    rows = list[dict[str, object]]()
    gateway = Gateway(Ground(Timetable(empty)))
    known = dict[str, Trajectory]()
    with tempfile.TemporaryDirectory() as folder, progress("Running") as advance:
        gateway.restore(Store(Path(folder) / "state.db", _DAY_S), _MIDNIGHT_S)
        for hour in range(hours):
            start_s = _MIDNIGHT_S + hour * 3600
            if hour % 24 == 0:
                gateway.use(Timetable(_days(empty, hour // 24), ["*"]), start_s)
            railway = gateway.ground.railway
            leaving = railway.with_trains(
                t for t in railway.trains.values() if 0 <= t.departure_s - start_s - 60 < 3600
            )
            known = {key: own for key, own in known.items() if own.times_s[-1] > start_s} | trajectories(leaving)
            for now_s in range(int(start_s), int(start_s) + 3600, int(REPORT_S)):
                for key, state in reports(known, now_s):
                    number = railway.trains[key].number
                    report = Report(location=RunLocation(state.run_m), speed_mps=state.speed_mps)
                    frame = Frame(unit=int(number), sequence=now_s, time_s=state.time_s, train=number, body=report)
                    gateway.receive(encode(frame), ("127.0.0.1", 4772), now_s)
                gateway.cycle(now_s)
            advance((hour + 1) / hours)
            if (hour + 1) % 6 == 0 or hour + 1 == hours:
                gc.collect()
                rows.append(
                    {
                        "hours": hour + 1,
                        "reports": gateway.ground.counts["accepted"],
                        "memory_mb": round(resident_mb(os.getpid()), 1),
                        "objects": len(gc.get_objects()),
                    }
                )
        gateway.close(_MIDNIGHT_S + hours * 3600)
    return f"{REGIONS} regions, with a cycle every {REPORT_S:g} s and no search for proposals", rows
