"""Finds which runs go over the same ground, so that an express shares the line of the trains that it passes.

The shortest runs become edges first. A longer one uses them where they lead its way. Where shapes show that two edges
leave a place together, a junction is put where they part.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from railml._draft import KMH
from railml._geo import Polyline, apart_m
from railml._gtfs import ROUNDING_S
from railml._lines.courses import Course
from railml._lines.graph import Edge, Graph, Joining, Node
from railml._options import Progress

_BESIDE_M = 300.0
"""A place this close to a shape may lie on its line."""
_TOGETHER_M = 80.0
_SAMPLE_M = 100.0
_WORTH_A_JUNCTION_M = 800.0
_SHAPE_DETOUR = 1.1
_STRAIGHT_DETOUR = 1.6
"""Without shapes, a way through other stations may be this much longer than the straight line."""
_PART_DETOUR = 1.08
_ORDINARY_MPS = 150 * KMH


def share(graph: Graph, courses: Sequence[Course], progress: Progress) -> None:
    for done, course in enumerate(sorted(courses, key=lambda course: course.line.length_m)):
        progress("Joining the lines", done / len(courses))
        if graph.joins(course.start, course.end):
            continue
        if (way := _existing_way(graph, course)) is not None:
            graph.lead(way.nodes)
        elif course.traced:
            graph.add_edge(course.start, course.end, course.line, traced=True)
        else:
            _add_straight(graph, course)
    waiting = list(graph.nodes)
    while waiting:
        node = waiting.pop()
        for pair in combinations(sorted(node.edges.values(), key=lambda edge: edge.length_m), 2):
            if changed := _zip_up(graph, node, *pair):
                waiting += changed
                break


def _existing_way(graph: Graph, course: Course) -> Joining | None:
    line = course.line
    if course.traced:
        longest_m = line.length_m * _SHAPE_DETOUR + _BESIDE_M
    else:
        # A train that is too quick for the way round has a line of its own.
        in_time_m = max(_ORDINARY_MPS * (course.quickest_s + ROUNDING_S), line.length_m * _SHAPE_DETOUR)
        longest_m = min(line.length_m * _STRAIGHT_DETOUR, in_time_m)

    def allowed(edge: Edge, onward: Node, length_m: float) -> bool:
        if length_m + apart_m(onward.point, course.end.point) > longest_m + _BESIDE_M:
            return False
        if not course.traced:
            return True
        shares = np.array([0.25, 0.5, 0.75] if edge.traced else [])
        points = [*edge.line.at(shares * edge.line.length_m), *([] if onward is course.end else [onward.point])]
        return all(line.foot(point).off_m <= _BESIDE_M for point in points)

    return next((way for way in graph.ways_from(course.start, allowed) if way.nodes[-1] is course.end), None)


def _add_straight(graph: Graph, course: Course) -> None:
    """A run that goes on where the stopping trains turn back shares their line that far."""
    out = _furthest_towards(graph, course.start, course.end, ())
    back = _furthest_towards(graph, course.end, out[-1], out)
    graph.add_edge(out[-1], back[-1], Polyline(np.array([out[-1].point, back[-1].point])), traced=False)
    if len(out) + len(back) > 2:
        graph.lead([*out, *back[::-1]])


def _furthest_towards(graph: Graph, start: Node, goal: Node, taken: Sequence[Node]) -> tuple[Node, ...]:
    direct_m = apart_m(start.point, goal.point)

    def allowed(_: Edge, onward: Node, length_m: float) -> bool:
        left_m = apart_m(onward.point, goal.point)
        # The detour is also held against the part that is shared, or a long run would take any branch at its start.
        detour_m = length_m + left_m - direct_m
        return (
            onward is not goal and onward not in taken and detour_m <= min(direct_m * (_PART_DETOUR - 1), length_m / 3)
        )

    return min(graph.ways_from(start, allowed), key=lambda way: apart_m(way.nodes[-1].point, goal.point)).nodes


def _zip_up(graph: Graph, node: Node, short: Edge, long: Edge) -> list[Node]:
    """Makes one edge of two as far as they run together. Gives the nodes that are to be looked at again."""
    if not (short.traced and long.traced):
        return []
    together_m = _together_m(short.line_from(node), line := long.line_from(node))
    far = long.other(node)
    if together_m > short.length_m - _BESIDE_M:
        parting = short.other(node)
        together_m = short.length_m
        if graph.joins(parting, far) and node in graph.between(parting, far):
            return []
    elif together_m > _WORTH_A_JUNCTION_M:
        parting = None
    else:
        return []
    from_m = line.foot(short.line_from(node).at(together_m)).along_m
    if line.length_m - from_m < _BESIDE_M:
        return []
    parting = parting or graph.split(short, node, together_m)
    graph.add_edge(parting, far, line.between(from_m, line.length_m), traced=True)
    graph.lead([node, parting, far])
    return [node, parting, far]


def _together_m(one: Polyline, other: Polyline) -> float:
    """How far the first keeps beside the other. Shapes are drawn loosely, so they may stray and come back."""
    together_m = 0.0
    for along_m in one.marks_m(_SAMPLE_M).tolist():
        foot = other.foot(one.at(along_m))
        if foot.off_m > _BESIDE_M:
            break
        if foot.off_m <= _TOGETHER_M and foot.along_m > along_m / 2:
            together_m = along_m
    return together_m
