"""The routes."""

import asyncio
import sqlite3
import ssl
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from google.protobuf.json_format import MessageToDict
from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from gateway._control import feeds, proposals, state, trains, views
from gateway._control.access import Gate, RefusedError, token_digest
from gateway._control.alarms import Alarms
from gateway._control.corridor_views import CorridorRow, CorridorView
from gateway._control.graph import Corridors
from gateway._control.metrics import Metrics
from gateway._control.openapi import Route, document
from gateway._control.port import Port
from gateway._control.service import Desk, Player
from gateway._control.stream import Stream
from gateway._feeds import trip_updates
from gateway._ground import (
    Accept,
    Address,
    Command,
    CommandError,
    Posted,
    Reject,
    StaleProposalError,
    UnknownProposalError,
    Withdraw,
)

__all__ = ["Control", "token_digest"]

MAX_BODY_BYTES = 256_000
_COMMAND: TypeAdapter[Command] = TypeAdapter(Command)
_REFUSALS: dict[type[CommandError], int] = {UnknownProposalError: 404, StaleProposalError: 409}
_FRESH_S = 0.25
_BUSY_SHARE = 0.1
"""However many clients ask, building the state takes at most this share of the time."""
_MESSAGES = 200
_PROTOBUF = "application/x-protobuf"
_IDLE_S = 630.0
"""Longer than load balancers keep an idle connection, so that it is they who close it."""


