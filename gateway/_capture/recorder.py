"""Writes pcapng. When a file is full, it is renamed with a number and a new one begins."""

import re
import struct
from pathlib import Path

from gateway._capture import reader
from gateway._capture.notes import NOTES, AnyNote
from gateway._capture.packets import EXPORTED, RAW_IP, exported, raw_ip
from gateway._ground import Address, is_topic

_SNAP_BYTES = 1400
"""Enough to show that a datagram was too long."""


class Recorder:
    """A file that exists already is numbered like a full one. Of the numbered files the newest `keep` stay."""

    def __init__(self, path: Path, limit_bytes: float = 100e6, keep: int = 20) -> None:
        if limit_bytes < float("inf") and path.is_file():
            with path.open("rb") as file:
                if file.read(4) not in (b"", reader.SECTION.to_bytes(4)):
                    raise FileExistsError("it exists, and is no recording")
        self._path = path
        self._limit_bytes = limit_bytes
        self._keep = keep
        self._exports = False
        """Whether this file has its second interface, which is for MQTT."""
        self._open()

    @property
    def full(self) -> bool:
        return self._written >= self._limit_bytes

    def rotate(self) -> None:
        self._file.close()
        self._open()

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
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def _open(self) -> None:
        path = self._path
        if self._limit_bytes < float("inf") and path.is_file() and path.stat().st_size:
            pattern = re.compile(rf"{re.escape(path.stem)}\.(\d{{5,}}){re.escape(path.suffix)}")
            found = (pattern.fullmatch(other.name) for other in path.parent.iterdir())
            numbered = sorted((int(match[1]), match[0]) for match in found if match)
            path.rename(path.with_name(f"{path.stem}.{numbered[-1][0] + 1 if numbered else 1:05}{path.suffix}"))
            for _, name in numbered[: max(len(numbered) + 1 - self._keep, 0)]:
                path.with_name(name).unlink()
        self._file = path.open("wb")
        self._written = 0
        self._exports = False
        self._block(reader.SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1) + _option(4, b"OVM") + bytes(4))
        self._block(reader.INTERFACE, struct.pack("<HHI", RAW_IP, 0, 0))

    def _block(self, kind: int, body: bytes) -> None:
        size = struct.pack("<I", len(body) + 12)
        self._written += self._file.write(struct.pack("<I", kind) + size + body + size)


def _padded(data: bytes, filler: bytes = b"\0") -> bytes:
    return data + filler * (-len(data) % 4)


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)
