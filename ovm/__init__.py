"""The core of OVM. It has no socket, file or clock: a cycle is `plan(railway, snapshot) -> Plan`.

`__all__` is the public interface, and docs/library.md describes it. Everything else is private.
Units are SI and stand in the names. Times are seconds since the Unix epoch.
"""

from ovm._cycle import plan, prepare
from ovm._cycle import Conflict, Plan, Prediction, Reason, SpeedAdvice, Target
from ovm._cycle import Connection, Decision, Snapshot, TrainState
from ovm._cycle import timetable_conflicts
from ovm._dispatch.proposals.measures import carried_out
from ovm._dispatch.proposals.proposing import propose
from ovm._dispatch.proposals.terms import Dispatching, Measures, Onward, Proposal
from ovm._railway.chart import Chart
from ovm._railway.diversion import divert
from ovm._railway.infrastructure import (
    Direction,
    Infrastructure,
    Link,
    Place,
    Platform,
    Signal,
    SpeedLimit,
    Station,
    StopPost,
    Track,
    Tunnel,
)
from ovm._railway.path import Path, Route
from ovm._railway.railway import Railway
from ovm._railway.rules import SIGNAL_STANDOFF_M, Rules, Signalling
from ovm._railway.scale import Scale
from ovm._railway.timetable import GRAVITY_MPS2, Call, Formation, Handover, Train
from ovm._railway.works import Closure, Restriction
from ovm._running import Performance, performance

__all__ = [
    "GRAVITY_MPS2",
    "SIGNAL_STANDOFF_M",
    "Call",
    "Chart",
    "Closure",
    "Conflict",
    "Connection",
    "Decision",
    "Direction",
    "Dispatching",
    "Formation",
    "Handover",
    "Infrastructure",
    "Link",
    "Measures",
    "Onward",
    "Path",
    "Performance",
    "Place",
    "Plan",
    "Platform",
    "Prediction",
    "Proposal",
    "Railway",
    "Reason",
    "Restriction",
    "Route",
    "Rules",
    "Scale",
    "Signal",
    "Signalling",
    "Snapshot",
    "SpeedAdvice",
    "SpeedLimit",
    "Station",
    "StopPost",
    "Target",
    "Track",
    "Train",
    "TrainState",
    "Tunnel",
    "carried_out",
    "divert",
    "performance",
    "plan",
    "prepare",
    "propose",
    "timetable_conflicts",
]
