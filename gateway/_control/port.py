"""Takes the control port's connections, with or without TLS.

The port shares its process with the advice. So it accepts for itself, to bound what clients can use up: the number of
open files, the time before a first request, and the rate of handshakes, each of which is some milliseconds of
arithmetic. That also lets each new connection have the newest certificate.
"""

import asyncio
import errno
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import NamedTuple

from aiohttp import web

from gateway._ground import Address
from gateway._service import stop

MAX_CONNECTIONS = 500
"""Half of the 1,024 open files that a service usually may have."""
GREETING_S = 20.0
"""For the handshake and the head of the first request together."""
_HANDSHAKE_GAP_S = 0.01
_OUT_OF_FILES_S = 0.5


class _Newcomer(NamedTuple):
    """A connection that has asked nothing yet. Cancelling the task ends the connection, unless it has been heard."""

    task: asyncio.Task[None]
    heard: asyncio.Event


class Port:
    """`tls` gives the context for the next connection, or None for plain HTTP."""

    def __init__(self, tls: Callable[[], ssl.SSLContext | None]) -> None:
        self._tls = tls
        self._silent: dict[asyncio.Protocol, _Newcomer] = {}
        """By handler, oldest first."""

    def heard(self, request: web.Request) -> None:
        if (newcomer := self._silent.pop(request.protocol, None)) is not None:
            newcomer.heard.set()

    @asynccontextmanager
    async def listening(self, address: Address, server: web.Server) -> AsyncIterator[Address]:
        """On every address that the host has. Gives the first. Raises OSError."""
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(*address, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self._drop_silent)
            listeners = []
            faults = []
            for family, where in dict.fromkeys((family, where) for family, _, _, _, where in found):
                try:
                    listeners.append(stack.enter_context(socket.create_server(where, family=family)))
                except OSError as error:
                    # A name may have an IPv6 address on a machine that has no IPv6.
                    if error.errno not in (errno.EAFNOSUPPORT, errno.EADDRNOTAVAIL):
                        raise
                    faults.append(error)
            if not listeners:
                raise faults[0]
            for listener in listeners:
                listener.setblocking(False)
                stack.push_async_callback(stop, asyncio.create_task(self._accept(listener, server)))
            yield listeners[0].getsockname()[:2]

    async def _accept(self, listener: socket.socket, server: web.Server) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                link, _ = await loop.sock_accept(listener)
            except OSError:
                await asyncio.sleep(_OUT_OF_FILES_S)
                continue
            context = self._tls()
            if self._has_room(server):
                handler = server()
                heard = asyncio.Event()
                task = asyncio.create_task(self._greet(link, handler, context, heard))
                self._silent[handler] = _Newcomer(task=task, heard=heard)
            else:
                link.close()
            await asyncio.sleep(0 if context is None else _HANDSHAKE_GAP_S)

    def _has_room(self, server: web.Server) -> bool:
        """A connection that says nothing gives way, so that stalled clients cannot shut the control room out."""
        if len({*server.connections, *self._silent}) < MAX_CONNECTIONS:
            return True
        if not self._silent:
            return False
        self._silent.pop(next(iter(self._silent))).task.cancel()
        return True

    async def _greet(
        self, link: socket.socket, handler: asyncio.Protocol, context: ssl.SSLContext | None, heard: asyncio.Event
    ) -> None:
        loop = asyncio.get_running_loop()
        transport = None
        try:
            # A handshake that fails or takes too long is the client's affair.
            with suppress(OSError):
                async with asyncio.timeout(GREETING_S):
                    transport, _ = await loop.connect_accepted_socket(lambda: handler, link, ssl=context)
                    await heard.wait()
        finally:
            self._silent.pop(handler, None)
            if transport is not None and not heard.is_set():
                transport.abort()

    async def _drop_silent(self) -> None:
        await asyncio.gather(*(stop(newcomer.task) for newcomer in self._silent.values()))
