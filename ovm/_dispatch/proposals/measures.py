"""Turns actions on the model into measures on the railway, and carries measures out."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ovm._cycle import Connection, Decision, Snapshot
from ovm._dispatch.model import FixedOrder, Selection
from ovm._dispatch.proposals.actions import Actions
from ovm._dispatch.proposals.runs import shuttle_s
from ovm._dispatch.proposals.terms import Measures, Onward
from ovm._dispatch.proposals.variants import Variant
from ovm._dispatch.proposals.window import Option, Window
from ovm._railway import Call, Railway, Train, marshalled

_PATIENCE_S = 300.0
"""A decided order lapses this long after the first train was expected,"""
_UNHEARD_PATIENCE_S = 45.0
"""or this long after it should have started, if it has a unit and has not been heard."""


def measures_of(window: Window, actions: Actions, found: Selection) -> Measures:
    options = [action for action in actions if isinstance(action, Option)]
    routes = {}
    onward = []
    connections = []
    for number in sorted({option.train for option in options}):
        expected = window.standings[number].expected
        own = [option for option in options if option.train == number]
        train = expected.train
        if variants := [option.variant for option in own if option.variant.kind != "planned"]:
            routes[train.key] = _combined(window.railway, train, variants)
        for option in own:
            if (rest := option.variant.onward) is not None:
                late_s = max(found.graph.time_s(found.graph.node(number, option.ops[0])) - window.planned_s(option), 0)
                ready_s = (
                    option.variant.train.arrival_s
                    + late_s
                    + shuttle_s(window.railway, train, option.variant, window.terms)
                )
                first = replace(rest.calls[0], not_before_s=float(math.ceil(ready_s)))
                onward.append(Onward(number=rest.number, of=train.key, calls=(first, *rest.calls[1:])))
            for transfer in window.meets(option):
                if transfer.connection.held != (transfer in option.waits) and not transfer.connection.turnaround:
                    connections.append(replace(transfer.connection, held=transfer in option.waits))
    decisions = (_decision(window, action, found) for action in actions if isinstance(action, FixedOrder))
    return Measures(
        decisions=tuple(filter(None, decisions)),
        routes=routes,
        connections=(*connections, *_stock(window, options, onward)),
        onward=tuple(onward),
    )


def _combined(railway: Railway, train: Train, variants: Sequence[Variant]) -> tuple[Call, ...]:
    """Each variant changes its own calls. The later ones go in first, so that the earlier ones keep their places."""
    path = railway.paths[train.key]
    calls = [replace(c, track=path.place(m).track) for c, m in zip(train.calls, path.calls_m, strict=True)]
    for variant in sorted(variants, key=lambda variant: variant.calls, reverse=True):
        (low, high) = variant.calls
        own = variant.train.calls
        if variant.kind == "short turn":
            calls[low:] = own[low:]
        elif variant.kind == "track" and low == high:
            calls[low] = replace(calls[low], track=own[low].track)
        else:
            end = len(own) - (len(train.calls) - high)
            calls[low : high + 1] = [*own[low:end], replace(calls[high], track=own[end].track)]
    return tuple(calls)


def _stock(window: Window, options: Sequence[Option], onward: Sequence[Onward]) -> list[Connection]:
    """Beyond a closure, a train is worked by the stock of one that was turned short there, if one is in time."""
    ending = [option.variant.train for option in options if option.variant.kind == "short turn"]
    ending.sort(key=lambda train: train.arrival_s)
    found = []
    for part in sorted(onward, key=lambda part: part.calls[0].not_before_s or 0.0):
        start = part.calls[0]
        turn_s = window.terms.turn_s
        there = (t for t in ending if t.calls[-1].station == start.station and t.arrival_s < (start.not_before_s or 0))
        if (stock := next(there, None)) is not None:
            ending.remove(stock)
            key = onward_train(window.railway.trains[part.of], part).key
            found.append(
                Connection(feeder=stock.key, connector=key, station=start.station, transfer_s=turn_s, turnaround=True)
            )
    return found


def _decision(window: Window, order: FixedOrder, found: Selection) -> Decision | None:
    first, second = (window.standings[number].expected for number in order[:2])
    if (way := found.graph.way(order.second, order.first, order.resource)) is None:
        return None
    assert isinstance(order.resource, int)
    starts_s = max(float(first.expected_leave_s[0]), window.now_s)
    return Decision(
        first=first.key,
        second=second.key,
        section=window.railway.section_name(order.resource),
        until_s=way.asks_s + _PATIENCE_S,
        starts_by_s=starts_s + _UNHEARD_PATIENCE_S if first.is_awaited_unit else None,
    )


def onward_train(planned: Train, part: Onward) -> Train:
    return replace(planned, number=part.number, calls=part.calls)


def with_connections(known: Sequence[Connection], changed: Sequence[Connection]) -> tuple[Connection, ...]:
    return tuple({(c.feeder, c.connector, c.station): c for c in (*known, *changed)}.values())


def carried_out(railway: Railway, snapshot: Snapshot, measures: Measures) -> tuple[Railway, Snapshot]:
    """The railway and the snapshot as they are once a proposal is accepted."""
    trains = {**railway.trains, **{key: replace(railway.trains[key], calls=c) for key, c in measures.routes.items()}}
    added = [onward_train(railway.trains[part.of], part) for part in measures.onward]
    changed = railway.with_trains([*trains.values(), *added])
    if moved := marshalled(changed, measures.routes.keys()) if measures.routes and changed._stock.taken else {}:
        changed = changed.with_trains({**trains, **{train.key: train for train in added}, **moved}.values())
    return changed, replace(
        snapshot,
        decisions=(*snapshot.decisions, *measures.decisions),
        connections=with_connections(snapshot.connections, measures.connections),
        previous=snapshot.previous and snapshot.previous.without({*measures.routes, *moved}),
    )
