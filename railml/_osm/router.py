"""Finds ways over the map as a timetable planner would: the quickest, on the proper side, and not through yards."""

import heapq
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple

from scipy.spatial import KDTree

from ovm import Direction
from railml._geo import Point, Polyline, apart_m
from railml._osm.berths import Berth
from railml._osm.chains import Chain
from railml._osm.junctions import Heading, Junctions
from railml._osm.tags import NodeTags, Use

_USE_FACTORS: dict[Use, float] = {"main": 1, "branch": 1, "siding": 1.2, "yard": 5, "light_rail": 1.5, "subway": 1}
_WRONG_LINE_FACTOR = 6.0
_WRONG_LINE_S = 30.0
_DIVERGING_S = 6.0
_DOUBTFUL_S = 600.0
_OFF_SHAPE_M = 500.0
_OFF_SHAPE_FACTOR = 3.0
_OTHER_BERTHS_S = 600.0
"""Once one track of a station is reached, the search for its others goes on for this long."""
_DETOUR_FACTOR = 3.0
_DETOUR_M = 20_000.0
_BEHIND_STATION_M = 200.0
_OFF_MAP_MPS = 15.0
"""So low that a train keeps to the map for as long as that takes it nearer."""


class Spot(NamedTuple):
    berth: Berth
    direction: Direction

    @property
    def heading(self) -> Heading:
        return Heading(self.berth.chain, self.direction)

    def turned(self) -> "Spot":
        return Spot(self.berth, self.direction.opposite)


class Passage(NamedTuple):
    """From the chain that it starts on to the one that it ends on."""

    cost_s: float
    headings: tuple[Heading, ...]


class Gap(NamedTuple):
    near: Heading
    far: Heading
    point: Point
    length_m: float


class _Entered(NamedTuple):
    cost_s: float
    length_m: float
    heading: Heading
    pos_m: float
    before: "_Entered | None"

    def way(self, cost_s: float) -> Passage:
        headings = []
        step: _Entered | None = self
        while step is not None:
            headings.append(step.heading)
            step = step.before
        return Passage(cost_s, tuple(reversed(headings)))


_Pace = Callable[[Heading], float]
"""Seconds for each metre."""


