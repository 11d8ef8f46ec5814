"""Lays generic double track for a timetable that has distances and no infrastructure.

Each pair of neighbouring stations gets one track for each direction, as long as the timetable says. A station lies
at the end of the track that leads into it, and any track into a station leads to any track out of it:

                        home      +==== platform ====|+
    A |------|------|------|------+-------- B -------|+---- on to C, or back to A
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from ovm import Direction, Link, Place, Signal
from railml._build.services import DAY_S
from ovm._railway import ASSUMED
from railml._draft import KMH, CallDraft, Draft, PartDraft, Speed, SpeedRange, TrackDraft
from railml._findings import Source
from railml._options import Options

_SHORTEST_M = 50.0
_THROAT_M = 150.0
_STANDOFF_M = 10.0
_SPEED_MARGIN = 1.25
_TOP_MPS = 320 * KMH
_LINESIDE_MPS = 160 * KMH
"""Above this a distant signal at the usual distance is too close, so each main signal announces the next."""
_PLATFORM_GAP_S = 240.0
_MAX_PLATFORMS = 6


@dataclass
class _Line:
    source: Source
    lengths_m: list[float] = field(default_factory=list)
    fastest_mps: float = 0.0
    platforms: list[list[tuple[float, float]]] = field(default_factory=list)
    """For each platform at its end, the times of day at which it is taken."""


def lay_tracks(draft: Draft, options: Options) -> None:
    parts = [part for part in draft.parts.values() if len(part.calls) > 1]
    if not parts:
        return
    if draft.tracks:
        text = 'lay = "tracks" is for a timetable alone, but there are tracks; use lay = "signals", or leave them out'
        draft.findings.error(next(iter(draft.tracks.values())).source, text, fatal=True)
        return
    distances_m = [call.distance_m for part in parts for call in part.calls if call.distance_m]
    unit_m = 1000.0 if distances_m and median(distances_m) < 100 else 1.0
    if unit_m > 1:
        draft.findings.assume(
            "the timetable's distances are too small for metres: they are kilometres", parts[0].source
        )
    lines = _survey(parts, unit_m)
    names = {station.id: next(iter(station.codes), station.id) for station in reversed(draft.stations)}
    names = names if len(set(names.values())) == len(names) else {}

    def line_id(a: str, b: str) -> str:
        return f"{names.get(a, a)}>{names.get(b, b)}"

    lengths_m = {}
    for (a, b), line in lines.items():
        if known_m := line.lengths_m or (lines[b, a].lengths_m if (b, a) in lines else []):
            lengths_m[a, b] = max(median(known_m), _SHORTEST_M)
    arrivals: dict[str, list[str]] = defaultdict(list)
    for part in parts:
        pairs = [(call.station, after.station) for call, after in pairwise(part.calls)]
        if gap := next((pair for pair in pairs if pair not in lengths_m and pair[0] != pair[1]), None):
            text = f"train {part.number or part.id} is left out: no distance is given from {gap[0]} to {gap[1]}"
            draft.findings.error(part.source, f"{text}, so no track can be laid; add a sectionTT distance")
            part.calls = []
            continue
        origin = part.calls[0].station
        tracks = [f"{names.get(origin, origin)} origin"]
        if tracks[0] not in draft.tracks:
            _lay(
                draft,
                tracks[0],
                part.source,
                options.platform_m,
                options.rules.line_speed_mps,
                origin,
                [options.platform_m],
            )
            arrivals[origin].append(tracks[0])
        for pair, call in zip(pairs, part.calls[1:], strict=True):
            if pair[0] == pair[1]:
                tracks.append(tracks[-1])
                continue
            roomy = lengths_m[pair] > options.platform_m + 4 * _THROAT_M
            platform = f" platform {_platform(lines[pair], call)}" if call.stops and roomy else ""
            tracks.append(line_id(*pair) + platform)
        part.calls = [c._replace(track=t, via=()) for c, t in zip(part.calls, tracks, strict=True)]

    for (a, b), length_m in lengths_m.items():
        arrivals[b] += _lay_line(draft, options, line_id(a, b), lines[a, b], length_m, b)
    for a, b in lengths_m:
        for name in arrivals[a]:
            leaves = Place(name, draft.tracks[name].end_m, Direction.UP)
            draft.links.append(Link(leaves=leaves, enters=Place(line_id(a, b), 0.0, Direction.UP), one_way=True))


def _survey(parts: list[PartDraft], unit_m: float) -> dict[tuple[str, str], _Line]:
    lines: dict[tuple[str, str], _Line] = {}
    for part in parts:
        run: list[tuple[_Line, float]] = []
        for call, after in pairwise(part.calls):
            if call.station != after.station:
                line = lines.setdefault((call.station, after.station), _Line(Source(part.source.file, call.line)))
                start = call.departure or call.arrival
                end = after.arrival or after.departure
                taken_s = (end.seconds - start.seconds) % DAY_S if start and end else 0.0
                length_m = abs(call.distance_m or 0.0) * unit_m
                line.lengths_m += [length_m] * bool(length_m)
                run.append((line, length_m / taken_s if taken_s else 0.0))
        # A train gains and loses speed on the neighbouring lines, so they must allow as much.
        for index, (line, _) in enumerate(run):
            line.fastest_mps = max(line.fastest_mps, *(mps for _, mps in run[max(index - 1, 0) : index + 2]))
    return lines


def _platform(line: _Line, call: CallDraft) -> int:
    """The first platform that is free at this time of day."""
    times_s = [time.seconds % DAY_S for time in (call.arrival, call.departure) if time] or [0.0]
    from_s = times_s[0] - _PLATFORM_GAP_S
    to_s = max(times_s)
    clashes = [sum(a < to_s and from_s < b for a, b in taken) for taken in line.platforms]
    if all(clashes) and len(clashes) < _MAX_PLATFORMS:
        line.platforms.append([])
        clashes.append(0)
    chosen = clashes.index(min(clashes))
    line.platforms[chosen].append((from_s, to_s))
    return chosen + 1


def _lay_line(draft: Draft, options: Options, name: str, line: _Line, length_m: float, station: str) -> list[str]:
    needed_mps = math.ceil(line.fastest_mps * _SPEED_MARGIN / (10 * KMH)) * 10 * KMH
    speed_mps = min(max(needed_mps, options.rules.line_speed_mps), _TOP_MPS)
    loop_m = options.platform_m + _THROAT_M
    open_m = length_m - (loop_m + _THROAT_M) * bool(line.platforms)
    count = max(round(open_m / options.block_m), 1)
    signals_m = sorted({*(round(open_m * block / count) for block in range(1, count)), open_m, length_m})
    track = _lay(draft, name, line.source, length_m, speed_mps, station, signals_m)
    names = [name]
    for number in range(1, len(line.platforms) + 1):
        names.append(f"{name} platform {number}")
        _lay(draft, names[-1], line.source, loop_m, speed_mps, station, [loop_m]).detectors_m.append(_THROAT_M / 2)
        leaves = Place(name, length_m - loop_m, Direction.UP)
        draft.links.append(
            Link(leaves=leaves, enters=Place(names[-1], 0.0, Direction.UP), diverging=True, one_way=True)
        )
    if line.platforms:
        track.detectors_m.append(length_m - loop_m + _THROAT_M / 2)
    return names


def _lay(
    draft: Draft, name: str, source: Source, length_m: float, speed_mps: float, station: str, signals_m: list[float]
) -> TrackDraft:
    track = draft.tracks[name] = TrackDraft(
        name, source, 0.0, length_m, main_direction=Direction.UP, guesses={"layout"}
    )
    track.speeds = [SpeedRange(0.0, length_m, direction, Speed(speed_mps), assumed=True) for direction in Direction]
    track.stations_m[station] = length_m - _STANDOFF_M
    track.detectors_m = list(signals_m)
    track.signals = [
        Signal(
            name=f"{ASSUMED}{name}:{pos_m:.0f}", pos_m=pos_m, direction=Direction.UP, distant=speed_mps > _LINESIDE_MPS
        )
        for pos_m in signals_m
    ]
    draft.findings.assume(
        "there are no tracks: generic ones are laid from the distances, set by [assume]", source, name
    )
    return track
