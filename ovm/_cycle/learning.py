"""Lets a train's buffer follow how it has been driven so far.

Again and again a probe is set: a place about half a minute ahead, and the time at which the train is expected there.
A train that meets its probes gets a smaller buffer, and one that slips behind them a larger one. One that breaks a
target loses its credit: it has the whole buffer again, and nobody counts on its hurrying.
"""

from collections.abc import Sequence

import numpy as np

from ovm._cycle.result import Memory, Target
from ovm._cycle.situation import NOISE_M
from ovm._cycle.snapshot import TrainState
from ovm._running.compiled import Flags, Floats, kernel

PROBE_S = 30.0
TRUSTED = 2
"""After this many probes."""
_DISTRUSTED = -5
_BROKEN_S = 10.0
_NEAR_SHARE, _FAR_S = 0.15, 1500.0
"""A trusted train has this share of the buffer at first, and all of it this far ahead."""
_LASTING_S = 120.0
"""A slip is expected to go on for this long."""
_SHARES = tuple(_NEAR_SHARE + (1 - _NEAR_SHARE) * at_s / _FAR_S for at_s in (0.0, _LASTING_S, _FAR_S))
_WANDER, _MOST_WANDER_S = 0.15, 40.0
_MOST_SLIP_S, _FADING = 30.0, 0.6


def learnt(memory: Memory, state: TrainState, sent: Sequence[Target]) -> Memory:
    noise_m = NOISE_M + 2 * state.accuracy_m
    for target in sent:
        early = (
            target.time_bound == "lower"
            and target.run_m < state.run_m - noise_m
            and target.time_s > state.time_s + _BROKEN_S
        )
        late = (
            target.time_bound == "upper"
            and target.run_m > state.run_m + noise_m
            and target.time_s < state.time_s - _BROKEN_S
        )
        if early or late:
            return memory._replace(probe=None, credit=_DISTRUSTED)
    if memory.probe is None or state.run_m < memory.probe[0]:
        return memory
    late_s = state.time_s - (state.run_m - memory.probe[0]) / max(state.speed_mps, 5.0) - memory.probe[1]
    slip_s = _FADING * memory.slip_s + (1 - _FADING) * min(max(late_s, 0.0), _MOST_SLIP_S)
    return memory._replace(probe=None, credit=min(memory.credit + 1, TRUSTED), slip_s=float(slip_s))


def buffers_s(buffer_s: float, memory: Memory) -> tuple[float, float, float]:
    """Now, when a slip has run its course, and far ahead."""
    shares = (1.0, 1.0, 1.0) if memory.credit < TRUSTED else _SHARES
    slip_s = memory.slip_s * _LASTING_S / PROBE_S
    return buffer_s * shares[0], buffer_s * shares[1] + slip_s, buffer_s * shares[2] + slip_s


@kernel
def buffer_at_s(buffers_s: Floats, ahead_s: float) -> float:
    if ahead_s < _LASTING_S:
        return float((buffers_s[1] - buffers_s[0]) / _LASTING_S * max(ahead_s, 0.0) + buffers_s[0])
    if ahead_s < _FAR_S:
        return float((buffers_s[2] - buffers_s[1]) / (_FAR_S - _LASTING_S) * (ahead_s - _LASTING_S) + buffers_s[1])
    return float(buffers_s[2])


def probe(
    memory: Memory, marks_m: Floats, expected_s: Floats, now_s: float, replanned: bool
) -> tuple[float, float] | None:
    """A train that has been given other targets is measured against those."""
    if memory.probe is not None and not replanned:
        return memory.probe
    mark = int(
        expected_s.searchsorted(now_s + PROBE_S) if memory.probe is None else marks_m.searchsorted(memory.probe[0])
    )
    return (float(marks_m[mark]), float(expected_s[mark])) if mark < len(marks_m) - 1 else None


@kernel
def wander_s(
    run_s: Floats, expected_s: Floats, fixed: Flags, binding: Flags, first: int, now_s: float, held_too: bool
) -> Floats:
    """A DAS need not spread its recovery time evenly: before a summit it spends more.

    The plan allows none to a held train, or each train in a queue would hold the next for that much longer.
    """
    added_s, latest_s = np.zeros(len(expected_s)), expected_s[-2] - run_s[-1]
    for mark in range(len(run_s) - 1, first, -1):
        if fixed[mark] or binding[mark]:
            latest_s = -np.inf if binding[mark] and not (fixed[mark] or held_too) else expected_s[mark] - run_s[mark]
        added_s[mark] = max(
            min(latest_s + run_s[mark] - expected_s[mark], _WANDER * (expected_s[mark] - now_s), _MOST_WANDER_S), 0.0
        )
    return added_s
