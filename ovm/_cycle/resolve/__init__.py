"""The third step: from the precedences to holds that keep each second train clear of the first."""

from ovm._cycle.resolve.closing_up import WINDOW_S
from ovm._cycle.resolve.comparing import READY_S, counts, followers_route, is_open, leaders_occupation, worth_s
from ovm._cycle.resolve.costs import STOP_SHARE, late_s, price_holds, weigh_stakes
from ovm._cycle.resolve.harm import reconsider
from ovm._cycle.resolve.resolution import find_conflicts, find_unresolved, resolve, resolve_step

__all__ = [
    "READY_S",
    "STOP_SHARE",
    "WINDOW_S",
    "counts",
    "find_conflicts",
    "find_unresolved",
    "followers_route",
    "is_open",
    "late_s",
    "leaders_occupation",
    "price_holds",
    "reconsider",
    "resolve",
    "resolve_step",
    "weigh_stakes",
    "worth_s",
]
