"""The infrastructure as a graph: which way a train can go, and where it stops."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from itertools import count
from typing import NamedTuple

from ovm._railway.exits import Exits
from ovm._railway.infrastructure import Direction, Infrastructure, Place, Track
from ovm._railway.memo import Memo
from ovm._railway.sections import Sections
from ovm._railway.steering import FREE, Courses, Steering

ONLY_VIA = -1.0
"""As the reach of a search: it leaves the tracks in `via` only for that of a goal."""

_DIVERGING_COST_M = 50.0
_WRONG_LINE_FACTOR = 3.0
_VIA_FACTOR = 0.01
_STATION_M = 1500.0
_DETOUR_M = 30_000.0
"""Once one track of a station is reached, the search for its other tracks goes only this much further."""
_UNDECLARED_COST_M = 1e7
"""The price of a way that leaves the declared routes. It is above that of any way round."""
_MOST_WAYS = 10_000
"""So many searches are remembered. All of a country's would take more memory than its paths."""


class Leg(NamedTuple):
    """A move along one track. `switch_mps` limits the speed over the switch by which it is entered."""

    track: str
    from_m: float
    to_m: float
    direction: Direction
    switch_mps: float | None = None

    @property
    def length_m(self) -> float:
        return abs(self.to_m - self.from_m)

    def turned(self) -> "Leg":
        return Leg(self.track, self.to_m, self.from_m, self.direction.opposite)

    def touches(self, low_m: float, high_m: float) -> bool:
        """Whether it runs over any part of a stretch of its track."""
        return min(self.from_m, self.to_m) < high_m and max(self.from_m, self.to_m) > low_m


class Way(NamedTuple):
    """The cost is the length, plus penalties for diverging and for running against a track's direction."""

    cost_m: float
    legs: tuple[Leg, ...]


_Node = Place | tuple[Place, Courses]
"""How far a search has come. Within declared routes, the same place may be reached with different ways on."""
_Step = tuple[_Node, Place, float, float | None] | None
"""The last leg to a node: from which node and place, to which position, and the speed over its switch."""


