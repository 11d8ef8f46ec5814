"""The best way to drive one leg."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from das_emulator._compiled import Floats
from das_emulator._driving.optimiser import fastest_times_s, optimise
from das_emulator._driving.problem import Gates, Terrain, Traction, account

NOT_BEFORE = 600.0
NOT_AFTER = 250.0
ARRIVAL = 150.0
"""What a second off each kind of target costs, in joules for each kilogram. They say which gives way to which."""
_MOST_GATES = 14


class Gate(NamedTuple):
    """A place, and a time in seconds from now. The train should pass it no slower than `least_mps`."""

    run_m: float
    in_s: float
    least_mps: float = 0.0


class Profile(NamedTuple):
    """Per node. `energy` is net, in joules for each kilogram of inertia, and `force_mps2` acts as far as the next."""

    run_m: Floats
    speed_mps: Floats
    time_s: Floats
    energy: Floats
    force_mps2: Floats


def nodes_m(corners_m: Sequence[float], step_m: float) -> Floats:
    """Even steps between the corners, of at most `step_m`. Of corners within a centimetre, the last counts."""
    corners = np.unique(corners_m)
    corners = corners[np.append(np.diff(corners) > 0.01, True)]
    counts = np.ceil(np.diff(corners) / min(step_m, (corners[-1] - corners[0]) / 4))
    return np.asarray(np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), corners))


def best_profile(
    train: Traction,
    way: Terrain,
    arrival_s: float,
    not_before: Sequence[Gate] = (),
    not_after: Sequence[Gate] = (),
    tolerance: float = 2e-5,
) -> Profile:
    """Gates should lie on nodes. Those that the run meets anyway are left out until it does not."""
    speed_mps, time_s = fastest_times_s(train, way)
    last = len(way.run_m) - 1
    wanted = [
        (min(max(int(way.run_m.searchsorted(gate.run_m - 0.02)), 1), last), gate.in_s, price, gate.least_mps)
        for gates, price in ((not_before, -NOT_BEFORE), (not_after, NOT_AFTER))
        for gate in gates
    ]
    wanted = [gate for gate in wanted if gate[2] > 0 or gate[1] > time_s[gate[0]]]
    if arrival_s > time_s[-1] + 0.05 or any(price < 0 for _, _, price, _ in wanted):
        least_mps = way.least_mps.copy()
        for node, _, _, mps in wanted:
            least_mps[node] = max(least_mps[node], mps)
        way = way._replace(least_mps=least_mps)
        taken = sorted(wanted, key=lambda gate: gate[0])[:: len(wanted) // _MOST_GATES + 1]
        for _ in range(3):
            node, due_s, prices, _ = np.array(
                [*taken, (last, arrival_s, ARRIVAL, 0), (last, arrival_s - 0.2, -ARRIVAL, 0)]
            ).T.copy()
            speed_mps = optimise(train, way, Gates(node.astype(np.int64), due_s, prices), tolerance)
            time_s = account(train, way, speed_mps)[0]
            missed = sorted(((time_s[g[0]] - g[1]) * np.sign(g[2]), g) for g in wanted if g not in taken)
            if not (more := [gate for off_s, gate in missed[-4:] if off_s > 0.5]):
                break
            taken += more
    return Profile(way.run_m, speed_mps, *account(train, way, speed_mps))
