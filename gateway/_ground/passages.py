"""Actual times at stations, from one report to the next."""

from bisect import bisect_left
from collections.abc import Iterator

from gateway._ground.events import Passage
from ovm import Path, Train, TrainState

AT_STOP_M = 100.0
_STANDING_MPS = 0.2
_LEFT_M = 20.0

Progress = tuple[int, bool]
"""The first call that the train has not left, and whether it stands there."""


def first_seen(train: Train, path: Path, state: TrainState) -> Progress:
    call = bisect_left(path.calls_m, state.run_m - AT_STOP_M)
    return call, call < len(train.calls) and _stands(train, path, call, state)


def advance(
    train: Train, path: Path, progress: Progress, last: TrainState, state: TrainState
) -> Iterator[tuple[Progress, Passage]]:
    """A train is taken to start and to stop at an even rate, and otherwise to run at an even speed."""
    call, standing = progress
    while call < len(train.calls):
        at_m = path.calls_m[call]
        final = call == len(train.calls) - 1
        if standing:
            if final or state.run_m <= max(at_m, last.run_m * (last.speed_mps == 0)) + _LEFT_M * (state.speed_mps < 1):
                return
            time_s = state.time_s - 2 * (state.run_m - at_m) / max(state.speed_mps, 1.0)
            passage = Passage(train, call, "departure", max(time_s, last.time_s - 10))
            call = call + 1
            standing = False
        elif _stands(train, path, call, state):
            time_s = last.time_s + 2 * max(at_m - last.run_m, 0.0) / max(last.speed_mps, 1.0)
            passage = Passage(train, call, "arrival", min(time_s, state.time_s))
            standing = True
        elif state.run_m >= at_m + AT_STOP_M * train.calls[call].stops:
            share = max(at_m - last.run_m, 0.0) / max(state.run_m - last.run_m, 1e-3)
            time_s = last.time_s + min(share, 1.0) * (state.time_s - last.time_s)
            passage = Passage(train, call, "arrival" if final else "pass", time_s)
            call = call + 1
        else:
            return
        yield (call, standing), passage


def _stands(train: Train, path: Path, call: int, state: TrainState) -> bool:
    near = abs(state.run_m - path.calls_m[call]) <= AT_STOP_M + state.accuracy_m
    return train.calls[call].stops and near and state.speed_mps < _STANDING_MPS
