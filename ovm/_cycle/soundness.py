"""The conflicts in a timetable itself: where windows overlap although every train is exactly on time."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from ovm._compiled import Floats, Ints
from ovm._cycle.bystanders import find_overlaps
from ovm._cycle.fleet import Overlap
from ovm._cycle.terms import Conflict
from ovm._railway import Railway, Train
from ovm._running import course_of, itinerary_of


class _Windows(NamedTuple):
    """One train's, by occupation. A start of NaN blanks one."""

    section: Ints
    start_s: Floats
    end_s: Floats

    def later(self, by_s: float) -> "_Windows":
        return _Windows(self.section, self.start_s + by_s, self.end_s + by_s)


def timetable_conflicts(railway: Railway, limit: int = 1000) -> list[Conflict]:
    """The first `limit` of them. A window is paired with the earlier one on its section that ends last."""
    windows = _all_windows(railway)
    if not windows:
        return []
    _join_stays(railway, windows)
    keys = list(windows)
    section, start_s, end_s = map(np.concatenate, zip(*windows.values(), strict=True))
    train = np.repeat(np.arange(len(keys)), [len(own.section) for own in windows.values()])
    kept = ~np.isnan(start_s)
    overlap = Overlap()
    overlap.windows.fill(
        int(kept.sum()), train=train[kept], section=section[kept], start_s=start_s[kept], end_s=end_s[kept]
    )
    find_overlaps(overlap, len(railway._network.sections))
    earliest = np.lexsort((overlap.found.column("section"), overlap.found.column("start_s")))[:limit]
    return [
        Conflict(
            first=keys[own.first],
            second=keys[own.second],
            section=railway.section_name(own.section),
            start_s=own.start_s,
            end_s=own.end_s,
        )
        for own in map(overlap.found.__getitem__, earliest.tolist())
    ]


def _all_windows(railway: Railway) -> dict[str, _Windows]:
    """Trains with one course and the same times apart from their start have the same windows, shifted."""
    patterns: dict[Hashable, _Windows] = {}
    found = {}
    for key, train in railway.trains.items():
        if not train.on_request:
            origin_s = train.departure_s
            times = tuple(
                (c.arrival_s and c.arrival_s - origin_s, c.departure_s and c.departure_s - origin_s, c.min_dwell_s)
                for c in train.calls
            )
            if (pattern := (course_of(railway, train), times)) not in patterns:
                patterns[pattern] = _windows(railway, train).later(-origin_s)
            found[key] = patterns[pattern].later(origin_s)
    return found


def _windows(railway: Railway, train: Train) -> _Windows:
    itinerary = itinerary_of(railway, train)
    blocking = itinerary.blocking
    start_s = itinerary.leave_s[blocking.claim[blocking.route]] - railway.rules.lead_s
    end_s = np.append(itinerary.arrival_s, itinerary.leave_s[-1])[blocking.clear] + railway.rules.release_s
    return _Windows(blocking.section, start_s, end_s)


def _join_stays(railway: Railway, windows: Mapping[str, _Windows]) -> None:
    """On each section of a stay, one window of its last train there stands for all, and the others are blanked."""
    for stay in railway._stock.stays:
        held = [(windows[m.key], at) for m in stay.members if m.key in windows for at in m.occupations]
        for section in stay.sections:
            if there := [(own, at) for own, at in held if own.section[at] == section and own.start_s[at] > 0]:
                start_s = min(own.start_s[at] for own, at in there)
                last, last_at = there[int(np.argmax([own.end_s[at] for own, at in there]))]
                for own, at in there:
                    own.start_s[at] = np.nan
                last.start_s[last_at] = start_s
