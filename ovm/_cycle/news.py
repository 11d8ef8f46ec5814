"""How much a cycle may rely on what it was last told of a train."""

from typing import NamedTuple

import numpy as np

from ovm._cycle.itinerary import Itinerary
from ovm._cycle.snapshot import TrainState
from ovm._railway.rules import Rules
from ovm._running.compiled import Floats

FRESH_S = 10.0
WIDENING = 0.25
"""The upper bound grows by this share of an observation's age beyond FRESH_S."""
MAX_WIDENING_S = 180.0
RELIED_ON_S = 300.0
"""After this long without an observation, there is no news of a train that has no unit."""
SOONER_S = 20.0
"""An observed train may well clear a section this much sooner than expected, since nobody knows how it is driven."""
_PLACED_S = 90.0
_DESCRIBER_SLACK_S = 5.0


class News(NamedTuple):
    """Each of these implies the next."""

    reports: bool
    """Its unit is heard, so its speed is known and it can be advised."""
    heard: bool
    """It is known which routes it has entered."""
    known: bool
    """Others may be held for it."""


NO_NEWS = News(reports=False, heard=False, known=False)


def news_of(state: TrainState, rules: Rules, now_s: float) -> News:
    if not state.observed:
        reports = now_s - state._heard_s <= rules.silent_after_s
        return News(reports=reports, heard=reports, known=True)
    age_s = now_s - state.time_s + state.earlier_s
    known = age_s <= RELIED_ON_S
    return News(reports=False, heard=age_s <= _PLACED_S or (known and state.short_of_m is not None), known=known)


def widening_s(age_s: float) -> float:
    return min(WIDENING * max(age_s - FRESH_S, 0.0), MAX_WIDENING_S)


def behind_s(state: TrainState, itinerary: Itinerary, expected_s: Floats, now_s: float) -> float:
    """By how long a described train has missed the time at which it should have passed its next signal.

    Describers lose steps, so this makes only the upper bound later.
    """
    if state.short_of_m is None:
        return 0.0
    told_s = now_s - (state._heard_s - state.time_s) - _DESCRIBER_SLACK_S
    return max(told_s - float(np.interp(state.short_of_m, itinerary.course.mark_m, expected_s[:-1])), 0.0)
