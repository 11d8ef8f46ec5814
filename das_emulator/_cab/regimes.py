"""Turns a speed profile into the few instructions that a driver can follow."""

import math
from itertools import groupby

import numpy as np

from das_emulator._cab.advice import Advice
from das_emulator._driving import TABLE_MPS, Profile, Traction

_IDLE_MPS2 = 0.006
_SAME_MPS = 0.5
_PUT_OFF_S = 20.0
_SAG = 0.85
"""A train that coasts down to this share of its planned speed is given power again."""
_POWER, _HOLD, _COAST, _BRAKE = range(4)


def regimes(
    train: Traction, profile: Profile, reaction_s: float, shown: Advice | None, touch_s: float, held_m: float
) -> list[tuple[float, Advice]]:
    """Each with the place from which it is shown, which is a reaction time before it is needed.

    Small corrections to what is `shown` are put off: a slightly different speed, or `touch_s` of power while coasting.
    So is any such touch short of `held_m`, since a train that is held further on can make up for it in one go.
    """
    speed_mps = profile.speed_mps
    force = profile.force_mps2[:-1]
    rows = (np.maximum(speed_mps[1:], speed_mps[:-1]) / TABLE_MPS).astype(np.int64).clip(max=len(train.pull_mps2) - 1)
    kinds = np.where(
        force > 0.9 * train.pull_mps2[rows],
        _POWER,
        np.where(force > _IDLE_MPS2, _HOLD, np.where(force < -_IDLE_MPS2, _BRAKE, _COAST)),
    )
    speeds = speed_mps.tolist()
    places_m = (profile.run_m - reaction_s * speed_mps).tolist()
    at = 0
    found: list[tuple[float, Advice]] = []
    rolls_from = int(np.argmax(kinds == _COAST))
    coasting = (
        shown is not None
        and shown.drive_mps < speeds[0] - 1
        and 0 < profile.time_s[rolls_from] < (_PUT_OFF_S + touch_s if places_m[rolls_from] < held_m else touch_s)
        and _BRAKE not in kinds[:rolls_from]
    )

    def add(from_m: float, drive_mps: float, cap_mps: float = math.inf) -> None:
        last = found[-1][1] if found else shown
        if (
            last is None
            or abs(last.drive_mps - drive_mps) > _SAME_MPS
            or not math.isclose(last.cap_mps, cap_mps, abs_tol=_SAME_MPS)
        ):
            found.append((from_m, Advice(drive_mps, cap_mps, brake=1.0)))
        elif not found:
            found.append((from_m, last))

    for kind, run in groupby(kinds.tolist()):
        first = at
        at = at + len(list(run))
        if coasting and at <= rolls_from:
            continue
        rolls = found and found[-1][1].drive_mps < speeds[first] - 1 and _COAST in kinds[at : at + 3]
        if (
            rolls
            and kind != _COAST
            and kind != _BRAKE
            and places_m[at] < held_m
            and profile.time_s[at] - profile.time_s[first] < _PUT_OFF_S
        ):
            continue
        if kind == _POWER:
            add(places_m[first], max(speeds[first : at + 2]))
        elif kind == _HOLD:
            for node in range(first, at):
                if min(speeds[node : node + 2]) > 0 or not found:
                    add(places_m[node], max(speeds[node : node + 2]))
        elif kind == _COAST:
            add(places_m[first], _SAG * min(speeds[first : at + 1]))
        else:
            # He brakes for a stop by himself.
            end = next((node for node in range(first, at) if speeds[node] - speeds[node + 1] > 0.1), at)
            if end > first:
                add(places_m[first], _SAG * speeds[end], max(speeds[first : end + 1]))
            if end < at and speeds[at] > 0:
                add(places_m[end], _SAG * speeds[at], speeds[at])
    return found or [(0.0, Advice(drive_mps=max(speeds[0], 2.0)))]