class Router:
    def __init__(self, junctions: Junctions, tagged: Mapping[int, NodeTags]) -> None:
        self._junctions = junctions
        self.open_ends = {
            end: _point(end)
            for node, (end, *others) in junctions.ends.items()
            if not others
            and end.chain.use in ("main", "branch")
            and (node not in tagged or tagged[node].kind != "buffer_stop")
        }
        """Where a line may go on beyond the map."""
        self._ways: dict[Hashable, dict[Spot, Passage]] = {}
        self._pace = cache(_pace)
        self._strays = cache(_strays)

    def ways(self, start: Spot, goals: Sequence[Berth], top_mps: float, shape: Polyline | None) -> dict[Spot, Passage]:
        """A shape is looked at only if the quickest way strays from it, so that most trips share their searches."""
        if (key := (start, goals[0], top_mps)) not in self._ways:
            self._ways[key] = self._from(start, goals, top_mps, lambda heading: self._pace(heading, top_mps))
        if shape is None:
            return self._ways[key]

        def along_shape(heading: Heading) -> float:
            return self._pace(heading, top_mps) * (_OFF_SHAPE_FACTOR if self._strays(heading.chain, shape) else 1.0)

        if (key, shape) not in self._ways:
            best = min(self._ways[key].values(), key=lambda way: way.cost_s, default=Passage(0.0, ()))
            strays = any(self._strays(heading.chain, shape) for heading in best.headings[1:-1])
            self._ways[key, shape] = self._from(start, goals, top_mps, along_shape) if strays else self._ways[key]
        return self._ways[key, shape]

    def ways_in(self, beyond: Point, goals: Sequence[Berth], top_mps: float) -> dict[Spot, Passage]:
        """On to the map from a point beyond it."""
        if (key := ("in", beyond.tobytes(), goals[0], top_mps)) not in self._ways:
            self._ways[key] = self._from_edge(beyond, goals, top_mps, lambda heading: self._pace(heading, top_mps))
        return self._ways[key]

    def ways_out(self, beyond: Point, starts: Sequence[Berth], top_mps: float) -> dict[Spot, Passage]:
        """Off the map towards a point beyond it. They are sought backwards, so that one search serves every berth."""
        if (key := ("out", beyond.tobytes(), starts[0], top_mps)) not in self._ways:
            found = self._from_edge(beyond, starts, top_mps, lambda heading: self._pace(heading.turned(), top_mps))
            self._ways[key] = {
                spot.turned(): Passage(way.cost_s, tuple(heading.turned() for heading in reversed(way.headings)))
                for spot, way in found.items()
            }
        return self._ways[key]

    def gap(self, starts: Sequence[Spot], goals: Sequence[Spot]) -> Gap:
        """Where the tracks that can be reached from two stations come closest. Each is run towards the other."""

        def reached(own: Sequence[Spot], other: Spot) -> list[Heading]:
            longest_m = _longest_m(own[0], other.berth)
            steps = self._explore(list(map(_standing, own)), other.berth, math.inf, lambda _: 1.0, longest_m)
            return [step.heading for _, step in steps]

        near = reached(starts, goals[0])
        far = reached(goals, starts[0])
        lengths_m, nearest = KDTree([_point(end) for end in far]).query([_point(end) for end in near])
        # Tracks that meet may run on together, and the first place where they meet is the one to look at.
        index = int(lengths_m.argmin())
        return Gap(near[index], far[nearest[index]], _point(near[index]), float(lengths_m[index]))

    def _from(self, start: Spot, goals: Sequence[Berth], top_mps: float, pace: _Pace) -> dict[Spot, Passage]:
        return self._search([_standing(start)], goals, top_mps, pace, _longest_m(start, goals[0]))

    def _from_edge(self, beyond: Point, goals: Sequence[Berth], top_mps: float, pace: _Pace) -> dict[Spot, Passage]:
        """Only by an end that lies no further from there than the station does."""
        furthest_m = apart_m(goals[0].point, beyond) + _BEHIND_STATION_M
        starts = [
            _Entered(off_map_m / _OFF_MAP_MPS, 0.0, end.turned(), end.end.pos_m, None)
            for end, point in self.open_ends.items()
            if (off_map_m := apart_m(point, beyond)) < furthest_m
        ]
        return self._search(starts, goals, top_mps, pace, math.inf)

    def _search(
        self, starts: Sequence[_Entered], goals: Sequence[Berth], top_mps: float, pace: _Pace, longest_m: float
    ) -> dict[Spot, Passage]:
        berths = {berth.chain: berth for berth in goals}
        found: dict[Spot, Passage] = {}
        give_up_s = math.inf
        for least_s, step in self._explore(starts, goals[0], top_mps, pace, longest_m):
            if least_s > give_up_s:
                break
            chain, direction = step.heading
            if (berth := berths.get(chain)) is not None and (ahead_m := (berth.pos_m - step.pos_m) * direction) >= 0:
                cost_s = step.cost_s + ahead_m * pace(step.heading)
                found.setdefault(Spot(berth, direction), step.way(cost_s))
                give_up_s = min(give_up_s, cost_s + _OTHER_BERTHS_S)
        return found

    def _explore(
        self, starts: Sequence[_Entered], goal: Berth, top_mps: float, pace: _Pace, longest_m: float
    ) -> Iterator[tuple[float, _Entered]]:
        """Each chain and direction as it is entered, by the least that a way on to the goal can cost: an A* search."""
        target = goal.point.tolist()
        tie = count()
        heap = sorted((step.cost_s, next(tie), step) for step in starts)
        entered: set[Heading] = set()
        while heap:
            least_s, _, step = heapq.heappop(heap)
            if step.heading in entered:
                continue
            if step.before is not None:
                entered.add(step.heading)
            yield least_s, step
            chain, direction = step.heading
            ahead_m = abs(chain.end_m(direction) - step.pos_m)
            left_m = math.dist(_point(step.heading).tolist(), target)
            if step.length_m + ahead_m + left_m > longest_m:
                continue
            end_s = step.cost_s + ahead_m * pace(step.heading)
            for move in self._junctions.moves[step.heading]:
                if move.onward not in entered:
                    cost_s = end_s + _DIVERGING_S * move.diverging + _DOUBTFUL_S * move.doubtful
                    pos_m = move.onward.chain.end_m(move.onward.direction.opposite)
                    onward = _Entered(cost_s, step.length_m + ahead_m, move.onward, pos_m, step)
                    heapq.heappush(heap, (cost_s + left_m / top_mps, next(tie), onward))


def _standing(spot: Spot) -> _Entered:
    return _Entered(0.0, 0.0, spot.heading, spot.berth.pos_m, None)


def _longest_m(start: Spot, goal: Berth) -> float:
    return apart_m(start.berth.point, goal.point) * _DETOUR_FACTOR + _DETOUR_M


def _point(end: Heading) -> Point:
    point: Point = end.chain.line.points[-1 if end.direction is Direction.UP else 0]
    return point


def _pace(heading: Heading, top_mps: float) -> float:
    chain, direction = heading
    limits = (limit for limit in chain.track.speeds if limit.direction is direction)
    time_s = sum((limit.to_m - limit.from_m) / min(limit.speed.speed_mps or top_mps, top_mps) for limit in limits)
    if chain.track.main_direction is direction.opposite:
        time_s = time_s * _WRONG_LINE_FACTOR + _WRONG_LINE_S
    return time_s * _USE_FACTORS[chain.use] / chain.length_m


def _strays(chain: Chain, shape: Polyline) -> bool:
    return shape.foot(chain.line.at(chain.line.length_m / 2)).off_m > _OFF_SHAPE_M
