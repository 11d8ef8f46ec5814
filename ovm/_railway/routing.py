"""Finds the shortest legal way through a train's calls."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ovm._railway.infrastructure import Direction, Place
from ovm._railway.network import ONLY_VIA, Leg, Network, Way
from ovm._railway.stopping import centre_m, drawn_up, room_at, stopping_m
from ovm._railway.timetable import Call, Train

_REVERSAL_COST_M = 20_000.0
"""The price of reversing where the timetable does not say so, or of not reversing where it does."""
_REACH_M = 50_000.0


class NoPathError(ValueError):
    """A train's calls cannot be joined up on this infrastructure."""


@dataclass(frozen=True, slots=True)
class Move:
    """A run in one direction. `under` is the track beneath the train at its start, tail first."""

    under: tuple[Leg, ...]
    ahead: tuple[Leg, ...]


@dataclass(frozen=True, slots=True)
class Routing:
    """A way as far as some call, with the distance run at each call so far."""

    cost_m: float
    moves: tuple[Move, ...]
    calls_m: tuple[float, ...]


def find_routing(network: Network, train: Train, overlap_m: float) -> Routing:
    """Chooses the track and direction at every call together, since each choice limits the next.

    A start that faces away from the next call would search the whole network. So at first, all look only so far.
    That stands unless the result has a long leg or a dear one, for which a long way round might do better.
    """
    if all(call.track for call in train.calls) and all(call.via and not call.through for call in train.calls[:-1]):
        # The timetable spells out every track, as one from open data does, so there is nothing to search.
        with suppress(NoPathError):
            routing = _routing(network, train, overlap_m, ONLY_VIA)
            if routing.cost_m < _REVERSAL_COST_M:
                return routing
    return near_routing(network, train, overlap_m) or _routing(network, train, overlap_m, math.inf)


def near_routing(network: Network, train: Train, overlap_m: float) -> Routing | None:
    """None unless it has short legs and no unbooked reversal. This never searches a whole country."""
    with suppress(NoPathError):
        routing = _routing(network, train, overlap_m, _REACH_M)
        if routing.cost_m < routing.calls_m[-1] + _REVERSAL_COST_M and max(np.diff(routing.calls_m)) < _REACH_M / 2:
            return routing
    return None


def _routing(network: Network, train: Train, overlap_m: float, reach_m: float) -> Routing:
    length_m = train.formations[0].length_m
    best = {
        place: Routing(0.0, (Move(network.behind(place, length_m), ()),), (0.0,))
        for place in _places(network, train.calls[0], length_m)
    }
    for index, (before, call) in enumerate(zip(train.calls, train.calls[1:], strict=False)):
        length_m = train.formations[index].length_m
        goals = _places(network, call, length_m)
        if call.stops and call._head is None and index + 2 < len(train.calls):
            goals = tuple(drawn_up(network, goal, length_m, overlap_m) for goal in goals)
        arrivals = list(best)
        starts = list(best.items())
        if index > 0 and before.stops:
            turned = [_reversed(routing, length_m) for routing in best.values()]
            if before.reverses:
                starts = turned + [(place, _dearer(routing)) for place, routing in starts]
            else:
                starts += [(place, _dearer(routing)) for place, routing in turned]
        best = {}
        for start, routing in starts:
            for goal, way in _ways(network, start, goals, before, reach_m).items():
                if goal not in best or routing.cost_m + way.cost_m < best[goal].cost_m:
                    move = routing.moves[-1]
                    best[goal] = Routing(
                        routing.cost_m + way.cost_m,
                        (*routing.moves[:-1], Move(move.under, move.ahead + way.legs)),
                        (*routing.calls_m, routing.calls_m[-1] + sum(leg.length_m for leg in way.legs)),
                    )
        if not best:
            cure = "check the track references and the connections between them"
            room_m = max(room_at(network, place, overlap_m).length_m for place in arrivals)
            if index > 0 and before.stops and room_m <= length_m:
                cure = f"the train is {length_m:.0f} m long, and has {room_m:.0f} m there to reverse clear of a switch"
            raise NoPathError(f"no way leads from {_describe(network, before)} to {_describe(network, call)}; {cure}")
    return min(best.values(), key=lambda routing: routing.cost_m)


def _ways(network: Network, start: Place, goals: tuple[Place, ...], before: Call, reach_m: float) -> dict[Place, Way]:
    if not before.through:
        return network.ways(start, goals, before.via, reach_m)
    way = Way(0.0, ())
    for place in before.through:
        if (step := network.ways(start, (place,), before.via).get(place)) is None:
            return {}
        way = _joined(way, step)
        start = place
    return {goal: _joined(way, rest) for goal, rest in network.ways(start, goals, before.via).items()}


def _joined(one: Way, other: Way) -> Way:
    return Way(one.cost_m + other.cost_m, one.legs + other.legs)


def _places(network: Network, call: Call, length_m: float) -> tuple[Place, ...]:
    tracks = network.infrastructure.tracks
    if call.track is not None and call.track not in tracks:
        raise NoPathError(f"{_describe(network, call)}: there is no such track; correct the track reference")
    if call._head is not None:
        return (call._head,)
    track_ids = [call.track] if call.track is not None else network.tracks_at(call.station)
    if not track_ids:
        raise NoPathError(f"{_describe(network, call)} lies on no track; give it a cross-section or a platform")
    return tuple(
        Place(
            track.id,
            stopping_m(track, call.station, direction, length_m) if call.stops else centre_m(track, call.station),
            direction,
        )
        for track in (tracks[track_id] for track_id in track_ids)
        for direction in Direction
    )


def _dearer(routing: Routing) -> Routing:
    return replace(routing, cost_m=routing.cost_m + _REVERSAL_COST_M)


def _reversed(routing: Routing, length_m: float) -> tuple[Place, Routing]:
    """The driver changes ends: the tail becomes the head."""
    move = routing.moves[-1]
    under: list[Leg] = []
    for leg in reversed(move.under + move.ahead):
        step_m = min(leg.length_m, length_m)
        under.append(Leg(leg.track, leg.to_m, leg.to_m - step_m * leg.direction, leg.direction.opposite))
        length_m -= step_m
        if length_m <= 0:
            break
    head = Place(under[-1].track, under[-1].to_m, under[-1].direction)
    return head, replace(routing, moves=(*routing.moves, Move(tuple(under), ())))


def _describe(network: Network, call: Call) -> str:
    name = network.infrastructure.station_name(call.station)
    return name if call.track is None else f"{name} (track {call.track})"