class Network:
    """Built once for an infrastructure, and shared by all its trains."""

    def __init__(self, infrastructure: Infrastructure) -> None:
        self.infrastructure = infrastructure
        self.sections = Sections(infrastructure)
        self.memo = Memo()
        self.has_cab_signals = any(signal.cab for track in infrastructure.tracks.values() for signal in track.signals)
        self._exits = Exits(infrastructure.links)
        self._station_tracks: dict[str, list[str]] = defaultdict(list)
        self._wrong_line: set[tuple[str, Direction]] = set()
        for track in infrastructure.tracks.values():
            named = [*track.stations_m, *(p.station for p in track.platforms), *(p.station for p in track.stop_posts)]
            for station in dict.fromkeys(filter(None, named)):
                self._station_tracks[station].append(track.id)
            if (usual := _usual_direction(track)) is not None:
                self._wrong_line.add((track.id, usual.opposite))
        self._disabled_m = {track.id: track.disabled_m for track in infrastructure.tracks.values() if track.disabled_m}
        self._steering = Steering(infrastructure.routes) if infrastructure.routes else None
        self._ways: dict[tuple[Place, tuple[Place, ...], tuple[str, ...], float], dict[Place, Way]] = {}
        self._closed = frozenset[int]()
        self._right_line = False

    def __getstate__(self) -> dict[str, object]:
        """The searches that it remembers are large, and of no use once the paths are found."""
        return self.__dict__ | {"_ways": {}}

    def avoiding(self, sections: frozenset[int], wrong_line: bool) -> "Network":
        """The same network without some sections. With `wrong_line` off, no track is used against its direction."""
        other = copy(self)
        other._ways = {}
        other._closed = sections
        other._right_line = not wrong_line
        return other

    def against(self, leg: Leg) -> bool:
        """Whether a move goes against its track's usual direction, for longer than a station takes."""
        return (leg.track, leg.direction) in self._wrong_line and leg.length_m > _STATION_M

    def _is_open(self, place: Place, to_m: float) -> bool:
        if not self._closed and place.track not in self._disabled_m:
            return True
        leg = Leg(place.track, place.pos_m, to_m, place.direction)
        if any(leg.touches(*stretch) for stretch in self._disabled_m.get(leg.track, ())):
            return False
        if not self._closed:
            return True
        used = (section for section, _, _ in self.sections.along(leg.track, leg.from_m, leg.to_m))
        return self._closed.isdisjoint(used) and not (self._right_line and self.against(leg))

    def tracks_at(self, station: str) -> Sequence[str]:
        return self._station_tracks.get(station, ())

    def ways(
        self, start: Place, goals: tuple[Place, ...], via: tuple[str, ...], reach_m: float = math.inf
    ) -> dict[Place, Way]:
        """The cheapest way without reversing to each goal that has one. Tracks in `via` cost next to nothing.

        It gives up if it has found none at a cost of `reach_m`.
        """
        if (key := (start, goals, via, reach_m)) not in self._ways:
            found = self._search(start, goals, frozenset(via), reach_m, self._steering)
            if self._steering is not None and len(found) < len(goals):
                # Only the whole path shows whether a goal that no declared route leads to can be done without.
                for goal, way in self._search(start, goals, frozenset(via), reach_m, None).items():
                    found.setdefault(goal, Way(way.cost_m + _UNDECLARED_COST_M, way.legs))
            if len(self._ways) >= _MOST_WAYS:
                self._ways.clear()
            self._ways[key] = found
        return self._ways[key]

    def switches_m(self, track: str) -> list[float]:
        """Where a track has a switch, rather than a plain joint with the next."""
        found = set()
        for direction in Direction:
            for pos_m in self._exits.along(track, direction).places_m:
                links = self._exits.at(Place(track, pos_m, direction))
                branches = len(links) > 1 or len(self._exits.at(links[0].enters.turned())) > 1
                if branches or links[0].diverging or pos_m != self.infrastructure.tracks[track].far_end_m(direction):
                    found.add(pos_m)
        return sorted(found)

    def between_switches(self, place: Place) -> Place:
        """The middle of the plain track that a place lies on."""
        track = self.infrastructure.tracks[place.track]
        switches_m = [pos_m for direction in Direction for pos_m in self._exits.along(track.id, direction).places_m]
        low_m = max((pos_m for pos_m in switches_m if pos_m < place.pos_m), default=track.begin_m)
        high_m = min((pos_m for pos_m in switches_m if pos_m >= place.pos_m), default=track.end_m)
        return place._replace(pos_m=(low_m + high_m) / 2)

    def behind(self, head: Place, length_m: float) -> tuple[Leg, ...]:
        """The track under a train that has just appeared, tail first. It ends early at an open end."""
        legs: list[Leg] = []
        place = head.turned()
        while length_m > 0 and len(legs) < 1000:
            end_m = self.infrastructure.tracks[place.track].far_end_m(place.direction)
            step_m = min(length_m, abs(end_m - place.pos_m))
            legs.append(Leg(place.track, place.pos_m + step_m * place.direction, place.pos_m, place.direction.opposite))
            length_m -= step_m
            links = self._exits.at(Place(place.track, end_m, place.direction))
            if not links:
                break
            place = min(links, key=lambda link: link.diverging).enters
        return tuple(reversed(legs))

    def _search(
        self, start: Place, goals: tuple[Place, ...], via: frozenset[str], reach_m: float, steering: Steering | None
    ) -> dict[Place, Way]:
        goals_by_track: dict[tuple[str, Direction], list[Place]] = defaultdict(list)
        for goal in goals:
            goals_by_track[goal.track, goal.direction].append(goal)
        found: dict[Place, Way] = {}
        # A place is entered by a leg from an earlier place, and then a link unless it is a goal.
        came: dict[_Node, _Step] = {}
        cheapest_m: dict[_Node, float] = {}
        tie = count()
        heap: list[tuple[float, int, Place, bool, float | None, _Step, Courses]] = []
        heap.append((0.0, next(tie), start, False, None, None, steering.at(start) if steering else FREE))
        give_up_m = math.inf if reach_m == ONLY_VIA else reach_m
        allowed = via.union(goal.track for goal in goals) if reach_m == ONLY_VIA else None
        while heap and len(found) < len(goals):
            cost_m, _, place, is_goal, switch_mps, step, courses = heapq.heappop(heap)
            if cost_m > give_up_m:
                break
            if is_goal:
                if place not in found and (legs := _trace(step, came)):
                    found[place] = Way(cost_m, legs)
                    give_up_m = _worth_seeking_m(min(way.cost_m for way in found.values()))
                continue
            node = (place, courses) if courses else place
            if node in came:
                continue
            came[node] = step
            factor = _WRONG_LINE_FACTOR if (place.track, place.direction) in self._wrong_line else 1.0
            factor = _VIA_FACTOR if place.track in via else factor
            for goal in goals_by_track.get((place.track, place.direction), ()):
                length_m = (goal.pos_m - place.pos_m) * place.direction
                is_open = length_m >= 0 and self._is_open(place, goal.pos_m)
                if is_open and (not steering or steering.along(courses, place, goal.pos_m) is not None):
                    step = node, place, goal.pos_m, switch_mps
                    heapq.heappush(heap, (cost_m + length_m * factor, next(tie), goal, True, None, step, FREE))
            for link in self._exits.ahead(place):
                to_m = link.leaves.pos_m
                onward_m = cost_m + abs(to_m - place.pos_m) * factor + _DIVERGING_COST_M * link.diverging
                if onward_m > give_up_m or (allowed is not None and link.enters.track not in allowed):
                    continue
                onward = steering.over(courses, place, link) if steering else FREE
                reached = (link.enters, onward) if onward else link.enters
                if onward is not None and onward_m < cheapest_m.get(reached, math.inf) and self._is_open(place, to_m):
                    cheapest_m[reached] = onward_m
                    step = node, place, to_m, switch_mps
                    heapq.heappush(heap, (onward_m, next(tie), link.enters, False, link.speed_mps, step, onward))
        return found


def _worth_seeking_m(cost_m: float) -> float:
    """The cost up to which other ways are sought, once one is known."""
    return cost_m * _WRONG_LINE_FACTOR + _DETOUR_M


def _trace(step: _Step, came: dict[_Node, _Step]) -> tuple[Leg, ...]:
    legs = []
    while step is not None:
        node, place, to_m, switch_mps = step
        if to_m != place.pos_m:
            legs.append(Leg(place.track, place.pos_m, to_m, place.direction, switch_mps))
        step = came[node]
    return tuple(reversed(legs))


def _usual_direction(track: Track) -> Direction | None:
    """The direction that a track is meant for, as declared or as its signals show."""
    if track.main_direction is not None:
        return track.main_direction
    mains = [signal.direction for signal in track.signals if signal.main]
    return mains[0] if len(mains) > 1 and len(set(mains)) == 1 else None
