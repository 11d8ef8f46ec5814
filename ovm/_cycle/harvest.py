"""Makes the plan of a cycle that has advised its trains.

Invariant: the plan shares nothing with the fleet that a later cycle changes. Targets and predictions that stay the
same are the very objects of the plan before. Conflicts and memories are copied as rows, and unpacked when read.
"""

from collections.abc import Sequence
from itertools import islice
from operator import attrgetter

import numpy as np

from ovm._compiled import Table, compiled, routine
from ovm._cycle.advise import note_departure, speed_advice
from ovm._cycle.cycle import Cycle
from ovm._cycle.fleet import BOUNDS, Fleet, Forecast, Role, conflicts_of, memories_of, party, store_memories
from ovm._cycle.terms import Carry, Departure, Lateness, Orders, Plan, Predictions, Race, Reason, SpeedAdvice, Target

_key = attrgetter("key")
_REASONS = {int(reason): reason for reason in Reason}


def plan_of(cycle: Cycle, races: Sequence[Race]) -> Plan:
    fleet = cycle.fleet
    harvest = fleet.harvest
    _gather(fleet)
    keys = list(map(_key, fleet.members))
    name = cycle.railway._network.sections.name
    targets = _targets(cycle, keys)
    packed = {train.key: train.packed for train in _trains(fleet, harvest.predicted)}
    orders = harvest.orders.view()
    result = Plan(
        time_s=cycle.snapshot.time_s,
        targets=targets,
        advice=_speed_advice(cycle, targets),
        unresolved=conflicts_of((fleet.deadlocks, fleet.trapped, fleet.unresolved), keys, name).values,
        predictions=Predictions(packed),
        _carry=Carry(
            memory=memories_of(keys, harvest.left_out, harvest.memories, harvest.listings, cycle.admission.gone),
            orders=Orders(keys, np.array([orders["first"], orders["second"], orders["ordinal"]])),
            predicted=tuple(packed),
            lateness=_lateness(fleet),
            races=tuple(races),
        ),
    )
    return result._with(conflicts=conflicts_of((fleet.conflicts, fleet.bystanders.found, fleet.deadlocks), keys, name))


def _trains(fleet: Fleet, numbers: Table[int]) -> list[Forecast]:
    return list(map(fleet.members.__getitem__, numbers.view().tolist())) if len(numbers) else []


def _targets(cycle: Cycle, keys: Sequence[str]) -> dict[str, tuple[Target, ...]]:
    fleet = cycle.fleet
    issued = iter(fleet.harvest.targets.view().tolist())
    for train in _trains(fleet, fleet.harvest.retargeted):
        train.targets = tuple(
            train.targets[was]
            if was >= 0
            else Target(
                run_m=run_m,
                time_s=time_s,
                speed_mps=speed_mps,
                time_bound=BOUNDS[bound],
                speed_bound="lower" if bound else None,
                binding=is_binding,
                reason=_REASONS[reason],
                cause=keys[cause] if cause >= 0 else None,
            )
            for was, cause, bound, reason, is_binding, run_m, time_s, speed_mps in islice(
                issued, len(train.advice.sent)
            )
        )
    targets = {train.key: train.targets for train in _trains(fleet, fleet.harvest.advised)}
    for train, slowings in cycle.works.slowings.items():
        if train.key in targets:
            limits = (slowing.target() for slowing in slowings if slowing.from_m > train.at.front_m)
            targets[train.key] = tuple(sorted([*train.targets, *limits], key=attrgetter("run_m")))
    return targets


def _speed_advice(cycle: Cycle, targets: dict[str, tuple[Target, ...]]) -> dict[str, SpeedAdvice]:
    loop_delay_s = cycle.railway.rules.loop_delay_s
    found = {
        train.key: speed_advice(train, targets[train.key], cycle.previous.advice.get(train.key), loop_delay_s)
        for train in _trains(cycle.fleet, cycle.fleet.harvest.want_speed)
    }
    return {key: advice for key, advice in found.items() if advice is not None}


def _lateness(fleet: Fleet) -> Lateness:
    departures = fleet.harvest.departures
    names = list(fleet.conditions.stations) if len(departures) else []
    return fleet.conditions.lateness.after(
        Departure(round(own.late_s, 1), names[own.station] if own.station >= 0 else None) for own in departures
    )


@routine
def _gather_train(fleet: Fleet, train: Forecast) -> None:
    harvest = fleet.harvest
    harvest.memories.append(train.remembered)
    if train.advice.has_changed:
        harvest.retargeted.append(train.number)
        for target in train.advice.sent:
            issued = harvest.targets.add()
            issued.was = target.was
            issued.cause = -1 if target.cause is None else target.cause.number
            issued.bound = target.bound
            issued.reason = target.reason
            issued.is_binding = target.is_binding
            issued.run_m = target.run_m
            issued.time_s = target.time_s
            issued.speed_mps = target.speed_mps
    if train.role == Role.LEFT_OUT:
        harvest.left_out.append(train.number)
        return
    store_memories(harvest.listings, train.number, train.past)
    if len(train.advice.sent) > 0:
        harvest.advised.append(train.number)
        if train.report.wants_speed:
            harvest.want_speed.append(train.number)
    if train.role == Role.RUNNING:
        harvest.predicted.append(train.number)
        note_departure(train, harvest.departures)


@compiled
def _gather(fleet: Fleet) -> None:
    harvest = fleet.harvest
    for numbers in (harvest.predicted, harvest.advised, harvest.retargeted, harvest.want_speed, harvest.left_out):
        numbers.clear()
    harvest.targets.clear()
    harvest.memories.clear()
    harvest.listings.clear()
    harvest.orders.clear()
    harvest.departures.clear()
    for train in fleet.trains:
        _gather_train(fleet, train)
    for train in fleet.trains:
        if train.role == Role.BYSTANDER:
            harvest.predicted.append(train.number)
    for meeting in fleet.meetings:
        if meeting.first >= 0:
            order = harvest.orders.add()
            order.first = party(meeting, meeting.first).train.number
            order.second = party(meeting, 1 - meeting.first).train.number
            order.ordinal = meeting.ordinal
