"""Turns what a feed says into observations of the timetable's trains, and into commands for the trains it adds."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import NamedTuple

from gateway._feeds.message import Journey, StopUpdate, Timing
from gateway._ground import AddTrain, CommandError, Ground, Observation, StationEvent, Visit, nearest
from ovm import Train
from railml._gtfs import ListedStop, on_wire

_ANNOUNCED_S = 7200.0
"""A forecast further ahead than this says nothing of where a train is."""
_LATEST_S = 7.3e9
_MOST_KMH = 600.0


class _Event(NamedTuple):
    """`stop` counts along the train's published stops, and is None at another station."""

    station: str
    event: StationEvent
    time_s: float
    happened: bool
    stop: int | None


class Translation:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._directory = ground.observer.directory

    def train(self, journey: Journey, time_s: float) -> Train | None:
        railway = self._ground.railway
        if journey.added:
            return nearest(self._directory.numbered(railway, self._added_number(journey)), time_s)
        runs = self._directory.trips(railway, journey.trip_id)
        if journey.start_time and any(self._directory.listings[run.key].trip.template for run in runs):
            start_s = _clock_s(journey.start_time)
            runs = [run for run in runs if self._directory.listings[run.key].trip.start_s == start_s]
        for number in journey.numbers:
            runs = runs or self._directory.numbered(railway, number)
        # Feeds disagree on the day of a train that leaves after midnight, so a day counts only if it has the train.
        on_day = [run for run in runs if journey.day and run.day.startswith(journey.day)]
        if journey.cancelled and on_day:
            return nearest(on_day, time_s) or on_day[0]
        return nearest(on_day, time_s) or nearest(runs, time_s)

    def observations(self, journey: Journey, train: Train, time_s: float) -> Iterator[Observation]:
        """Events that were told before are left out. Of the forecasts, only that for the next stop is used."""
        fix = self._ground.tracker.fixes.get(train.key)
        known_s = fix.seen_s if fix is not None and fix.expected is None else -math.inf
        stops = self._stops(train)
        events = list(self._events(journey, stops, time_s))
        for event in events:
            if event.happened and event.time_s > known_s:
                yield Observation(train=train.key, time_s=event.time_s, station=event.station, event=event.event)
        if (position := journey.position) is not None and abs(position.lat) <= 90 and abs(position.lon) <= 180:
            speed_kmh = position.speed_kmh if 0 < (position.speed_kmh or 0) < _MOST_KMH else None
            yield Observation(train=train.key, time_s=time_s, lat=position.lat, lon=position.lon, speed_kmh=speed_kmh)
        elif (coming := _coming(events, stops, journey.delay_s, time_s)) and coming.time_s < time_s + _ANNOUNCED_S:
            yield Observation(
                train=train.key, time_s=time_s, station=coming.station, event=coming.event, expected_s=coming.time_s
            )

    def addition(self, journey: Journey, time_s: float) -> AddTrain:
        """Raises CommandError if the feed does not say enough of it."""
        number = self._added_number(journey)
        timetable = self._ground.timetable.railway
        copied = nearest_of_any_day(self._directory.trips(timetable, journey.copy_of or journey.trip_id), time_s)
        if not number:
            raise CommandError("it has no trip_id")
        if copied is not None and (start_s := _clock_s(journey.start_time)) is not None:
            later_s = start_s - self._directory.listings[copied.key].trip.start_s + _days_s(copied.day, journey.day)
            return AddTrain(train=number, like=copied.key, departure=_moment(copied.departure_s + later_s))
        visits = [visit for stop in journey.stops if (visit := self._visit(stop)) is not None]
        if len(visits) < 2:
            raise CommandError("it has fewer than two known stops with times")
        visits[0] = Visit(station=visits[0].station, departure=visits[0].departure or visits[0].arrival)
        visits[-1] = Visit(station=visits[-1].station, arrival=visits[-1].arrival or visits[-1].departure)
        return AddTrain(train=number, like=self._like(journey, visits).key, calls=tuple(visits))

    def _added_number(self, journey: Journey) -> str:
        """A feed may add a trip under the id of the one that it copies, and tell them apart by their start."""
        copies = self._directory.trips(self._ground.timetable.railway, journey.trip_id)
        suffix = f"-{journey.start_time.replace(':', '')[:4]}" if copies and journey.start_time else ""
        return on_wire(journey.trip_id + suffix)

    def _like(self, journey: Journey, visits: list[Visit]) -> Train:
        """A train of the same route if there is one, and of those one that shares most of its stations."""
        stations = {visit.station for visit in visits}

        def likeness(train: Train) -> tuple[bool, int]:
            listing = self._directory.listings.get(train.key)
            same_route = listing is not None and listing.trip.route.id == journey.route_id
            return same_route, sum(call.station in stations for call in train.calls)

        if (like := max(self._ground.timetable.railway.trains.values(), key=likeness, default=None)) is None:
            raise CommandError("the timetable has no train that it could be like")
        return like

    def _visit(self, stop: StopUpdate) -> Visit | None:
        arrival, departure = (
            _moment(time_s) if own is not None and (time_s := own.aimed_s or own.time_s) else None
            for own in (stop.arrival, stop.departure)
        )
        station = self._station(stop)
        return (
            Visit(station=station, arrival=arrival, departure=departure) if station and (arrival or departure) else None
        )

    def _station(self, stop: StopUpdate) -> str | None:
        return next(filter(None, map(self._directory.station, stop.names)), None)

    def _stops(self, train: Train) -> list[ListedStop]:
        if (listing := self._directory.listings.get(train.key)) is not None:
            return listing.stops()
        return listed_calls(train)

    def _events(self, journey: Journey, stops: list[ListedStop], time_s: float) -> Iterator[_Event]:
        for update in journey.stops:
            station = self._station(update)
            there = [number for number, stop in enumerate(stops) if station in (None, stop.station)]
            by_sequence = [number for number in there if stops[number].sequence == update.sequence]
            stop = next(iter(by_sequence or (there if station else ())), None)
            if stop is not None:
                station = stops[stop].station
            if station is None:
                continue
            published = stops[stop] if stop is not None else ListedStop(station, "", 0, None, None)
            # The arrival at the origin, and the departure from the destination, are those of the empty stock.
            timings: list[tuple[StationEvent, Timing | None, float | None]] = [
                ("arrival", None if stop == 0 else update.arrival, published.arrival_s),
                ("departure", None if stop == len(stops) - 1 else update.departure, published.departure_s),
            ]
            for event, timing, published_s in timings:
                if timing is not None and (at_s := _time_s(timing, published_s)) is not None:
                    happened = at_s <= time_s if timing.actual is None else timing.actual
                    yield _Event(station, event, at_s, happened, stop)


