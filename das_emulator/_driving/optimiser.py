"""The least net energy through a set of times, by a primal-dual interior-point method.

The unknowns are E = v²/2 at the nodes. The force over a step is nearly linear in them, and the time is convex.
Everything that is not smooth is a hinge, weight × max(0, g(E)):

    traction   work at the wheel, beyond what would have been fed back     pull   more force than the motors have
    friction   braking beyond the electric brake                           brake  more than the brakes have
    limit      above the speed limit                                       least  below the least speed
    gate       early or late at a target

The hinges on the right are so heavy that they are never worth it. A gate is lighter, so one that cannot be met
is missed by as little as possible. A step's hinges touch two nodes, which makes each Newton system tridiagonal,
plus one rank for each gate.

A hinge has a multiplier y between 0 and its weight w, and g = over − under, with y·under = (w − y)·over = μ.
"""

import math

import numpy as np

from das_emulator._compiled import Floats, kernel
from das_emulator._driving.problem import Gates, Terrain, Traction, account, look_up, speed_bounds

_KINDS = 6
_HARD = 3e4
_LEAST_WEIGHT = 3e3
_MOST_ROUNDS = 120
_TO_BOUNDARY = 0.99


@kernel
def _evaluate(
    train: Traction, way: Terrain, ceiling: Floats, least: Floats, e: Floats, g: Floats, left: Floats, right: Floats
) -> None:
    """Each step's hinges, and their derivatives by its first and its second node."""
    for i in range(len(e) - 1):
        step_m = way.run_m[i + 1] - way.run_m[i]
        speed_mps = math.sqrt(e[i] + e[i + 1])
        at = i * _KINDS
        by_e = step_m / (2 * speed_mps)
        drag, drag_slope = look_up(train.drag_mps2, speed_mps)
        work = e[i + 1] - e[i] + step_m * (drag + way.slope_mps2[i])
        by_left = drag_slope * by_e - 1
        by_right = drag_slope * by_e + 1
        g[at] = work
        left[at] = by_left
        right[at] = by_right
        force, slope = look_up(train.electric_mps2, speed_mps)
        g[at + 1] = -work - step_m * force
        left[at + 1] = -by_left - slope * by_e
        right[at + 1] = -by_right - slope * by_e
        force, slope = look_up(train.pull_mps2, speed_mps)
        g[at + 2] = work - step_m * force
        left[at + 2] = by_left - slope * by_e
        right[at + 2] = by_right - slope * by_e
        force, slope = look_up(train.brake_mps2, speed_mps)
        g[at + 3] = -work - step_m * force
        left[at + 3] = -by_left - slope * by_e
        right[at + 3] = -by_right - slope * by_e
        excess = e[i] - e[i + 1] - step_m * train.deceleration_mps2
        if excess > g[at + 3]:
            g[at + 3] = excess
            left[at + 3] = 1.0
            right[at + 3] = -1.0
        g[at + 4] = e[i + 1] - ceiling[i + 1]
        left[at + 4] = 0.0
        right[at + 4] = 1.0
        g[at + 5] = least[i + 1] - e[i + 1]
        left[at + 5] = 0.0
        right[at + 5] = -1.0


@kernel
def _time(
    way: Terrain, gates: Gates, e: Floats, y: Floats, g: Floats, rows: Floats, diagonal: Floats, beside: Floats
) -> None:
    """The gates' hinges and their gradients, and the curvature of time wherever its price is positive."""
    rows[:] = 0.0
    time_s = 0.0
    after = max(math.sqrt(2 * e[0]), 1e-3)
    for i in range(len(e) - 1):
        before = after
        after = max(math.sqrt(2 * e[i + 1]), 1e-3)
        both = before + after
        taken_s = 2 * (way.run_m[i + 1] - way.run_m[i]) / both
        time_s = time_s + taken_s
        price = 0.0
        fall = taken_s / both
        for k in range(len(gates.node)):
            if i < gates.node[k]:
                sign = math.copysign(1.0, gates.price[k])
                price += sign * y[k]
                rows[k, i] -= sign * fall / before
                rows[k, i + 1] -= sign * fall / after
                g[k] = sign * (time_s - gates.time_s[k])
        bend = abs(price) * fall * (1.0 if price > 0 else 0.2)
        diagonal[i] += bend * (2 / both + 1 / before) / before**2
        diagonal[i + 1] += bend * (2 / both + 1 / after) / after**2
        beside[i] += bend * 2 / (both * before * after)


