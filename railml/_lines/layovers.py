"""For how long stock is likely to stand where trips end, so that enough tracks are laid there.

This looks at all days at once, and is only an estimate. The trains of each day are linked when that day is made.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from railml._gtfs import Booking, Days, Pattern, Trip
from railml._lines.graph import Node
from railml._lines.itineraries import Step
from railml._options import Options

_OWN_TIME_S = 60.0
"""So much of each end of a layover is booked already, for the two trains themselves."""


def layovers(
    trips: Sequence[Trip], itineraries: Mapping[Pattern, list[Step]], options: Options
) -> Iterator[tuple[Node, Booking]]:
    """Each arrival takes the first departure back that it can make, and that no earlier one has taken."""
    leaving: dict[Node, list[Trip]] = defaultdict(list)
    for trip in sorted(trips, key=lambda trip: trip.start_s):
        leaving[itineraries[trip.pattern][0].node].append(trip)
    taken: dict[Trip, list[Days]] = defaultdict(list)
    for trip in sorted(trips, key=_end_s):
        last = itineraries[trip.pattern][-1]
        others = leaving[last.node]
        first = bisect_left(others, _end_s(trip) + options.turn_s, key=lambda other: other.start_s)
        after = bisect_left(others, _end_s(trip) + options.longest_stand_s + 1, key=lambda other: other.start_s)
        for other in others[first:after]:
            back = itineraries[other.pattern][0].ahead is last.behind and other.route.kind == trip.route.kind
            if back and other.days.meets(trip.days) and not any(days.meets(trip.days) for days in taken[other]):
                taken[other].append(trip.days)
                yield last.node, Booking(_end_s(trip) + _OWN_TIME_S, other.start_s - _OWN_TIME_S, trip.days)
                break


def _end_s(trip: Trip) -> int:
    return trip.start_s + (trip.timing.arrivals_s[-1] or 0)
