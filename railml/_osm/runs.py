"""Puts a feed's trips on the map, and notes what they use of it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from railml._draft import Draft, StationDraft
from railml._gtfs import Feed, Pattern, Route, Run, Station, Stock, Trip, Visit, is_sound, leave_out
from railml._options import Options, Progress
from railml._osm.berths import Berth
from railml._osm.coverage import Coverage, Part
from railml._osm.junctions import Heading
from railml._osm.placing import NoWayError, Placed, Placer
from railml._osm.router import Router

_INSIDE_EDGE_M = 0.25
_UNWIRED_SHARE = 0.2


class Traffic:
    def __init__(self, draft: Draft, berths: Mapping[Station, list[Berth]], coverage: Coverage, router: Router) -> None:
        self._draft = draft
        self._coverage = coverage
        self._placer = Placer(berths, router)
        self._visits: dict[tuple[Pattern, Placed], tuple[Visit, ...]] = {}
        self._run_m = Counter[Route]()
        self._unwired_m = Counter[Route]()
        self.runs: list[Run] = []
        self.headings: set[Heading] = set()
        self.moves: set[tuple[Heading, Heading]] = set()
        self.berths: set[Berth] = set()
        self.longest_m: dict[Station, float] = defaultdict(float)

    def place(self, feed: Feed, options: Options, progress: Progress) -> None:
        findings = self._draft.findings
        stock = Stock(self._draft, options)
        parts = {
            pattern: list(self._coverage.parts(pattern)) for pattern in dict.fromkeys(t.pattern for t in feed.trips)
        }
        for done, trip in enumerate(feed.trips):
            progress("Finding the trains' ways", done / len(feed.trips))
            if not is_sound(findings, trip, (call for part in parts[trip.pattern] for call in part.calls)):
                continue
            size = stock.size(trip)
            try:
                placed = [(part, self._placer.place(trip, part, size.top_mps)) for part in parts[trip.pattern]]
            except NoWayError as error:
                leave_out(findings, trip, str(error))
                continue
            placed = [(part, own) for part, own in placed if any(own.ways)]
            what = f"train {trip.short_name or trip.id}"
            if not placed:
                findings.assume("a trip does not run on the map: it is left out", trip.source, what)
            if len(placed) > 1:
                findings.assume("a trip leaves the map and comes back: it makes two runs", trip.source, what)
            if any(own.halts[0].approach or own.departure for _, own in placed):
                findings.assume(
                    "a trip runs beyond the map: it enters or leaves at the edge, at speed", trip.source, what
                )
            for part, own in placed:
                self._add(trip, part, own, size.length_m)
        for route, run_m in self._run_m.items():
            if self._unwired_m[route] > _UNWIRED_SHARE * run_m and route.kind in ("suburban", "regional"):
                route.kind = "regional_diesel"

    def _add(self, trip: Trip, part: Part, placed: Placed, length_m: float) -> None:
        if (key := (trip.pattern, placed._replace(cost_s=0.0))) not in self._visits:
            self._visits[key] = tuple(self._visits_of(trip.pattern, part, placed))
            self.berths.update(halt.spot.berth for halt in placed.halts)
            for way in placed.ways:
                self.headings.update(way)
                self.moves.update(pairwise(way))
                for span in (span for heading in way for span in heading.chain.spans):
                    self._run_m[trip.route] += round(span.to_m - span.from_m)
                    self._unwired_m[trip.route] += round(span.to_m - span.from_m) * span.tags.unwired
        for call in part.calls:
            station = trip.pattern.stops[call].station
            self.longest_m[station] = max(self.longest_m[station], length_m)
        self.runs.append(Run(trip, self._visits[key]))

    def _visits_of(self, pattern: Pattern, part: Part, placed: Placed) -> Iterator[Visit]:
        entry, *onward = placed.ways
        if entry and part.comes_from is not None:
            yield self._edge(entry[0].turned(), part.comes_from)._replace(via=_tracks(entry))
        for halt, way in zip(placed.halts, onward, strict=True):
            station = pattern.stops[halt.call].station.id
            yield Visit(station, halt.call, halt.spot.berth.chain.track.id, halt.reverses, _tracks(way))
        if placed.departure and part.goes_to is not None:
            yield self._edge(placed.departure[-1], part.goes_to)

    def _edge(self, end: Heading, beyond: Station) -> Visit:
        """An end of the map is a station of its own, named after the first place that a train heads for from it."""
        track = end.chain.track
        if (station := f"edge n{end.node}") not in track.stations_m:
            track.stations_m[station] = end.end.pos_m - end.direction * _INSIDE_EDGE_M
            self._draft.stations.append(StationDraft(station, track.source, f"Map edge ({beyond.name})", edge=True))
        return Visit(station, None, track.id)


def _tracks(way: tuple[Heading, ...]) -> tuple[str, ...]:
    return tuple(heading.chain.track.id for heading in way)
