"""The first step: from each train's report to its bounds and blocking windows. No train knows of another yet.

`update` works them out again once a later step has put a hold on the train.
"""

from ovm._cycle.predict.bounds import begin_trace, loosened_bound, lower_bound, trace_unhindered, wander
from ovm._cycle.predict.driving import PROBE_S, traction_share
from ovm._cycle.predict.news import MAX_OVERDUE_S, RELIED_ON_S, SOONER_S
from ovm._cycle.predict.placing import held_until_s, hold_at_point, place_hold
from ovm._cycle.predict.predicting import cast_roles, predict, predict_share, update, wake
from ovm._cycle.predict.restrictions import Works
from ovm._cycle.predict.windows import SIGHT_M
from ovm._cycle.predict.workings import Workings, turnarounds

__all__ = [
    "MAX_OVERDUE_S",
    "PROBE_S",
    "RELIED_ON_S",
    "SIGHT_M",
    "SOONER_S",
    "Workings",
    "Works",
    "begin_trace",
    "cast_roles",
    "held_until_s",
    "hold_at_point",
    "loosened_bound",
    "lower_bound",
    "place_hold",
    "predict",
    "predict_share",
    "trace_unhindered",
    "traction_share",
    "turnarounds",
    "update",
    "wake",
    "wander",
]
