"""Checks a command that changes a train's calls or vehicles, and works out what it means for the next workings."""

import difflib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from gateway._ground import commands
from gateway._ground.calls import call_time_s, listing
from gateway._ground.changes import Change, Kind, changed
from gateway._ground.commands import CommandError
from gateway._ground.ground import Ground
from gateway._ground.names import station_named, train_named
from gateway._ground.passages import AT_STOP_M
from ovm import Dispatching, Formation, Handover, Path, Train
from ovm._railway import Passing

_DETOUR_M = 3000.0
"""Another platform may make the way this much longer."""
_APPROACH_M = 1500.0
"""A train that is this close to its stop has been given its platform."""
_LISTED = 20


class Replanned(NamedTuple):
    text: str
    changes: tuple[Change, ...]


class _Visit(NamedTuple):
    """One call of a train. The train has it even if the timetable does not list the station."""

    train: Train
    path: Path
    call: int

    @property
    def station(self) -> str:
        return self.train.calls[self.call].station

    @property
    def run_m(self) -> float:
        return self.path.calls_m[self.call]

    @property
    def stops(self) -> bool:
        return self.train.calls[self.call].stops

    @property
    def is_last(self) -> bool:
        return self.call == len(self.train.calls) - 1

    def change(self, kind: Kind, **more: Any) -> Change:
        time_s = call_time_s(self.train.calls[self.call])
        return Change(kind=kind, key=self.train.key, station=self.station, time_s=time_s, **more)