@kernel
def _solve(diagonal: Floats, beside: Floats, rows: Floats, stiffness: Floats, pull: Floats, last: int) -> Floats:
    """(tridiagonal + rowsᵀ·stiffness·rows) x = pull, for nodes 1 to `last`, by the Woodbury identity."""
    count = len(rows)
    x = np.zeros((count + 1, len(pull)))
    x[:count, 1 : last + 1] = rows[:, 1 : last + 1]
    x[count, 1 : last + 1] = pull[1 : last + 1]
    for i in range(2, last + 1):
        factor = beside[i - 1] / diagonal[i - 1]
        diagonal[i] = max(diagonal[i] - factor * beside[i - 1], 1e-13 * diagonal[i])
        for k in range(count + 1):
            x[k, i] -= factor * x[k, i - 1]
    for i in range(last, 0, -1):
        for k in range(count + 1):
            x[k, i] = (x[k, i] - (beside[i] * x[k, i + 1] if i < last else 0.0)) / diagonal[i]
    small = np.zeros((count, count + 1))
    for k in range(count):
        for other in range(count + 1):
            for i in range(1, last + 1):
                small[k, other] += rows[k, i] * x[other, i]
        small[k, k] = small[k, k] * (1 + 1e-12) + 1 / stiffness[k]
    for k in range(count):
        small[k] /= small[k, k]
        for other in range(count):
            if other != k:
                small[other] -= small[other, k] * small[k]
    for k in range(count):
        x[count] -= small[k, count] * x[k]
    return np.asarray(x[count])


@kernel
def _first_guess(train: Traction, way: Terrain, gates: Gates, fastest: Floats, least: Floats) -> Floats:
    """The fastest run below the one speed that is early at no gate."""
    low = 0.5
    high = fastest.max()
    slowest = np.maximum(fastest[0] - (way.run_m - way.run_m[0]) * train.deceleration_mps2 * 0.8, least * 1.02)
    for _ in range(9):
        middle = (math.sqrt(low) + math.sqrt(high)) ** 2 / 4
        e: Floats = np.minimum(fastest, np.maximum(slowest, middle))
        speed_mps = np.sqrt(2 * e)
        time_s = np.cumsum(2 * np.diff(way.run_m) / (speed_mps[1:] + speed_mps[:-1]))
        early = ((gates.price < 0) & (time_s[gates.node - 1] < gates.time_s)).any()
        low, high = (low, middle) if early else (middle, high)
    e[1:-1] *= 0.97
    return e


