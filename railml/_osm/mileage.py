"""The line's own mileage, from milestones and whatever else is tagged with its position."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from railml._geo import Atlas
from railml._osm.chains import Chain
from railml._osm.junctions import Strand
from railml._osm.reader import RailMap

_BESIDE_M = 15.0
"""A milestone is mapped on one track or beside it, and holds for its neighbours too."""
_REACH_M = 5000.0
_APART_M = 90.0
_AGREE_M = 60.0
"""Many positions are rounded to 100 m."""


class _Anchor(NamedTuple):
    along_m: float
    mileage_m: float
    sign: int

    def counted_to(self, along_m: float) -> "_Anchor":
        return _Anchor(along_m, round(self.mileage_m + self.sign * (along_m - self.along_m), 1), self.sign)


def add_mileage(found: RailMap, chains: Sequence[Chain], strands: Sequence[Strand], atlas: Atlas) -> None:
    posts: dict[Chain, list[tuple[float, float]]] = defaultdict(list)
    for node, tags in found.tagged.items():
        if tags.mileage_m is not None:
            for index, foot in atlas.near(found.points_at([node])[0], _BESIDE_M).items():
                if 0 < foot.along_m < chains[index].line.length_m or foot.off_m < 1:
                    posts[chains[index]].append((foot.along_m, tags.mileage_m))
    for strand in strands:
        listed = [
            (strand.along_m(index, pos_m), mileage_m)
            for index, heading in enumerate(strand.headings)
            for pos_m, mileage_m in posts.get(heading.chain, ())
        ]
        if anchors := sorted(set(_anchors(sorted(listed)))):
            for index, heading in enumerate(strand.headings):
                own = _along(anchors, *strand.starts_m[index : index + 2])
                points = [(round(strand.pos_m(index, anchor.along_m), 1), anchor.mileage_m) for anchor in own]
                heading.chain.track.mileage = tuple(points if points[:1] <= points[-1:] else reversed(points))


def _anchors(posts: Sequence[tuple[float, float]]) -> Iterator[_Anchor]:
    """A post counts only if its neighbour agrees with it, which leaves out slips and those of another line."""
    for (along_m, mileage_m), (next_m, next_mileage_m) in pairwise(posts):
        apart_m = next_m - along_m
        if apart_m >= _APART_M and _agree(apart_m, next_mileage_m - mileage_m):
            sign = 1 if next_mileage_m > mileage_m else -1
            yield _Anchor(along_m, mileage_m, sign)
            yield _Anchor(next_m, next_mileage_m, sign)


def _agree(apart_m: float, change_m: float) -> bool:
    return abs(abs(change_m) - apart_m) <= _AGREE_M + 0.02 * apart_m


def _along(anchors: Sequence[_Anchor], from_m: float, to_m: float) -> list[_Anchor]:
    """Where one line's mileage gives way to another's, it jumps halfway between their posts."""
    first = bisect_left(anchors, (from_m,))
    last = bisect_left(anchors, (to_m,))
    found = {anchor.along_m: anchor for anchor in anchors[first:last]}
    for end_m, index in ((from_m, first), (to_m, last)):
        nearest = min(anchors[max(index - 1, 0) : index + 1], key=lambda anchor: abs(anchor.along_m - end_m))
        if abs(nearest.along_m - end_m) > _REACH_M and first == last:
            return []
        found[end_m] = nearest.counted_to(end_m)
    ordered = sorted(found.values())
    points = ordered[:1]
    for near, far in pairwise(ordered):
        if not _agree(far.along_m - near.along_m, far.mileage_m - near.mileage_m):
            middle_m = (near.along_m + far.along_m) / 2
            points += [near.counted_to(middle_m), far.counted_to(middle_m)]
        points.append(far)
    return points
