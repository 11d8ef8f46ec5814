"""The gateway as a whole, its link and its journal, as the control API shows them."""

import asyncio
from typing import Any

from gateway._control import views
from gateway._control.conflicts import conflict_views
from gateway._control.feeds import feed_views
from gateway._control.proposals import proposal_views, search_view
from gateway._control.service import Desk, Player
from gateway._control.trains import shown_trains, train_row
from gateway._ground import Order, address_text, is_topic
from gateway._service import Message, fault_text
from gateway._sfera import gist, topic_of
from gateway._wire import MalformedError, body_text, decode, frame_json

_BATCH = 50


def health(desk: Desk) -> views.Health:
    service = desk.service
    faults = [f"{fault_text(what)}: {why}" for what, why in service.gateway.faults.items()]
    faults += ["the last cycle failed"] * service.cycles.last_failed
    return views.Health(status="degraded" if faults else "ok", time=desk.time(service.now_s()), faults=faults)


def cycle_view(desk: Desk) -> views.CycleView:
    cycles = desk.service.cycles
    return views.CycleView(
        period_s=cycles.period_s,
        done=cycles.done,
        failed=cycles.failed,
        skipped=cycles.skipped,
        took_s=round(cycles.took_s, 4),
        ended=desk.maybe(cycles.ended_s),
    )


async def state(desk: Desk, alarms: list[views.Alarm]) -> views.State:
    """Gives way to reports every few trains."""
    service = desk.service
    rows = []
    conflicts = []
    now_s = service.now_s()
    for count, key in enumerate(shown_trains(service.gateway, now_s), 1):
        if key in service.gateway.ground.railway.trains:
            rows.append(train_row(desk, key, now_s))
        if count % _BATCH == 0:
            await asyncio.sleep(0)
    for conflict in conflict_views(desk):
        conflicts.append(conflict)
        if len(conflicts) % _BATCH == 0:
            await asyncio.sleep(0)
    gateway = service.gateway
    return views.State(
        site=desk.site,
        timezone=desk.zone.key,
        time=desk.time(now_s),
        rate=service.rate,
        health=health(desk),
        cycle=cycle_view(desk),
        units=len(gateway.ground.links.by_train),
        datagrams=dict(gateway.ground.counts),
        sent=gateway.traffic.sent,
        alarms=alarms,
        playing=service.playing() if isinstance(service, Player) else None,
        search=search_view(desk),
        proposals=proposal_views(desk),
        regulation=_regulation(desk),
        feeds=feed_views(desk),
        trains=rows,
        conflicts=conflicts,
        commands=[order_view(desk, order) for order in gateway.ground.operations.orders.values()],
    )


def _regulation(desk: Desk) -> views.RegulationView | None:
    if (regulator := desk.service.gateway.regulator) is None:
        return None
    regime = regulator.book.regime
    return views.RegulationView(
        penalty=round(regulator.penalty(), 2) if regime else None,
        currency=regime.currency if regime else "",
        sets={section: change.set_name for section, change in regulator.ledger.switches.items()},
    )


def order_view(desk: Desk, order: Order) -> views.OrderView:
    return views.OrderView(
        id=order.id,
        who=order.who,
        time=desk.time(order.time_s),
        until=desk.time(order.until_s),
        text=order.text,
        in_force=order.id in desk.service.gateway.ground.operations.orders,
        command=order.command,
    )


def unit_views(desk: Desk) -> list[views.UnitView]:
    now_s = desk.service.now_s()
    return [
        views.UnitView(
            unit=unit,
            train=figures.train,
            address=address_text(figures.address),
            age_s=round(now_s - figures.heard_s, 1),
            received=figures.received,
            loss=round(figures.loss, 4),
            rejected=figures.rejected,
            last_cause=figures.last_cause,
        )
        for unit, figures in desk.service.gateway.traffic.units.items()
    ]


def _datagram(desk: Desk, message: Message) -> tuple[str, dict[str, Any] | None]:
    try:
        frame = decode(message.data)
    except MalformedError:
        return message.data[:32].hex(" "), None
    return body_text(frame, desk.clock), frame_json(frame, lambda time_s: desk.time(time_s).isoformat())


def _published(desk: Desk, message: Message) -> tuple[str, dict[str, Any] | None]:
    """An event goes to every device of a train, and is listed under the one that reports."""
    found = gist(message.data, message.address[0], desk.clock)
    topic = topic_of(message.address[0])
    unit = None if topic is None else desk.service.gateway.sfera.unit_of(topic)
    return found.text, found.json(message.address[0]) | ({} if unit is None else {"unit": unit})


def message_view(desk: Desk, message: Message) -> views.MessageView:
    text, fields = _published(desk, message) if is_topic(message.address) else _datagram(desk, message)
    return views.MessageView(
        number=message.number,
        time=desk.time(message.time_s),
        address=address_text(message.address),
        verdict=message.verdict,
        why=message.why,
        text=text,
        message=fields,
    )
