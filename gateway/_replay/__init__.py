"""Runs a capture through a gateway, and compares the answers with those that were recorded."""

from gateway._replay.comparison import Comparison, Difference, Tolerance
from gateway._replay.replay import CYCLE_S, Moment, Replay, frame_in, plausible

__all__ = ["CYCLE_S", "Comparison", "Difference", "Moment", "Replay", "Tolerance", "frame_in", "plausible"]
