"""Gives each trip its tracks. The timetable is taken as proof that the railway can carry it.

So where two trains stand in a station together it has another track, and where one overtakes another between
stations the line has a second pair.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ovm import Direction
from railml._draft import KMH
from railml._findings import Findings
from railml._gtfs import ROUNDING_S, Booking, Diary, Pattern, Run, Trip, Visit, one_of_each, standing
from railml._lines.graph import Edge, Graph, Node
from railml._lines.itineraries import Sides, Step
from railml._lines.layovers import layovers
from railml._lines.platforms import Platforms, code_of
from railml._options import Options, Progress

_MAX_TRACKS = 6
_CLOSEST_S = 75.0
"""Two trains that follow closer than this are on different tracks."""
_DENSE_S = 480.0
"""Headways above this need no short blocks."""
_STOP_MPS2 = 0.27
"""A start and a stop at speed v take as long as v / (2 × this) more than running through."""
_MARGIN = 1.05
_PEAK_OVER_MEAN = 1.4
_TOP_MPS = 320 * KMH


@dataclass
class Demand:
    """What the timetable asks of an edge. `spacing_m` is the least distance between two trains on one track."""

    speed_mps: float = 0.0
    spacing_m: float = math.inf


def line_track(edge: Edge, direction: Direction, lane: int) -> str:
    """Lane 0 is the main track of a direction."""
    if edge.tracks == 1:
        return f"{edge.start.name}–{edge.end.name}"
    leaves, reaches = (edge.start.name, edge.end.name)[::direction]
    return f"{leaves}>{reaches}" + f" #{lane + 1}" * bool(lane)


def node_track(node: Node, name: str) -> str:
    return f"{node.name} [{name}]"


class Allocation:
    def __init__(
        self, graph: Graph, itineraries: Mapping[Pattern, list[Step]], trips: Sequence[Trip], options: Options
    ) -> None:
        self._itineraries = itineraries
        self._trips = trips
        self._options = options
        self._diary = Diary()
        self.sides = Sides(graph, itineraries.values())
        self._facings = {pattern: list(map(self.sides.facing, steps)) for pattern, steps in itineraries.items()}
        self.demands: dict[Edge, Demand] = defaultdict(Demand)
        codes = self._codes()
        self.platforms = {n: Platforms(n, self._least_tracks(n), codes[n]) for n in graph.nodes if n.edges}
        for trip in one_of_each(trips):
            self._note_speeds(trip)

    def runs(self, findings: Findings, progress: Progress) -> list[Run]:
        """The trains with the most stops for their length choose first, so that they keep the main tracks."""
        shared: dict[tuple[Visit, ...], tuple[Visit, ...]] = {}
        visits = {}
        ranked = sorted(self._trips, key=lambda t: self._itineraries[t.pattern][-1].distance_m / len(t.pattern.stops))
        for done, trip in enumerate(ranked):
            progress("Finding tracks for the trains", done / len(ranked))
            own = tuple(self._visits(trip, findings))
            visits[trip] = shared.setdefault(own, own)
        for node, booking in layovers(self._trips, self._itineraries, self._options):
            self.platforms[node].reserve(booking)
        for node, platforms in self.platforms.items():
            if len(platforms.names) > platforms.least:
                kind = "trains are in a station together: it gets more tracks, unless overtaking under [[lines]] says"
                findings.assume(kind, node.source, f"{node.name} has {len(platforms.names)}")
        return [Run(trip, visits[trip]) for trip in self._trips]

    def _codes(self) -> dict[Node, Counter[tuple[str, Direction]]]:
        codes: dict[Node, Counter[tuple[str, Direction]]] = defaultdict(Counter)
        for pattern, trips in Counter(trip.pattern for trip in self._trips).items():
            for step, facing in zip(self._itineraries[pattern], self._facings[pattern], strict=True):
                if step.call is not None and (code := code_of(pattern.stops[step.call].platform)):
                    codes[step.node][code, facing.arriving] += trips
        return codes

    def _least_tracks(self, node: Node) -> int:
        """A station has as many as its wider side, and a junction as its narrower."""
        widths = [max(e.tracks for e in edges) for side in Direction if (edges := self.sides.edges(node, side))]
        if not node.stations:
            return max(min(widths), node.least_tracks)
        return max(min(max(widths), 2), min(widths), node.least_tracks, 1 if len(node.edges) == 2 else 2)

    def _times_s(self, trip: Trip) -> tuple[list[float], list[float]]:
        """The arrival and the departure at each step. A train passes at a steady speed between its timed calls."""
        steps = self._itineraries[trip.pattern]
        arrivals_s, departures_s = trip.timing
        distances_m: list[float] = []
        known_s: list[float] = []
        for step in steps:
            if step.call is not None and (departure_s := departures_s[step.call]) is not None:
                arrival_s = min(
                    arrivals_s[step.call] or 0, departure_s - self._options.min_dwell_s * trip.pattern.halts[step.call]
                )
                is_end = step.behind is None or step.ahead is None
                distances_m += (step.distance_m - 1, step.distance_m + 1)
                known_s += (departure_s if is_end else max([arrival_s, *known_s[-1:]]), departure_s)
        at_m = np.array([step.distance_m for step in steps])
        if not known_s:
            return [0.0] * len(steps), [0.0] * len(steps)
        return np.interp(at_m - 1, distances_m, known_s).tolist(), np.interp(at_m + 1, distances_m, known_s).tolist()

    def _note_speeds(self, trip: Trip) -> None:
        steps = self._itineraries[trip.pattern]
        arrivals_s, departures_s = self._times_s(trip)
        start = 0
        for end, step in enumerate(steps[1:], 1):
            if step.call is None:
                continue
            length_m = step.distance_m - steps[start].distance_m
            speed_mps = _needed_mps(length_m, (arrivals_s[end] - departures_s[start] + ROUNDING_S / 2) / _MARGIN)
            for passed in steps[start:end]:
                assert passed.ahead is not None
                demand = self.demands[passed.ahead]
                demand.speed_mps = max(demand.speed_mps, speed_mps)
            start = end

    def _visits(self, trip: Trip, findings: Findings) -> Iterator[Visit]:
        steps = self._itineraries[trip.pattern]
        arrivals_s, departures_s = self._times_s(trip)
        visit: Visit | None = None
        via: list[str] = []
        for index, (step, facing) in enumerate(zip(steps, self._facings[trip.pattern], strict=True)):
            stop = None if step.call is None else trip.pattern.stops[step.call]
            booking = standing(trip, arrivals_s[index], departures_s[index])
            turns = facing.reverses or step.behind is None or step.ahead is None
            code = code_of(stop.platform) if stop and stop.platform else ""
            track = node_track(step.node, self.platforms[step.node].choose(facing.arriving, code, booking, turns))
            if stop is None:
                via.append(track)
            else:
                if visit is not None:
                    yield visit._replace(via=tuple(via))
                visit = Visit(stop.station.id, step.call, track, facing.reverses)
                via = []
            if step.ahead is not None:
                running = Booking(trip.start_s + departures_s[index], trip.start_s + arrivals_s[index + 1], trip.days)
                via.append(self._line_track(step.ahead, step.ahead.away_from(step.node), running, findings))
        assert visit is not None
        yield visit

    def _line_track(self, edge: Edge, direction: Direction, running: Booking, findings: Findings) -> str:
        lanes = max(edge.tracks // 2, 1)
        gaps_s = []
        for lane in range(lanes if edge.fixed else min(lanes + 1, _MAX_TRACKS // 2)):
            others = self._diary.near((edge, direction, lane), running, _DENSE_S)
            gaps_s.append(min((_gap_s(running, other) for other in others), default=math.inf))
            if gaps_s[-1] >= _CLOSEST_S:
                break
        lane = gaps_s.index(gap_s := max(gaps_s))
        if lane == lanes:
            edge.tracks += 2
            kind = (
                "trains overtake or run side by side: the line gets more tracks, unless overtaking under [[lines]] says"
            )
            findings.assume(kind, edge.start.source, f"{edge.start.name} to {edge.end.name}")
        if gap_s < _DENSE_S:
            mean_mps = edge.length_m / max(running.to_s - running.from_s, 1.0)
            self.demands[edge].spacing_m = min(self.demands[edge].spacing_m, max(gap_s, _CLOSEST_S) * mean_mps)
        self._diary.book((edge, direction, lane), running)
        return line_track(edge, direction, lane)


def _gap_s(one: Booking, other: Booking) -> float:
    """The least time between two trains over an edge. It is negative if one overtakes the other."""
    entering_s = one.from_s - other.from_s
    leaving_s = one.to_s - other.to_s
    return math.copysign(min(abs(entering_s), abs(leaving_s)), entering_s * leaving_s)


def _needed_mps(length_m: float, time_s: float) -> float:
    """The speed at which an ordinary train makes a run from stop to stop. Rounding may make that look impossible."""
    room = time_s**2 - 2 * length_m / _STOP_MPS2
    solved_mps = _STOP_MPS2 * (time_s - math.sqrt(room)) if room > 0 else math.inf
    return min(solved_mps, _PEAK_OVER_MEAN * length_m / max(time_s, ROUNDING_S), _TOP_MPS)
