"""What lies ahead of each operation for a train that has the railway to itself."""

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model import COSTS, DURATION, EARLIEST, NEVER, NEXTS, Model, cost_at

SOONEST, FLOOR, SLOPE, KNEE = range(4)
"""The first time at which it can start. From a start at t on, the cost is at least floor + slope * max(t - knee, 0)."""


@lean_kernel
def look_ahead(model: Model, outlook: Ints) -> None:
    ops = model.ops
    nexts = model.nexts
    costs = model.costs
    for op in range(len(ops)):
        outlook[op, SOONEST] = NEVER
    for op in range(len(ops) - 1):
        soonest_s = max(ops[op, EARLIEST], outlook[op, SOONEST] if outlook[op, SOONEST] < NEVER else 0)
        outlook[op, SOONEST] = soonest_s
        for link in range(ops[op, NEXTS], ops[op + 1, NEXTS]):
            outlook[nexts[link], SOONEST] = min(outlook[nexts[link], SOONEST], soonest_s + ops[op, DURATION])
    for op in range(len(ops) - 2, -1, -1):
        floor = 0
        slope = 0
        knee_s = outlook[op, SOONEST]
        for link in range(ops[op, NEXTS], ops[op + 1, NEXTS]):
            after = nexts[link]
            first = link == ops[op, NEXTS]
            floor = outlook[after, FLOOR] if first else min(floor, outlook[after, FLOOR])
            slope = outlook[after, SLOPE] if first else min(slope, outlook[after, SLOPE])
            knee_s = max(knee_s, outlook[after, KNEE] - ops[op, DURATION])
        for row in range(ops[op, COSTS], ops[op + 1, COSTS]):
            if costs[row, 1]:
                knee_s = max(knee_s if slope else outlook[op, SOONEST], costs[row, 0])
                slope = slope + costs[row, 1]
        outlook[op, FLOOR] = floor + cost_at(ops, costs, op, outlook[op, SOONEST])
        outlook[op, SLOPE] = slope
        outlook[op, KNEE] = knee_s
