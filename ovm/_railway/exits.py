"""The links by which a train can leave each track."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ovm._railway.infrastructure import Direction, Link, Place

_MOST_TRACKS = 5000


class Along(NamedTuple):
    """By rising position."""

    places_m: list[float]
    links: list[Link]


class Exits:
    """A track's are sorted out when they are asked for, and only those of the tracks last in use are kept."""

    def __init__(self, links: Iterable[Link]) -> None:
        touching: dict[str, list[Link]] = defaultdict(list)
        for link in links:
            for track in {link.leaves.track, link.enters.track}:
                touching[track].append(link)
        self._touching = {track: tuple(own) for track, own in touching.items()}
        self._known: dict[tuple[str, Direction], Along] = {}

    def along(self, track: str, direction: Direction) -> Along:
        if (found := self._known.get((track, direction))) is None:
            if len(self._known) >= _MOST_TRACKS:
                self._known.clear()
            both_ways = (
                own
                for link in self._touching.get(track, ())
                for own in ([link] if link.one_way else [link, link.back()])
            )
            links = [link for link in both_ways if link.leaves.track == track and link.leaves.direction == direction]
            links.sort(key=lambda link: link.leaves.pos_m)
            found = self._known[track, direction] = Along([link.leaves.pos_m for link in links], links)
        return found

    def at(self, place: Place) -> Sequence[Link]:
        places_m, links = self.along(place.track, place.direction)
        return links[bisect_left(places_m, place.pos_m) : bisect_right(places_m, place.pos_m)]

    def ahead(self, place: Place) -> Sequence[Link]:
        """Those at the place itself too."""
        places_m, links = self.along(place.track, place.direction)
        if place.direction is Direction.UP:
            return links[bisect_left(places_m, place.pos_m) :]
        return links[: bisect_right(places_m, place.pos_m)]
