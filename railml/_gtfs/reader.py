"""Reads the rail trips of GTFS feeds. A fault in one trip costs only that trip."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railml._findings import InputError, Source
from railml._geo import Polyline, points_of
from railml._gtfs import values
from railml._gtfs.blocks import read_linked_trips
from railml._gtfs.calendar import read_calendar
from railml._gtfs.feed import Feed, Pattern, Route, Stop, Timing, Trip
from railml._gtfs.hops import find_waits, forget_wrong_positions
from railml._gtfs.routes import is_named, read_routes
from railml._gtfs.stock import choose_kinds
from railml._gtfs.stop_times import BadTripError, Calls, StopTimes, once_at_each, timing_of
from railml._gtfs.stops import read_stops
from railml._gtfs.tables import Tables, feeds_in
from railml._options import Options, Progress

MAX_TRIPS = 500_000
_TOO_MANY = f"there are over {MAX_TRIPS:,} rail trips, which is the limit; choose routes or agencies under [timetable]"


class _Listed(NamedTuple):
    """A row of trips.txt."""

    id: str
    short_name: str
    route: Route
    service: str
    shape: str
    block: str
    source: Source


def read_feeds(paths: Sequence[Path], options: Options, progress: Progress) -> Feed:
    feed = Feed()
    for path in paths:
        with feeds_in(path) as found:
            for tables in found:
                _Reader(tables, feed, options, progress).read()
    _name_unused(feed, options, Source(str(paths[0])))
    forget_wrong_positions(feed)
    choose_kinds(feed)
    find_waits(feed)
    feed.timezone = next((trip.route.timezone for trip in feed.trips if trip.route.timezone), "")
    return feed


def _name_unused(feed: Feed, options: Options, source: Source) -> None:
    """A slip of the pen in the site file would otherwise change nothing, in silence."""
    routes = {name for route in {trip.route for trip in feed.trips} for name in route.names}
    stops = {stop.id for trip in feed.trips for stop in trip.pattern.stops} if options.stop_positions else set()
    unused = [f'"{given}" in timetable.routes' for given in options.routes if not is_named([given], *routes)]
    unused += [
        f'"{given}" under [stop_positions]' for given in options.stop_positions.keys() - stops - set(feed.stations)
    ]
    for what in sorted(unused):
        feed.findings.warn("a setting fits nothing in the feed", source, what)


class _Reader:
    def __init__(self, tables: Tables, feed: Feed, options: Options, progress: Progress) -> None:
        self._tables = tables
        self._feed = feed
        self._options = options
        self._progress = progress
        self._listed: list[_Listed] = []
        self._refused: set[int] = set()
        self._patterns: dict[tuple[tuple[int, ...], tuple[bool, ...]], Pattern] = {}
        self._shapes: dict[str, list[Pattern]] = defaultdict(list)

    def read(self) -> None:
        tables = self._tables
        numbers = self._read_trips()
        calendar = read_calendar(tables, {listed.service for listed in self._listed}, self._progress)
        table = tables.required("stop_times")
        stop_times = StopTimes(table, numbers, self._refuse, self._progress)
        if stop_times.first_orphan is not None:
            trip_id, source = stop_times.first_orphan
            text = f'trip_id "{trip_id[:40]}" is not in trips.txt, so it does not run; is that file cut off?'
            self._feed.findings.warn_each(source, text)
        stops = read_stops(tables, stop_times.stop_ids, self._feed, self._options, self._progress)
        starts_s = self._read_frequencies(numbers)
        stations = [stops[stop_id].station.id if stop_id in stops else stop_id for stop_id in stop_times.stop_ids]
        timings: dict[Timing, Timing] = {}
        sequences: dict[tuple[int, ...], tuple[int, ...]] = {}
        by_id: dict[str, Trip] = {}
        without_calls = set(range(len(self._listed)))
        for number, calls in stop_times.by_trip():
            listed = self._listed[number]
            calls = once_at_each(calls, stations)
            if len(calls.stops) < 2 or number in self._refused:
                continue
            without_calls.remove(number)
            if listed.service not in calendar:
                self._refuse(number, listed.source, f'its service_id "{listed.service[:40]}" is in no calendar; add it')
                continue
            try:
                start_s, timing, fault = timing_of(calls, table.name)
                pattern = self._pattern(calls, listed.shape, stop_times.stop_ids, stops)
            except BadTripError as error:
                self._refuse(number, Source(table.name, error.line), str(error))
                continue
            timing = timings.setdefault(timing, timing)
            days = calendar[listed.service]
            trip = Trip(
                listed.id, listed.short_name, listed.route, days, pattern, start_s, timing, listed.source, fault
            )
            trip.sequences = sequences.setdefault(own := tuple(calls.sequences), own)
            if number in starts_s:
                self._feed.trips += _repeated(trip, starts_s[number])
            else:
                # Two feeds may well use the same block_id.
                trip.block = listed.block and f"{listed.source.file}/{listed.block}"
                self._feed.trips.append(by_id.setdefault(trip.id, trip))
        for number in sorted(without_calls):
            cause = "it has fewer than two stations in stop_times.txt; is that file cut off?"
            self._refuse(number, self._listed[number].source, cause)
        self._read_shapes()
        if (transfers := tables.by_name.get("transfers")) is not None:
            try:
                read_linked_trips(transfers, by_id, self._feed, self._progress)
            except InputError as error:
                kind = "transfers.txt cannot be read to its end, so linked trips may not wait for each other"
                self._feed.findings.warn(kind, Source(transfers.name), str(error))

    def _refuse(self, number: int, source: Source, why: str) -> None:
        if number not in self._refused:
            self._refused.add(number)
            listed = self._listed[number]
            trip = f" (trip {listed.id})" if listed.short_name not in ("", listed.id) else ""
            self._feed.findings.error(source, f"train {listed.short_name or listed.id}{trip} is left out: {why}")

    def _read_trips(self) -> dict[str, int]:
        findings = self._feed.findings
        routes = read_routes(self._tables, self._options, findings, self._progress)
        table = self._tables.required("trips")
        numbers: dict[str, int] = {}
        rows = table.rows(
            ("trip_id", "route_id", "service_id"), ("trip_short_name", "shape_id", "block_id"), self._progress
        )
        for line, cells in rows:
            trip_id, route_id, service, short_name, shape, block = map(str.strip, cells)
            source = Source(table.name, line)
            if routes.get(route_id) is None:
                numbers.setdefault(trip_id, -1)
            if route_id not in routes:
                findings.error(
                    source, f'train {trip_id} is left out: its route_id "{route_id[:40]}" is not in routes.txt'
                )
            elif (route := routes[route_id]) is None:
                continue
            elif not trip_id or trip_id in numbers:
                findings.error(
                    source, f'the row is left out: its trip_id "{trip_id}" is empty or taken; give it its own'
                )
            else:
                numbers[trip_id] = len(self._listed)
                self._listed.append(_Listed(trip_id, short_name, route, service, shape, block, source))
                if len(self._feed.trips) + len(self._listed) > MAX_TRIPS:
                    raise InputError(f"{source}: {_TOO_MANY}")
        return numbers

    def _pattern(self, calls: Calls, shape: str, stop_ids: Sequence[str], stops: Mapping[str, Stop]) -> Pattern:
        halts = (True, *map(bool, calls.halts[1:-1]), True)
        if (key := (tuple(calls.stops), halts)) not in self._patterns:
            for stop, line in zip(calls.stops, calls.lines, strict=True):
                if stop_ids[stop] not in stops:
                    raise BadTripError(line, f'its stop_id "{stop_ids[stop][:40]}" is not in stops.txt; correct it')
            self._patterns[key] = Pattern(tuple(stops[stop_ids[stop]] for stop in calls.stops), halts)
            if shape:
                self._shapes[shape].append(self._patterns[key])
        return self._patterns[key]

    def _read_frequencies(self, numbers: Mapping[str, int]) -> dict[int, list[int]]:
        """The starts of each trip that is only a template."""
        starts_s: dict[int, list[int]] = defaultdict(list)
        if (table := self._tables.by_name.get("frequencies")) is None:
            return starts_s
        count = len(self._feed.trips) + len(self._listed)
        rows = table.rows(("trip_id", "start_time", "end_time", "headway_secs"), ("exact_times",), self._progress)
        for line, (trip_id, start, end, headway, exact) in rows:
            if (number := numbers.get(trip_id.strip(), -1)) < 0:
                continue
            source = Source(table.name, line)
            try:
                start_s = values.seconds("start_time", start)
                end_s = values.seconds("end_time", end)
                if start_s is None or end_s is None or end_s < start_s:
                    raise values.BadValueError("end_time", end, "a time after start_time")
                if (headway_s := values.whole("headway_secs", headway)) <= 0:
                    raise values.BadValueError("headway_secs", headway, "above 0")
            except values.BadValueError as error:
                self._refuse(number, source, f"{error}; correct it")
                continue
            if (count := count + (end_s - start_s) // headway_s) > MAX_TRIPS:
                raise InputError(f"{source}: {_TOO_MANY}")
            starts_s[number] += range(start_s, max(end_s, start_s + 1), headway_s)
            if exact.strip() != "1":
                kind = "a trip has a headway and no exact times: its trains leave at exactly that headway"
                self._feed.findings.assume(kind, source, trip_id)
        return starts_s

    def _read_shapes(self) -> None:
        if (table := self._tables.by_name.get("shapes")) is None or not self._shapes:
            return
        points: dict[str, array[float]] = {shape: array("d") for shape in self._shapes}
        columns = ("shape_id", "shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
        for line, (shape, sequence, latitude, longitude) in table.rows(columns, (), self._progress):
            if (own := points.get(shape.strip())) is None:
                continue
            try:
                order = values.number("shape_pt_sequence", sequence)
                north = values.number("shape_pt_lat", latitude, 90)
                own.extend((order, north, values.number("shape_pt_lon", longitude, 180)))
            except values.BadValueError as error:
                kind = "a point of a shape cannot be read and is left out"
                self._feed.findings.warn(kind, Source(table.name, line), str(error))
        for shape, patterns in self._shapes.items():
            sequences, latitudes, longitudes = np.array(points.pop(shape)).reshape(-1, 3).T
            if len(sequences) < 2:
                self._feed.findings.warn("a trip's shape_id has no points", Source(table.name), shape)
                continue
            line_of_shape = Polyline(points_of(latitudes, longitudes)[sequences.argsort(kind="stable")])
            for pattern in patterns:
                pattern.shape = line_of_shape


def _repeated(template: Trip, starts_s: Sequence[int]) -> Iterator[Trip]:
    """Each is named after the template and its start, like 7-0815."""
    for start_s in sorted(set(starts_s)):
        suffix = f"-{start_s // 3600:02}{start_s // 60 % 60:02}" + (f"{start_s % 60:02}" if start_s % 60 else "")
        short_name = template.short_name and template.short_name + suffix
        yield replace(template, id=template.id + suffix, short_name=short_name, start_s=start_s, template=template.id)
