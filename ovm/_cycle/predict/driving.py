"""Learns from a train's reports how it is driven, and how far it can be trusted.

Each report is held against the one before, for positions that cannot be true and for the train's real traction.

Again and again a probe is set: a place about half a minute ahead, and the time at which the train is expected there.
A train that meets its probes gets a smaller buffer, and one that slips behind them a larger one. One that breaks a
target loses its credit: it has the whole buffer again, and nobody counts on its hurrying.
"""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import NOISE_M, TRUSTED, BoundKind, Doubt, Forecast
from ovm._running import drag_mps2, piece_at, pull_mps2

PROBE_S = 30.0
SLOW_MPS = 5.0
"""Turns metres into seconds for a train that is slower than this."""

_NEAREST_S = 2.0
_FURTHEST_S = 15.0
"""Reports that are further apart than this say little of each other."""
_SWAY_MPS2 = 0.25
"""Changes of acceleration between two reports move the train by at most this, times the square of the time."""
_FULL_POWER = 0.6
"""With less than this share of its effort, a train is not trying."""
_FEWEST_PULLS = 4
_STEPS = 20
"""The share of its traction is rounded up to one of so many steps, so that its run is seldom made again."""

_DISTRUSTED = -5
_BROKEN_S = 10.0
_NEAR_SHARE = 0.15
_FAR_S = 1500.0
"""A trusted train has that share of the buffer at first, and all of it this far ahead."""
_LASTING_S = 120.0
"""A slip is expected to go on for this long."""
_MOST_SLIP_S = 30.0
_FADING = 0.6


@routine
def _pull_share(train: Forecast) -> float:
    """Of the effort in its data, since the report before."""
    last = train.memory.heard
    report = train.report
    if not 0 < last.speed_mps < report.speed_mps:
        return 0.0
    piece = train.course.pieces[piece_at(train.course, (last.run_m + report.run_m) / 2)]
    speed_mps = (last.speed_mps + report.speed_mps) / 2
    against_mps2 = drag_mps2(piece.traction, speed_mps)
    effort_mps2 = pull_mps2(piece.traction, 1.0, speed_mps) + against_mps2
    gain_mps2 = (report.speed_mps - last.speed_mps) / (report.time_s - last.time_s)
    return (gain_mps2 + against_mps2 + piece.slope_mps2) / effort_mps2 if effort_mps2 > 0 else 0.0


@routine
def check_report(train: Forecast) -> None:
    """One position that the speeds contradict is replaced. A second is believed."""
    memory = train.memory
    report = train.report
    last = memory.heard
    taken_s = report.time_s - last.time_s
    if taken_s == 0:
        if last.is_reckoned:
            report.run_m = last.run_m
        return
    is_reckoned = False
    if 0 < taken_s <= _FURTHEST_S:
        reckoned_m = last.run_m + (last.speed_mps + report.speed_mps) / 2 * taken_s
        is_off = abs(report.run_m - reckoned_m) > NOISE_M + 4 * report.accuracy_m + _SWAY_MPS2 * taken_s * taken_s
        has_arrived = report.run_m >= train.course.points[-1].run_m
        if is_off and memory.credit >= TRUSTED and not (last.is_reckoned or has_arrived):
            report.run_m = reckoned_m
            is_reckoned = True
        share = _pull_share(train) if taken_s >= _NEAREST_S else 0.0
        if share >= _FULL_POWER:
            memory.pulls += 1
            memory.best_pull = max(memory.best_pull, share)
    last.time_s = report.time_s
    last.run_m = report.run_m
    last.speed_mps = report.speed_mps
    last.is_reckoned = is_reckoned


@routine
def traction_share(pulls: int, best_pull: float) -> float:
    """Of the effort in its data: the most that it has shown, once it has pulled hard a few times."""
    return 1.0 if pulls < _FEWEST_PULLS else min(math.ceil(best_pull * _STEPS) / _STEPS, 1.0)


@routine
def give_credit(train: Forecast) -> None:
    memory = train.memory
    report = train.report
    noise_m = NOISE_M + 2 * report.accuracy_m
    for target in train.advice.sent:
        is_early = target.run_m < report.run_m - noise_m and target.time_s > report.time_s + _BROKEN_S
        is_late = target.run_m > report.run_m + noise_m and target.time_s < report.time_s - _BROKEN_S
        if (target.bound == BoundKind.LOWER and is_early) or (target.bound == BoundKind.UPPER and is_late):
            memory.probe_m = math.nan
            memory.credit = _DISTRUSTED
            return
    if report.run_m >= memory.probe_m:
        late_s = report.time_s - (report.run_m - memory.probe_m) / max(report.speed_mps, SLOW_MPS) - memory.probe_s
        memory.slip_s = _FADING * memory.slip_s + (1 - _FADING) * min(max(late_s, 0.0), _MOST_SLIP_S)
        memory.credit = min(memory.credit + 1, TRUSTED)
        memory.probe_m = math.nan


@routine
def size_buffers(train: Forecast, whole_s: float) -> None:
    near_share = _NEAR_SHARE if train.news.is_trusted else 1.0
    slip_s = train.memory.slip_s * _LASTING_S / PROBE_S if train.news.is_heard else 0.0
    train.doubt.near_buffer_s = whole_s * near_share
    train.doubt.slipped_buffer_s = whole_s * (near_share + (1 - near_share) * _LASTING_S / _FAR_S) + slip_s
    train.doubt.far_buffer_s = whole_s + slip_s


@routine
def buffer_at_s(doubt: Doubt, ahead_s: float) -> float:
    if ahead_s < _LASTING_S:
        return doubt.near_buffer_s + (doubt.slipped_buffer_s - doubt.near_buffer_s) * max(ahead_s, 0.0) * (
            1 / _LASTING_S
        )
    share = (min(ahead_s, _FAR_S) - _LASTING_S) * (1 / (_FAR_S - _LASTING_S))
    return doubt.slipped_buffer_s + (doubt.far_buffer_s - doubt.slipped_buffer_s) * share
