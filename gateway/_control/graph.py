"""Corridors and what runs on them, for schematics and time-distance graphs."""

import asyncio
import math
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gateway._control import views
from gateway._control.conflicts import conflict_views
from gateway._control.corridor_views import (
    ConflictMark,
    CorridorRow,
    CorridorTrain,
    CorridorView,
    Lines,
    StationMark,
    TargetMark,
    TrackSpan,
)
from gateway._control.service import Desk
from gateway._control.trains import prediction_of, shown_trains
from gateway._ground import Ground
from ovm import Call, Railway
from ovm._railway import Corridor, Projection, find_corridors

MAX_TRAINS = 300


class _Laid(NamedTuple):
    """A railway's trains and tracks, laid on one corridor."""

    railway: Railway
    members: dict[str, Projection]
    turns: dict[str, int]
    stations: list[StationMark]
    spans: list[TrackSpan]


class Corridors:
    """They are those of the timetable, and are found again when that changes."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._finding = asyncio.Lock()
        self._railway: Railway | None = None
        self._found: list[Corridor] = []
        self._laid: dict[int, _Laid] = {}

    async def all(self) -> list[Corridor]:
        async with self._finding:
            if (railway := self._desk.service.gateway.ground.timetable.railway) is not self._railway:
                found = []
                for corridor in find_corridors(railway):
                    found.append(corridor)
                    await asyncio.sleep(0)
                self._railway = railway
                self._found = found
                self._laid = {}
        return self._found

    async def listed(self) -> list[CorridorRow]:
        return [CorridorRow(id=n, name=c.name, length_m=round(c.length_m)) for n, c in enumerate(await self.all())]

    async def of_train(self, key: str) -> int | None:
        """The corridor that has most of a train's path."""
        corridors = await self.all()
        railway = self._desk.service.gateway.ground.railway
        found = (c.project(railway, railway.trains[key]) if key in railway.trains else None for c in corridors)
        return max(((p.length_m, -n, n) for n, p in enumerate(found) if p is not None), default=(None,))[-1]

    async def preview(self, id: str, number: int | None) -> views.PreviewView:
        """Without a number, on the corridor of the train that gains most. Raises CommandError."""
        corridors = await self.all()
        board = self._desk.service.gateway.board
        proposal = board.find(id)
        railway = board.railway
        trains = []
        if number is None:
            number = (await self.of_train(proposal.effects[0].train) if proposal.effects else None) or 0
        for key in (effect.train for effect in proposal.effects if number < len(corridors)):
            preview = proposal.previews[key]
            own = railway if preview.calls == railway.trains[key].calls else _rerouted(railway, key, preview.calls)
            if key in own.trains and (projection := corridors[number].project(own, own.trains[key])) is not None:
                proposed = _pieces(projection, preview.time_s, preview.run_m)
                trains.append(views.PreviewTrain(key=key, train=own.trains[key].number, proposed=proposed))
            await asyncio.sleep(0)
        return views.PreviewView(proposal=id, corridor=number, trains=trains)

    async def view(self, number: int, period_s: tuple[float, float] | None) -> CorridorView:
        """Without a period, trains have their places only."""
        desk = self._desk
        corridor = (await self.all())[number]
        ground = desk.service.gateway.ground
        now_s = desk.service.now_s()
        if (laid := self._laid.get(number)) is None or laid.railway is not ground.railway:
            laid = self._laid[number] = await _lay(corridor, ground.railway)
        railway = laid.railway
        members = laid.members
        keys = [key for key in shown_trains(self._desk.service.gateway, self._desk.service.now_s()) if key in members]
        if period_s is not None:
            keys += [k for k in desk.service.gateway.history.trains() if k in members and _ran(desk, k, period_s)]
            keys += [
                k
                for k in members
                if railway.trains[k].departure_s < period_s[1] and railway.trains[k].arrival_s > period_s[0]
            ]
        trains = []
        for key in list(dict.fromkeys(keys))[:MAX_TRAINS]:
            if key in ground.railway.trains:
                trains.append(_train(ground, key, laid, now_s))
                if period_s is not None:
                    trains[-1].lines = _lines(desk, key, members[key])
                    await asyncio.sleep(0)
        marks = [
            ConflictMark(keys=[c.first or "", c.second], at_m=at_m, time_s=c.start.timestamp(), resolved=c.resolved)
            for c in conflict_views(desk, members.keys())
            if not math.isnan(at_m := float(members[c.second].of(c.run_m)))
        ]
        row = CorridorRow(id=number, name=corridor.name, length_m=round(corridor.length_m))
        return CorridorView(corridor=row, stations=laid.stations, tracks=laid.spans, trains=trains, conflicts=marks)


