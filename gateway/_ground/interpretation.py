"""Checks a command against the railway as it is now, and fixes which train, stop and track it means."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from gateway._ground import commands
from gateway._ground.board import Board
from gateway._ground.calls import call_time_s
from gateway._ground.commands import Command, CommandError, Order
from gateway._ground.extras import added_train
from gateway._ground.ground import Ground
from gateway._ground.names import station_named, train_named, unknown
from gateway._ground.operations import MAX_ORDERS, Operations
from gateway._ground.replanning import Replanning
from gateway._wire import MAX_TRAIN_BYTES
from ovm import Decision, Measures, Path, Railway, Train, TrainState

_DAY_S = 86_400.0
_LONGEST_S = 400 * _DAY_S
_AT_STOP_M = 100.0
_REJECTED_S = 7200.0
_AFTERWARDS_S = 1800.0


def interpret(command: Command, who: str, now_s: float, ground: Ground, board: Board) -> Order:
    """Changes nothing. Raises CommandError."""
    operations = ground.operations
    railway = operations.railway
    states = ground.states()

    def order(text: str, until_s: float, fixed: Command = command, **more: Any) -> Order:
        return Order(
            id=operations.last_id + 1, who=who, time_s=now_s, command=fixed, text=text, until_s=until_s, **more
        )

    if isinstance(command, commands.Reload):
        return order("reload the timetable", now_s)
    if isinstance(command, commands.Withdraw):
        if (earlier := operations.orders.get(command.id)) is None:
            raise CommandError(f"no command {command.id} is in force")
        _check_not_begun(operations, earlier, states)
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

    train = train_named(railway, command.train, now_s, states)
    until_s = max(train.arrival_s, now_s) + _DAY_S
    if isinstance(command, commands.Replan):
        text, changes = Replanning(ground, now_s).of(command, train)
        until_s = max(until_s, *(railway.trains[change.key].arrival_s + _DAY_S for change in changes))
        return order(text, until_s, key=train.key, changes=changes)
    if isinstance(command, commands.Precede):
        other = train_named(railway, command.before, now_s, states)
        until_s = now_s + command.seconds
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


def _check_not_begun(operations: Operations, order: Order, states: Mapping[str, TrainState]) -> None:
    railway = operations.railway
    others = [other for other in operations.orders.values() if other is not order]
    changed = {change.key for change in order.changes}
    for other in others:
        if other.id > order.id and not changed.isdisjoint(other.routes):
            raise CommandError(f"the routes of command {other.id} build on it; withdraw that first")
    keys = (changed | order.routes.keys()) & states.keys()
    without = operations.decided(others) if keys else {}
    for key in sorted(keys):
        path = railway._path(without.get(key) or operations.planned(key))
        if not (isinstance(path, Path) and path.visits_m(railway.paths[key].place(states[key].run_m))):
            raise CommandError(
                f"{railway.trains[key].number} is on its new route already, so that cannot be taken back"
            )


def _stop(
    railway: Railway, train: Train, command: commands.Delay | commands.Dwell, state: TrainState | None, now_s: float
) -> int:
    calls_m = railway.paths[train.key].calls_m
    first = int(isinstance(command, commands.Dwell))
    stops = [index for index, call in enumerate(train.calls[:-1]) if index >= first and (call.stops or index == 0)]
    if command.station is not None:
        station = station_named(railway, command.station, [train.calls[index].station for index in stops])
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
        raise unknown("track", command.track, railway.infrastructure.tracks)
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
            "like": train_named(railway, command.like, now_s, {}).key,
            "calls": tuple(c.model_copy(update={"station": station_named(railway, c.station)}) for c in calls),
        }
    )
    train = added_train(railway, fixed)
    assert train is not None
    if train.key in railway.trains or train.key in operations.railway.trains:
        raise CommandError(f"a train {train.number} runs on that day already; choose another number")
    if why := railway.with_trains([train]).rejected.get(train.key):
        raise CommandError(why)
    return fixed
