"""Makes a feed's trains of a service day."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cache
from statistics import median
from zoneinfo import ZoneInfo

from ovm import Call, Handover, Railway, Train, performance
from railml._build.formations import UnknownStockError
from railml._build.services import DAY_S, MAX_NUMBER_BYTES
from railml._draft import Draft
from railml._findings import Source
from railml._gtfs.blocks import Blocks
from railml._gtfs.feed import Feed, Route, Trip
from railml._gtfs.listing import Listing
from railml._gtfs.routes import is_named
from railml._gtfs.runs import Run, Visit, leave_out
from railml._gtfs.stock import Stock
from railml._gtfs.times import MOST_MOVED_S, workable
from railml._options import Options
from railml._workings import End, Ends

_DIGEST_CHARACTERS = 6
_MAX_RESTING = 2000
"""A national feed has hundreds of thousands of trips, most of them variants for single days."""
_WEEKS_DAYS = 21
_USUAL_SHARE = 0.95


class FeedTrains:
    def __init__(self, draft: Draft, feed: Feed, runs: Sequence[Run], options: Options) -> None:
        self._findings = draft.findings
        self._feed = feed
        self._runs = runs
        self._options = options
        self._stock = Stock(draft, options)
        self._noted: set[tuple[str, Trip | Route]] = set()
        self._made: dict[tuple[str, float], Listing] = {}
        """By a train's number and departure."""
        self._unrostered: set[tuple[str, float]] = set()
        self.sources: dict[str, Source] = {}
        self.count = len({run.trip for run in runs})
        if options.formations and runs and not draft.parts:
            names = {name for trip in feed.trips for name in (trip.short_name, trip.id, *trip.route.names)}
            for pattern in options.formations:
                if not is_named([pattern], *names):
                    what = f'"{pattern}" under [formations]'
                    draft.findings.warn("a setting fits nothing in the feed", Source(runs[0].trip.source.file), what)

    @property
    def kinds(self) -> dict[str, str]:
        """The typical train of each route, by its name."""
        return {run.trip.route.name: run.trip.route.kind for run in self._runs}

    def usual_day(self, near: date) -> date:
        """The nearest weekday with about as many trains as most. A feed's first and last days often have few."""
        services = Counter(run.trip.days for run in self._runs)
        days = (near + timedelta(offset) for offset in sorted(range(-_WEEKS_DAYS, _WEEKS_DAYS + 1), key=abs))
        counts = {day: sum(n for own, n in services.items() if own.has(day)) for day in days if day.weekday() < 5}
        usual = median([count for count in counts.values() if count] or [1])
        return next((day for day, count in counts.items() if count >= _USUAL_SHARE * usual), near)

    def nearest_day(self, day: date, number: str | None) -> date | None:
        trips = (run.trip for run in self._runs)
        own = {t.days for t in trips if number is None or number in (on_wire(t.short_name), on_wire(t.id))}
        return min(
            filter(None, (days.nearest(day) for days in own)), key=lambda d: (abs(d - day), d < day), default=None
        )

    def on(self, day: date, *, resting: bool = False) -> Iterator[Train]:
        """With `resting`, gives the trains that do not run on this day, as if they did, up to a limit."""
        trips = [] if resting else [trip for trip in self._feed.trips if trip.days.has(day)]
        names = Counter(name for trip in trips for name in {trip.short_name, trip.id})
        blocks = Blocks(self._feed, trips)

        def name_of(trip: Trip) -> str:
            return trip.short_name if trip.short_name and names[trip.short_name] <= 1 else trip.id

        runs = [run for run in self._runs if run.trip.days.has(day) != resting]
        if resting and len(runs) > _MAX_RESTING:
            runs = sorted(runs, key=lambda run: abs((run.trip.days.nearest(day) or date.max) - day))[:_MAX_RESTING]
        for trip, visits in runs:
            try:
                formation = self._stock.formation(trip)
            except UnknownStockError as error:
                leave_out(self._findings, trip, str(error))
                continue
            if not self._stock.named(trip):
                kind = f'by its timetable, a route runs as the typical train "{formation.name}", set by [formations]'
                self._assume(kind, trip.route, trip.route.name)
            given = name_of(trip)
            if (number := on_wire(given)) != given:
                kind = f"a train number is not printable or over {MAX_NUMBER_BYTES} bytes long: its end stands for it"
                self._assume(kind, trip, f"{given} is {number}")
            self.sources.setdefault(number, trip.source)
            start_s = _origin_s(day, trip.route.timezone or self._options.timezone) + trip.start_s
            calls = list(self._calls(trip, visits, start_s))
            for before in blocks.before(trip):
                _hand_over(calls, trip, visits, before, Handover(train=on_wire(name_of(before))))
            self._made[number, calls[0].departure_s or 0.0] = Listing(trip, visits, start_s)
            if blocks.says_nothing_of(trip):
                self._unrostered.add((number, calls[0].departure_s or 0.0))
            yield Train(
                number=number,
                day=day.isoformat(),
                category=trip.route.name.casefold(),
                formation=formation,
                calls=tuple(calls),
            )

    def listing(self, train: Train) -> Listing:
        """Of one of these trains, before it has working times."""
        return self._made[train.number, train.departure_s]

    def ends(self, train: Train) -> Ends:
        """A train that enters or leaves at the edge of the tracks has no terminus there."""
        trip, visits, _ = self.listing(train)
        stops = trip.pattern.stops
        loose = self._options.pair_at_termini is not False and (train.number, train.departure_s) in self._unrostered
        return Ends(
            End(loose and visits[0].call == 0, bool(stops[0].platform), from_feed=True),
            End(loose and visits[-1].call == len(stops) - 1, bool(stops[-1].platform), from_feed=True),
        )

    def with_working_times(self, railway: Railway, train: Train) -> Train:
        """One of these trains, once the railway has found its path."""
        fastest = performance(railway, train)
        trip, visits, _ = self.listing(train)
        result = workable(train, fastest, {index for index, visit in enumerate(visits) if visit.call in trip.waits})
        if result.moved:
            kind = f"published times are too tight for the train: they are moved on by up to {MOST_MOVED_S:g} s"
            self._assume(kind, trip, f"train {train.number}")
        return result.train

    def _calls(self, trip: Trip, visits: Sequence[Visit], start_s: float) -> Iterator[Call]:
        arrivals_s, departures_s = trip.timing
        last = len(visits) - 1
        for index, visit in enumerate(visits):
            arrival_s = departure_s = None
            stops = visit.call is not None and (trip.pattern.halts[visit.call] or visit.reverses or index in (0, last))
            if visit.call is not None:
                arrival_s = arrivals_s[visit.call]
                departure_s = departures_s[visit.call]
                if arrival_s is None:
                    kind = "a stop has no time: it gets one between its neighbours, in step with the fastest run"
                    self._assume(kind, trip, f"train {trip.short_name or trip.id}")
            if arrival_s is None and index in (0, last):
                arrival_s = departure_s = _nearest_time_s(trip, visits if index == 0 else visits[::-1])
            dwell_s = self._dwell_s(trip, arrival_s, departure_s) if stops and 0 < index < last else 0.0
            if visit.reverses and dwell_s and arrival_s is not None and departure_s is not None:
                usual_s = self._options.reverse_s
                kind = f"a reversal takes {usual_s:g} s, or its booked time if less, set by stock.reverse_s"
                self._assume(kind, trip, f"train {trip.short_name or trip.id}")
                dwell_s = max(dwell_s, min(usual_s, departure_s - arrival_s))
            yield Call(
                station=visit.station,
                track=visit.track or None,
                stops=stops,
                arrival_s=None if arrival_s is None or index == 0 else start_s + arrival_s,
                departure_s=None if departure_s is None or index == last else start_s + departure_s,
                min_dwell_s=dwell_s,
                reverses=visit.reverses,
                via=visit.via,
            )

    def _dwell_s(self, trip: Trip, arrival_s: int | None, departure_s: int | None) -> float:
        usual_s = self._options.min_dwell_s
        if arrival_s is not None and departure_s is not None and arrival_s < departure_s:
            return min(usual_s, departure_s - arrival_s)
        kind = f"a stop has no dwell: the train arrives {usual_s:g} s before its time, set by defaults.min_dwell_s"
        self._assume(kind, trip, f"train {trip.short_name or trip.id}")
        return usual_s

    def _assume(self, kind: str, subject: Trip | Route, what: str) -> None:
        """Once, however many days trains are made for."""
        if (kind, subject) not in self._noted:
            self._noted.add((kind, subject))
            self._findings.assume(kind, subject.source, what)


