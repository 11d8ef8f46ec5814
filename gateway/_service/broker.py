"""A connection to an MQTT broker that comes back by itself. It speaks MQTT 3.1.1 at QoS 2, and bounds its queues."""

import asyncio
import logging
import random
import socket
import ssl
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import aiomqtt

MAX_WAITING = 10_000
MAX_WAITING_BYTES = 64 << 20
STALE_S = 15.0
"""A device has given up on an answer by then."""
_FIRST_WAIT_S = 0.1
_LONGEST_WAIT_S = 10.0
_STEADY_S = 5.0
_IN_FLIGHT = 20
"""Mosquitto's default limit."""
_TIMEOUT_S = 10
_KEEPALIVE_S = 15
_log = logging.getLogger("ovm.gateway")
_quiet = logging.Logger("mqtt", logging.CRITICAL)


class Access(NamedTuple):
    """`prefix` stands before every topic, and is empty or ends with a slash."""

    host: str
    port: int
    prefix: str = ""
    user: str | None = None
    password: str | None = None
    tls: ssl.SSLContext | None = None

    def __repr__(self) -> str:
        return f"mqtt{'s' * bool(self.tls)}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


class Broker:
    """`fault` says why it is not connected, and `refused` that trying again will not mend that."""

    def __init__(self, access: Access, topics: Sequence[str], heard: Callable[[str, bytes], None]) -> None:
        self.access = access
        self._topics = topics
        self._heard = heard
        self.fault = "it has not answered yet"
        self.refused = False
        self.dropped = 0
        self.changed: Callable[[], None] = lambda: None
        self.tried = asyncio.Event()
        self._waiting: deque[tuple[float, str, bytes]] = deque()
        self._bytes = self._flying = 0
        self._more = asyncio.Event()

    def publish(self, topic: str, data: bytes) -> None:
        """If too much is waiting, the oldest is dropped."""
        self._waiting.append((time.monotonic(), topic, data))
        self._bytes += len(data)
        while len(self._waiting) > MAX_WAITING or self._bytes > MAX_WAITING_BYTES:
            self._bytes -= len(self._waiting.popleft()[2])
            self._drop()
        self._more.set()

    async def flush(self, patience_s: float) -> None:
        until_s = time.monotonic() + patience_s
        while (self._waiting or self._flying) and not self.fault and time.monotonic() < until_s:
            await asyncio.sleep(0.01)

    async def run(self) -> None:
        wait_s = _FIRST_WAIT_S
        while True:
            started_s = time.monotonic()
            try:
                await self._connected()
            except* (aiomqtt.MqttError, OSError, ValueError) as errors:
                error = errors.exceptions[0]
                if not self.fault and time.monotonic() > started_s + _STEADY_S:
                    wait_s = _FIRST_WAIT_S
                text = str(error) if self.fault else "the connection was lost"
                self.refused = any(word in text.lower() for word in ("authori", "password", "certificate", "forbids"))
                self._note(text or type(error).__name__)
            await asyncio.sleep(wait_s * random.uniform(0.5, 1))
            wait_s = min(wait_s * 2, _LONGEST_WAIT_S)

    def _note(self, fault: str) -> None:
        if fault != self.fault:
            fields = {"fields": {"broker": repr(self.access), **({"cause": fault} if fault else {})}}
            _log.log(logging.ERROR if fault else logging.INFO, "no broker" if fault else "joined", extra=fields)
        self.fault = fault
        self.tried.set()
        self.changed()

    def _drop(self) -> None:
        self.dropped += 1
        self.changed()

    async def _connected(self) -> None:
        access = self.access
        client = aiomqtt.Client(
            access.host,
            access.port,
            username=access.user,
            password=access.password,
            identifier=f"ovm-{uuid.uuid4().hex[:16]}",
            logger=_quiet,
            tls_context=access.tls,
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            max_queued_incoming_messages=MAX_WAITING,
            max_inflight_messages=_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        async with client, asyncio.TaskGroup() as tasks:
            for code in await client.subscribe([(access.prefix + topic, 2) for topic in self._topics]):
                if getattr(code, "is_failure", False):
                    raise aiomqtt.MqttError("it forbids the subscription")
            self.refused = False
            self._note("")
            for _ in range(_IN_FLIGHT):
                tasks.create_task(self._send(client))
            async for message in client.messages:
                if not message.retain and isinstance(message.payload, bytes):
                    self._heard(message.topic.value.removeprefix(access.prefix), message.payload)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            while not self._waiting:
                self._more.clear()
                await self._more.wait()
            since_s, topic, data = self._waiting.popleft()
            self._bytes -= len(data)
            if time.monotonic() > since_s + STALE_S:
                self._drop()
                continue
            self._flying += 1
            try:
                await client.publish(self.access.prefix + topic, data, qos=2)
            finally:
                self._flying -= 1
