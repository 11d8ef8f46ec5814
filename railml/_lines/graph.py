"""The railway before it has tracks: places, and the stretches of line between them."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import NamedTuple

from ovm import Direction
from railml._findings import Source
from railml._geo import Floats, Point, Polyline, angle_deg
from railml._gtfs import Station

WINDING = 1.1
"""A line whose course is not known is taken to be this much longer than the straight one."""
_HEADING_M = 300.0
_SHARPEST_TURN_DEG = 60.0
_MAX_NAME_BYTES = 24
"""Two names make the id of a track, and that must fit in a datagram."""


@dataclass(eq=False)
class Node:
    """A station, or a place without one: a junction, a loop, or the end of a second track."""

    name: str
    point: Point
    source: Source
    stations: list[Station] = field(default_factory=list)
    edges: dict["Node", "Edge"] = field(default_factory=dict)
    """By the node at their other end."""
    least_tracks: int = 0
    fixed: bool = False
    """The user has said which tracks it has, so that the timetable adds none."""


class Post(NamedTuple):
    """A signal of the user's, by its position on an edge."""

    pos_m: float
    direction: Direction
    name: str


class Limit(NamedTuple):
    from_m: float
    to_m: float
    direction: Direction
    speed_mps: float


@dataclass(eq=False)
class Edge:
    """Positions run up from the middle of `start` to the middle of `end`. It is `traced` if a shape gives it."""

    start: Node
    end: Node
    line: Polyline
    traced: bool
    tracks: int = 2
    fixed: bool = False
    posts: list[Post] | None = None
    """None where the user's list of signals does not reach."""
    limits: list[Limit] = field(default_factory=list)
    speed_mps: float | None = None
    crossovers_m: list[float] = field(default_factory=list)
    mileage_m: tuple[float, float] | None = None

    @property
    def length_m(self) -> float:
        return self.line.length_m * (1.0 if self.traced else WINDING)

    def other(self, node: Node) -> Node:
        return self.end if node is self.start else self.start

    def away_from(self, node: Node) -> Direction:
        return Direction.UP if node is self.start else Direction.DOWN

    def line_from(self, node: Node) -> Polyline:
        return self.line if node is self.start else self.line.turned()

    def heading_from(self, node: Node) -> Floats:
        if node is self.start:
            return self.line.heading(0.0, _HEADING_M)
        return self.line.heading(self.line.length_m, self.line.length_m - _HEADING_M)


class Joining(NamedTuple):
    length_m: float
    nodes: tuple[Node, ...]


class Graph:
    """Two nodes have at most one edge. An edge that gives way to others is remembered as a way over them."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.node_of: dict[Station, Node] = {}
        self._names: set[str] = set()
        self._ways: dict[tuple[Node, Node], Sequence[Node]] = {}

    @property
    def edges(self) -> list[Edge]:
        return [edge for node in self.nodes for edge in node.edges.values() if edge.start is node]

    def add_node(self, name: str, point: Point, source: Source) -> Node:
        stem = _shortened(name, _MAX_NAME_BYTES)
        unique = next(own for copy in count(1) if (own := stem + f" {copy}" * (copy > 1)) not in self._names)
        self._names.add(unique)
        self.nodes.append(node := Node(unique, point, source))
        return node

    def joins(self, one: Node, other: Node) -> bool:
        return one is other or other in one.edges or (one, other) in self._ways

    def add_edge(self, start: Node, end: Node, line: Polyline, traced: bool) -> None:
        if not self.joins(start, end):
            start.edges[end] = end.edges[start] = Edge(start, end, line, traced)

    def lead(self, nodes: Sequence[Node]) -> None:
        """From now on, the way between the first and the last goes through the others."""
        first, *_, last = nodes
        first.edges.pop(last, None)
        last.edges.pop(first, None)
        self._ways[first, last] = nodes
        self._ways[last, first] = nodes[::-1]

    def split(self, edge: Edge, origin: Node, along_m: float) -> Node:
        """Puts a node on an edge, so far from one of its ends."""
        line = edge.line_from(origin)
        at_m = along_m * line.length_m / edge.length_m
        name = f"{_shortened(origin.name.partition(' +')[0], _MAX_NAME_BYTES - 7)} +{along_m / 1000:.1f}"
        node = self.add_node(name, line.at(at_m), origin.source)
        self.add_edge(origin, node, line.between(0.0, at_m), edge.traced)
        self.add_edge(node, edge.other(origin), line.between(at_m, line.length_m), edge.traced)
        self.lead([origin, node, edge.other(origin)])
        return node

    def between(self, start: Node, end: Node) -> list[Node]:
        """Every node from one to another that it joins, both included."""
        if start is end or end in start.edges:
            return [start] if start is end else [start, end]
        nodes = [start]
        for one, other in pairwise(self._ways[start, end]):
            for node in self.between(one, other)[1:]:
                if nodes[-2:-1] == [node]:
                    nodes.pop()
                else:
                    nodes.append(node)
        return nodes

    def ways_from(
        self, start: Node, allowed: Callable[[Edge, Node, float], bool], may_turn: bool = False
    ) -> Iterator[Joining]:
        """To each node, the nearest first. `allowed` is given an edge, its far node and the length to there."""
        tie = count()
        heap: list[tuple[float, int, tuple[Node, ...]]] = [(0.0, next(tie), (start,))]
        reached: set[Node] = set()
        while heap:
            length_m, _, nodes = heapq.heappop(heap)
            if (node := nodes[-1]) in reached:
                continue
            reached.add(node)
            yield Joining(length_m, nodes)
            behind = None if may_turn or len(nodes) < 2 else node.edges[nodes[-2]].heading_from(node)
            for onward, edge in node.edges.items():
                further_m = length_m + edge.line.length_m
                if onward in reached or not allowed(edge, onward, further_m):
                    continue
                if behind is None or angle_deg(behind, edge.heading_from(node)) >= _SHARPEST_TURN_DEG:
                    heapq.heappush(heap, (further_m, next(tie), (*nodes, onward)))


def _shortened(name: str, most_bytes: int) -> str:
    """To whole words, where that leaves enough."""
    whole = "".join(filter(str.isprintable, name))
    start = whole.encode()[: most_bytes + 1].decode(errors="ignore")
    if len(whole.encode()) <= most_bytes:
        return whole
    words = start.rpartition(" ")[0]
    return words if len(words) > most_bytes // 2 else start[:-1]
