"""Cuts the tracks into sections, the things that trains compete for.

|--------------+------|     A track is cut into pieces at detectors, main signals and
                \\           switches. Pieces that touch with no detector or main signal
                 +----|     between them are one section. The drawing shows one section.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator

from ovm._railway.infrastructure import Direction, Infrastructure, Place, Track


class Sections:
    """Section numbers by track and position."""

    def __init__(self, infrastructure: Infrastructure) -> None:
        tracks = infrastructure.tracks
        cuts = {track.id: _cuts(track) for track in tracks.values()}
        nodes: dict[str, set[float]] = defaultdict(set)
        for link in infrastructure.links:
            for place in (link.leaves, link.enters):
                nodes[place.track].add(place.pos_m)
        self._borders = {t.id: tuple(sorted({t.begin_m, t.end_m, *cuts[t.id], *nodes[t.id]})) for t in tracks.values()}
        self._first_piece: dict[str, int] = {}
        count = 0
        for track_id, borders in self._borders.items():
            self._first_piece[track_id] = count
            count += max(len(borders) - 1, 1)

        groups = _Groups(count)
        for track_id, borders in self._borders.items():
            for index, border_m in enumerate(borders[1:-1], self._first_piece[track_id]):
                if border_m not in cuts[track_id]:
                    groups.join(index, index + 1)
        for link in infrastructure.links:
            if not any(place.pos_m in cuts[place.track] for place in (link.leaves, link.enters)):
                groups.join(self._piece(link.leaves.turned()), self._piece(link.enters))
        for first, *others in infrastructure.crossings:
            for place in others:
                groups.join(self._piece(first), self._piece(place))

        numbers: dict[int, int] = {}
        self._section = array("i", (numbers.setdefault(groups.root(piece), len(numbers)) for piece in range(count)))
        self._find_longest_runs(len(numbers))

    def __len__(self) -> int:
        return len(self._tracks)

    def name(self, section: int) -> str:
        """That of its longest unbroken run on one track."""
        return f"{self._tracks[section]}:{self._from_m[section]:.0f}-{self._to_m[section]:.0f}"

    def track_number(self, track: str) -> int:
        return self._first_piece[track]

    def along(self, track: str, from_m: float, to_m: float) -> Iterator[tuple[int, float, float]]:
        """(section, entry, exit) for each piece of a move on one track, in running order."""
        borders = self._borders[track]
        first = self._first_piece[track]
        low_m, high_m = sorted((from_m, to_m))
        if low_m == high_m:
            return
        pieces = range(max(bisect_right(borders, low_m) - 1, 0), min(bisect_left(borders, high_m), len(borders) - 1))
        for index in pieces if to_m > from_m else reversed(pieces):
            start_m = max(borders[index], low_m)
            end_m = min(borders[index + 1], high_m)
            section = self._section[first + index]
            yield (section, start_m, end_m) if to_m > from_m else (section, end_m, start_m)

    def _piece(self, place: Place) -> int:
        """The piece ahead of a place."""
        borders = self._borders[place.track]
        find = bisect_right if place.direction is Direction.UP else bisect_left
        return self._first_piece[place.track] + max(min(find(borders, place.pos_m) - 1, len(borders) - 2), 0)

    def _find_longest_runs(self, count: int) -> None:
        self._tracks = [""] * count
        self._from_m = array("d", [math.inf]) * count
        self._to_m = array("d", [0.0]) * count
        for track_id, borders in self._borders.items():
            start_m = borders[0]
            first = self._first_piece[track_id]
            last = max(len(borders) - 2, 0)
            for index in range(last + 1):
                section = self._section[first + index]
                if index == last or self._section[first + index + 1] != section:
                    end_m = borders[min(index + 1, len(borders) - 1)]
                    if end_m - start_m > self._to_m[section] - self._from_m[section]:
                        self._tracks[section] = track_id
                        self._from_m[section] = start_m
                        self._to_m[section] = end_m
                    start_m = end_m


def _cuts(track: Track) -> set[float]:
    return {*track.detectors_m, *(signal.pos_m for signal in track.signals if signal.main)}


class _Groups:
    """Disjoint sets."""

    def __init__(self, count: int) -> None:
        self._parent = list(range(count))

    def root(self, item: int) -> int:
        parent = self._parent
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    def join(self, one: int, other: int) -> None:
        self._parent[self.root(one)] = self.root(other)
