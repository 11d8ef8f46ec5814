"""The conflicts in a timetable itself: where windows overlap although every train is exactly on time."""

from collections.abc import Hashable, Mapping

import numpy as np

from ovm._cycle.itinerary import new_itinerary
from ovm._cycle.result import Conflict
from ovm._railway.railway import Railway
from ovm._railway.timetable import Train
from ovm._running.compiled import Floats, Ints
from ovm._running.course import course_of

_TOLERANCE_S = 0.5


def timetable_conflicts(railway: Railway, limit: int = 1000) -> list[Conflict]:
    """The first `limit` of them. A window is paired with the earlier one on its section that ends last."""
    trains = [train for train in railway.trains.values() if not train.on_request]
    keys = [train.key for train in trains]
    columns = []
    # Trains with one course and the same times apart from their start have the same windows, shifted.
    patterns: dict[Hashable, Floats] = {}
    for number, train in enumerate(trains):
        origin_s = train.departure_s
        times = tuple(
            (c.arrival_s and c.arrival_s - origin_s, c.departure_s and c.departure_s - origin_s, c.min_dwell_s)
            for c in train.calls
        )
        if (pattern := (course_of(railway, train), times)) not in patterns:
            patterns[pattern] = _windows(railway, train)
        columns.append(patterns[pattern] + [[0], [origin_s], [origin_s], [number]])
    if not columns:
        return []
    _join_stays(railway, dict(zip(keys, columns, strict=True)))
    windows = np.concatenate(columns, axis=1)
    windows = windows[:, ~np.isnan(windows[1])]
    section, start_s, end_s, train_number = windows
    pairs = overlapping(section, start_s, end_s, train_number)
    return [
        Conflict(
            first=keys[int(train_number[earlier])],
            second=keys[int(train_number[later])],
            section=railway.section_name(int(section[later])),
            start_s=float(start_s[later]),
            end_s=float(min(end_s[earlier], end_s[later])),
        )
        for earlier, later in pairs[:limit].tolist()
    ]


def overlapping(section: Floats | Ints, start_s: Floats, end_s: Floats, train: Floats | Ints) -> Ints:
    """Rows of an earlier and a later window of two trains, by the start of the later."""
    if not len(section):
        return np.empty((0, 2), dtype=np.int64)
    order = np.lexsort((start_s, section))
    # Each section is lifted above the one before, so that one running maximum serves them all.
    lifted_s = (end_s - start_s.min() + section * (end_s.max() - start_s.min() + 1))[order]
    rows = np.arange(len(order))
    earlier = order[np.maximum.accumulate(np.where(lifted_s == np.maximum.accumulate(lifted_s), rows, 0))[:-1]]
    later = order[1:]
    clash = (section[earlier] == section[later]) & (train[earlier] != train[later])
    found = np.flatnonzero(clash & (start_s[later] < end_s[earlier] - _TOLERANCE_S))
    return np.column_stack((earlier, later))[found[np.argsort(start_s[later[found]], kind="stable")]]


def _join_stays(railway: Railway, windows: Mapping[str, Floats]) -> None:
    """On each section of a stay, one window of its last train there stands for all, and the others are blanked."""
    for stay in railway._stock.stays:
        visits = [(windows[m.key], visit) for m in stay.members if m.key in windows for visit in m.visits]
        for section in stay.sections:
            if own := [(rows, visit) for rows, visit in visits if rows[0, visit] == section and rows[1, visit] > 0]:
                start_s = min(rows[1, visit] for rows, visit in own)
                last_rows, last_visit = max(own, key=lambda entry: entry[0][2, entry[1]])
                for rows, visit in own:
                    rows[1, visit] = np.nan
                last_rows[1, last_visit] = start_s


def _windows(railway: Railway, train: Train) -> Floats:
    """Rows of section, start and end counted from the departure, and a row left for the train's number."""
    itinerary, rules = new_itinerary(railway, train), railway.rules
    blocking, origin_s = itinerary.blocking, train.departure_s
    starts_s = itinerary.leave_s[blocking.claim[blocking.route]] - rules.lead_s
    ends_s = np.append(itinerary.arrival_s, itinerary.leave_s[-1])[blocking.clear] + rules.release_s
    return np.array([blocking.section, starts_s - origin_s, ends_s - origin_s, np.zeros(len(ends_s))])