class Replanning:
    """Changes nothing. Its methods raise CommandError."""

    def __init__(self, ground: Ground, now_s: float) -> None:
        self._ground = ground
        self._railway = ground.railway
        self._states = ground.states()
        self._now_s = now_s

    def of(self, command: commands.Replan, train: Train) -> Replanned:
        if train.key in self._ground.endings.ended:
            raise CommandError(f"{train.number} has ended, since its vehicles run as another train")
        match command:
            case commands.ChangePlatform():
                return self._change_platform(command, self._visit(train, command.station))
            case commands.TurnShort():
                return self._turn_short(command, self._visit(train, command.station))
            case commands.SkipStop():
                return self._skip_stop(self._visit(train, command.station))
            case commands.AddStop():
                return self._add_stop(command, self._visit(train, command.station))
            case commands.ChangeFormation():
                visit = self._at(train, 0) if command.station is None else self._visit(train, command.station)
                return self._change_formation(command, visit)
            case commands.CallUp():
                if not train.on_request:
                    raise CommandError(f"{train.number} runs anyway; only a train on request can be called up")
                return Replanned(f"call up {train.number}", (self._at(train, 0).change("call up"),))

    def _change_platform(self, command: commands.ChangePlatform, visit: _Visit) -> Replanned:
        name = self._name(visit)
        tracks = self._railway._network.tracks_at(visit.station)
        if command.track not in tracks:
            raise CommandError(f'{name} has no track "{command.track}"; its tracks are: {", ".join(tracks[:_LISTED])}')
        if visit.path.place(visit.run_m).track == command.track:
            raise CommandError(f"{visit.train.number} uses track {command.track} at {name} already")
        changes = [self._to_track(visit, command.track)]
        text = f"{visit.train.number} uses track {command.track} at {name}"
        for giver in self._coming_to(visit):
            try:
                changes.append(self._to_track(giver, command.track))
            except CommandError:
                text += f", and the vehicles of {giver.train.number} are shunted there"
            else:
                text += f", and so does {giver.train.number}"
        return Replanned(text, tuple(changes))

    def _to_track(self, visit: _Visit, track: str) -> Change:
        number = visit.train.number
        for frees_way in (False, True):
            change = visit.change("platform", track=track, frees_way=frees_way)
            path = self._railway._path(changed(self._railway, visit.train, change))
            direct = isinstance(path, Path) and len(path.reversals_m) <= len(visit.path.reversals_m)
            if isinstance(path, Path) and direct and path.length_m <= visit.path.length_m + _DETOUR_M:
                break
        else:
            raise CommandError(f"{number} has no direct way over track {track} at {self._name(visit)}")
        # Any other kind of location does not tell the tracks of a station apart, so the dispatcher knows better.
        link = self._ground.links.by_train.get(visit.train.key)
        if link is not None and link.kind == "track" and (state := self._states.get(visit.train.key)) is not None:
            place = visit.path.place(state.run_m)
            if not path.visits_m(place):
                raise CommandError(f"{number} reports from track {place.track}, and can no longer get to {track}")
        return change

    def _coming_to(self, visit: _Visit) -> Iterator[_Visit]:
        """The other trains of a stay that have still to arrive, if the platform is not this train's to choose."""
        for stay, own in self._railway._stock.memberships(visit.train.key):
            first = stay.members[0]
            if own is not first and self._is_at(visit, own.call):
                giver = self._at(self._railway.trains[first.key], first.call)
                state = self._states.get(first.key)
                call = giver.train.calls[giver.call]
                due = (call.arrival_s or call_time_s(call)) > self._now_s
                if due if state is None else state.run_m < giver.run_m - _APPROACH_M:
                    yield giver

    def _turn_short(self, command: commands.TurnShort, visit: _Visit) -> Replanned:
        train = visit.train
        if visit.call == 0 or visit.is_last:
            cure = "cancel it instead" if visit.call == 0 else "name a station before that"
            raise CommandError(f"{train.number} {'ends' if visit.call else 'starts'} at {self._name(visit)}; {cure}")
        self._check_can_stop(visit)
        end = self._checked(visit, visit.change("end"))
        text = f"{train.number} ends at {self._name(visit)}"
        path = self._railway.paths[train.key]
        given = self._railway._stock.given.get(train.key, ())
        beyond = [passing for passing in given if path.calls_m[passing.giver.call] > visit.run_m + AT_STOP_M]
        start: Change | None
        if command.forms is not None:
            taker = train_named(self._railway, command.forms, self._now_s, self._states)
            start = self._start(visit, taker, next((p.handover for p in beyond if p.taker.key == taker.key), None))
        else:
            start = self._next_working(visit, beyond)
        if start is not None:
            text += f", and {self._railway.trains[start.key].number} starts there with its vehicles"
        for key in dict.fromkeys(passing.taker.key for passing in beyond):
            if start is None or key != start.key:
                text += f"; {self._railway.trains[key].number} no longer waits for it"
        return Replanned(text, (end,) if start is None else (end, start))

    def _next_working(self, end: _Visit, passings: list[Passing]) -> Change | None:
        """The first that has no other vehicles to start with, and can start there."""
        for _, taker, handover in passings:
            train = self._railway.trains[taker.key]
            if taker.call == 0 and len(train.calls[0].takes) == 1:
                try:
                    return self._start(end, train, handover)
                except CommandError:
                    continue
        return None

    def _start(self, end: _Visit, train: Train, booked: Handover | None) -> Change:
        if train.key == end.train.key:
            raise CommandError(f"{train.number} cannot form itself; name another train")
        visit = self._visit(train, end.station)
        if visit.is_last:
            raise CommandError(f"{train.number} ends at {self._name(visit)}, so it cannot start there")
        state = self._states.get(train.key)
        has_vehicles = state is not None and (state.run_m > AT_STOP_M or train.key in self._ground.links.by_train)
        if state is not None and has_vehicles and state.run_m < visit.run_m - _APPROACH_M:
            raise CommandError(f"{train.number} has other vehicles, and has yet to get there; name another train")
        terms = self._ground.timetable.dispatching or Dispatching()
        handover = replace(booked, assumed=False) if booked else Handover(train=end.train.key, least_s=terms.turn_s)
        formation = end.train.formations[end.call - 1]
        return self._checked(visit, visit.change("start", takes=(handover,), formation=formation))

    def _skip_stop(self, visit: _Visit) -> Replanned:
        number = visit.train.number
        name = self._name(visit)
        stock = self._railway._stock
        if not visit.stops:
            raise CommandError(f"{number} does not stop at {name}")
        if visit.call == 0 or visit.is_last:
            raise CommandError(f"{number} {'ends' if visit.call else 'starts'} at {name}, so it must stop there")
        if visit.run_m in visit.path.reversals_m:
            raise CommandError(f"{number} reverses at {name}, so it must stop there")
        call = visit.train.calls[visit.call]
        gives = any(self._is_at(visit, passing.giver.call) for passing in stock.given.get(visit.train.key, ()))
        if gives or call.takes or call.formation:
            raise CommandError(f"{number} takes on or leaves vehicles at {name}, so it must stop there")
        return Replanned(f"{number} does not stop at {name}", (self._checked(visit, visit.change("skip")),))

    def _add_stop(self, command: commands.AddStop, visit: _Visit) -> Replanned:
        number = visit.train.number
        if visit.stops or visit.call == 0 or visit.is_last:
            raise CommandError(f"{number} calls at {self._name(visit)} already; use dwell for a longer stop")
        self._check_can_stop(visit)
        change = self._checked(visit, visit.change("stop", dwell_s=command.seconds))
        return Replanned(f"{number} stops at {self._name(visit)} for {command.seconds:g} s", (change,))

    def _change_formation(self, command: commands.ChangeFormation, visit: _Visit) -> Replanned:
        train = visit.train
        formation = self._formation(command)
        if visit.is_last or not (visit.stops or visit.call == 0):
            raise CommandError(f"{train.number} does not leave a stop at {self._name(visit)}; name one that it leaves")
        change = self._checked(visit, visit.change("formation", formation=formation))
        text = f"{train.number} runs as {formation.name} ({formation.length_m:.0f} m) from {self._name(visit)}"
        later = []
        if not any(call.formation for call in train.calls[visit.call + 1 :]):
            later = [self._at(working, 0) for working in self._same_vehicles(train)]
        if later:
            text += f", and then {', '.join(own.train.number for own in later)}"
        return Replanned(
            text, (change, *(self._checked(own, own.change("formation", formation=formation)) for own in later))
        )

    def _formation(self, command: commands.ChangeFormation) -> Formation:
        if command.like is not None and command.formation is None:
            return train_named(self._railway, command.like, self._now_s, self._states).formations[0]
        if command.formation is None or command.like is not None:
            raise CommandError("give either formation or like")
        running = {
            own.name: own for train in self._ground.timetable.railway.trains.values() for own in train.formations
        }
        site = self._ground.timetable.formations
        try:
            return running.get(command.formation) or site[command.formation]
        except KeyError:
            names = sorted({*running, *site})
            near = difflib.get_close_matches(command.formation, names, n=_LISTED, cutoff=0)
            raise CommandError(f'there is no formation "{command.formation}"; there are: {", ".join(near)}') from None
        except ValueError as error:
            raise CommandError(str(error)) from error

    def _same_vehicles(self, train: Train) -> Iterator[Train]:
        """The next workings, for as long as each takes all of the one before and nothing else."""
        seen = {train.key}
        while True:
            given = self._railway._stock.given.get(train.key, ())
            last = len(self._railway.trains[train.key].calls) - 1
            takers = [passing.taker for passing in given if passing.giver.call == last]
            if len(takers) != 1 or takers[0].call != 0 or takers[0].key in seen:
                return
            after = self._railway.trains[takers[0].key]
            if len(after.calls[0].takes) != 1 or after.formations[0] != train.formations[-1]:
                return
            yield after
            if any(call.formation for call in after.calls[1:]):
                return
            seen.add(after.key)
            train = after

    def _at(self, train: Train, call: int) -> _Visit:
        return _Visit(train, self._railway.paths[train.key], call)

    def _visit(self, train: Train, name: str | None) -> _Visit:
        """The next at a station. Without a name, the stop where the train stands or stops next."""
        if name is None:
            visits = [self._at(train, index) for index, call in enumerate(train.calls) if call.stops]
        else:
            station = station_named(self._railway, name)
            listed = listing(self._railway, train, station)
            path = self._railway._path(listed)
            there = (index for index, call in enumerate(listed.calls) if call.station == station)
            visits = [_Visit(listed, path, index) for index in there] if isinstance(path, Path) else []
        if not visits:
            raise CommandError(f"{train.number} does not come by {name or 'any stop'}")
        if (state := self._states.get(train.key)) is None:
            return next((own for own in visits if call_time_s(own.train.calls[own.call]) >= self._now_s), visits[-1])
        if (ahead := next((own for own in visits if own.run_m >= state.run_m - AT_STOP_M), None)) is None:
            raise CommandError(f"{train.number} has passed {self._name(visits[-1])} already")
        return ahead

    def _is_at(self, visit: _Visit, call: int) -> bool:
        """`call` counts in the railway's train, which may have fewer calls than the visit's."""
        return abs(self._railway.paths[visit.train.key].calls_m[call] - visit.run_m) < 1

    def _check_can_stop(self, visit: _Visit) -> None:
        if visit.stops or (state := self._states.get(visit.train.key)) is None:
            return
        braking_m = state.speed_mps**2 / (2 * visit.train.formations[visit.call - 1].braking_mps2)
        if state.run_m + braking_m > visit.run_m + AT_STOP_M:
            raise CommandError(
                f"{visit.train.number} can no longer stop at {self._name(visit)}: it is "
                f"{max(visit.run_m - state.run_m, 0):.0f} m away, and needs {braking_m:.0f} m"
            )

    def _checked(self, visit: _Visit, change: Change) -> Change:
        if isinstance(why := self._railway._path(changed(self._railway, visit.train, change)), str):
            raise CommandError(f"{visit.train.number} would have no path: {why}")
        return change

    def _name(self, visit: _Visit) -> str:
        return self._railway.infrastructure.station_name(visit.station)
