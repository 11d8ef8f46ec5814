"""What other systems mean by the names of trains, stations and signals."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

from ovm import Infrastructure, Place, Railway, Train
from railml._gtfs import ListedStop, Listing

_ANOTHER_DAY_S = 9 * 3600.0
"""A run whose timetable is further from a time than this is not the one that is meant."""


class Directory:
    """`listings` has, by key, the trains that come from a GTFS feed."""

    def __init__(self, infrastructure: Infrastructure, listings: Mapping[str, Listing]) -> None:
        self._infrastructure = infrastructure
        self.listings = listings

    def train(self, railway: Railway, name: str, time_s: float) -> Train | None:
        """By key, number or trip_id. Of several runs, the nearest in time."""
        if name in railway.trains:
            return railway.trains[name]
        return nearest(self.numbered(railway, name), time_s) or nearest(self.trips(railway, name), time_s)

    def numbered(self, railway: Railway, number: str) -> list[Train]:
        return railway._by_number.get(number, [])

    def trips(self, railway: Railway, trip_id: str) -> list[Train]:
        return [railway.trains[key] for key in self._by_trip.get(trip_id, ()) if key in railway.trains]

    def station(self, name: str) -> str | None:
        """By id, stop_id, code or name."""
        if name in self._infrastructure.stations:
            return name
        return self._by_stop.get(name) or self._by_name.get(name.casefold())

    def stop_id(self, station: str, stations: Sequence[str]) -> str:
        """For an unlisted train that stops at these stations: that of a listed train which runs the same way."""
        at = stations.index(station)
        for stops in self._patterns:
            own = [stop.station for stop in stops]
            if station in own:
                there = own.index(station)
                if {*own[:there]} & {*stations[:at]} or {*own[there + 1 :]} & {*stations[at + 1 :]}:
                    return stops[there].stop_id
        return station

    def signals(self, name: str) -> list[Place]:
        return self._by_signal.get(name, [])

    @cached_property
    def _by_trip(self) -> dict[str, list[str]]:
        keys = defaultdict(list)
        for key, listing in self.listings.items():
            keys[listing.trip_id].append(key)
        return keys

    @cached_property
    def _patterns(self) -> list[list[ListedStop]]:
        patterns = {listing.trip.pattern: listing for listing in self.listings.values()}
        return [listing.stops() for listing in patterns.values()]

    @cached_property
    def _by_stop(self) -> dict[str, str]:
        return {stop.stop_id: stop.station for stops in self._patterns for stop in stops}

    @cached_property
    def _by_name(self) -> dict[str, str]:
        stations = self._infrastructure.stations.values()
        return {name.casefold(): own.id for own in stations for name in (own.name, own.code, own.id) if name}

    @cached_property
    def _by_signal(self) -> dict[str, list[Place]]:
        places = defaultdict(list)
        for track in self._infrastructure.tracks.values():
            for signal in track.signals:
                places[signal.name].append(Place(track.id, signal.pos_m, signal.direction))
        return places


def nearest(runs: list[Train], time_s: float) -> Train | None:
    def apart_s(run: Train) -> float:
        return max(run.departure_s - time_s, time_s - run.arrival_s)

    return min((run for run in runs if apart_s(run) < _ANOTHER_DAY_S), key=apart_s, default=None)
