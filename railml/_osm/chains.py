"""Joins and cuts the ways into chains: plain track from one switch, crossing or end to the next."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ovm import Direction
from railml._draft import TrackDraft
from railml._findings import Source
from railml._geo import Floats, Polyline, angle_deg, unit
from railml._osm.reader import Ids, OsmWay, RailMap
from railml._osm.tags import NodeTags, Use, WayTags

SHARPEST_DEG = 50.0
"""No train turns more than this at one node."""
_SHORTEST_M = 1.0


class Span(NamedTuple):
    """The part of a chain that one way makes. `along` is the way's own direction on the chain."""

    from_m: float
    to_m: float
    tags: WayTags
    along: Direction


class Mark(NamedTuple):
    """A tagged node."""

    node: int
    pos_m: float
    tags: NodeTags
    along: Direction


@dataclass(eq=False)
class Chain:
    """`track` is filled in step by step, and becomes part of the railway if the chain is kept."""

    track: TrackDraft
    line: Polyline
    use: Use
    ends: dict[Direction, int]
    """The node that a train reaches in each direction."""
    spans: list[Span]
    marks: list[Mark] = field(default_factory=list)

    @property
    def length_m(self) -> float:
        return self.track.end_m

    def end_m(self, direction: Direction) -> float:
        return self.length_m if direction is Direction.UP else 0.0


class _Piece(NamedTuple):
    way: OsmWay
    nodes: Ids
    along: Direction

    def turned(self) -> "_Piece":
        return _Piece(self.way, self.nodes[::-1], self.along.opposite)


def chains_of(found: RailMap, ways: Sequence[OsmWay]) -> list[Chain]:
    pieces = list(_pieces(found, ways))
    starting: dict[int, list[tuple[int, _Piece]]] = defaultdict(list)
    for index, piece in enumerate(pieces):
        starting[int(piece.nodes[0])].append((index, piece))
        starting[int(piece.nodes[-1])].append((index, piece.turned()))
    taken: set[int] = set()

    def onward(piece: _Piece) -> Iterator[_Piece]:
        while len(there := starting[int(piece.nodes[-1])]) == 2 and _runs_through(found, *(own for _, own in there)):
            if (following := next((entry for entry in there if entry[0] not in taken), None)) is None:
                return
            index, piece = following
            taken.add(index)
            yield piece

    chains = []
    copies = Counter[int]()
    marked: set[int] = set()
    for index, piece in enumerate(pieces):
        if index not in taken:
            taken.add(index)
            ahead = list(onward(piece))
            behind = [own.turned() for own in onward(piece.turned())]
            copies[piece.way.id] += 1
            name = f"w{piece.way.id}" + f".{copies[piece.way.id]}" * (copies[piece.way.id] > 1)
            chains.append(_chain(found, name, [*behind[::-1], piece, *ahead], marked))
    return chains


def _pieces(found: RailMap, ways: Sequence[OsmWay]) -> Iterator[_Piece]:
    """Ways are cut where another touches them, and where the extract lacks a node."""
    uses = np.bincount(found.node_ids.searchsorted(np.concatenate([way.nodes for way in ways])))
    seen: set[tuple[int, int, int]] = set()
    for way in ways:
        nodes = way.nodes[np.append(True, np.diff(way.nodes) != 0)[: len(way.nodes)]]
        rows = found.node_ids.searchsorted(nodes)
        missing = np.isnan(found.points[rows, 0])
        if missing.any():
            kind = "a way has nodes that the extract lacks, and ends there"
            found.findings.assume(kind, Source(way.file), f"way {way.id}")
        beside_gap = np.convolve(missing, [1, 1, 1])[1:-1] > 0 if len(nodes) else missing
        cuts = sorted({0, len(nodes) - 1, *np.flatnonzero((uses[rows] > 1) | beside_gap).tolist()})
        for first, last in pairwise(cuts if len(nodes) > 1 else ()):
            own = nodes[first : last + 1]
            # Two ways are sometimes drawn over the same nodes.
            key = min((int(own[0]), int(own[1]), int(own[-1])), (int(own[-1]), int(own[-2]), int(own[0])))
            if not missing[first : last + 1].any() and key not in seen:
                seen.add(key)
                yield _Piece(way, own, Direction.UP)


def _runs_through(found: RailMap, one: _Piece, other: _Piece) -> bool:
    """Both start at the same node."""

    def heading(piece: _Piece) -> Floats:
        here, there = found.points_at(piece.nodes[:2])
        return unit(there - here)

    return one.way.tags.use == other.way.tags.use and angle_deg(heading(one), heading(other)) >= 180 - SHARPEST_DEG


def _chain(found: RailMap, name: str, pieces: Sequence[_Piece], marked: set[int]) -> Chain:
    nodes = np.concatenate([pieces[0].nodes[:1], *(piece.nodes[1:] for piece in pieces)])
    line = Polyline(found.points_at(nodes))
    length_m = max(round(line.length_m, 1), _SHORTEST_M)
    places_m = [*line.run_m[:-1].round(1).tolist(), length_m]
    track = TrackDraft(name, Source(pieces[0].way.file), 0.0, length_m)
    chain = Chain(
        track, line, pieces[0].way.tags.use, {Direction.DOWN: int(nodes[0]), Direction.UP: int(nodes[-1])}, []
    )
    first = 0
    for piece in pieces:
        last = first + len(piece.nodes) - 1
        chain.spans.append(Span(places_m[first], places_m[last], piece.way.tags, piece.along))
        track.name = track.name or piece.way.tags.name
        for pos_m, node in zip(places_m[first : last + 1], piece.nodes.tolist(), strict=True):
            if node in found.tagged and node not in marked:
                marked.add(node)
                chain.marks.append(Mark(node, pos_m, found.tagged[node], piece.along))
        first = last
    return chain
