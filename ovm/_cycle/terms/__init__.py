"""What a cycle is told and what it answers. These are plain values, which may be stored or sent to another process."""

from ovm._cycle.terms.carry import Awaited, Carry, Heard, Memory, Race
from ovm._cycle.terms.last_order import Orders
from ovm._cycle.terms.lateness import Departure, Lateness, Spread
from ovm._cycle.terms.plan import Bound, Conflict, Later, Lineage, Plan, Reason, SpeedAdvice, Target
from ovm._cycle.terms.predictions import PackedPoint, PackedWindow, Prediction, Predictions, pack
from ovm._cycle.terms.snapshot import Connection, Decision, Snapshot, TrainState

__all__ = [
    "Awaited",
    "Bound",
    "Carry",
    "Conflict",
    "Connection",
    "Decision",
    "Departure",
    "Heard",
    "Lateness",
    "Later",
    "Lineage",
    "Memory",
    "Orders",
    "PackedPoint",
    "PackedWindow",
    "Plan",
    "Prediction",
    "Predictions",
    "Race",
    "Reason",
    "Snapshot",
    "SpeedAdvice",
    "Spread",
    "Target",
    "TrainState",
    "pack",
]
