"""The last step: from each train's holds to its targets, its published bounds, and what the next cycle must know."""

from ovm._cycle.advise.advising import advise_share, find_pressing, show_share
from ovm._cycle.advise.deadlines import is_waiting
from ovm._cycle.advise.departures import note_departure
from ovm._cycle.advise.holding_speed import STEP_MPS, speed_advice

__all__ = ["STEP_MPS", "advise_share", "find_pressing", "is_waiting", "note_departure", "show_share", "speed_advice"]