def _hand_over(calls: list[Call], trip: Trip, visits: Sequence[Visit], before: Trip, handover: Handover) -> None:
    """At the stop where the other trip ends, or else where this one begins."""
    ends = before.pattern.stops[-1].station
    stop = next((index for index, stop in enumerate(trip.pattern.stops[:-1]) if stop.station is ends), 0)
    for index, visit in enumerate(visits[:-1]):
        if visit.call == stop:
            calls[index] = replace(calls[index], takes=(*calls[index].takes, handover))


def _nearest_time_s(trip: Trip, visits: Sequence[Visit]) -> int:
    """A stand-in for the time of the first of these visits. The feed has one at each end of a trip."""
    call = next(visit.call for visit in visits if visit.call is not None)
    timed = [(abs(index - call), time_s) for index, time_s in enumerate(trip.timing.arrivals_s) if time_s is not None]
    return min(timed)[1]


@cache
def _origin_s(day: date, timezone: str) -> float:
    """GTFS counts from twelve hours before noon, which is not midnight on the days when the clocks change."""
    return datetime.combine(day, time(12), ZoneInfo(timezone)).timestamp() - DAY_S / 2


def on_wire(number: str) -> str:
    """A number that does not fit in a datagram keeps its end, where ids differ, behind a digest of the whole."""
    encoded = number.encode(errors="replace")
    if len(encoded) <= MAX_NUMBER_BYTES and number.isprintable():
        return number
    end = encoded[_DIGEST_CHARACTERS + 1 - MAX_NUMBER_BYTES :].decode(errors="ignore")
    return f"{hashlib.sha256(encoded).hexdigest()[:_DIGEST_CHARACTERS]}~{''.join(filter(str.isprintable, end))}"