@kernel
def optimise(train: Traction, way: Terrain, gates: Gates, tolerance: float) -> Floats:
    """The speed at each node. It takes at least three nodes, and no gate at the first."""
    ceiling, fastest = speed_bounds(train, way)
    least = np.minimum(way.least_mps**2 / 2, 0.93 * fastest)
    e = _first_guess(train, way, gates, fastest, least)
    nodes = len(e)
    local = (len(e) - 1) * _KINDS
    last = nodes - 1 - (way.end_mps >= 0)
    total = local + len(gates.node)
    weight = np.full(total, _HARD)
    weight[0:local:_KINDS] = 1 / train.efficiency - train.regeneration + 1e-4
    weight[1:local:_KINDS] = train.regeneration + 1e-4
    weight[5:local:_KINDS] = _LEAST_WEIGHT
    weight[local:] = np.abs(gates.price)
    if way.end_mps >= 0:
        weight[local - 2 : local] = 1e-3
    g = np.zeros(total)
    left = np.zeros(local)
    right = np.zeros(local)
    y = np.zeros(total)
    over = np.empty(total)
    under = np.empty(total)
    stiffness = np.empty(total)
    push = np.empty(total)
    change = np.empty(total)
    rows = np.zeros((len(gates.node), nodes))
    mu = (way.run_m[-1] - way.run_m[0]) / nodes * 0.05

    for turn in range(_MOST_ROUNDS):
        diagonal = 1e-5 * mu / (e + 1.0)
        beside = np.zeros(nodes)
        pull = np.zeros(nodes)
        _evaluate(train, way, ceiling, least, e, g, left, right)
        _time(way, gates, e, y[local:], g[local:], rows, diagonal, beside)
        if turn == 0:
            for j in range(total):
                under[j] = max(-g[j], 0.0) + (0.05 * mu + mu / weight[j] if j < local else 5.0)
                y[j] = min(mu / under[j] if j < local else 0.5, weight[j] / 2)
                over[j] = max(mu / (weight[j] - y[j]), g[j] * (weight[j] < _LEAST_WEIGHT) * (j < local))
            _time(way, gates, e, y[local:], g[local:], rows, diagonal, beside)
        for j in range(total):
            spare = weight[j] - y[j]
            stiffness[j] = 1 / (over[j] / spare + under[j] / y[j])
            push[j] = g[j] - mu / spare + mu / y[j]
            force = y[j] + stiffness[j] * push[j]
            if j >= local:
                pull -= force * rows[j - local]
                continue
            i = j // _KINDS
            force += train.regeneration * (j == i * _KINDS)
            pull[i] -= force * left[j]
            pull[i + 1] -= force * right[j]
            diagonal[i] += stiffness[j] * left[j] ** 2
            diagonal[i + 1] += stiffness[j] * right[j] ** 2
            beside[i] += stiffness[j] * left[j] * right[j]
        move = _solve(diagonal, beside, rows, stiffness[local:], pull, last)
        if not np.isfinite(move.sum()):
            break

        # Each is the greatest share of a variable that a whole step would take away.
        primal = dual = _TO_BOUNDARY
        for i in range(1, last + 1):
            primal = max(primal, -1.4 * move[i] / e[i])
        for j in range(total):
            moved = (
                left[j] * move[j // _KINDS] + right[j] * move[j // _KINDS + 1]
                if j < local
                else (rows[j - local] * move).sum()
            )
            spare = weight[j] - y[j]
            change[j] = stiffness[j] * (push[j] + moved)
            # `push` and `stiffness` are done with, and take the changes of `over` and `under`.
            push[j] = (mu + over[j] * change[j]) / spare - over[j]
            stiffness[j] = (mu - under[j] * change[j]) / y[j] - under[j]
            primal = max(primal, -push[j] / over[j], -stiffness[j] / under[j])
            dual = max(dual, -change[j] / y[j], change[j] / spare)
        primal = _TO_BOUNDARY / primal
        dual = _TO_BOUNDARY / dual
        gap = 0.0
        broken = 0.0
        e += primal * move
        for j in range(total):
            broken = max(broken, abs(g[j] - over[j] + under[j]) * (j >= local or g[j] > -1))
            over[j] += primal * push[j]
            under[j] += primal * stiffness[j]
            y[j] += dual * change[j]
            gap += y[j] * under[j] + (weight[j] - y[j]) * over[j]
        if gap < tolerance * (ceiling.max() + 0.02 * (way.run_m[-1] - way.run_m[0])) and broken < 0.05:
            break
        mu = max(gap / (2 * total) * min(max((1.1 - min(primal, dual)) ** 2, 0.1), 0.7), 1e-9)
    return np.asarray(np.sqrt(2 * np.minimum(e, fastest)))


@kernel
def fastest_times_s(train: Traction, way: Terrain) -> tuple[Floats, Floats]:
    """Speeds and times of the fastest run."""
    speed_mps = np.sqrt(2 * speed_bounds(train, way)[1])
    return speed_mps, account(train, way, speed_mps)[0]
