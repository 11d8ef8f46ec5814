"""Gives the optimiser the run to the next stop, on the line and with the train that the timetable describes."""

import math

import numpy as np

from das_emulator._cab.body import acceleration_table
from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.pacing import CRAWL_MPS
from das_emulator._cab.schedule import NextStop
from das_emulator._driving import Profile, Terrain, Traction, best_profile, nodes_m
from ovm import GRAVITY_MPS2, Formation, Path

_UNLIMITED_MPS2 = 10.0
_FINE_M = (10, 25, 50, 85, 130, 190, 260, 340)
"""Nodes after the start, where the speed changes fastest."""


class ProfilePlanner:
    """`regeneration` is the share of all braking work that is fed back."""

    def __init__(
        self, stock: Formation, path: Path, knowledge: RouteKnowledge, efficiency: float, regeneration: float
    ) -> None:
        self._knowledge = knowledge
        pull, drag = (acceleration_table(stock, curve) for curve in (stock.tractive_effort, stock.resistance))
        brake = np.full(len(pull), _UNLIMITED_MPS2)
        self.train = Traction(
            pull, drag, brake, brake, float(knowledge.braking_mps2), float(efficiency), float(regeneration)
        )
        self._edges_m, rises = np.array([*path.climbs, (path.length_m + 1000, 0)]).T
        self._climbed = (
            np.append(0, np.cumsum(np.diff(self._edges_m) * rises[:-1]))
            / 1000
            * GRAVITY_MPS2
            / stock.rotating_mass_factor
        )

    def plan(self, next_stop: NextStop, step_m: float, tolerance: float) -> Profile:
        from_m = next_stop.run_m
        to_m = max(next_stop.end.run_m, next_stop.run_m + 1)
        knowledge = self._knowledge
        gates = [*next_stop.not_before, *next_stop.not_after, *next_stop.passing]
        inner_m = (*knowledge.starts_m, *(gate.run_m for gate in gates), *(from_m + fine_m for fine_m in _FINE_M))
        run_m = nodes_m([from_m, *(m for m in inner_m if from_m + 0.1 < m < to_m - 0.1), to_m], step_m)
        slope_mps2 = np.append(np.diff(np.interp(run_m, self._edges_m, self._climbed)) / np.diff(run_m), 0.0)
        limit_mps = np.minimum(knowledge.permitted_at(run_m), knowledge.permitted_at(run_m - 0.02))
        end_mps = 0.0 if next_stop.stop_m < math.inf else -1.0
        way = Terrain(
            run_m,
            slope_mps2,
            limit_mps,
            np.append(np.full(len(run_m) - 1, CRAWL_MPS), max(next_stop.end.least_mps, CRAWL_MPS)),
            float(next_stop.speed_mps),
            end_mps,
        )
        return best_profile(
            self.train,
            way,
            next_stop.end.in_s,
            [*next_stop.not_before, *next_stop.passing],
            [*next_stop.not_after, *next_stop.passing],
            tolerance,
        )
