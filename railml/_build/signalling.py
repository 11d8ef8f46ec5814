"""Says what is missing from the signalling, and supplies what the options allow."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ovm import Direction, Place, Signal
from ovm._railway import ASSUMED
from railml._draft import KMH, Draft, TrackDraft
from railml._options import Options

LONG_BLOCK_M = 8000.0
_DETECTOR_REACH_M = 100.0
_BEFORE_JUNCTION_M = 30.0
_SHORTEST_BLOCK_M = 250.0
_MAX_STEPS = 200
_LINESIDE_MPS = 201 * KMH

_Exits = dict[tuple[str, Direction], list[tuple[float, Place, bool]]]


def complete_signalling(draft: Draft, options: Options) -> None:
    exits: _Exits = defaultdict(list)
    for link in draft.links:
        for leaves, enters in ((link.leaves, link.enters), (link.enters.turned(), link.leaves.turned())):
            exits[leaves.track, leaves.direction].append((leaves.pos_m, enters, link.diverging))
    for track in draft.tracks.values():
        if not any(signal.main for signal in track.signals):
            if options.lay == "signals":
                _lay_signals(draft, track, exits, options.block_m)
            if options.crossover_detectors and not (track.detectors_m or track.signals) and _is_crossover(track, exits):
                # Without it, the two lines that the crossover joins would be one section.
                track.detectors_m.append((track.begin_m + track.end_m) / 2)
                kind = "a crossover has no detector: one lies at its middle, set by defaults.crossover_detectors"
                draft.findings.assume(kind, track.source, track.id)
        track.signals.sort(key=lambda signal: signal.pos_m)
        track.detectors_m.sort()

    no_distant = (
        f"a main signal has no distant signal: one stands {options.rules.distant_m:g} m before it, "
        "or at the main signal before if that is nearer, set by defaults.distant_m"
    )
    for track in draft.tracks.values():
        for index, signal in enumerate(track.signals):
            if not signal.main:
                continue
            if not _announced(draft, exits, track, index):
                draft.findings.assume(no_distant, track.source, signal.name)
            near = bisect_left(track.detectors_m, signal.pos_m - _DETECTOR_REACH_M)
            if near == len(track.detectors_m) or track.detectors_m[near] > signal.pos_m + _DETECTOR_REACH_M:
                draft.findings.assume("a main signal has no detector: a section ends at it", track.source, signal.name)
    _name_unsignalled(draft)


def assumed_signal(track: TrackDraft, pos_m: float, direction: Direction) -> Signal:
    """A main signal for open data. Where trains are too fast to read one from the line, it is shown in the cab."""
    speeds = (found.speed.speed_mps or 0.0 for found in track.speeds if found.from_m <= pos_m <= found.to_m)
    cab = max(speeds, default=0.0) > _LINESIDE_MPS
    name = f"{ASSUMED}{track.id}:{pos_m:.0f} {direction.name.lower()}"
    return Signal(name=name, pos_m=pos_m, direction=direction, cab=cab, early_warning=True)


def _is_crossover(track: TrackDraft, exits: _Exits) -> bool:
    return all(
        [diverging for pos_m, _, diverging in exits.get((track.id, direction), ()) if pos_m == end_m] == [True]
        for direction, end_m in ((Direction.UP, track.end_m), (Direction.DOWN, track.begin_m))
    )


def _announced(draft: Draft, exits: _Exits, track: TrackDraft, index: int) -> bool:
    """Whether, on some way to a main signal, there is a distant signal after the main signal before."""
    main = track.signals[index]
    before = track.signals[index - main.direction] if 0 <= index - main.direction < len(track.signals) else None
    if before is not None and before.distant and before.direction is main.direction and before.pos_m != main.pos_m:
        return True
    todo = [Place(track.id, main.pos_m, main.direction.opposite)]
    seen = set[Place]()
    while todo and len(seen) < _MAX_STEPS:
        place = todo.pop()
        if place in seen:
            continue
        start = not seen
        seen.add(place)
        found = next(_facing(draft.tracks[place.track], place, start), None)
        if found is not None and found.distant:
            return True
        for pos_m, enters, _ in exits.get((place.track, place.direction), ()):
            if (pos_m - place.pos_m) * place.direction >= 0 and (
                found is None or (found.pos_m - pos_m) * place.direction > 0
            ):
                todo.append(enters)
    return False


def _facing(track: TrackDraft, place: Place, strictly: bool) -> Iterator[Signal]:
    """The signals that face someone who walks on from a place, nearest first, and distant before main."""
    signals = track.signals
    up = place.direction is Direction.UP
    index = bisect_left(signals, place.pos_m + (1e-6 if up == strictly else 0), key=lambda signal: signal.pos_m)
    for at in range(index, len(signals)) if up else range(index - 1, -1, -1):
        if signals[at].direction is not place.direction:
            twins = (
                s
                for s in signals[max(at - 3, 0) : at + 4]
                if (s.pos_m, s.direction) == (signals[at].pos_m, signals[at].direction)
            )
            yield max(twins, key=lambda signal: signal.distant)


def _lay_signals(draft: Draft, track: TrackDraft, exits: _Exits, block_m: float) -> None:
    """A signal guards each junction and the end of each station, and long gaps between are divided evenly."""
    for direction in Direction if track.main_direction is None else [track.main_direction]:
        start_m, end_m = (track.begin_m, track.end_m)[::direction]
        junctions_m = [pos_m for way in Direction for pos_m, _, _ in exits.get((track.id, way), ())]
        stations_m = [pos_m + direction * _SHORTEST_BLOCK_M for pos_m in track.stations_m.values()]
        guarded_m = sorted(
            {(pos_m - start_m) * direction - _BEFORE_JUNCTION_M for pos_m in (*junctions_m, *stations_m, end_m)}
        )
        last_m = 0.0
        for along_m in guarded_m:
            if last_m + _SHORTEST_BLOCK_M <= along_m < abs(end_m - start_m):
                count = max(round((along_m - last_m) / block_m), 1)
                for block in range(1, count + 1):
                    pos_m = round(start_m + direction * (last_m + (along_m - last_m) * block / count))
                    name = f"{ASSUMED}{track.id}:{pos_m} {direction.name.lower()}"
                    track.signals.append(Signal(name=name, pos_m=pos_m, direction=direction))
                    track.detectors_m.append(pos_m)
                last_m = along_m
    if track.signals:
        kind = f"a track has no main signal: blocks of about {block_m:g} m are laid on it, set by [assume]"
        draft.findings.assume(kind, track.source, track.id)


def _name_unsignalled(draft: Draft) -> None:
    kind = 'a stretch has no main signal, so it is one long block; lay = "signals" under [assume] divides a bare track'
    if draft.tracks and not any(signal.main for track in draft.tracks.values() for signal in track.signals):
        longest = sorted(draft.tracks.values(), key=lambda track: track.begin_m - track.end_m)
        for track in longest:
            draft.findings.warn(kind, track.source, f"all of {track.id}")
        return
    for track in draft.tracks.values():
        borders_m = [track.begin_m, *(signal.pos_m for signal in track.signals if signal.main), track.end_m]
        for from_m, to_m in pairwise(borders_m):
            if to_m - from_m > (LONG_BLOCK_M if len(borders_m) > 2 else LONG_BLOCK_M / 4):
                draft.findings.warn(kind, track.source, f"{track.id} from {from_m:.0f} to {to_m:.0f} m")
