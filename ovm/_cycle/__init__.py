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
from ovm._cycle.holds import Transfer, stop_at, with_feeders
from ovm._cycle.outlook import ExpectedRun, Loss, Outlook
from ovm._cycle.planner import Planner, plan, prepare
from ovm._cycle.predict import RELIED_ON_S, turnarounds
from ovm._cycle.resolve import STOP_SHARE
from ovm._cycle.soundness import timetable_conflicts
from ovm._cycle.terms import Carry, Conflict, Connection, Decision, Lateness, Lineage, Plan, Prediction, Predictions, Reason, Snapshot, SpeedAdvice, Target, TrainState

__all__ = ["Carry", "Conflict", "Connection", "Decision", "ExpectedRun", "Lateness", "Lineage", "Loss", "Outlook", "Plan", "Planner", "Prediction", "Predictions", "RELIED_ON_S", "Reason", "STEP_MPS", "STOP_SHARE", "Snapshot", "SpeedAdvice", "Target", "TrainState", "Transfer", "plan", "prepare", "stop_at", "timetable_conflicts", "turnarounds", "with_feeders"]
