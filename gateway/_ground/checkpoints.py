"""All that a ground knows between two cycles, as JSON. It holds no key.

Recordings store it, so a field that is added needs a default.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pydantic import ConfigDict, with_config

from gateway._ground.commands import Order
from gateway._ground.endings import Succession
from gateway._ground.ground import Ground
from gateway._ground.links import Address, RadioLink
from gateway._ground.tracker import Fix
from gateway._ground.units import Unit
from ovm import Call, Plan, SpeedAdvice, Target, TrainState
from ovm._cycle import Carry


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    units: Mapping[int, Unit] = field(default_factory=dict)
    floor_s: float = -math.inf
    refused_s: tuple[tuple[Address, float], ...] = ()
    links: Mapping[str, RadioLink] = field(default_factory=dict)
    fixes: Mapping[str, Fix] = field(default_factory=dict)
    searched_s: Mapping[str, float] = field(default_factory=dict)
    orders: tuple[Order, ...] = ()
    last_order: int = 0
    diversions: Mapping[str, tuple[Call, ...]] = field(default_factory=dict)
    plan_s: float | None = None
    targets: Mapping[str, tuple[Target, ...]] = field(default_factory=dict)
    advice: Mapping[str, SpeedAdvice] = field(default_factory=dict)
    carry: Carry = field(default_factory=Carry)
    ended: Mapping[str, Succession] = field(default_factory=dict)
    expected: Mapping[str, Succession] = field(default_factory=dict)
    newcomers: tuple[str, ...] = ()
    doubted: Mapping[str, tuple[TrainState, ...]] = field(default_factory=dict)
    cancelled: Mapping[str, str] = field(default_factory=dict)
    last_plan_s: float = 0.0


def checkpoint(ground: Ground) -> Checkpoint:
    """It shares the ground's own records, so write it out before the ground goes on."""
    plan = ground.plan
    operations = ground.operations
    carry = Carry(lateness=ground.lateness) if plan is None else plan._carry
    return Checkpoint(
        units=ground.units.known,
        floor_s=ground.units.floor_s,
        refused_s=tuple(ground.refused_s.items()),
        links=ground.links.by_train,
        fixes=ground.tracker.fixes,
        searched_s=ground.tracker.searched_s,
        orders=tuple(operations.orders.values()),
        last_order=operations.last_id,
        diversions=operations.diversions,
        plan_s=None if plan is None else plan.time_s,
        targets={} if plan is None else plan.targets,
        advice={} if plan is None else plan.advice,
        carry=replace(carry, memory=dict(carry.memory), orders=tuple(carry.orders)),
        ended=ground.endings.ended,
        expected=ground.endings.expected,
        newcomers=tuple(sorted(ground.endings.newcomers)),
        doubted=ground.tracker.doubted,
        cancelled=ground.cancelled,
        last_plan_s=ground.units.last_plan_s,
    )


def resume(ground: Ground, saved: Checkpoint) -> None:
    """On a new ground. What concerns trains that its timetable does not have is left out."""
    operations = ground.operations
    for order in saved.orders:
        operations.enter(order)
    operations.last_id = max(saved.last_order, operations.last_id)
    operations.diversions = dict(saved.diversions)
    ground.derive()
    trains = ground.railway.trains
    ground.units.known = dict(saved.units)
    ground.units.floor_s = saved.floor_s
    ground.units.last_plan_s = saved.last_plan_s
    ground.refused_s = dict(saved.refused_s)
    ground.links.by_train = {
        key: link for key, link in saved.links.items() if key in trains and link.unit in saved.units
    }
    ground.tracker.fixes = {key: fix for key, fix in saved.fixes.items() if key in trains}
    ground.tracker.searched_s = dict(saved.searched_s)
    ground.tracker.doubted = dict(saved.doubted)
    ground.cancelled = dict(saved.cancelled)
    ground.endings.ended = dict(saved.ended)
    ground.endings.expected = dict(saved.expected)
    ground.endings.newcomers = set(saved.newcomers)
    ground.endings.prune()
    ground.lateness = saved.carry.lateness
    if saved.plan_s is not None:
        ground.plan = Plan(time_s=saved.plan_s, targets=saved.targets, advice=saved.advice, _carry=saved.carry)
