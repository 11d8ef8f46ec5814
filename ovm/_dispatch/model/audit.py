"""Checks a schedule against the operations themselves. It shares no code with what made the schedule."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from ovm._dispatch.model.operations import Operation, Schedule


def fault(trains: Sequence[Sequence[Operation]], schedule: Schedule) -> str | None:
    """The first thing that is wrong with it, or None."""
    last: dict[int, tuple[int, int]] = {}
    holders: dict[Hashable, int] = {}
    released: dict[Hashable, dict[int, int]] = defaultdict(dict)
    now_s = 0
    cost = 0
    for time_s, train, index in schedule.events:
        op = trains[train][index]
        start = f"train {train} starts operation {index} at {time_s}"
        ready_s = max(now_s, op.earliest_s)
        allowed = index == 0
        if train in last:
            before = trains[train][last[train][0]]
            ready_s = max(ready_s, last[train][1] + before.duration_s)
            allowed = index in before.successors
            for resource, release_s in before.resources.items():
                del holders[resource]
                released[resource][train] = max(released[resource].get(train, 0), time_s + release_s)
        if not allowed:
            return f"{start}, which is not on its way"
        if not ready_s <= time_s <= op.latest_s:
            return f"{start}, which is too {'early' if time_s < ready_s else 'late'}"
        for resource in op.resources:
            releasing = any(free_s > time_s for other, free_s in released[resource].items() if other != train)
            if holders.setdefault(resource, train) != train or releasing:
                return f"{start}, when {resource} is not free"
        cost += sum(per_s * (time_s - due_s) + step for due_s, per_s, step in op.costs if time_s >= due_s)
        now_s = time_s
        last[train] = (index, time_s)
    for train, ops in enumerate(trains):
        if train not in last or last[train][0] != len(ops) - 1:
            return f"train {train} does not reach its end"
    return None if cost == schedule.cost else f"it costs {cost}, not {schedule.cost}"