def listed_calls(train: Train) -> list[ListedStop]:
    """For a train that is in no GTFS feed."""
    stops = [call for call in train.calls if call.stops or call is train.calls[0] or call is train.calls[-1]]
    return [ListedStop(c.station, c.station, n, c.arrival_s, c.departure_s) for n, c in enumerate(stops, 1)]


def nearest_of_any_day(runs: list[Train], time_s: float) -> Train | None:
    return min(runs, key=lambda run: abs(run.departure_s - time_s), default=None)


def _time_s(timing: Timing, published_s: float | None) -> float | None:
    if timing.delay_s is None or published_s is None:
        return timing.time_s
    return published_s + timing.delay_s


def _coming(events: list[_Event], stops: list[ListedStop], delay_s: float | None, time_s: float) -> _Event | None:
    """The next event. A feed need not list it: a delay holds for all later stops, until another is given."""
    last = max((number for number, event in enumerate(events) if event.happened), default=-1)
    if last + 1 < len(events):
        return events[last + 1]
    first = 0
    if events and (stop := events[last].stop) is not None and delay_s is None:
        published = stops[stop].arrival_s if events[last].event == "arrival" else stops[stop].departure_s
        delay_s = None if published is None else events[last].time_s - published
        first = stop + 1
    if delay_s is None:
        return None
    for number, own in enumerate(stops[first:], first):
        if (due_s := own.arrival_s if number else own.departure_s) is not None and due_s + delay_s > time_s:
            return _Event(own.station, "arrival" if number else "departure", due_s + delay_s, False, number)
    return None


def _clock_s(text: str) -> int | None:
    parts = re.fullmatch(r"(\d{1,3}):(\d\d):(\d\d)", text, re.ASCII)
    return None if parts is None else int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3])


def _days_s(from_day: str, to_day: str) -> float:
    try:
        return (date.fromisoformat(to_day) - date.fromisoformat(from_day[: len(to_day)])).total_seconds()
    except ValueError:
        return 0.0


def _moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(min(max(time_s, 0.0), _LATEST_S), UTC)
