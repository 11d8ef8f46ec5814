"""Server-sent events. A client that falls behind is cut off, so that it costs the gateway nothing."""

import asyncio
from contextlib import suppress

from aiohttp import web
from pydantic_core import to_json

from gateway._control.proposals import proposal_views
from gateway._control.service import Desk
from gateway._control.state import cycle_view, order_view
from gateway._control.trains import target_view
from gateway._ground import Event, NewPlan, Order, Passage

MAX_CLIENTS = 100
MAX_BEHIND = 50_000
_PATIENCE_S = 30.0
_KEEP_ALIVE_S = 10.0


class Stream:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._queues: set[asyncio.Queue[bytes]] = set()
        self._proposals = proposal_views(desk)

    def event(self, event: Event | Order) -> None:
        desk = self._desk
        if not self._queues:
            return
        if isinstance(event, Order):
            self._publish("command", order_view(desk, event))
            self.proposals()
            return
        head = {"time": desk.time(event.time_s), "train": event.train.number, "key": event.train.key}
        if isinstance(event, NewPlan):
            self._publish(
                "plan",
                head
                | {"plan": event.number, "targets": [target_view(desk, event.train.key, t) for t in event.targets]},
            )
        elif isinstance(event, Passage):
            station = desk.service.gateway.ground.railway.infrastructure.station_name(
                event.train.calls[event.call].station
            )
            self._publish(
                "passage", head | {"what": event.what, "station": station, "scheduled": desk.maybe(event.scheduled_s)}
            )
        else:
            self._publish("notice", head | {"kind": event.kind, "text": event.text})

    def cycle(self) -> None:
        if self._queues:
            self._publish("cycle", cycle_view(self._desk))
        self.proposals()

    def proposals(self) -> None:
        """Sends the whole list, if it has changed."""
        if (proposals := proposal_views(self._desk)) != self._proposals:
            self._proposals = proposals
            self._publish("proposals", proposals)

    def close(self) -> None:
        for queue in self._queues:
            queue.put_nowait(b"")
        self._queues.clear()

    @property
    def full(self) -> bool:
        return len(self._queues) >= MAX_CLIENTS

    async def serve(self, request: web.Request) -> web.StreamResponse:
        queue: asyncio.Queue[bytes] = asyncio.Queue()
        self._queues.add(queue)
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "Cache-Control": "no-store"})
        try:
            await response.prepare(request)
            while queue in self._queues:
                data = b": still here\n\n"
                with suppress(TimeoutError):
                    async with asyncio.timeout(_KEEP_ALIVE_S):
                        data = await queue.get()
                data += b"".join(queue.get_nowait() for _ in range(queue.qsize()))
                async with asyncio.timeout(_PATIENCE_S):
                    await response.write(data)
        except (ConnectionError, TimeoutError):
            if request.transport is not None:
                request.transport.abort()
        finally:
            self._queues.discard(queue)
        return response

    def _publish(self, name: str, document: object) -> None:
        data = b"event: %s\ndata: %s\n\n" % (name.encode(), to_json(document))
        self._queues = {queue for queue in self._queues if queue.qsize() < MAX_BEHIND}
        for queue in self._queues:
            queue.put_nowait(data)
