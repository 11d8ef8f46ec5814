"""Makes the blocks of a pcapng recording without waiting for anything. `flush` writes them, in any one thread.

A file is a whole record of what happened up to its end. So once a block is lost, nothing is added until `rotate`.
"""

import struct
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gateway._capture import reader
from gateway._capture.files import Files, Opener, overwrite
from gateway._capture.notes import NOTES, AnyNote
from gateway._capture.packets import EXPORTED, RAW_IP, exported, raw_ip
from gateway._ground import Address, is_topic

MAX_WAITING_BYTES = 64 << 20
_SNAP_BYTES = 1400
"""Enough to show that a datagram was too long."""


class _NewFile(NamedTuple):
    deletes_oldest: bool


class Recorder:
    """Raises OSError on construction. With no `limit_bytes` there is only one file, in place of any of its name."""

    def __init__(self, path: Path, limit_bytes: float = 100e6, keep: int = 20, opener: Opener = overwrite) -> None:
        self.numbered = limit_bytes < float("inf")
        self._files = Files(path, keep if self.numbered else None, opener)
        self.fault = ""
        """Why the present file has ended early."""
        self._limit_bytes = limit_bytes
        self._waiting: deque[bytes | _NewFile] = deque()
        self._made_bytes = 0
        self._flushed_bytes = 0
        self._file_bytes = 0
        self._exports = False
        """Whether this file has its second interface, which is for MQTT."""
        self._begin()

    @property
    def full(self) -> bool:
        return self._file_bytes >= self._limit_bytes

    def rotate(self) -> None:
        # On a disk that stays full, each try would otherwise cost an older recording.
        self._waiting.append(_NewFile(deletes_oldest=not self.fault))
        self.fault = ""
        self._begin()

    def datagram(
        self, time_s: float, source: Address, destination: Address, data: bytes, inbound: bool, comment: str = ""
    ) -> None:
        peer = source if inbound else destination
        if (by_broker := is_topic(peer)) and not self._exports:
            self._exports = True
            self._block(reader.INTERFACE, struct.pack("<HHI", EXPORTED, 0, 0))
        packet = exported(peer[0], data) if by_broker else raw_ip(source, destination, data[:_SNAP_BYTES])
        ticks = round(time_s * 1000) * 1000
        head = struct.pack("<IIIII", by_broker, ticks >> 32, ticks & 0xFFFFFFFF, len(packet), len(packet))
        options = _option(reader.FLAGS, struct.pack("<I", reader.INBOUND if inbound else reader.OUTBOUND))
        options += _option(reader.COMMENT, comment.encode()) if comment else b""
        self._block(reader.PACKET, head + _padded(packet) + options + bytes(4))

    def note(self, note: AnyNote) -> None:
        self._block(reader.NOTE, _padded(reader.NOTE_MAGIC + NOTES.dump_json(note), b" "))

    def flush(self) -> None:
        """Raises OSError for as long as there is a `fault`."""
        try:
            blocks: list[bytes] = []
            for _ in range(len(self._waiting)):
                if isinstance(item := self._waiting.popleft(), bytes):
                    blocks.append(item)
                    self._flushed_bytes += len(item)
                else:
                    self._files.write(b"".join(blocks))
                    blocks.clear()
                    self._files.next(item.deletes_oldest)
            self._files.write(b"".join(blocks))
        except OSError as error:
            self.fault = error.strerror or str(error)
            with suppress(OSError):
                self._files.close()
        if self.fault:
            raise OSError(self.fault)

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._files.close()

    def _begin(self) -> None:
        self._file_bytes = 0
        self._exports = False
        self._block(reader.SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1) + _option(4, b"OVM") + bytes(4))
        self._block(reader.INTERFACE, struct.pack("<HHI", RAW_IP, 0, 0))

    def _block(self, kind: int, body: bytes) -> None:
        if self._made_bytes - self._flushed_bytes > MAX_WAITING_BYTES:
            self.fault = self.fault or f"the disk has fallen {MAX_WAITING_BYTES >> 20} MB behind"
        if not self.fault:
            size = struct.pack("<I", len(body) + 12)
            block = struct.pack("<I", kind) + size + body + size
            self._made_bytes += len(block)
            self._file_bytes += len(block)
            self._waiting.append(block)


def _padded(data: bytes, filler: bytes = b"\0") -> bytes:
    return data + filler * (-len(data) % 4)


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)