class Control:
    """`tokens` and `readers` give the name of each token's holder by the token's digest; see `Gate`.

    `tls` may be replaced at any time, and holds for the connections that follow.
    """

    def __init__(
        self,
        desk: Desk,
        tokens: Mapping[str, str],
        *,
        readers: Mapping[str, str] | None = None,
        guards_reading: bool = False,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.desk = desk
        self.gate = Gate(tokens, readers or {}, guards_reading)
        self.tls = tls
        self._port = Port(lambda: self.tls)
        self._stream = Stream(desk)
        self._metrics = Metrics(desk.service)
        self._building = asyncio.Lock()
        self._state = b""
        self._stale_s = 0.0
        self._alarms = Alarms(desk)
        self._corridors = Corridors(desk)
        desk.service.listeners += [self._stream.event, self._alarms.event, self._metrics.event]
        desk.service.searches.listeners += [self._stream.proposals, self._metrics.search]
        desk.service.after_cycle += [self._stream.cycle, self._metrics.cycle, self._alarms.cycle]
        period = dict.fromkeys(("from", "to"), "Whole seconds since 1970. With both, trains have their lines.")
        after = {"after": f"A message number. Without it, the last {_MESSAGES}."}
        where = {"corridor": "A corridor's id. Without it, that of the train which gains most."}
        readable = {"format": "json gives the same message as JSON."}
        events = "cycle, plan, passage, notice, command, proposals"
        proposal = "/v1/proposals/{id}"
        self.routes = [
            Route("GET", "/healthz", "Whether it works, and its clock", self._health, views.Health, is_open=True),
            Route("GET", "/metrics", "Metrics for Prometheus", self._read_metrics, "text/plain"),
            Route("GET", "/openapi.json", "This document", self._openapi, "application/json", is_open=True),
            Route("GET", "/v1/state", "Trains, conflicts, proposals, commands", self._read_state, views.State),
            Route("GET", "/v1/trains/{train}", "One train, by number or key", self._train, views.TrainView),
            Route("GET", "/v1/units", "Units heard, with loss and refusals", self._units, list[views.UnitView]),
            Route("GET", "/v1/messages", "The latest datagrams", self._messages, list[views.MessageView], None, after),
            Route("GET", "/v1/events", events, self._events, "text/event-stream"),
            Route("GET", "/v1/commands", "The journal, oldest first", self._journal, list[views.OrderView]),
            Route("POST", "/v1/commands", "Give a command", self._give, views.OrderView, Command),
            Route("DELETE", "/v1/commands/{id}", "Withdraw a command", self._withdraw, views.OrderView),
            Route("GET", "/v1/proposals", "Those on show, the best first", self._proposals, list[views.ProposalView]),
            Route("GET", proposal, "One proposal", self._proposal, views.ProposalView),
            Route("GET", f"{proposal}/preview", "Its lines for a graph", self._preview, views.PreviewView, None, where),
            Route("POST", f"{proposal}/acceptance", "Accept a proposal", self._accept, views.OrderView),
            Route("POST", f"{proposal}/rejection", "Reject a proposal", self._reject, views.OrderView),
            Route("GET", "/v1/measures", "The orders and routes in force", self._measures, views.MeasuresView),
            Route("GET", "/v1/corridors", "The lines that can be drawn", self._list_corridors, list[CorridorRow]),
            Route("GET", "/v1/corridors/{id}", "One with its trains", self._corridor, CorridorView, None, period),
            Route("POST", "/v1/alarms/{id}/acknowledgement", "Acknowledge an alarm", self._acknowledge, views.Alarm),
            Route("POST", "/v1/observations", "Tell where trains are", self._observe, views.Receipt, list[Posted]),
            Route("GET", "/v1/feeds", "The health of feeds and of those who post", self._feeds, list[views.FeedView]),
            Route("GET", "/v1/gtfs-rt", "Forecasts as trip updates", self._trip_updates, _PROTOBUF, None, readable),
            Route("GET", "/v1/caller", "Whose the token is", self._caller, views.Caller, is_open=True),
        ]
        if isinstance(desk.service, Player):
            self.routes.append(Route("PUT", "/v1/clock", "Steer the clock", self._steer, views.Playing, views.Steering))

    @asynccontextmanager
    async def serving(self, address: Address) -> AsyncIterator[Address]:
        """Gives the address that it listens on."""
        app = web.Application(client_max_size=MAX_BODY_BYTES, middlewares=[self._noting, _problems])
        for route in self.routes:
            app.router.add_route(route.method, route.path, self._answering(route))
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1, keepalive_timeout=_IDLE_S)
        await runner.setup()
        assert runner.server is not None
        try:
            async with self._port.listening(address, runner.server) as listening:
                yield listening
        finally:
            self._stream.close()
            await runner.cleanup()

    @web.middleware
    async def _noting(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._port.heard(request)
        return await handler(request)

    async def _health(self, request: web.Request) -> views.Health:
        """A load balancer has no token. The faults name files and hosts, which it need not know."""
        health = state.health(self.desk)
        return health if self.gate.may_read(request) else replace(health, faults=[])

    async def _read_metrics(self, _: web.Request) -> web.Response:
        return web.Response(
            body=self._metrics.text(), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        )

    async def _openapi(self, _: web.Request) -> dict[str, Any]:
        return document(self.routes, self.gate.guards_reading)

    async def _read_state(self, _: web.Request) -> bytes:
        async with self._building:
            if (started_s := time.monotonic()) >= self._stale_s:
                self._state = to_json(await state.state(self.desk, self._alarms.all()))
                self._stale_s = started_s + max(_FRESH_S, (time.monotonic() - started_s) / _BUSY_SHARE)
            return self._state

    async def _train(self, request: web.Request) -> views.TrainView:
        name = request.match_info["train"]
        now_s = self.desk.service.now_s()
        railway = self.desk.service.gateway.ground.railway
        if (train := railway.trains.get(name) or railway.find(name, now_s)) is None:
            raise RefusedError(404, f'there is no train "{name}"')
        view = trains.train_view(self.desk, train.key, now_s)
        view.corridor = await self._corridors.of_train(train.key)
        return view

    async def _list_corridors(self, _: web.Request) -> list[CorridorRow]:
        return await self._corridors.listed()

    async def _corridor(self, request: web.Request) -> CorridorView:
        number = await self._corridor_number(request.match_info["id"])
        period_s = [_whole(name, request.query[name]) for name in ("from", "to") if name in request.query]
        return await self._corridors.view(number, (period_s[0], period_s[1]) if len(period_s) == 2 else None)

    async def _corridor_number(self, text: str) -> int:
        if (number := _whole("the corridor's id", text)) >= len(await self._corridors.all()):
            raise RefusedError(404, f"there is no corridor {number}")
        return number

    async def _proposals(self, _: web.Request) -> list[views.ProposalView]:
        return proposals.proposal_views(self.desk)

    async def _proposal(self, request: web.Request) -> views.ProposalView:
        self.desk.service.gateway.board.find(id := request.match_info["id"])
        return next(view for view in proposals.proposal_views(self.desk) if view.id == id)

    async def _preview(self, request: web.Request) -> views.PreviewView:
        number = await self._corridor_number(request.query["corridor"]) if "corridor" in request.query else None
        return await self._corridors.preview(request.match_info["id"], number)

    async def _accept(self, request: web.Request) -> views.OrderView:
        who = self._who(request)
        return await self._obey(Accept(proposal=request.match_info["id"]), who)

    async def _reject(self, request: web.Request) -> views.OrderView:
        who = self._who(request)
        return await self._obey(Reject(proposal=request.match_info["id"]), who)

    async def _measures(self, _: web.Request) -> views.MeasuresView:
        return proposals.measures_view(self.desk)

    async def _acknowledge(self, request: web.Request) -> views.Alarm:
        who = self._who(request)
        if (alarm := self._alarms.acknowledge(_whole("the id", request.match_info["id"]), who)) is None:
            raise RefusedError(404, "there is no such alarm")
        self._stale_s = 0.0
        await self.desk.service.saved()
        return alarm

    async def _caller(self, request: web.Request) -> views.Caller:
        if (holder := self.gate.holder(request)) is None:
            return views.Caller(who=None, read_only=True)
        return views.Caller(who=holder.who, read_only=holder.read_only)

    async def _steer(self, request: web.Request) -> views.Playing:
        player = self.desk.service
        assert isinstance(player, Player)
        player.steer(TypeAdapter(views.Steering).validate_json(await request.read()))
        self._stale_s = 0.0
        return player.playing()

    async def _observe(self, request: web.Request) -> views.Receipt:
        who = self._who(request)
        return await feeds.take_posted(self.desk, await request.read(), who)

    async def _feeds(self, _: web.Request) -> list[views.FeedView]:
        return feeds.feed_views(self.desk)

    async def _trip_updates(self, request: web.Request) -> web.Response | dict[str, Any]:
        message = await trip_updates(self.desk.service.gateway, self.desk.service.now_s())
        if request.query.get("format") == "json":
            return dict(MessageToDict(message, preserving_proto_field_name=True))
        return web.Response(body=message.SerializeToString(), content_type=_PROTOBUF)

    async def _units(self, _: web.Request) -> list[views.UnitView]:
        return state.unit_views(self.desk)

    async def _messages(self, request: web.Request) -> list[views.MessageView]:
        after = _whole("after", request.query.get("after", "0"))
        newer = [message for message in self.desk.service.gateway.traffic.messages if message.number > after]
        return [state.message_view(self.desk, message) for message in newer[-_MESSAGES:]]

    async def _events(self, request: web.Request) -> web.StreamResponse:
        if self._stream.full:
            raise RefusedError(503, "too many clients listen to the events")
        with self.gate.streaming(request):
            return await self._stream.serve(request)

    async def _journal(self, _: web.Request) -> list[views.OrderView]:
        gateway = self.desk.service.gateway
        orders = gateway.ground.operations.orders | {order.id: order for order in gateway.journal}
        return [state.order_view(self.desk, orders[number]) for number in sorted(orders)]

    async def _give(self, request: web.Request) -> views.OrderView:
        who = self._who(request)
        return await self._obey(_COMMAND.validate_json(await request.read()), who)

    async def _withdraw(self, request: web.Request) -> views.OrderView:
        who = self._who(request)
        return await self._obey(Withdraw(id=_whole("the id", request.match_info["id"])), who)

    async def _obey(self, command: Command, who: str) -> views.OrderView:
        order = await self.desk.service.command(command, who)
        self._stale_s = 0.0
        return state.order_view(self.desk, order)

    def _who(self, request: web.Request) -> str:
        return self.gate.commander(request)

    def _answering(self, route: Route) -> Handler:
        """Every route passes the gate here, so that a new one is never open by mistake."""

        async def handle(request: web.Request) -> web.StreamResponse:
            if route.method != "GET":
                self.gate.commander(request)
            elif not route.is_open:
                self.gate.check_reader(request)
            answer = await route.handler(request)
            return answer if isinstance(answer, web.StreamResponse) else _json(answer, route.status)

        return handle


def _whole(what: str, text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 18):
        raise RefusedError(400, f"{what} must be a whole number")
    return int(text)


def _json(answer: object, status: int) -> web.Response:
    body = answer if isinstance(answer, bytes) else to_json(answer)
    headers = {"X-Content-Type-Options": "nosniff"} | ({"WWW-Authenticate": "Bearer"} if status == 401 else {})
    return web.Response(body=body, status=status, content_type="application/json", headers=headers)


@web.middleware
async def _problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RefusedError as error:
        status = error.status
        text = str(error)
    except web.HTTPException as error:
        status = error.status
        text = f"{error.text}; /openapi.json describes the routes"
    except ValidationError as error:
        faults = (
            f"{'.'.join(map(str, fault['loc'][1:])) or 'the body'}: {fault['msg']}" for fault in error.errors()[:5]
        )
        status = 400
        text = "; ".join(faults)
        if any("datetime" in fault["type"] or "timezone" in fault["type"] for fault in error.errors()):
            text += "; write a time like 2026-06-15T08:40:00+02:00"
    except feeds.MalformedListError as error:
        status = 400
        text = str(error)
    except CommandError as error:
        status = _REFUSALS.get(type(error), 422)
        text = str(error)
    except sqlite3.Error as error:
        status = 503
        text = f"the command cannot be journalled, and has not been carried out: {error}"
    return _json(views.Problem(error=text), status)
