"""Trains of which there is no news. They are predicted and shown, and no other train's advice depends on them.

Even a place in the order of trains does harm: a train that seems to wait for one that is not there seems to be late
for the next, and is then held for that one in earnest.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ovm._cycle.envelope import ASKS, CLEARS
from ovm._cycle.forecast import Forecast
from ovm._cycle.result import Conflict
from ovm._cycle.soundness import overlapping
from ovm._railway.railway import Railway


def conflicts_with(
    bystanders: Sequence[Forecast], others: Sequence[Forecast], railway: Railway, now_s: float
) -> Iterator[Conflict]:
    """Where windows overlap within the horizon, as the trains are expected to run and without any buffer."""
    if not bystanders:
        return
    trains = [*bystanders, *others]
    section = np.concatenate([own.itinerary.blocking.section for own in trains])
    start_s = np.concatenate([own.by_route[ASKS, own.itinerary.blocking.route] for own in trains])
    end_s = np.concatenate([own.by_visit[CLEARS] for own in trains])
    train = np.repeat(np.arange(len(trains)), [len(own.end_s) for own in trains])
    near = np.flatnonzero((end_s > now_s) & (start_s < now_s + railway.rules.horizon_s))
    for first, second in near[overlapping(section[near], start_s[near], end_s[near], train[near])].tolist():
        keys = trains[train[first]].key, trains[train[second]].key
        if min(train[first], train[second]) < len(bystanders) and not railway._stock.shared(*keys):
            yield Conflict(
                first=keys[0],
                second=keys[1],
                section=railway.section_name(int(section[second])),
                start_s=float(start_s[second]),
                end_s=float(min(end_s[first], end_s[second])),
            )
