"""The other ways that a train could run: over another track of a station, or round a closure."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from ovm._railway import Call, Leg, NoPathError, Path, Place, Railway, Train, near_routing, survey

Kind = Literal["planned", "track", "single line", "diversion", "short turn"]

_TRACKS = 3
"""How many other tracks of one station are tried."""
_LOCAL_M = 4000.0
"""A change of track leaves the planned path for no longer than this."""
_SKIPPED = 4
_LONGEST_DETOUR_M = 100_000.0


class Variant(NamedTuple):
    """`calls` are the first and last planned call that it changes. `onward` is a short-turned train's other part."""

    kind: Kind
    train: Train
    calls: tuple[int, int] = (0, 0)
    onward: Train | None = None


def _pinned(train: Train, path: Path) -> tuple[Call, ...]:
    """So that a change at one station does not move the train to other tracks at the rest."""
    return tuple(replace(c, track=path.place(m).track) for c, m in zip(train.calls, path.calls_m, strict=True))


def _off_path(old: Path, new: Path) -> list[Leg]:
    tracks = {(leg.track, leg.direction) for leg in old.legs}
    return [leg for leg in new.legs if (leg.track, leg.direction) not in tracks]


def other_tracks(railway: Railway, train: Train) -> Iterator[Variant]:
    """A train that stops at a platform gets only tracks with one. It does not run on the wrong line to get there."""
    old = railway.paths[train.key]
    network = railway._network
    tracks = railway.infrastructure.tracks
    calls = _pinned(train, old)
    known = {occupation.section for occupation in old.occupations}

    def find() -> list[tuple[int, str]]:
        found = []
        is_plain = has_near_path(replace(train, calls=tuple(calls)))
        for index, call in enumerate(calls):
            platform = call.stops and bool(tracks[call.track or ""].platforms)
            ranked = []
            # A train that stands with others has the platform that they have.
            for track in network.tracks_at(call.station) if call._head is None else ():
                if track == call.track or (platform and not tracks[track].platforms):
                    continue
                # A track that only a long way round leads to is of no use, and finding that way searches the country.
                if is_plain and not has_near_path(changed(index, track)):
                    continue
                new = railway._path(changed(index, track))
                if isinstance(new, Path) and len(new.reversals_m) == len(old.reversals_m):
                    off = _off_path(old, new)
                    if sum(leg.length_m for leg in off) < _LOCAL_M and not any(map(network.against, off)):
                        ranked.append((len({occupation.section for occupation in new.occupations} - known), track))
            found += [(index, track) for added, track in sorted(ranked)[:_TRACKS] if added]
        return found

    def has_near_path(own: Train) -> bool:
        return near_routing(network, own, railway.rules.overlap_m) is not None

    def changed(index: int, track: str) -> Train:
        return replace(train, calls=(*calls[:index], replace(calls[index], track=track), *calls[index + 1 :]))

    for index, track in old._memo.once("other tracks", find):
        yield Variant("track", changed(index, track), (index, index))


def round_closure(
    railway: Railway, train: Train, closed: frozenset[int], first_free: int, shuttle_mps: float
) -> Iterator[Variant]:
    """`first_free` is the first call whose track can still be changed."""
    old = railway.paths[train.key]
    calls = _pinned(train, old)
    met = [occupation for occupation in old.occupations if occupation.section in closed]
    before = sum(run_m <= met[0].enter_m for run_m in old.calls_m) - 1
    after = sum(run_m < min(met[-1].clear_m, old.length_m) - train.formation.length_m for run_m in old.calls_m)
    seen = set()
    for wrong_line in (True, False):
        ways = (
            _around(railway, train, calls, closed, span, skips, first_free, wrong_line)
            for skips in (False, True)
            for span in _spans(max(before, 0), min(after, len(calls) - 1), len(calls), first_free, skips)
        )
        if (variant := next(filter(None, ways), None)) is not None and variant.train.calls not in seen:
            seen.add(variant.train.calls)
            yield variant
    last = next((i for i in range(before, max(first_free - 2, 0), -1) if calls[i].stops), None)
    again = next((i for i in range(after, len(calls)) if calls[i].stops), None)
    if last is not None and again is not None and shuttle_mps:
        end = replace(calls[last], arrival_s=calls[last].arrival_s or calls[last].departure_s, departure_s=None)
        start = replace(calls[again], arrival_s=None, departure_s=calls[again].departure_s or calls[again].arrival_s)
        short = replace(train, calls=(*calls[:last], replace(end, reverses=False, via=(), through=())))
        onward = replace(train, number=f"{train.number[:30]}+", calls=(start, *calls[again + 1 :]))
        if end.arrival_s is not None and start.departure_s is not None:
            yield Variant("short turn", short, (last, again), onward if len(onward.calls) > 1 else None)


def _spans(before: int, after: int, count: int, first_free: int, skips: bool) -> list[tuple[int, int]]:
    """Pairs of calls on either side of the closure, the closest first."""
    wider = range(_SKIPPED + 1 if skips else 3)
    spans = {(max(before - a, first_free - 1, 0), min(after + b, count - 1)) for a in wider for b in wider}
    return sorted(((a, b) for a, b in spans if b - a > skips), key=lambda span: (span[1] - span[0], span))


def _around(
    railway: Railway,
    train: Train,
    calls: tuple[Call, ...],
    closed: frozenset[int],
    span: tuple[int, int],
    skips: bool,
    first_free: int,
    wrong_line: bool,
) -> Variant | None:
    """The shortest way between two calls, on any tracks, and with `skips` without the calls in between."""
    (low, high) = span
    old = railway.paths[train.key]
    indices = [low, high] if skips else list(range(low, high + 1))
    freed = [replace(calls[i], track=calls[i].track if i < first_free else None, via=(), through=()) for i in indices]
    network = railway._network.memo.once(
        ("avoiding", closed, wrong_line), lambda: railway._network.avoiding(closed, wrong_line)
    )
    try:
        found = survey(network, replace(train, calls=(*calls[:low], *freed, *calls[high + 1 :])), railway.rules)
    except NoPathError:
        return None
    if len(found.reversals_m) != len(old.reversals_m) or found.length_m > old.length_m + _LONGEST_DETOUR_M:
        return None
    for index, call in enumerate(freed, low):
        from_m = found.calls_m[index]
        to_m = found.calls_m[index + 1] if index < low + len(freed) - 1 else -math.inf
        legs = (leg for run_m, leg in zip(found.legs_m, found.legs, strict=True) if from_m - 0.01 < run_m < to_m - 0.01)
        through = tuple(
            Place(leg.track, (leg.from_m + leg.to_m) / 2, leg.direction) for leg in legs if leg.length_m > 1
        )
        freed[index - low] = replace(call, track=found.place(from_m).track, through=through or calls[high].through)
    other = replace(train, calls=(*calls[:low], *freed, *calls[high + 1 :]))
    new = railway._path(other)
    if isinstance(new, str) or not closed.isdisjoint(occupation.section for occupation in new.occupations):
        return None
    off = _off_path(old, new)
    if any(map(network.against, off)) and not skips:
        return Variant("single line", other, span)
    return Variant("diversion" if skips or sum(leg.length_m for leg in off) > _LOCAL_M else "track", other, span)
