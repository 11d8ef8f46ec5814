"""Checks a command against the railway as it is now, and fixes which train, stop and track it means."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from gateway._ground import commands
from gateway._ground.board import Board
from gateway._ground.commands import Command, CommandError, Order
from gateway._ground.operations import MAX_ORDERS, Operations, added_train, call_time_s
from gateway._wire.layout import MAX_TRAIN_BYTES
from ovm import Decision, Measures, Railway, Train, TrainState

_DAY_S = 86_400.0
_LONGEST_S = 400 * _DAY_S
_AT_STOP_M = 100.0
_REJECTED_S, _AFTERWARDS_S = 7200.0, 1800.0


def interpret(
    command: Command, who: str, now_s: float, operations: Operations, states: Mapping[str, TrainState], board: Board
) -> Order:
    """Changes nothing. Raises CommandError."""
    railway = operations.railway

    def order(text: str, until_s: float, fixed: Command = command, **more: Any) -> Order:
        return Order(
            id=operations.last_id + 1, who=who, time_s=now_s, command=fixed, text=text, until_s=until_s, **more
        )

    if isinstance(command, commands.Reload):
        return order("reload the timetable", now_s)
    if isinstance(command, commands.Withdraw):
        if (earlier := operations.orders.get(command.id)) is None:
            raise CommandError(f"no command {command.id} is in force")
        if earlier.measures is not None:
            _check_not_begun(operations, earlier.measures, states)
        return order(f"withdraw command {earlier.id}: {earlier.text}", earlier.until_s)
    if len(operations.orders) >= MAX_ORDERS:
        raise CommandError(f"{MAX_ORDERS} commands are in force, which is the limit; withdraw some")
    if isinstance(command, commands.Accept | commands.Reject):
        proposal = board.open(command.proposal, now_s)
        text = f"{command.kind}: {'; '.join(proposal.actions)}"
        if isinstance(command, commands.Reject):
            return order(text, now_s + _REJECTED_S, rejected=tuple(sorted(proposal.name)))
        until_s = max([now_s, *(preview.time_s[-1] for preview in proposal.previews.values())]) + _AFTERWARDS_S
        return order(text, until_s, measures=_unannounced(operations, proposal.measures))
    if isinstance(command, commands.CloseTrack | commands.RestrictSpeed):
        works = _works(railway, command, now_s)
        what = "close" if isinstance(works, commands.CloseTrack) else f"{works.speed_kmh:g} km/h on"
        return order(
            f"{what} track {works.track}, {works.from_m:.0f} to {works.to_m:.0f} m", works.end.timestamp(), works
        )
    if isinstance(command, commands.AddTrain):
        extra = _extra(operations, command, now_s)
        train = added_train(operations.timetable, extra)
        assert train is not None
        names = [railway.infrastructure.station_name(call.station) for call in (train.calls[0], train.calls[-1])]
        return order(f"add {train.number} from {' to '.join(names)}", train.arrival_s + _DAY_S, extra, key=train.key)

    train = _train(railway, command.train, now_s, states)
    until_s = max(train.arrival_s, now_s) + _DAY_S
    if isinstance(command, commands.Precede):
        other, until_s = _train(railway, command.before, now_s, states), now_s + command.seconds
        sections = ({visit.section for visit in railway.paths[t.key].occupations} for t in (train, other))
        if train is other or next(sections).isdisjoint(next(sections)):
            raise CommandError(f"{train.number} and {other.number} do not meet; name two trains that share track")
        measures = Measures(decisions=(Decision(first=train.key, second=other.key, until_s=until_s),))
        return order(f"{train.number} goes before {other.number}", until_s, key=train.key, measures=measures)
    if isinstance(command, commands.CancelTrain):
        return order(f"cancel {train.number}", until_s, key=train.key)
    if isinstance(command, commands.WithholdAdvice):
        return order(f"withhold advice from {train.number}", until_s, key=train.key)
    if isinstance(command, commands.Halt):
        return order(f"{train.number} stands for {command.seconds:g} s", now_s + command.seconds, key=train.key)
    index = _stop(railway, train, command, states.get(train.key), now_s)
    call = train.calls[index]
    name = railway.infrastructure.station_name(call.station)
    text = f"leaves {name} {command.seconds:g} s late"
    if isinstance(command, commands.Dwell):
        text = f"stands at {name} for {command.seconds:g} s"
    return order(f"{train.number} {text}", until_s, key=train.key, call=(call.station, call_time_s(call)))


def _unannounced(operations: Operations, measures: Measures) -> Measures:
    """Delays and dwells that were announced stay commands of their own, which can be withdrawn."""
    routes = {}
    for key, calls in measures.routes.items():
        own = {call.station: call for call in operations.routed(key).calls}
        routes[key] = tuple(
            replace(call, not_before_s=own[call.station].not_before_s, min_dwell_s=own[call.station].min_dwell_s)
            if call.station in own
            and (call.not_before_s is not None or call.min_dwell_s > own[call.station].min_dwell_s)
            else call
            for call in calls
        )
    return replace(measures, routes=routes)


def _check_not_begun(operations: Operations, measures: Measures, states: Mapping[str, TrainState]) -> None:
    railway = operations.railway
    for key in measures.routes.keys() & states.keys():
        planned = railway.with_trains([operations.planned(key)]).paths[key]
        place = railway.paths[key].place(states[key].run_m)
        if not planned.visits_m(place):
            raise CommandError(
                f"{railway.trains[key].number} is on its new route already, so that cannot be taken back"
            )


def _unknown(what: str, name: str, known: Iterable[str]) -> CommandError:
    near = difflib.get_close_matches(name, [*known][:5000], n=1)
    return CommandError(f'there is no {what} "{name}"' + (f'; did you mean "{near[0]}"?' if near else ""))


def _train(railway: Railway, name: str, now_s: float, states: Mapping[str, TrainState]) -> Train:
    """Of several runs of a number: the one that is under way, however late, or else the nearest in time."""
    if name in railway.trains:
        return railway.trains[name]
    for key, state in states.items():
        if (train := railway.trains[key]).number == name and now_s - state.time_s < railway.rules.silent_after_s:
            return train
    if (nearest := railway.find(name, now_s)) is None:
        raise _unknown("train", name, {train.number for train in railway.trains.values()})
    return nearest


def _station(railway: Railway, name: str, among: Iterable[str] | None = None) -> str:
    stations = railway.infrastructure.stations
    names = {
        spelling.casefold(): station.id
        for station in (stations.values() if among is None else (stations[s] for s in among if s in stations))
        for spelling in (station.name, station.code, station.id)
    }
    if name.casefold() not in names:
        where = "station" if among is None else "stop of this train called"
        raise _unknown(where, name, (stations[station].name for station in names.values()))
    return names[name.casefold()]


def _stop(
    railway: Railway, train: Train, command: commands.Delay | commands.Dwell, state: TrainState | None, now_s: float
) -> int:
    calls_m = railway.paths[train.key].calls_m
    first = int(isinstance(command, commands.Dwell))
    stops = [index for index, call in enumerate(train.calls[:-1]) if index >= first and (call.stops or index == 0)]
    if command.station is not None:
        station = _station(railway, command.station, [train.calls[index].station for index in stops])
        stops = [index for index in stops if train.calls[index].station == station]
    if state is not None:
        stops = [index for index in stops if calls_m[index] >= state.run_m - _AT_STOP_M]
    elif command.station is None:
        stops = [index for index in stops if call_time_s(train.calls[index]) + command.seconds >= now_s]
    if not stops:
        raise CommandError(f"{train.number} has no such stop still to leave; use halt for a stand on the open line")
    return stops[0]


def _works(
    railway: Railway, command: commands.CloseTrack | commands.RestrictSpeed, now_s: float
) -> commands.CloseTrack | commands.RestrictSpeed:
    if (track := railway.infrastructure.tracks.get(command.track)) is None:
        raise _unknown("track", command.track, railway.infrastructure.tracks)
    from_m, to_m = sorted(
        (
            track.begin_m if command.from_m is None else command.from_m,
            track.end_m if command.to_m is None else command.to_m,
        )
    )
    if not track.begin_m <= from_m < to_m <= track.end_m:
        raise CommandError(f"from_m and to_m must differ, and lie between {track.begin_m:g} and {track.end_m:g}")
    start = command.start or datetime.fromtimestamp(now_s, UTC)
    if not max(start.timestamp(), now_s) < command.end.timestamp() < now_s + _LONGEST_S:
        raise CommandError("the end must be after the start and after the gateway's time, and within 400 days")
    if start.timestamp() < now_s - _LONGEST_S:
        raise CommandError("the start must be within 400 days")
    return command.model_copy(update={"from_m": from_m, "to_m": to_m, "start": start})


def _extra(operations: Operations, command: commands.AddTrain, now_s: float) -> commands.AddTrain:
    railway = operations.timetable
    if len(command.train.encode()) > MAX_TRAIN_BYTES or not command.train.isprintable():
        raise CommandError(f"a train number has at most {MAX_TRAIN_BYTES} bytes and no control characters")
    calls = command.calls
    if bool(calls) == (command.departure is not None):
        raise CommandError("give either departure or calls")
    times = [time.timestamp() for c in calls for time in (c.arrival, c.departure) if time is not None]
    if calls and (len(calls) < 2 or calls[0].departure is None or calls[-1].arrival is None or times != sorted(times)):
        raise CommandError("calls need a departure at the first, an arrival at the last, and rising times")
    if command.departure is not None:
        times = [command.departure.timestamp()]
    if any(abs(time_s - now_s) > 2 * _DAY_S for time_s in times):
        raise CommandError("an extra train must run within two days of the gateway's time")
    fixed = command.model_copy(
        update={
            "like": _train(railway, command.like, now_s, {}).key,
            "calls": tuple(c.model_copy(update={"station": _station(railway, c.station)}) for c in calls),
        }
    )
    train = added_train(railway, fixed)
    assert train is not None
    if train.key in railway.trains or train.key in operations.railway.trains:
        raise CommandError(f"a train {train.number} runs on that day already; choose another number")
    if why := railway.with_trains([train]).rejected.get(train.key):
        raise CommandError(why)
    return fixed
