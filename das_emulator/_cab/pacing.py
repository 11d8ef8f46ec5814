"""A driver's own sense of the timetable: one steady speed that meets the next time, or flat out when he is late."""

import math

import numpy as np

from das_emulator._cab.advice import GENTLE, Advice
from das_emulator._cab.body import acceleration_table
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.schedule import next_stop_of
from das_emulator._compiled import Floats, kernel
from das_emulator._driving import TABLE_MPS
from ovm import GRAVITY_MPS2, Path, Train

CRAWL_MPS = 4.0
_CELL_M = 20.0
_THINK_S = 10.0
_FAR_S = 2400.0
"""With longer than this to go, he thinks less often."""
_OFF_S = 1.5
_LEAST_MPS = 0.3
_HALVINGS = 13


class Pacer:
    """He has the interface of a DAS, and heeds no plan."""

    def __init__(self, train: Train, path: Path, knowledge: RouteKnowledge) -> None:
        self._train = train
        self._path = path
        self._braking_mps2 = float(knowledge.braking_mps2)
        stock = train.formation
        cells_m = np.arange(int(path.length_m / _CELL_M) + 2, dtype=np.float64) * _CELL_M
        changes_m, rises = np.array(path.climbs).T
        rise = rises[(np.searchsorted(changes_m, cells_m + _CELL_M / 2, side="right") - 1).clip(0)]
        line = np.array([knowledge.permitted_at(cells_m), rise / 1000 * GRAVITY_MPS2 / stock.rotating_mass_factor])
        ends = np.append(np.flatnonzero(np.diff(line).any(axis=0)), len(cells_m) - 1)
        self._line = np.vstack((line, ends[ends.searchsorted(np.arange(len(cells_m)))]))
        self._forces = np.array(
            [acceleration_table(stock, curve) for curve in (stock.tractive_effort, stock.resistance)]
        )
        self._top_mps = float(self._line[0].max())
        self._call = -1
        self._advice = Advice()
        self.until_m = math.inf
        self.until_s = -math.inf

    def advise(self, now_s: float, run_m: float, speed_mps: float, call: int) -> Advice:
        if now_s < self.until_s and call == self._call:
            return self._advice
        next_stop = next_stop_of(self._train, self._path, (), now_s, max(run_m, 0.0), speed_mps, call)
        goal = (next_stop.passing or [next_stop.end])[0]
        held_mps = self._advice.cap_mps

        def late_s(mps: float) -> float:
            figures = self._braking_mps2, next_stop.run_m, speed_mps, next_stop.stop_m, mps, goal.run_m
            return _rehearse(self._line, self._forces, *figures) - goal.in_s

        allowed_s = _OFF_S + min(0.005 * max(goal.in_s, 0.0), 3.0)
        off_s = late_s(held_mps) if call == self._call and held_mps != CRAWL_MPS else -math.inf
        if off_s < -allowed_s or (off_s > allowed_s and held_mps < math.inf):
            low_mps, high_mps = (math.inf, math.inf) if late_s(math.inf) >= 0 else (CRAWL_MPS, self._top_mps)
            for _ in range(_HALVINGS * (low_mps < math.inf)):
                middle_mps = (low_mps + high_mps) / 2
                low_mps, high_mps = (middle_mps, high_mps) if late_s(middle_mps) >= 0 else (low_mps, middle_mps)
            self._advice = Advice(low_mps, low_mps)
        self._call = call
        self.until_s = now_s + (_THINK_S if speed_mps > CRAWL_MPS + 1 else _THINK_S / 4)
        if goal.in_s > _FAR_S:
            self.until_s = now_s + goal.in_s / 40
        return self._advice

    def fastest_s(self, from_m: float, to_m: float) -> float:
        """From a stand to a stand."""
        return _rehearse(self._line, self._forces, self._braking_mps2, from_m, 0.0, to_m, math.inf, to_m)


@kernel
def _rehearse(
    line: Floats,
    forces: Floats,
    braking_mps2: float,
    run_m: float,
    speed_mps: float,
    stop_m: float,
    held_mps: float,
    goal_m: float,
) -> float:
    """Seconds to the goal. `forces` has pull and drag by speed.

    `line` has for each cell the permitted speed, the slope, and the last cell that is just like it.
    """
    cell = min(int(run_m / _CELL_M), line.shape[1] - 2)
    last = max(min(int(min(stop_m, 1e9) / _CELL_M) + 1, line.shape[1] - 1), cell + 1)
    time_s = 0.0
    while run_m < goal_m - 1e-6:
        edge_m = (cell + 1) * _CELL_M if cell + 1 < last else math.inf
        # Short steps at low speed, where a whole cell would hide most of the time spent in it.
        to_m = min(edge_m, goal_m, run_m + max(4 * speed_mps, 2.0))
        if stop_m - to_m < 1e-6 and stop_m - run_m > 1.0 and speed_mps**2 < braking_mps2 * (stop_m - run_m):
            to_m = (run_m + to_m) / 2
        step_m = max(to_m - run_m, 0.0)
        square = speed_mps * speed_mps
        row = min(int(speed_mps / TABLE_MPS + 0.5), forces.shape[1] - 1)
        rolled = square - 2 * (forces[1, row] + line[1, cell]) * step_m
        after = min(
            max(rolled, min(rolled + 2 * forces[0, row] * step_m, held_mps**2), _LEAST_MPS**2),
            max(held_mps**2, square - 2 * GENTLE * braking_mps2 * step_m),
            line[0, cell + 1] ** 2 + 2 * braking_mps2 * max((cell + 1) * _CELL_M - to_m, 0.0),
            2 * braking_mps2 * max(stop_m - to_m, 0.0),
        )
        after_mps = speed_mps if after == square else math.sqrt(after)
        time_s += 2 * step_m / max(speed_mps + after_mps, _LEAST_MPS)
        run_m = to_m
        speed_mps = after_mps
        if run_m >= edge_m:
            alike_m = min(line[2, cell] * _CELL_M, goal_m, stop_m - square / (2 * braking_mps2))
            cell += 1
            steady = int(alike_m / _CELL_M) - 1 - cell
            if after == square and steady > 0:
                cell = cell + steady
                run_m = run_m + steady * _CELL_M
                time_s = time_s + steady * _CELL_M / speed_mps
    return time_s
