"""Which trips one vehicle works in turn: by in-seat transfers, and else by blocks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from railml._findings import Source
from railml._gtfs import values
from railml._gtfs.feed import Feed, Trip
from railml._gtfs.tables import Table
from railml._options import Progress

_SAME_VEHICLE = (4, 5)
"""The values of transfer_type for linked trips, whether passengers may stay on board or not."""


def read_linked_trips(table: Table, trips: Mapping[str, Trip], feed: Feed, progress: Progress) -> None:
    for line, cells in table.rows(("transfer_type",), ("from_trip_id", "to_trip_id"), progress):
        kind, from_id, to_id = map(str.strip, cells)
        if not kind or from_id not in trips or to_id not in trips:
            continue
        source = Source(table.name, line)
        try:
            if values.whole("transfer_type", kind) not in _SAME_VEHICLE:
                continue
        except values.BadValueError as error:
            feed.findings.warn("a transfer cannot be read, so it links no trips", source, str(error))
            continue
        before = trips[from_id]
        after = trips[to_id]
        if _meet(before, after):
            feed.linked.setdefault(after, []).append(before)
        else:
            why = "linked trips do not end and begin at one station, so the second does not wait for the first"
            feed.findings.warn(why, source, f"{from_id} to {to_id}")


class Blocks:
    """Those of the trips of one service day."""

    def __init__(self, feed: Feed, trips: Iterable[Trip]) -> None:
        blocks: dict[str, list[Trip]] = defaultdict(list)
        for trip in trips:
            if trip.block:
                blocks[trip.block].append(trip)
        self._before = dict(feed.linked)
        giving = {trip for before in feed.linked.values() for trip in before}
        self._rostered = {trip for block in blocks.values() if len(block) > 1 for trip in block}
        for block in blocks.values():
            for before, after in pairwise(sorted(block, key=lambda trip: trip.start_s)):
                in_turn = before.start_s + (before.timing.arrivals_s[-1] or 0) <= after.start_s
                meet = before.pattern.stops[-1].station is after.pattern.stops[0].station
                if in_turn and meet and after not in feed.linked and before not in giving:
                    self._before[after] = [before]

    def before(self, trip: Trip) -> Sequence[Trip]:
        return self._before.get(trip, ())

    def says_nothing_of(self, trip: Trip) -> bool:
        """A vehicle whose block ends, or goes on from another station, does not turn into some other trip."""
        return trip not in self._rostered


def _meet(before: Trip, after: Trip) -> bool:
    """A train may also divide or be joined on its way."""
    ends = before.pattern.stops[-1].station
    begins = after.pattern.stops[0].station
    return any(stop.station is begins for stop in before.pattern.stops[1:]) or any(
        stop.station is ends for stop in after.pattern.stops[:-1]
    )
