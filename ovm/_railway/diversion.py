"""Finds a new path for a train that has been seen off its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ovm._railway.infrastructure import Place
from ovm._railway.path import Path
from ovm._railway.railway import Railway
from ovm._railway.timetable import Call, Train

_SAME_M = 200.0
_LONGEST_DETOUR_M = 100_000.0
_SKIPPED_CALLS = 6
"""A diversion over another line may miss this many calls."""

_Calls = tuple[Call, ...]


def divert(railway: Railway, train: Train, place: Place, near_m: float, came_m: float | None = None) -> Train | None:
    """The train with the least change of calls that takes it through a place, or None if there is no such way.

    `near_m` is roughly where on its present path it would be. Up to `came_m` it is known to have kept to that.
    """
    track = railway.infrastructure.tracks.get(place.track)
    if track is None or not track.begin_m <= place.pos_m <= track.end_m:
        return None
    old = railway.paths[train.key]
    # Pinned, so that a change at one station does not move the train to other tracks at the rest.
    calls = tuple(replace(c, track=old.place(m).track) for c, m in zip(train.calls, old.calls_m, strict=True))
    near = int(np.searchsorted(old.calls_m, near_m, side="right")) - 1
    since = near - 1 if came_m is None else int(np.searchsorted(old.calls_m, came_m, side="right")) - 1
    legs = sorted(range(max(min(since, near - 1), 0), min(near + 2, len(calls) - 1)), key=lambda leg: abs(leg - near))
    came = None if came_m is None else old.place(max(came_m - _SAME_M / 2, 0.0))

    def fits(path: Path) -> bool:
        if len(path.reversals_m) != len(old.reversals_m) or path.length_m > old.length_m + _LONGEST_DETOUR_M:
            return False
        if came is None or came_m is None:
            return bool(path.visits_m(place))
        stayed = came_m < _SAME_M or any(abs(run_m - came_m) < _SAME_M for run_m in path.visits_m(came))
        return stayed and any(run_m > came_m - _SAME_M for run_m in path.visits_m(place))

    for skipped in range(_SKIPPED_CALLS + 1):
        for leg in legs[:3]:
            for changed in _changes(railway, calls, leg, skipped, place, came):
                path = railway._path(candidate := replace(train, calls=changed))
                if isinstance(path, Path) and fits(path):
                    return candidate
    return None


def _changes(
    railway: Railway, calls: _Calls, leg: int, skipped: int, place: Place, came: Place | None
) -> Iterator[_Calls]:
    """Ways to alter the run from call `leg` on, the smallest first."""
    if leg + skipped + 1 >= len(calls):
        return
    network = railway._network
    before = calls[:leg]
    call = calls[leg]
    rest = calls[leg + skipped + 1 :]
    plain = network.between_switches(place)
    firsts: list[_Calls] = []
    if not skipped and place.track in network.tracks_at(rest[0].station):
        firsts.append((call, replace(rest[0], track=place.track)))
    if not skipped and place.track in network.tracks_at(call.station):
        firsts.append((replace(call, track=place.track), rest[0]))
    for through in [(plain,), (*call.through, plain)] + ([(network.between_switches(came), plain)] if came else []):
        firsts += [(replace(call, through=through), replace(rest[0], track=track)) for track in (rest[0].track, None)]
    for first in dict.fromkeys(firsts):
        yield before + first + rest[1:]
    for first in dict.fromkeys(firsts) if len(rest) > 1 else ():
        yield before + first + tuple(replace(later, track=None) for later in rest[1:])
