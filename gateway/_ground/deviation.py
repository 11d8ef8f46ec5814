"""Whether a report is news: something that the plan in force did not allow for."""

from ovm import Prediction, TrainState

_SLACK_S = 3.0
_SLACK_M = 50.0
_SUDDEN_MPS = 4.0
_SUDDEN_MPS2 = 0.9
"""A train that slows faster than this has used the emergency brake."""


def deviates(prediction: Prediction, last: TrainState, state: TrainState) -> bool:
    """The bounds are looked at once a second, however often a unit reports."""
    if last.speed_mps - state.speed_mps > _SUDDEN_MPS + _SUDDEN_MPS2 * (state.time_s - last.time_s):
        return True
    if int(state.time_s) == int(last.time_s):
        return False
    slack_m = _SLACK_M + 2 * state.accuracy_m
    if state.run_m + slack_m >= prediction.run_m[-1]:
        return False
    behind, ahead = prediction.run_m.searchsorted((state.run_m - slack_m, state.run_m + slack_m))
    if behind and state.time_s < _between(prediction, behind, state.run_m - slack_m, True) - _SLACK_S:
        return True
    return bool(state.time_s > _between(prediction, max(ahead, 1), state.run_m + slack_m, False) + _SLACK_S)


def _between(prediction: Prediction, after: int, run_m: float, lower: bool) -> float:
    times_s = prediction.lower_s if lower else prediction.upper_s
    points_m = prediction.run_m
    if after >= len(points_m):
        return float(times_s[-1])
    share = (run_m - points_m[after - 1]) / max(points_m[after] - points_m[after - 1], 1e-3)
    # Braking to a stand and starting from one bend the line between two points by at most this.
    share = 1 - (1 - min(share, 1.0)) ** 0.5 if lower else max(share, 0.0) ** 0.5
    return float(times_s[after - 1] + share * (times_s[after] - times_s[after - 1]))