async def _lay(corridor: Corridor, railway: Railway) -> _Laid:
    members = {}
    turns = {}
    started: Counter[bool] = Counter()
    stops: Counter[str] = Counter()
    for count, (key, train) in enumerate(railway.trains.items(), 1):
        if (projection := corridor.project(railway, train)) is not None:
            members[key] = projection
            turns[key] = started[projection.rises]
            started[projection.rises] += 1
            stops.update(call.station for call in train.calls if call.stops)
        if count % 200 == 0:
            await asyncio.sleep(0)
    name = railway.infrastructure.station_name
    stations = [
        StationMark(name=name(station), at_m=round(at_m), km=corridor.km(at_m), stops=stops[station])
        for station, at_m in corridor.stations.items()
    ]
    spans = [TrackSpan(track=s.track, lane=s.lane, from_m=s.from_m, to_m=s.to_m) for s in corridor.spans()]
    return _Laid(railway, members, turns, stations, spans)


@lru_cache(maxsize=64)
def _rerouted(railway: Railway, key: str, calls: tuple[Call, ...]) -> Railway:
    """A monitor asks for the same preview twice a second, and the way need not be found each time."""
    return railway.with_trains([replace(railway.trains[key], calls=calls)])


def _ran(desk: Desk, key: str, period_s: tuple[float, float]) -> bool:
    times_s = desk.service.gateway.history.of(key)[:, 0]
    return bool(times_s[0] < period_s[1] and times_s[-1] > period_s[0])


def _train(ground: Ground, key: str, laid: _Laid, now_s: float) -> CorridorTrain:
    projection = laid.members[key]
    train = ground.railway.trains[key]
    path = ground.railway.paths[key]
    fix = ground.tracker.fixes.get(key)
    prediction = prediction_of(ground, key)
    run_m = math.nan
    if fix is not None and (prediction is not None or key in ground.links.by_train):
        run_m = min(fix.state.run_m, path.length_m)
    elif prediction is not None and now_s >= prediction.lower_s[0]:
        run_m = float(np.interp(now_s, prediction.lower_s, prediction.run_m))
    at_m, before_m, after_m = projection.of([run_m, max(run_m - 20, 0), min(run_m + 20, path.length_m)]).tolist()
    if math.isnan(at_m):
        before_m = np.nan_to_num(projection.at_m[0])
        at_m = math.nan
        after_m = np.nan_to_num(projection.at_m[-1])
    return CorridorTrain(
        key=key,
        train=train.number,
        at_m=None if math.isnan(at_m) else round(at_m, 1),
        track=None if math.isnan(at_m) else path.place(run_m).track,
        rising=not (after_m < at_m or at_m < before_m or after_m < before_m),
        turn=laid.turns[key],
    )


def _pieces(projection: Projection, times_s: ArrayLike, runs_m: ArrayLike) -> list[views.Polyline]:
    rows = zip(np.round(np.asarray(times_s), 1).tolist(), np.round(projection.of(runs_m)).tolist(), strict=True)
    return [list(piece) for off, piece in groupby(rows, lambda row: math.isnan(row[1])) if not off]


def _lines(desk: Desk, key: str, projection: Projection) -> Lines:
    ground = desk.service.gateway.ground
    train = ground.railway.trains[key]
    path = ground.railway.paths[key]
    calls = zip(train.calls, path.calls_m, strict=True)
    timed = np.array([(t, run_m) for call, run_m in calls for t in (call.arrival_s, call.departure_s) if t is not None])
    joints_m = projection.run_m[(projection.run_m > 0) & (projection.run_m < path.length_m)]
    joints = np.column_stack((np.interp(joints_m, timed[:, 1], timed[:, 0]), joints_m))
    timetable = np.array(sorted(map(tuple, np.concatenate((timed, joints)).tolist())))
    actual = desk.service.gateway.history.of(key)[:, :2]
    if (fix := ground.tracker.fixes.get(key)) is not None:
        actual = np.concatenate((actual, [(fix.state.time_s, fix.state.run_m)]))
    lines = Lines(timetable=_pieces(projection, *timetable.T), actual=_pieces(projection, *actual.T))
    prediction = prediction_of(ground, key)
    if fix is None and train.departure_s > desk.service.now_s() and key not in ground.cancelled:
        lines.expected = lines.timetable
    if prediction is not None and len(prediction.window_end_s) == len(path.occupations):
        lines.expected = _pieces(projection, (prediction.lower_s + prediction.upper_s) / 2, prediction.run_m)
        lines.lower = _pieces(projection, prediction.lower_s, prediction.run_m)
        lines.upper = _pieces(projection, prediction.upper_s, prediction.run_m)
        edges_m = projection.of([*(max(visit.enter_m, 0) for visit in path.occupations), path.length_m])
        windows = np.column_stack((prediction.window_start_s, prediction.window_end_s, edges_m[:-1], edges_m[1:]))
        kept = np.isfinite(windows).all(axis=1) & (windows[:, 1] > desk.service.now_s())
        lines.windows = list(map(tuple, windows[kept].round(1).tolist()))
    link = ground.links.by_train.get(key)
    lines.targets = [
        TargetMark(time_s=target.time_s, at_m=at_m, time_bound=target.time_bound, binding=target.binding)
        for target in (link.targets if link else ())
        if not math.isnan(at_m := float(projection.of(target.run_m)))
    ]
    return lines
