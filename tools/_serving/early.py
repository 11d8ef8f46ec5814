"""Reports that come while the gateway starts.

A unit can be sent targets only once it has been heard, since that tells its address. Units report every few seconds,
so a gateway that listens while it loads has heard them all by the time that it is ready.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from gateway._ground import Address
from gateway._service import Udp

_MOST = 50_000
_LOOK_S = 0.02
_BATCH = 500
_DATAGRAM_BYTES = 2048


class _Held(NamedTuple):
    data: bytes
    address: Address
    came_s: float


class EarlyUdp(Udp):
    """Holds what comes until it is read. The system's buffer takes only some hundred, and would keep the oldest."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self.fresh_s = 0.0
        """What has been held for longer is dropped, since its unit has reported again."""
        self._held: deque[_Held] = deque(maxlen=_MOST)
        self._looking = asyncio.get_running_loop().call_soon(self._collect)

    async def read(self, receive: Callable[[bytes, Address], None]) -> None:
        self._looking.cancel()
        since_s = time.monotonic() - self.fresh_s
        while self._held:
            held = self._held.popleft()
            if held.came_s >= since_s:
                receive(held.data, held.address)
        await super().read(receive)

    def close(self) -> None:
        self._looking.cancel()
        super().close()

    def _collect(self) -> None:
        """In batches, since each turn of the loop takes the interpreter from the thread that reads the site."""
        with suppress(OSError):
            for _ in range(_BATCH):
                data, address = self._socket.recvfrom(_DATAGRAM_BYTES)
                self._held.append(_Held(data=data, address=address[:2], came_s=time.monotonic()))
        self._looking = asyncio.get_running_loop().call_later(_LOOK_S, self._collect)
