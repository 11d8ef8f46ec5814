"""Writes what the user knows of a line on to its nodes and edges."""

import difflib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ovm import Direction
from railml._findings import Findings, InputError, Source
from railml._line_facts import LineFacts, ListedSignal, Span, Spot
from railml._lines.graph import Edge, Graph, Limit, Node, Post

_SNAP_M = 500.0
"""A position this close to a station means that station."""
_SHORTEST_BLOCK_M = 450.0
_ONE_INTERLOCKING_M = 400.0
_BEYOND_M = 1e7
_WORST_MISFIT = 2.0


def apply_facts(graph: Graph, all_facts: Sequence[LineFacts], findings: Findings) -> None:
    """Lines may overlap, so all are cut before anything is written on their edges."""
    lines = [_Line(graph, facts, findings) for facts in all_facts]
    for line in lines:
        line.cut()
    for line in lines:
        line.count_tracks()
        line.place_limits()
        line.place_signals()
        line.place_crossovers()


class _Line:
    """Distances run along the graph from the first station. Positions are the user's."""

    def __init__(self, graph: Graph, facts: LineFacts, findings: Findings) -> None:
        self._graph = graph
        self._facts = facts
        self._findings = findings
        self._nodes = [self._station(facts.through[0])]
        for name in facts.through[1:]:
            goal = self._station(name)
            ways = graph.ways_from(self._nodes[-1], lambda *_: True, may_turn=True)
            if (way := next((way for way in ways if way.nodes[-1] is goal), None)) is None or len(way.nodes) < 2:
                raise InputError(
                    f"{facts.source}: no line leads from {self._nodes[-1].name} to {name}; name its two ends"
                )
            self._nodes += way.nodes[1:]
        self._measure()
        self._known_distances_m, self._known_positions_m = self._calibrate()

    def _measure(self) -> None:
        self._nodes[1:] = [node for pair in pairwise(self._nodes) for node in self._graph.between(*pair)[1:]]
        self._edges = [one.edges[other] for one, other in pairwise(self._nodes)]
        self._distances_m = [0.0, *accumulate(edge.length_m for edge in self._edges)]

    def _find(self, name: str) -> Node | None:
        stations = self._graph.node_of
        exact = (s for s in stations if s.id == name)
        alike = (s for s in stations if name.casefold() in (s.id.casefold(), s.name.casefold(), s.code.casefold()))
        station = next(exact, None) or next(alike, None)
        return None if station is None else stations[station]

    def _station(self, name: str) -> Node:
        if (node := self._find(name)) is None:
            known = [spelling for station in self._graph.node_of for spelling in (station.id, station.name)]
            hint = "".join(f'; did you mean "{near}"?' for near in difflib.get_close_matches(name, known, 1, 0.5))
            raise InputError(f'{self._facts.source}: no train of the feed calls at a station "{name}"{hint}')
        return node

    def _calibrate(self) -> tuple[list[float], list[float]]:
        """Between listed stations, positions stretch to fit. Beyond them, a metre is a metre."""
        listed: dict[float, tuple[float, Source]] = {}
        for station in self._facts.stations:
            if (node := self._find(station.name)) in self._nodes and node is not None:
                listed[self._distances_m[self._nodes.index(node)]] = (station.pos_m, station.source)
            else:
                kind = "a listed station is not one that the feed's trains call at on that line, and is not used"
                self._findings.warn(kind, station.source, station.name)
        marks = sorted(listed.items()) or [(0.0, (self._facts.start_m, self._facts.source))]
        for (before_m, (pos_before_m, _)), (distance_m, (pos_m, source)) in pairwise(marks):
            gap_m = distance_m - before_m
            if (
                not gap_m / _WORST_MISFIT - _SNAP_M <= pos_m - pos_before_m <= gap_m * _WORST_MISFIT + _SNAP_M
                or pos_m <= pos_before_m
            ):
                raise InputError(
                    f"{source}: this station is listed {pos_m - pos_before_m:.0f} m after the one before, but lies "
                    f"{gap_m:.0f} m after it in the feed; check the position and its unit, and that positions rise "
                    "from the line's `from` to its `to`"
                )
        distances_m = [distance_m for distance_m, _ in marks]
        positions_m = [pos_m for _, (pos_m, _) in marks]
        return (
            [distances_m[0] - _BEYOND_M, *distances_m, distances_m[-1] + _BEYOND_M],
            [positions_m[0] - _BEYOND_M, *positions_m, positions_m[-1] + _BEYOND_M],
        )

    def _position_m(self, distance_m: float) -> float:
        return float(np.interp(distance_m, self._known_distances_m, self._known_positions_m))

    def _distance_m(self, spot: Spot) -> float:
        if not isinstance(spot, str):
            return float(np.interp(spot, self._known_positions_m, self._known_distances_m))
        if (node := self._station(spot)) not in self._nodes:
            raise InputError(f"{self._facts.source}: {spot} does not lie on this line; name a station between its ends")
        return self._distances_m[self._nodes.index(node)]

    def _extent(self) -> str:
        return f"km {self._position_m(0) / 1000:.1f} to {self._position_m(self._distances_m[-1]) / 1000:.1f}"

    def _reaches(self, from_m: float, to_m: float) -> bool:
        return from_m <= self._distances_m[-1] + _SNAP_M and to_m >= -_SNAP_M

    def _is_on_line(self, from_m: float, to_m: float, source: Source) -> bool:
        if not (on_line := self._reaches(from_m, to_m)):
            kind = f"a listed position lies off its line, which runs from {self._extent()}, and is not used"
            self._findings.warn(kind, source)
        return on_line

    def _edge_at(self, distance_m: float) -> int:
        return min(max(bisect_right(self._distances_m, distance_m) - 1, 0), len(self._edges) - 1)

    def _nearest(self, distance_m: float) -> int:
        return int(np.abs(np.subtract(self._distances_m, distance_m)).argmin())

    def cut(self) -> None:
        """Puts a node wherever the number of tracks changes."""
        facts = self._facts
        for span in (*facts.single_track, *(facts.loops or ()), *(facts.overtaking or ())):
            self._measure()
            ends_m = sorted(map(self._distance_m, span))
            if not self._reaches(*ends_m):
                spelt = " to ".join(dict.fromkeys(s if isinstance(s, str) else f"km {s / 1000:g}" for s in span))
                raise InputError(f"{facts.source}: {spelt} lies off this line, which runs from {self._extent()}")
            for distance_m in ends_m:
                far_m = abs(self._distances_m[self._nearest(distance_m)] - distance_m)
                if far_m > _SNAP_M and 0 < distance_m < self._distances_m[-1]:
                    index = self._edge_at(distance_m)
                    self._graph.split(self._edges[index], self._nodes[index], distance_m - self._distances_m[index])
                    self._measure()

    def _within(self, span: Span) -> tuple[list[Node], list[Edge]]:
        """A span of one place has its node. A longer one has its stations, those at its ends too."""
        first, last = sorted(self._nearest(self._distance_m(spot)) for spot in span)
        nodes = self._nodes[first : last + 1]
        return [node for node in nodes if node.stations or len(nodes) == 1], self._edges[first:last]

    def count_tracks(self) -> None:
        self._measure()
        facts = self._facts
        for edge, start, ends_m in zip(self._edges, self._nodes, pairwise(self._distances_m), strict=False):
            first_m, last_m = map(self._position_m, ends_m[:: edge.away_from(start)])
            edge.mileage_m = (first_m, last_m)
            edge.fixed |= facts.overtaking is not None
        for node in self._nodes:
            node.fixed |= facts.overtaking is not None
        for span in facts.single_track:
            nodes, edges = self._within(span)
            for edge in edges:
                edge.tracks = 1
                edge.fixed = True
            for node in nodes:
                node.fixed = facts.loops is not None
                if facts.loops is None:
                    node.least_tracks = 2
                    kind = "single track has no list of loops: each station has one, set by loops under [[lines]]"
                    self._findings.assume(kind, facts.source, node.name)
        for spans, tracks in ((facts.loops, 2), (facts.overtaking, 4)):
            for nodes, edges in map(self._within, spans or ()):
                beside = edges or [edge for node in nodes for edge in node.edges.values()]
                if (min(edge.tracks for edge in beside) == 1) != (tracks == 2):
                    kind = "loops belong on single track, and overtaking places on double track"
                    self._findings.warn(kind, facts.source, beside[0].start.name)
                for edge in edges:
                    edge.tracks = max(edge.tracks, tracks)
                for node in nodes:
                    node.least_tracks = max(node.least_tracks, tracks)

    def _on_edge(self, index: int, distance_m: float) -> tuple[float, Direction]:
        """The position on an edge, and which way on it is up the line."""
        up = self._edges[index].away_from(self._nodes[index])
        return (distance_m - self._distances_m[index + (up is Direction.DOWN)]) * up, up

    def place_limits(self) -> None:
        for edge in self._edges:
            edge.speed_mps = self._facts.speed_mps or edge.speed_mps
        for limit in self._facts.limits:
            from_m, to_m = sorted(map(self._distance_m, (limit.from_m, limit.to_m)))
            if not self._is_on_line(from_m, to_m, limit.source):
                continue
            for index in range(self._edge_at(from_m), self._edge_at(to_m) + 1):
                one_m, up = self._on_edge(index, from_m)
                other_m, _ = self._on_edge(index, to_m)
                directions = Direction if limit.direction is None else [Direction(limit.direction * up)]
                self._edges[index].limits += [
                    Limit(min(one_m, other_m), max(one_m, other_m), direction, limit.speed_mps)
                    for direction in directions
                ]

    def place_signals(self) -> None:
        placed = [(self._distance_m(signal.pos_m), signal) for signal in self._facts.signals]
        placed = [(at_m, signal) for at_m, signal in placed if self._is_on_line(at_m, at_m, signal.source)]
        if not placed:
            return
        first, last = (self._edge_at(pick(at_m for at_m, _ in placed)) for pick in (min, max))
        for edge in self._edges[first : last + 1]:
            edge.posts = edge.posts or []
        for direction in Direction:
            for at_m, signal in self._facing(placed, direction):
                posts = self._edges[index := self._edge_at(at_m)].posts
                assert posts is not None
                pos_m, up = self._on_edge(index, at_m)
                name = signal.name or f"km {signal.pos_m / 1000:.3f}"
                posts.append(Post(pos_m, Direction(direction * up), name))

    def _facing(
        self, placed: Sequence[tuple[float, ListedSignal]], direction: Direction
    ) -> Iterator[tuple[float, ListedSignal]]:
        """Signals close together stand side by side, or face each other over switches. A train obeys the first."""
        last_m = -np.inf
        for at_m, signal in sorted(placed, key=lambda item: item[0] * direction):
            if signal.direction is None and direction is Direction.UP:
                kind = (
                    "a listed signal has no direction: it holds on every track and for both directions, but of those "
                    f"within {_SHORTEST_BLOCK_M:g} m a train obeys only the first"
                )
                self._findings.assume(kind, signal.source)
            room_m = _SHORTEST_BLOCK_M if signal.direction is None else _SHORTEST_BLOCK_M / 10
            if signal.direction in (direction, None) and at_m * direction - last_m >= room_m:
                last_m = at_m * direction
                yield at_m, signal

    def place_crossovers(self) -> None:
        """One switch alone leads to a siding. Several close together are taken to join the main tracks."""
        placed = ((self._distance_m(switch.pos_m), switch.source) for switch in self._facts.switches)
        distances_m = np.sort([at_m for at_m, source in placed if self._is_on_line(at_m, at_m, source)])
        for group in np.split(distances_m, np.flatnonzero(np.diff(distances_m) > _ONE_INTERLOCKING_M) + 1):
            if len(group) > 1:
                index = self._edge_at(at_m := float(np.median(group)))
                self._edges[index].crossovers_m.append(self._on_edge(index, at_m)[0])
                kind = "the list does not say what its switches join: each group is a crossover in both directions"
                self._findings.assume(kind, self._facts.source, f"km {self._position_m(at_m) / 1000:.1f}")
