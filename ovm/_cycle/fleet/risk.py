"""Sizes the buffer behind a train to the risk that its signal clears late.

A driver who sights the distant signal before it has cleared sees a caution. A buffer makes that rarer. Where the
follower has time to spare, the buffer costs nothing, and covers nearly every case. Where it makes the follower
later, it grows only while a second more of it saves cautions that are worth more than a second of delay. Where
seconds are dearer still, even the sighting time goes: the distant signal clears just before the driver passes it.
"""

import math
from typing import NamedTuple

from ovm._compiled import routine
from ovm._cycle.terms import Spread

CAUTION_KWH = 100.0
"""What it is worth to spare a driver one caution. Braking and regaining speed account for about half."""
_FREE_SIGMAS = 3.0


class Margins(NamedTuple):
    """Seconds after a leader's window is expected to end by the data."""

    usual_s: float
    """When the signal behind it really clears."""
    priced_s: float
    """What is worth making the follower later for."""
    free_s: float
    """What is wanted where it costs nothing."""


@routine
def _cost_kwh(signals: Spread, delay_kwh_per_s: float, margin_s: float) -> float:
    cautions = math.erfc((margin_s - signals.usual_s) / signals.sigma_s / math.sqrt(2.0)) / 2
    return delay_kwh_per_s * margin_s + CAUTION_KWH * cautions


@routine
def margins(signals: Spread, view_s: float, delay_kwh_per_s: float) -> Margins:
    """The lateness is taken to be normal. The cost is least where its density is the ratio of the two prices."""
    usual_s, sigma_s = signals
    if sigma_s == 0:
        return Margins(0.0, 0.0, 0.0)
    free_s = usual_s + _FREE_SIGMAS * sigma_s
    ratio = CAUTION_KWH / (delay_kwh_per_s * sigma_s * math.sqrt(2 * math.pi))
    clear_s = min(usual_s + sigma_s * math.sqrt(2 * math.log(max(ratio, 1.0))), free_s)
    tight_s = usual_s - view_s + sigma_s
    is_tight_cheaper = _cost_kwh(signals, delay_kwh_per_s, tight_s) <= _cost_kwh(signals, delay_kwh_per_s, clear_s)
    return Margins(usual_s, tight_s if is_tight_cheaper else clear_s, free_s)
