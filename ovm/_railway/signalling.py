"""Cab signalling, as a change to the signals.

At level 2 each main signal becomes a marker without a distant signal. Moving block is level 2 with further
markers every few metres of plain track. Switches keep their own sections, as they do in an interlocking.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ovm._railway.infrastructure import Direction, Infrastructure, Signal, Track
from ovm._railway.rules import Rules, Signalling

_FOULING_M = 50.0
"""No marker is added this close to a switch or a crossing."""


def signalled(infrastructure: Infrastructure, rules: Rules) -> Infrastructure:
    if not rules.signalling:
        return infrastructure
    junctions_m: dict[str, list[float]] = defaultdict(list)
    ends = [place for link in infrastructure.links if link.diverging for place in (link.leaves, link.enters)]
    for place in (*ends, *(place for crossing in infrastructure.crossings for place in crossing)):
        junctions_m[place.track].append(place.pos_m)
    tracks = dict(infrastructure.tracks)
    for stretch in rules.signalling:
        for name in tracks.keys() & {stretch.track} if stretch.track else list(tracks):
            tracks[name] = _changed(tracks[name], stretch, junctions_m[name], rules.moving_step_m)
    return replace(infrastructure, tracks=tracks)


def _changed(track: Track, stretch: Signalling, junctions_m: list[float], step_m: float) -> Track:
    """A later stretch overrides an earlier one."""
    from_m = max(stretch.from_m, track.begin_m)
    to_m = min(stretch.to_m, track.end_m)
    added = f"{track.id}@"
    signals = [
        replace(signal, cab=stretch.kind != "lineside") if from_m <= signal.pos_m <= to_m else signal
        for signal in track.signals
        if not (signal.name.startswith(added) and from_m <= signal.pos_m <= to_m)
    ]
    for pos_m in np.arange(np.floor(from_m / step_m) + 1, to_m / step_m) * step_m if stretch.kind == "moving" else ():
        if all(abs(pos_m - junction_m) > _FOULING_M for junction_m in junctions_m):
            signals += [
                Signal(name=f"{added}{pos_m:.0f}", pos_m=float(pos_m), direction=way, cab=True) for way in Direction
            ]
    return replace(track, signals=tuple(signals))
