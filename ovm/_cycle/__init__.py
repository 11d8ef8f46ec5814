"""The cycle, from snapshot to plan. Start at `cycle.py`.

    terms      what a cycle is told, and what it answers
    fleet      the tables that last from cycle to cycle
    predict    each train's bounds and blocking windows
    holds      holds for connections and the like
    order      who is first wherever two trains meet
    resolve    holds for the second train
    advise     targets

Each of these imports only those above it in the list. docs/method.md tells the same story without the code.
"""

from ovm._cycle.advise import STEP_MPS
from ovm._cycle.cycle import Cycle
from ovm._cycle.fleet import Fleet, Forecast, Precedence
from ovm._cycle.holds import Transfer, apply_rules, stop_at, with_feeders
from ovm._cycle.outlook import ExpectedRun, Loss, Outlook
from ovm._cycle.planner import Planner, finish, plan, prepare
from ovm._cycle.predict import RELIED_ON_S, turnarounds, update
from ovm._cycle.resolve import READY_S, STOP_SHARE, find_unresolved, is_open, reconsider, resolve_step, worth_s
from ovm._cycle.soundness import timetable_conflicts
from ovm._cycle.terms import (
    Carry,
    Conflict,
    Connection,
    Decision,
    Lateness,
    Lineage,
    Plan,
    Prediction,
    Predictions,
    Reason,
    Snapshot,
    SpeedAdvice,
    Target,
    TrainState,
)

__all__ = [
    "READY_S",
    "RELIED_ON_S",
    "STEP_MPS",
    "STOP_SHARE",
    "Carry",
    "Conflict",
    "Connection",
    "Cycle",
    "Decision",
    "ExpectedRun",
    "Fleet",
    "Forecast",
    "Lateness",
    "Lineage",
    "Loss",
    "Outlook",
    "Plan",
    "Planner",
    "Precedence",
    "Prediction",
    "Predictions",
    "Reason",
    "Snapshot",
    "SpeedAdvice",
    "Target",
    "TrainState",
    "Transfer",
    "apply_rules",
    "find_unresolved",
    "finish",
    "is_open",
    "plan",
    "prepare",
    "reconsider",
    "resolve_step",
    "stop_at",
    "timetable_conflicts",
    "turnarounds",
    "update",
    "with_feeders",
    "worth_s",
]
