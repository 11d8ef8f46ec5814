"""What a start costs at a given time."""

from ovm._compiled import Ints, lean_kernel
from ovm._dispatch.model.operations import COSTS


@lean_kernel
def cost_at(ops: Ints, costs: Ints, op: int, time_s: int) -> int:
    total = 0
    for row in range(ops[op, COSTS], ops[op + 1, COSTS]):
        if time_s >= costs[row, 0]:
            total += costs[row, 1] * (time_s - costs[row, 0]) + costs[row, 2]
    return total
