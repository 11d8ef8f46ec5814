"""The places that a feed's trains call at, and the course of each run from one to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from railml._findings import Findings
from railml._geo import Point, Polyline, apart_m
from railml._gtfs import MOVE_STOP, Feed, Pattern, Station, hops_of, one_of_each
from railml._lines.graph import Graph, Node
from railml._options import Progress

_SAME_PLACE_M = 200.0
_SAME_NAME_M = 600.0
_SHORTEST_M = 100.0
_ON_SHAPE_M = 500.0
_TRACED_STEP_M = 2000.0
"""A shape with its points further apart than this only joins the stops."""


@dataclass
class Course:
    start: Node
    end: Node
    line: Polyline
    traced: bool = False
    quickest_s: float = np.inf


def add_places(graph: Graph, feed: Feed, findings: Findings) -> None:
    """Many feeds have a stop for each direction and no parent station. Such stops are one place."""
    stations = [station for station in feed.stations.values() if station.point is not None]
    for station in feed.stations.values():
        if station.point is None:
            text = f"stop {station.name} ({station.id}) has no usable position, so calls there are skipped; {MOVE_STOP}"
            findings.warn_each(station.source, text)
    if not stations:
        return
    patterns = {trip.pattern for trip in feed.trips}
    in_turn = {frozenset((a.station, b.station)) for pattern in patterns for a, b in pairwise(pattern.stops)}
    points = np.array([station.point for station in stations])
    for index, near in enumerate(KDTree(points).query_ball_point(points, _SAME_NAME_M, return_sorted=True)):
        station = stations[index]
        for earlier in (other for other in near if other < index):
            node = graph.node_of[stations[earlier]]
            distance_m = apart_m(points[index], node.point)
            alike = distance_m < _SAME_PLACE_M or station.name == stations[earlier].name
            if distance_m < _SHORTEST_M or (alike and not any({station, s} in in_turn for s in node.stations)):
                break
        else:
            node = graph.add_node(station.name, points[index], station.source)
        node.stations.append(station)
        graph.node_of[station] = node


def calls_on(graph: Graph, pattern: Pattern) -> list[tuple[int, Node]]:
    """Each call that has a place, with its index. Of two in a row at one place, the first."""
    calls: list[tuple[int, Node]] = []
    last = None
    for index, stop in enumerate(pattern.stops):
        if (node := graph.node_of.get(stop.station, last)) is not last and node is not None:
            calls.append((index, last := node))
    return calls


def courses_of(graph: Graph, feed: Feed, findings: Findings, progress: Progress) -> list[Course]:
    """One for each pair of places that some train calls at in turn."""
    courses: dict[frozenset[Node], Course] = {}
    patterns = list(dict.fromkeys(trip.pattern for trip in feed.trips))
    for done, pattern in enumerate(patterns):
        progress("Following the shapes", done / len(patterns))
        nodes = [node for _, node in calls_on(graph, pattern)]
        own = [
            courses.get(pair := frozenset((start, end)))
            or courses.setdefault(pair, Course(start, end, Polyline(np.array([start.point, end.point]))))
            for start, end in pairwise(nodes)
        ]
        if pattern.shape is not None and not all(course.traced for course in own):
            _trace(pattern.shape, nodes, own, findings)
    for trip in one_of_each(feed.trips):
        for hop in hops_of(trip):
            ends: Sequence[Station] = [trip.pattern.stops[index].station for index in (hop.leaves, hop.arrives)]
            if (course := courses.get(frozenset(graph.node_of[station] for station in ends))) is not None:
                course.quickest_s = min(course.quickest_s, hop.time_s)
    return list(courses.values())


def _trace(shape: Polyline, nodes: Sequence[Node], courses: Sequence[Course], findings: Findings) -> None:
    points = [node.point for node in nodes]
    # Some feeds give the trips of both directions one shape.
    fits = [(own, _in_order_m(own, points)) for own in (shape, shape.turned())]
    shape, along_m = min(fits, key=lambda fit: round(np.linalg.norm(fit[0].at(fit[1]) - points, axis=1).sum(), -2))
    on_shape = [apart_m(shape.at(at_m), node.point) <= _ON_SHAPE_M for at_m, node in zip(along_m, nodes, strict=True)]
    for node, is_on in zip(nodes, on_shape, strict=True):
        if not is_on:
            kind = f"a stop lies over {_ON_SHAPE_M:g} m from its trip's shape, which is not used there; {MOVE_STOP}"
            findings.warn(kind, node.source, node.stations[0].name)
    for index, course in enumerate(courses):
        if course.traced or not (on_shape[index] and on_shape[index + 1]):
            continue
        line = shape.between(along_m[index], along_m[index + 1])
        detailed = len(line.points) > 4 and line.length_m / len(line.points) < _TRACED_STEP_M
        if line.length_m > 0.7 * course.line.length_m and (detailed or line.length_m < _TRACED_STEP_M):
            course.line = line if course.start is nodes[index] else line.turned()
            course.traced = True


def _in_order_m(shape: Polyline, points: Sequence[Point]) -> list[float]:
    """Where along a shape each point lies. A shape may pass a point twice, so all are placed together, in order."""
    feet = [shape.feet(point) for point in points]
    totals_m = [np.zeros(len(shape.points) - 1)]
    for _, off_m in feet:
        totals_m.append(np.minimum.accumulate(totals_m[-1]) + off_m)
    found = []
    step = len(shape.points)
    for (along_m, _), total_m in zip(feet[::-1], totals_m[::-1], strict=False):
        step = int(total_m[: step + 1].argmin())
        found.append(float(along_m[step]))
    return found[::-1]
