"""The nodes that each pattern runs through, and which way it faces in them.

A node has two sides, and up leads from its lower to its upper one. Each edge joins it on one side, or on both where
the trains leave no other choice.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from ovm import Direction
from railml._geo import angle_deg
from railml._gtfs import Pattern
from railml._lines.courses import calls_on
from railml._lines.graph import Edge, Graph, Node

_REVERSING_DEG = 45.0
"""A train that leaves a stop within this angle of where it came from has reversed."""
_STRAIGHT_REVERSING_DEG = 20.0


class Step(NamedTuple):
    """`call` is None where the pattern passes without a row in the feed."""

    node: Node
    call: int | None
    distance_m: float
    behind: Edge | None
    ahead: Edge | None

    @property
    def angle_deg(self) -> float:
        if self.behind is None or self.ahead is None:
            return 180.0
        return angle_deg(self.behind.heading_from(self.node), self.ahead.heading_from(self.node))


def steps_of(graph: Graph, pattern: Pattern) -> list[Step]:
    """Empty if it has fewer than two places."""
    calls = calls_on(graph, pattern)
    visited: list[tuple[int | None, Node]] = list(calls[:1])
    for (_, start), (call, end) in pairwise(calls):
        visited += [(None, node) for node in graph.between(start, end)[1:-1]]
        visited.append((call, end))
    edges = [one.edges[other] for (_, one), (_, other) in pairwise(visited)]
    steps = []
    distance_m = 0.0
    for (own_call, node), (behind, ahead) in zip(
        visited if edges else (), pairwise([None, *edges, None]), strict=False
    ):
        steps.append(Step(node, own_call, distance_m, behind, ahead))
        distance_m += ahead.length_m if ahead else 0.0
    return steps


class Facing(NamedTuple):
    arriving: Direction
    reverses: bool


class Sides:
    """A side is named by the direction in which a train leaves through it."""

    def __init__(self, graph: Graph, itineraries: Iterable[list[Step]]) -> None:
        moves: dict[Node, Counter[Step]] = defaultdict(Counter)
        for steps in itineraries:
            for step in steps[1:-1]:
                moves[step.node][_move(step)] += 1
        self._sides: dict[Node, dict[Edge, list[Direction]]] = {}
        self._facings: dict[Step, Facing] = {}
        for node in graph.nodes:
            self._sides[node] = {edge: [side] for edge, side in _divide(node, moves[node]).items()}
            for move in moves[node]:
                self._facings[move] = self._allow(move)

    def edges(self, node: Node, side: Direction) -> list[Edge]:
        return [edge for edge, sides in self._sides[node].items() if side in sides]

    def facing(self, step: Step) -> Facing:
        sides = self._sides[step.node]
        if step.behind is None or step.ahead is None:
            edge = step.behind or step.ahead
            assert edge is not None
            side = sides[edge][0]
            return Facing(side if step.behind is None else side.opposite, False)
        return self._facings[_move(step)]

    def _allow(self, move: Step) -> Facing:
        assert move.behind is not None and move.ahead is not None
        sides = self._sides[move.node]
        arriving = sides[move.behind][0].opposite
        reverses = _reverses(move)
        if (leaving := arriving.opposite if reverses else arriving) not in sides[move.ahead]:
            sides[move.ahead].append(leaving)
        return Facing(arriving, reverses)


def _move(step: Step) -> Step:
    """The same for every pattern that goes through a node in this way."""
    return Step(step.node, None if step.call is None else 0, 0.0, step.behind, step.ahead)


def _reverses(move: Step) -> bool:
    traced = all(edge is None or edge.traced for edge in (move.behind, move.ahead))
    return move.call is not None and move.angle_deg < (_REVERSING_DEG if traced else _STRAIGHT_REVERSING_DEG)


def _divide(node: Node, moves: Mapping[Step, int]) -> dict[Edge, Direction]:
    """The commonest moves decide first. An edge that no train joins to another goes by its heading."""
    sides: dict[Edge, Direction] = {}
    ranked = sorted(moves, key=lambda move: -moves[move])
    for edge in node.edges.values():
        if edge in sides:
            continue
        first = next(iter(sides), None)
        along = first is None or angle_deg(first.heading_from(node), edge.heading_from(node)) < 90
        sides[edge] = Direction.UP if along else Direction.DOWN
        while found := next(_implied(ranked, sides), None):
            sides.update([found])
    return sides


def _implied(moves: Iterable[Step], sides: Mapping[Edge, Direction]) -> Iterator[tuple[Edge, Direction]]:
    for move in moves:
        for known, new in ((move.behind, move.ahead), (move.ahead, move.behind)):
            if known is not None and new is not None and known in sides and new not in sides:
                yield new, sides[known] if _reverses(move) else sides[known].opposite
