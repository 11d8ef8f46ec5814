"""No driver crawls because the timetable gives him far too long. He takes it easy, and waits at the next stop."""

from dataclasses import replace
from itertools import pairwise

from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.pacing import Pacer
from ovm import Path, Train

_CRAWL_FACTOR = 3.0
_CRAWL_SPARE_S = 300.0
_EASY_FACTOR = 1.25


def eased(train: Train, path: Path, knowledge: RouteKnowledge) -> Train:
    """The train with the times that he drives by."""
    calls = list(train.calls)
    timed = [index for index, call in enumerate(calls) if call.arrival_s or call.departure_s]
    pacer = None
    early_s = 0.0
    for before, after in pairwise(timed):
        left = train.calls[before]
        call = train.calls[after]
        due_s = call.arrival_s or (call.departure_s or 0.0) - call.min_dwell_s * call.stops
        allowed_s = due_s - (left.departure_s or left.arrival_s or 0.0)
        if left.stops:
            early_s = 0.0
        if allowed_s > _CRAWL_SPARE_S:
            pacer = pacer or Pacer(train, path, knowledge)
            fastest_s = pacer.fastest_s(path.calls_m[before], path.calls_m[after])
            if allowed_s > max(_CRAWL_FACTOR * fastest_s, fastest_s + _CRAWL_SPARE_S):
                early_s += allowed_s - _EASY_FACTOR * fastest_s
        if early_s:
            due_s -= early_s
            calls[after] = replace(call, arrival_s=due_s, departure_s=call.departure_s if call.stops else due_s)
    return train if tuple(calls) == train.calls else replace(train, calls=tuple(calls))
