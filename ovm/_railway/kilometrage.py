"""Line kilometres: one number for each place on the tracks, whichever train passes it and on whichever day.

A track that has mileage in the data keeps it. From there the count goes on over the tracks that have none, nearest
first: up in one direction and down in the other, also through junctions. Where no mileage can be reached, the count
starts with 0 at the station at one end. So along any corridor the kilometres change by the distance run. They jump
only where the data's mileage does, or where two ways of different lengths meet again.

    0        10       20       35
    A────────B────────C────────D
                      │
          E───────────╯          E is 14 km before C, so it is at km 6
          6
"""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import count, pairwise
from typing import NamedTuple

from ovm._railway.infrastructure import Infrastructure, Link, Track

_CLEAR_MAJORITY = 0.75
"""If the positions rise one way on this share of the track, the kilometres rise that way too."""


class _Scale(NamedTuple):
    """At `pos_m` the mileage is `mileage_m`. From there on it changes by `slope` with each metre of track."""

    pos_m: float
    mileage_m: float
    slope: float

    def at(self, pos_m: float) -> float:
        return self.mileage_m + self.slope * (pos_m - self.pos_m)


_Scales = dict[str, tuple[_Scale, ...]]
"""For each track, by rising position."""


class Kilometrage:
    def __init__(self, infrastructure: Infrastructure) -> None:
        tracks = infrastructure.tracks
        links: dict[str, list[Link]] = defaultdict(list)
        for link in infrastructure.links:
            links[link.leaves.track].append(link)
            links[link.enters.track].append(link.back())
        given = {track.id: scales for track in tracks.values() if (scales := _given(track))}
        self._scales = _counted_on(given, links)
        stations_m = _stations_m(self._scales, tracks)
        for track in sorted(tracks.values(), key=lambda track: (-track.length_m, track.id)):
            if track.id not in self._scales:
                group = _counted_on({track.id: (_Scale(0.0, 0.0, 1.0),)}, links)
                group = _aligned(group, tracks, stations_m)
                self._scales |= group
                for station, mileage_m in _stations_m(group, tracks).items():
                    stations_m.setdefault(station, mileage_m)

    def km(self, track: str, pos_m: float) -> float:
        """To the metre."""
        return round(_scale_at(self._scales[track], pos_m).at(pos_m) / 1000, 3) + 0.0


def _given(track: Track) -> tuple[_Scale, ...]:
    return tuple(
        _Scale(near_m, near_mileage_m, (far_mileage_m - near_mileage_m) / (far_m - near_m))
        for (near_m, near_mileage_m), (far_m, far_mileage_m) in pairwise(track.mileage)
        if far_m > near_m
    )


def _scale_at(scales: tuple[_Scale, ...], pos_m: float) -> _Scale:
    return scales[max(bisect_right(scales, pos_m, key=lambda scale: scale.pos_m) - 1, 0)]


class _Step(NamedTuple):
    """A link from a track that has its kilometres. `turn` keeps the order of steps that are equally far."""

    distance_m: float
    turn: int
    link: Link


def _counted_on(known: _Scales, links: Mapping[str, list[Link]]) -> _Scales:
    """The known tracks, and all that can be reached from them."""
    scales = dict(known)
    turns = count()
    steps = [_Step(0.0, next(turns), link) for track in known for link in links.get(track, ())]
    while steps:
        step = heapq.heappop(steps)
        leaves = step.link.leaves
        enters = step.link.enters
        if enters.track in scales:
            continue
        before = _scale_at(scales[leaves.track], leaves.pos_m)
        slope = float(leaves.direction * enters.direction * (1 if before.slope >= 0 else -1))
        scales[enters.track] = (_Scale(enters.pos_m, before.at(leaves.pos_m), slope),)
        for link in links[enters.track]:
            if link.enters.track not in scales:
                distance_m = step.distance_m + abs(link.leaves.pos_m - enters.pos_m)
                heapq.heappush(steps, _Step(distance_m, next(turns), link))
    return scales


def _stations_m(scales: _Scales, tracks: Mapping[str, Track]) -> dict[str, float]:
    found: dict[str, float] = {}
    for track, own in scales.items():
        for station, pos_m in tracks[track].stations_m.items():
            found.setdefault(station, _scale_at(own, pos_m).at(pos_m))
    return found


def _aligned(group: _Scales, tracks: Mapping[str, Track], known_m: Mapping[str, float]) -> _Scales:
    """Turns and shifts the count of a group of tracks that no link joins to any other.

    The two tracks of a line without crossovers are such groups. They agree through the stations that they share.
    """
    own_m = _stations_m(group, tracks)
    shared = sorted(own_m.keys() & known_m.keys(), key=lambda station: (own_m[station], station))
    if len(shared) > 1:
        sign = 1 if known_m[shared[-1]] >= known_m[shared[0]] else -1
    else:
        sign = _usual_sign(group, tracks, own_m)
    if shared:
        shift_m = known_m[shared[0]] - sign * own_m[shared[0]]
    else:
        shift_m = -min(sign * mileage_m for mileage_m in own_m.values() or _ends_m(group, tracks))
    return {
        track: (_Scale(scale.pos_m, sign * scale.mileage_m + shift_m, sign * scale.slope),)
        for track, (scale,) in group.items()
    }


def _usual_sign(group: _Scales, tracks: Mapping[str, Track], stations_m: Mapping[str, float]) -> int:
    """Kilometres rise with the positions along most tracks, or else away from the larger of the two end stations."""
    total_m = sum(tracks[track].length_m for track in group)
    rising_m = sum(tracks[track].length_m for track, (scale,) in group.items() if scale.slope > 0)
    if not stations_m or max(rising_m, total_m - rising_m) >= _CLEAR_MAJORITY * total_m:
        return 1 if 2 * rising_m >= total_m else -1
    by_mileage = sorted(stations_m, key=lambda station: (stations_m[station], station))
    first_size = sum(by_mileage[0] in tracks[track].stations_m for track in group)
    last_size = sum(by_mileage[-1] in tracks[track].stations_m for track in group)
    return 1 if first_size >= last_size else -1


def _ends_m(group: _Scales, tracks: Mapping[str, Track]) -> Iterable[float]:
    for track, (scale,) in group.items():
        yield scale.at(tracks[track].begin_m)
        yield scale.at(tracks[track].end_m)
