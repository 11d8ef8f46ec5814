"""Keeps a search for a way to the routes that the interlocking declares.

A search carries the `Courses` that it may still be following. They begin at a signal that has declared routes, thin
out at each switch, and end at the exit. With none, the search is free.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ovm._railway.infrastructure import DeclaredRoute, Direction, Link, Place


class RouteProgress(NamedTuple):
    """What is left of a route."""

    links: tuple[Link, ...]
    exit: Place

    @property
    def target(self) -> Place:
        """Where it next leaves a track, or ends."""
        return self.links[0].leaves if self.links else self.exit


Courses = frozenset[RouteProgress]
FREE = Courses()


class Steering:
    def __init__(self, routes: Iterable[DeclaredRoute]) -> None:
        self._starting: dict[Place, set[RouteProgress]] = defaultdict(set)
        self._ends_m: dict[tuple[str, Direction], set[float]] = defaultdict(set)
        self._stretches: dict[tuple[str, Direction], list[tuple[float, RouteProgress]]] = defaultdict(list)
        for route in routes:
            self._starting[route.entry].add(RouteProgress(route.links, route.exit))
            for end in (route.entry, route.exit):
                self._ends_m[end.track, end.direction].add(end.pos_m)
            for taken, begin in enumerate((route.entry, *(link.enters for link in route.links))):
                rest = RouteProgress(route.links[taken:], route.exit)
                self._stretches[begin.track, begin.direction].append((begin.pos_m, rest))

    def at(self, place: Place) -> Courses:
        """For a search that starts at a call, which may lie in the middle of a route."""
        return frozenset(
            course
            for begin_m, course in self._stretches.get((place.track, place.direction), ())
            if begin_m * place.direction <= place.pos_m * place.direction <= course.target.pos_m * place.direction
        )

    def along(self, courses: Courses, start: Place, to_m: float) -> Courses | None:
        """After a move on one track, or None if that leaves the declared routes."""
        for place in self._ends_between(start, to_m):
            ended = {course for course in courses if not course.links and course.exit == place}
            if ended or not courses:
                starting = self._starting.get(place)
                courses = (courses - ended) | starting if starting else FREE
        left = frozenset(course for course in courses if (course.target.pos_m - to_m) * start.direction >= 0)
        return left if left or not courses else None

    def over(self, courses: Courses, start: Place, link: Link) -> Courses | None:
        """After a move to a link and over it, likewise."""
        before = self.along(courses, start, link.leaves.pos_m)
        if not before:
            return before
        left = frozenset(
            RouteProgress(course.links[1:], course.exit)
            for course in before
            if course.links and course.target == link.leaves and course.links[0].enters == link.enters
        )
        return left or None

    def _ends_between(self, start: Place, to_m: float) -> Iterator[Place]:
        ends_m = self._ends_m.get((start.track, start.direction), ())
        for pos_m in sorted(ends_m, reverse=start.direction is Direction.DOWN):
            if min(start.pos_m, to_m) <= pos_m <= max(start.pos_m, to_m):
                yield start._replace(pos_m=pos_m)
