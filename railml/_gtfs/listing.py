"""How a feed names a train and its stops, which live feeds and published forecasts must go by."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ovm import Train
from railml._gtfs.feed import Trip
from railml._gtfs.runs import Visit


class ListedStop(NamedTuple):
    """The times are the published ones, from which a feed counts its delays."""

    station: str
    stop_id: str
    sequence: int
    arrival_s: float | None
    departure_s: float | None


class Listing(NamedTuple):
    """One train of one day. `start_s` is when its trip leaves its first stop."""

    trip: Trip
    visits: Sequence[Visit]
    start_s: float

    @property
    def trip_id(self) -> str:
        return self.trip.template or self.trip.id

    @property
    def start_time(self) -> str:
        """As GTFS writes it. It tells apart the trains of a trip that has a headway."""
        start_s = self.trip.start_s
        return f"{start_s // 3600:02}:{start_s // 60 % 60:02}:{start_s % 60:02}"

    def calls(self, train: Train) -> Iterator[tuple[int, ListedStop]]:
        return stops_by_call(train, self.stops())

    def stops(self) -> list[ListedStop]:
        trip = self.trip
        found = []
        for visit in self.visits:
            if visit.call is not None:
                arrival_s = trip.timing.arrivals_s[visit.call]
                departure_s = trip.timing.departures_s[visit.call]
                found.append(
                    ListedStop(
                        station=visit.station,
                        stop_id=trip.pattern.stops[visit.call].id,
                        sequence=trip.sequences[visit.call],
                        arrival_s=None if arrival_s is None else self.start_s + arrival_s,
                        departure_s=None if departure_s is None else self.start_s + departure_s,
                    )
                )
        return found


def stops_by_call(train: Train, stops: Sequence[ListedStop]) -> Iterator[tuple[int, ListedStop]]:
    """Each with the place of its call. A command may have given the train more calls, or fewer."""
    stations = [call.station for call in train.calls]
    first = 0
    for stop in stops:
        if stop.station in stations[first:]:
            first = stations.index(stop.station, first) + 1
            yield first - 1, stop
