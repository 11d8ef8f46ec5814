"""A connection to an MQTT broker that comes back by itself. It sends at QoS 2, and bounds its queues.

It shares the event loop with the advice over UDP, so nothing here may hold that up. The library looks up the host,
connects and shakes hands for TLS in a thread. After that the socket never blocks, and one message is handled a turn.
"""

import asyncio
import logging
import random
import socket
import ssl
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway._sfera import NOBODY, UPWARD, client_id, is_probe, probes_for, topic_of

MAX_WAITING = 10_000
MAX_WAITING_BYTES = 64 << 20
"""Both hold for each direction."""
STALE_S = 15.0
"""A device has given up on an answer by then."""
CHECK_S = 10.0
"""How often the access rules are tried. They can change while we are connected."""
ECHO_S = 2.0
START_S = 3.0
"""A gateway's start waits this long for a broker that says nothing."""
TIMEOUT_S = 10.0
_FIRST_WAIT_S = 0.1
_LONGEST_WAIT_S = 10.0
_STEADY_S = 5.0
_IN_FLIGHT = 20
"""Mosquitto's default limit."""
_PACKETS = 4
"""So many are read in one turn of the loop."""
_KEEPALIVE_S = 15
_GOODBYE_S = 0.5
_NOT_AUTHORIZED = 0x87
_HANG_UPS = 2
"""Some brokers hang up on a write that they deny. After so many in a row, the rules are tried no more."""
_HUNG_UP = "it hung up before it answered"
_T = TypeVar("_T")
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


class _Client(aiomqtt.Client):
    """The library keeps to itself what an acknowledgement says, and drops what arrives at a full queue in silence."""

    def __init__(self, access: Access, version: aiomqtt.ProtocolVersion, lost_one: Callable[[], None]) -> None:
        self.name = client_id()
        self.is_version_5 = version is aiomqtt.ProtocolVersion.V5
        # Under MQTT 5 the broker may have 65,535 messages in flight unless we say less.
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.ReceiveMaximum = _IN_FLIGHT
        super().__init__(
            access.host,
            access.port,
            username=access.user,
            password=access.password,
            identifier=self.name,
            protocol=version,
            properties=limits if self.is_version_5 else None,
            logger=_quiet,
            tls_context=access.tls,
            keepalive=_KEEPALIVE_S,
            max_inflight_messages=_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.slots = asyncio.Semaphore(_IN_FLIGHT)
        """One for each message that the broker lets us have in flight."""
        self.arrived = asyncio.Event()
        self.unread_bytes = 0
        self._lost_one = lost_one
        self._denied = False
        self._client.loop_read = self._read_some  # type: ignore[method-assign]

    async def may_write(self, topic: str) -> bool:
        """Only a probe goes at QoS 1, and one at a time. At QoS 2 the library would not pass on the reason."""
        self._denied = False
        async with self.slots:
            await self.publish(topic, b"", qos=1)
        return not self._denied

    async def hang_up(self) -> None:
        """A stalled broker would keep the library waiting for its goodbye, and then keep the socket."""
        with suppress(TimeoutError, aiomqtt.MqttError):
            async with asyncio.timeout(_GOODBYE_S):
                await self.__aexit__(None, None, None)
        self._client._sock_close()
        if self._disconnected.done() and not self._disconnected.cancelled():
            # Or asyncio would log it as never retrieved.
            self._disconnected.exception()

    def _read_some(self, max_packets: int = _PACKETS) -> MQTTErrorCode:
        """The library would read as many packets in one turn as there are in flight, which in a flood is thousands."""
        paho = self._client
        for _ in range(max_packets):
            if paho.socket() is None:
                return MQTTErrorCode.MQTT_ERR_NO_CONN
            if (code := paho._packet_read()) == MQTTErrorCode.MQTT_ERR_AGAIN:
                break
            if code > 0:
                return paho._loop_rc_handle(code)
            if paho._in_messages:
                _lighten(next(reversed(paho._in_messages.values())))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    async def _wait_for(self, fut: Awaitable[_T], timeout: float | None) -> _T:
        """The library's own can swallow a cancellation in Python 3.11, and a sender would outlive its connection."""
        try:
            async with asyncio.timeout(TIMEOUT_S):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError(f"it has not answered for {TIMEOUT_S:g} s") from None

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        self.slots = asyncio.Semaphore(min(getattr(properties, "ReceiveMaximum", _IN_FLIGHT), _IN_FLIGHT))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError(_HUNG_UP))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        self._denied |= reason_code.value == _NOT_AUTHORIZED
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        self.arrived.set()
        if len(self.messages) >= MAX_WAITING or self.unread_bytes + len(message.payload) > MAX_WAITING_BYTES:
            self._lost_one()
        else:
            self.unread_bytes += len(message.payload)
            _lighten(message)
            super()._on_message(client, userdata, message)


def _lighten(message: MQTTMessage) -> None:
    """Its properties are some hundred objects. With thousands waiting, the garbage collector would stall the loop."""
    message.properties = None


