"""Chooses the track at each call of a trip, and the way between. Each choice limits the next."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ovm import Direction
from railml._geo import Point, spelt
from railml._gtfs import Booking, Diary, Station, Stop, Trip, standing
from railml._osm.berths import Berth
from railml._osm.coverage import Part
from railml._osm.junctions import Heading
from railml._osm.router import Passage, Router, Spot

_REVERSAL_S = 400.0
_NO_PLATFORM_S = 150.0
_OFF_STOP_S_PER_M = 0.1
_OTHER_PLATFORM_S = 900.0
_TAKEN_S = 240.0
_NO_EDGE = Passage(1e6, ())
"""A train that cannot reach the edge of the map from one track takes another from which it can."""
_SHORT_BERTH_M = 150.0
_SHORT_BERTH_S = 60.0
_DWELL_S = 30.0


class NoWayError(ValueError):
    """The message has the cause and the cure."""


class Halt(NamedTuple):
    """`approach` is the way to it, which for the first is from the edge of the map, or empty."""

    call: int
    spot: Spot
    approach: tuple[Heading, ...]
    reverses: bool = False


class Placed(NamedTuple):
    """`departure` is the way from the last halt to the edge of the map, or empty."""

    cost_s: float
    halts: tuple[Halt, ...]
    departure: tuple[Heading, ...] = ()

    @property
    def ways(self) -> list[tuple[Heading, ...]]:
        return [*(halt.approach for halt in self.halts), self.departure]


class Placer:
    def __init__(self, berths: Mapping[Station, list[Berth]], router: Router) -> None:
        self._berths = berths
        self._router = router
        self._diary = Diary()
        self._first_choices: dict[tuple[object, ...], Placed | NoWayError] = {}

    def place(self, trip: Trip, part: Part, top_mps: float) -> Placed:
        """Where another train has the first choice of track at that time, the next best is tried. Raises NoWayError."""
        if (key := (trip.pattern, part, top_mps)) not in self._first_choices:
            try:
                self._first_choices[key] = self._best(trip, part, top_mps, {}, None)
            except NoWayError as error:
                self._first_choices[key] = error
        if isinstance(placed := self._first_choices[key], NoWayError):
            raise placed.with_traceback(None)
        bookings = dict(_bookings(trip, part))
        timed = [halt for halt in placed.halts if halt.call in bookings]
        if not all(self._diary.is_free(halt.spot.berth, bookings[halt.call]) for halt in timed):
            placed = self._best(trip, part, top_mps, bookings, {halt.spot.berth for halt in placed.halts})
        for halt in placed.halts:
            if halt.call in bookings:
                self._diary.book(halt.spot.berth, bookings[halt.call])
        return placed

    def _best(
        self, trip: Trip, part: Part, top_mps: float, bookings: Mapping[int, Booking], usual: Container[Berth] | None
    ) -> Placed:
        """`usual` are the berths of the first choice, if this is the second."""
        stops = trip.pattern.stops
        first = part.calls[0]
        best: dict[Spot, Placed] = {}
        entries = self._edges(self._router.ways_in, part.comes_from, stops[first].station, top_mps)
        for berth, cost_s in self._costs_s(stops[first], bookings.get(first), usual).items():
            for spot in (Spot(berth, direction) for direction in Direction):
                way = entries.get(spot, _NO_EDGE)
                best[spot] = Placed(cost_s + way.cost_s, (Halt(first, spot, way.headings),))
        for before, call in pairwise(part.calls):
            goals = self._berths[stops[call].station]
            costs_s = self._costs_s(stops[call], bookings.get(call), usual)
            starts = _starts(best)
            best = {}
            for start, placed in starts:
                for spot, way in self._router.ways(start, goals, top_mps, trip.pattern.shape).items():
                    cost_s = placed.cost_s + way.cost_s + costs_s[spot.berth]
                    if spot not in best or cost_s < best[spot].cost_s:
                        best[spot] = Placed(cost_s, (*placed.halts, Halt(call, spot, way.headings)))
            if not best:
                raise NoWayError(self._why([start for start, _ in starts], stops[before].station, stops[call].station))
        ends = _starts(best)
        exits = self._edges(self._router.ways_out, part.goes_to, stops[part.calls[-1]].station, top_mps)
        ways = ((placed, exits.get(spot, _NO_EDGE)) for spot, placed in ends)
        whole = (Placed(placed.cost_s + way.cost_s, placed.halts, way.headings) for placed, way in ways)
        return min(whole, key=lambda placed: placed.cost_s)

    def _edges(
        self,
        find: Callable[[Point, Sequence[Berth], float], dict[Spot, Passage]],
        beyond: Station | None,
        station: Station,
        top_mps: float,
    ) -> dict[Spot, Passage]:
        return {} if beyond is None or beyond.point is None else find(beyond.point, self._berths[station], top_mps)

    def _costs_s(self, stop: Stop, booking: Booking | None, usual: Container[Berth] | None) -> dict[Berth, float]:
        """No train goes to a track without a platform just to avoid another."""
        berths = self._berths[stop.station]
        any_mapped = any(berth.mapped for berth in berths)
        booked = [berth for berth in berths if stop.platform and stop.platform.casefold() == berth.label.casefold()]
        return {
            berth: berth.off_m * _OFF_STOP_S_PER_M * (not berth.mapped)
            + _NO_PLATFORM_S * (any_mapped and not berth.mapped)
            + _SHORT_BERTH_S * (berth.chain.length_m < _SHORT_BERTH_M)
            + _OTHER_PLATFORM_S * (bool(booked) and berth not in booked)
            + _TAKEN_S * (booking is not None and not self._diary.is_free(berth, booking))
            + _OTHER_PLATFORM_S * (any_mapped and not berth.mapped and usual is not None and berth not in usual)
            for berth in berths
        }

    def _why(self, starts: Sequence[Spot], here: Station, there: Station) -> str:
        goals = [Spot(berth, direction) for berth in self._berths[there] for direction in Direction]
        gap = self._router.gap(starts, goals)
        start = f"no way leads from {here.name} to {there.name} on the map"
        place = f"node {gap.near.node} ({spelt(gap.point)})"
        if gap.near.node == gap.far.node:
            return (
                f"{start}: their tracks meet at {place}, but no train can turn that way there. If it is a slip, tag it "
                "railway=switch; if the train reverses, the feed needs a stop for that"
            )
        return (
            f"{start}: the track ends at {place}, {gap.length_m:,.0f} m from where it goes on at node {gap.far.node}; "
            "join the ways there, or use an extract that has all of the line"
        )


def _starts(best: Mapping[Spot, Placed]) -> list[tuple[Spot, Placed]]:
    """Each train as it stands, and as it would after reversing."""
    starts = list(best.items())
    for spot, placed in best.items():
        *earlier, last = placed.halts
        if last.approach:
            starts.append(
                (spot.turned(), Placed(placed.cost_s + _REVERSAL_S, (*earlier, last._replace(reverses=True))))
            )
    return starts


def _bookings(trip: Trip, part: Part) -> Iterator[tuple[int, Booking]]:
    for call in part.calls:
        arrival_s = trip.timing.arrivals_s[call]
        departure_s = trip.timing.departures_s[call]
        if arrival_s is not None and departure_s is not None:
            yield call, standing(trip, min(arrival_s, departure_s - _DWELL_S), departure_s)
