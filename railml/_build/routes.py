"""Traces each declared route over the tracks, from its signal to its exit."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ovm import Direction, Link, Place
from ovm._railway import DeclaredRoute
from railml._draft import Draft, Joint, RouteDraft

_MAX_STEPS = 5000
_MAX_SIGNALS_PASSED = 3
"""Most routes end at the next main signal, so a way past others counts only if there is none without."""


class _Walk(NamedTuple):
    place: Place
    links: tuple[Link, ...]
    signals: int


def declared_routes(draft: Draft) -> tuple[DeclaredRoute, ...]:
    """A route that leaves a switch open, where both ways lead to its exit, becomes one for each."""
    if not draft.route_drafts:
        return ()
    exits: dict[tuple[str, Direction], list[Link]] = defaultdict(list)
    for link in draft.links:
        for way in (link,) if link.one_way else (link, link.back()):
            exits[way.leaves.track, way.leaves.direction].append(way)
    found: list[DeclaredRoute] = []
    for route in draft.route_drafts:
        ways = [way for entry in _entries(draft, route) for way in _trace(draft, exits, route, entry)]
        if not ways:
            kind = "a declared route does not lead from a main signal to its exit, and is ignored"
            draft.findings.warn(kind, route.source, route.name)
            continue
        fewest = min(_faults(route, way) for way in ways)
        if fewest:
            kind = "a switch position of a declared route does not lead to its exit, and is ignored"
            draft.findings.warn(kind, route.source, route.name)
        found += [way for way in ways if _faults(route, way) == fewest]
    return tuple(dict.fromkeys(found))


def _entries(draft: Draft, route: RouteDraft) -> Iterator[Place]:
    if route.entry in draft.landmarks:
        entry = draft.landmarks[route.entry]
        for signal in draft.tracks[entry.track].signals:
            if signal.main and signal.pos_m == entry.pos_m and entry.direction in (None, signal.direction):
                yield Place(entry.track, entry.pos_m, signal.direction)


def _faults(route: RouteDraft, way: DeclaredRoute) -> int:
    joints = {Joint((link.leaves, link.enters.turned())) for link in way.links}
    return len(route.takes - joints) + len(route.avoids & joints)


def _trace(
    draft: Draft, exits: dict[tuple[str, Direction], list[Link]], route: RouteDraft, entry: Place
) -> list[DeclaredRoute]:
    """A route whose exit has no known place ends at the next main signal, or at the end of the line."""
    goal = draft.landmarks.get(route.exit)
    found: dict[int, list[DeclaredRoute]] = defaultdict(list)
    todo = [_Walk(entry, (), 0)]
    # The list grows while it is read, so that near ways are found before the steps run out.
    for steps, (place, links, passed) in enumerate(todo):
        if steps > _MAX_STEPS:
            break
        track = draft.tracks[place.track]
        way = place.direction
        mains_m = {signal.pos_m for signal in track.signals if signal.main and signal.direction is way}
        ahead_m = sorted(
            (pos_m for pos_m in mains_m if _before(place, pos_m) and (links or pos_m != place.pos_m)), reverse=way < 0
        )
        onward = [link for link in exits.get((track.id, way), ()) if _before(place, link.leaves.pos_m)]
        far_m = track.end_m if way is Direction.UP else track.begin_m
        end_m = None
        if goal is None:
            end_m = next(iter(ahead_m), None if any(link.leaves.pos_m == far_m for link in onward) else far_m)
        elif goal.track == track.id and _before(place, goal.pos_m):
            end_m = goal.pos_m
        if end_m is not None:
            signals = passed + sum((end_m - pos_m) * way > 0 for pos_m in ahead_m)
            found[signals].append(DeclaredRoute(entry=entry, exit=place._replace(pos_m=end_m), links=links))
        for link in onward:
            signals = passed + sum(_before(link.leaves.turned(), pos_m) for pos_m in ahead_m)
            beyond = end_m is not None and _before(place._replace(pos_m=end_m), link.leaves.pos_m)
            if not beyond and link not in links and signals <= min(found, default=_MAX_SIGNALS_PASSED):
                todo.append(_Walk(link.enters, (*links, link), signals))
    return found[min(found)] if found else []


def _before(place: Place, pos_m: float) -> bool:
    """Whether a train at a place has yet to pass a position on the same track."""
    return (pos_m - place.pos_m) * place.direction >= 0