class Broker:
    """`fault` says why it cannot do its work, and `refused` that trying again will not mend that.

    One that listens to the trains is a gateway. It also tries whether the access rules let it serve `companies`, or
    else the company that it heard last.
    """

    def __init__(
        self, access: Access, topics: Sequence[str], heard: Callable[[str, bytes], None], companies: Sequence[str] = ()
    ) -> None:
        self.access = access
        self.companies = companies
        self.fault = "it has not answered yet"
        self.refused = False
        self.dropped = 0
        """Messages of ours that the broker did not take."""
        self.unread = 0
        """Messages of the broker's that we had no room for, or had not read when the connection was lost."""
        self.changed: Callable[[], None] = lambda: None
        self.tried = asyncio.Event()
        self._topics = topics
        self._heard = heard
        self._is_gateway = UPWARD in topics
        self._last_topic = ""
        self._version = aiomqtt.ProtocolVersion.V5
        self._has_spoken_5 = False
        self._joined = False
        self._hang_ups = 0
        self._warned: set[str] = set()
        self._waiting: deque[tuple[float, str, bytes]] = deque()
        self._bytes = 0
        self._flying = 0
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
        if self._is_gateway:
            asyncio.get_running_loop().call_later(START_S, self._stop_waiting)
        wait_s = _FIRST_WAIT_S
        while True:
            started_s = time.monotonic()
            self._joined = False
            try:
                await self._connected()
            except* (aiomqtt.MqttError, OSError, ValueError) as errors:
                if self._joined and time.monotonic() > started_s + _STEADY_S:
                    wait_s = _FIRST_WAIT_S
                self._failed(errors.exceptions[0])
            await asyncio.sleep(wait_s * random.uniform(0.5, 1))
            wait_s = min(wait_s * 2, _LONGEST_WAIT_S)

    def _stop_waiting(self) -> None:
        if not self.tried.is_set():
            self._note(self.fault)

    def _failed(self, error: Exception) -> None:
        text = "the connection was lost" if self._joined else str(error)
        was_5 = self._version is aiomqtt.ProtocolVersion.V5
        # A broker without MQTT 5 should say so, but some just hang up.
        lacks_5 = was_5 and "protocol version" in text.lower()
        may_lack_5 = was_5 and text == _HUNG_UP and not self._has_spoken_5
        self._version = aiomqtt.ProtocolVersion.V311 if lacks_5 or may_lack_5 else aiomqtt.ProtocolVersion.V5
        if not lacks_5:
            self.refused = any(word in text.lower() for word in ("authori", "password", "certificate", "forbids"))
            self._note(text or type(error).__name__)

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

    def _miss(self, count: int = 1) -> None:
        self.unread += count
        self.changed()

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            _log.warning(
                "the access rules cannot be tried", extra={"fields": {"broker": repr(self.access), "cause": text}}
            )

    async def _connected(self) -> None:
        client = _Client(self.access, self._version, self._miss)
        try:
            await client.__aenter__()
            self._has_spoken_5 |= client.is_version_5
            for code in await client.subscribe([(self.access.prefix + topic, 2) for topic in self._topics]):
                if getattr(code, "is_failure", False):
                    raise aiomqtt.MqttError("it forbids the subscription")
            self._joined = True
            self.refused = False
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_checking(client))
                for _ in range(_IN_FLIGHT):
                    tasks.create_task(self._send(client))
                await self._read(client)
        finally:
            if left := len(client.messages):
                self._miss(left)
            await client.hang_up()

    async def _read(self, client: _Client) -> None:
        async for message in client.messages:
            data = message.payload if isinstance(message.payload, bytes) else b""
            client.unread_bytes -= len(data)
            topic = message.topic.value.removeprefix(self.access.prefix)
            if not message.retain and not is_probe(topic, data):
                self._last_topic = topic
                self._heard(topic, data)
            await asyncio.sleep(0)

    async def _send(self, client: _Client) -> None:
        while True:
            while not self._waiting:
                self._more.clear()
                await self._more.wait()
            since_s, topic, data = self._waiting.popleft()
            self._bytes -= len(data)
            if time.monotonic() > since_s + STALE_S:
                self._drop()
                await asyncio.sleep(0)
                continue
            self._flying += 1
            try:
                async with client.slots:
                    await client.publish(self.access.prefix + topic, data, qos=2)
            except BaseException:
                self._drop()
                raise
            finally:
                self._flying -= 1

    async def _keep_checking(self, client: _Client) -> None:
        if self._is_gateway and not client.is_version_5:
            self._warn_once("the broker does not speak MQTT 5")
        elif self._hang_ups >= _HANG_UPS:
            self._warn_once("the broker hangs up on a probe")
        elif self._is_gateway:
            while True:
                self._hang_ups += 1
                fault = await self._obstacle(client)
                self._hang_ups = 0
                if fault != self.fault or not self.tried.is_set():
                    self._note(fault)
                await asyncio.sleep(CHECK_S)
        self._note("")

    async def _obstacle(self, client: _Client) -> str:
        """What the access rules keep us from, in words. It is empty if there is nothing."""
        prefix = self.access.prefix
        heard = topic_of(self._last_topic)
        for company in self.companies or [heard.company if heard else NOBODY]:
            topics = probes_for(company, self.access.user, client.name)
            denied = []
            for way, topic in (("G2B", topics.reply), ("event", topics.event)):
                if not await client.may_write(prefix + topic):
                    denied.append(f"write {prefix}90940/4/{way}/{company}/#")
            client.arrived.clear()
            if not await client.may_write(prefix + topics.upward):
                self._warn_once("they do not let us write to ourselves as a train, so we cannot tell if we may read")
            elif not await self._echoes(client):
                denied.append(f"read {prefix}90940/4/B2G/{company}/#")
            if denied:
                user = self.access.user or "a client without a name"
                return f"its access rules do not let {user} {', nor '.join(denied)}"
        return ""

    async def _echoes(self, client: _Client) -> bool:
        """Any message will do, since a flood may crowd out ours."""
        with suppress(TimeoutError):
            async with asyncio.timeout(ECHO_S):
                await client.arrived.wait()
        return client.arrived.is_set()
