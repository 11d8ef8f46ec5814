"""The socket on which the units report."""

import socket
from collections.abc import Callable
from contextlib import suppress

import asyncio_dgram

from gateway._ground import Address

_RECEIVE_BUFFER_BYTES = 8 << 20
_BATCH = 50
"""How many datagrams are read before anything else gets its turn."""


class Udp:
    """Raises OSError if the address cannot be had. Port 0 picks a free port."""

    def __init__(self, address: Address) -> None:
        self._socket = bound(address)
        self.address: Address = self._socket.getsockname()[:2]

    def send(self, data: bytes, address: Address) -> None:
        """Raises OSError if the system cannot take it now."""
        self._socket.sendto(data, address)

    async def read(self, receive: Callable[[bytes, Address], None]) -> None:
        """The library's queue has no bound, so this waits for nothing but the next datagram.

        The library reads one datagram in each turn of the loop. What waits behind it is taken from the socket.
        """
        stream = await asyncio_dgram.from_socket(self._socket)
        try:
            while True:
                with suppress(OSError):
                    data, address = await stream.recv()
                    receive(data, address[:2])
                    for _ in range(_BATCH):
                        data, address = self._socket.recvfrom(2048)
                        receive(data, address[:2])
        except asyncio_dgram.TransportClosed:
            return
        finally:
            stream.close()

    def close(self) -> None:
        self._socket.close()


def bound(address: Address) -> socket.socket:
    family, kind, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
    bound = socket.socket(family, kind)
    try:
        with suppress(OSError):
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        bound.setblocking(False)
        bound.bind(where)
    except OSError:
        bound.close()
        raise
    return bound
