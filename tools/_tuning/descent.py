"""Coordinate descent: each knob in turn gets its best value, until a whole pass changes nothing."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from gateway._cluster import Executor
from gateway._ground import Key
from tools._tuning.space import Knob, Space
from tools._tuning.trials import Trials, penalties

PASSES = 3
_SURE = 1.0
"""A change must gain this many standard errors, or it would only fit the luck of the days."""


@dataclass
class Progress:
    """`step` counts the knobs that have been tried, and `moved` is the step after the last change."""

    entries: dict[Key, int] = field(default_factory=dict)
    step: int = 0
    moved: int = 0


def descend(
    space: Space, executor: Executor[Trials], days: Sequence[int], progress: Progress, advance: Callable[[float], None]
) -> Iterator[None]:
    """Pauses after each knob, when `progress` is fit to be saved."""
    knobs = space.knobs
    start = space.candidate(progress.entries)
    assert start is not None
    (now,) = penalties(executor, days, [start])
    while progress.step < min(PASSES * len(knobs), progress.moved + len(knobs)):
        others = _others(space, progress.entries, knobs[progress.step % len(knobs)])
        allowed = [(entries, candidate) for entries in others if (candidate := space.candidate(entries)) is not None]
        rated = penalties(executor, days, [candidate for _, candidate in allowed])
        gains = [_sure_gain(now, own) for own in rated]
        progress.step += 1
        if gains and max(gains) > 0:
            best = gains.index(max(gains))
            progress.entries = allowed[best][0]
            progress.moved = progress.step
            now = rated[best]
        advance(progress.step / (PASSES * len(knobs)))
        yield


def _others(space: Space, entries: dict[Key, int], knob: Knob) -> list[dict[Key, int]]:
    """The smallest change first, which wins among equals."""
    first = entries.get(knob.keys[0], space.present[knob.keys[0]])
    tried = (entries | dict.fromkeys(knob.keys, value) for value in sorted(knob.values, key=lambda v: abs(v - first)))
    changes = ({key: value for key, value in own.items() if value != space.present[key]} for own in tried)
    return [own for own in changes if own != entries]


def _sure_gain(before: list[float], after: list[float]) -> float:
    gains = [one - other for one, other in zip(before, after, strict=True)]
    if not all(map(math.isfinite, gains)):
        return -math.inf
    return statistics.mean(gains) - _SURE * statistics.stdev(gains) / math.sqrt(len(gains)) - 1e-9
