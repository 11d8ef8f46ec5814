"""Holds that come from somewhere other than a conflict between two trains. `rules.py` says how to add a kind."""

from ovm._cycle.holds.connections import Transfer, find_transfers, stop_at, with_feeders
from ovm._cycle.holds.keeping import Scene
from ovm._cycle.holds.rules import apply_rules

__all__ = ["Scene", "Transfer", "apply_rules", "find_transfers", "stop_at", "with_feeders"]
