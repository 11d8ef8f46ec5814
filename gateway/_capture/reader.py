"""Reads pcap and pcapng, plain or gzipped, as a stream. A file that is cut off or damaged gives what it holds."""

import gzip
import json
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase, BufferedReader
from typing import Any, NamedTuple

from gateway._capture.packets import KNOWN_LINKS, Udp, Unpacker

SECTION = 0x0A0D0D0A
INTERFACE = 1
OLD_PACKET = 2
SIMPLE_PACKET = 3
PACKET = 6
NOTE = 0x804F564D
"""A block type from the range for local use, which other programs skip."""
NOTE_MAGIC = b"OVM\0"
COMMENT = 1
FLAGS = 2
RESOLUTION = 9
OFFSET = 14
INBOUND = 1
OUTBOUND = 2

MAX_BLOCK_BYTES = 16 << 20
MAX_NOTE_BYTES = 256 << 20
_MAX_INTERFACES = 10_000
_PCAP = {0xA1B2C3D4: (1000, 16), 0xA1B23C4D: (1, 16), 0xA1B2CD34: (1000, 24)}
"""By magic: nanoseconds in a tick, and the bytes before each packet."""


class CaptureError(Exception):
    """The file is no capture at all."""


class Packet(NamedTuple):
    """`number` counts all packets from 1, as Wireshark does. A simple packet block has no time."""

    number: int
    time_ns: int | None
    udp: Udp
    direction: int = 0
    comment: str = ""


class Note(NamedTuple):
    """Something that a gateway recorded beside the datagrams."""

    fields: dict[str, Any]


class _Interface(NamedTuple):
    link: int
    snap: int
    ticks_per_s: int
    offset_s: int


class _DamageError(Exception):
    pass


class Capture:
    """Iterate once. `skipped` counts packets that are not UDP, and `warnings` says where reading had to stop."""

    def __init__(self, file: BufferedReader) -> None:
        self._file: BufferedIOBase = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        self._unpacker = Unpacker()
        self._at = self.packets = self.skipped = 0
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Packet | Note]:
        try:
            magic = self._read(4, may_end=True)
            if magic == SECTION.to_bytes(4):
                yield from self._pcapng()
            elif order := next((o for o in "<>" if magic and struct.unpack(o + "I", magic)[0] in _PCAP), None):
                yield from self._pcap(order, *_PCAP[struct.unpack(order + "I", magic)[0]])
            else:
                raise _DamageError("it is neither pcap nor pcapng" if magic else "it is empty")
        except (_DamageError, struct.error) as error:
            cause = "a block is too short for its type" if isinstance(error, struct.error) else str(error)
            if self._at <= 4:
                raise CaptureError(f"{cause}; give a file written by --record, tcpdump or Wireshark") from error
            self.warnings.append(f"after packet {self.packets}, near byte {self._at}: {cause}; the rest is not read")

    def _read(self, count: int, may_end: bool = False) -> bytes:
        try:
            data = self._file.read(count)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise _DamageError("its gzip data is cut off or damaged") from error
        self._at += len(data)
        if len(data) < count and (data or not may_end):
            raise _DamageError("the file is cut off")
        return data

    def _packet(
        self, link: int, time_ns: int | None, frame: bytes, options: dict[int, bytes], order: str
    ) -> Iterator[Packet]:
        self.packets += 1
        if (udp := self._unpacker.udp(link, frame)) is None:
            self.skipped += 1
            if link not in KNOWN_LINKS and (text := f"link type {link} is not known") not in self.warnings:
                self.warnings += [text][: len(self.warnings) < 10]
            return
        direction = struct.unpack(order + "I", flags)[0] & 3 if len(flags := options.get(FLAGS, b"")) == 4 else 0
        yield Packet(self.packets, time_ns, udp, direction, options.get(COMMENT, b"").decode(errors="replace"))

    def _pcap(self, order: str, tick_ns: int, header_bytes: int) -> Iterator[Packet]:
        link = struct.unpack(order + "16xI", self._read(20))[0] & 0xFFFF
        while header := self._read(header_bytes, may_end=True):
            seconds, ticks, length = struct.unpack_from(order + "III", header)
            if length > MAX_BLOCK_BYTES:
                raise _DamageError(f"a packet claims {length} bytes, and the limit is {MAX_BLOCK_BYTES}")
            yield from self._packet(link, seconds * 10**9 + ticks * tick_ns, self._read(length), {}, order)

    def _pcapng(self) -> Iterator[Packet | Note]:
        interfaces: list[_Interface] = []
        order = "<"
        head = SECTION.to_bytes(4)
        while head:
            size = self._read(4)
            body = b""
            if head == SECTION.to_bytes(4):
                if (body := self._read(4)) not in (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a"):
                    raise _DamageError("a section has no byte-order mark")
                order = ">" if body[0] == 0x1A else "<"
                interfaces = []
            kind, length = struct.unpack(order + "II", head + size)
            if length % 4 or not 12 + len(body) <= length <= (MAX_NOTE_BYTES if kind == NOTE else MAX_BLOCK_BYTES):
                raise _DamageError(f"a block claims {length} bytes")
            body += self._read(length - 12 - len(body))
            if self._read(4) != size:
                raise _DamageError("a block's two lengths differ")
            if kind == INTERFACE and len(interfaces) < _MAX_INTERFACES:
                interfaces.append(_interface(order, body))
            elif kind in (PACKET, OLD_PACKET, SIMPLE_PACKET):
                yield from self._block_packet(order, kind, body, interfaces)
            elif kind == NOTE and body.startswith(NOTE_MAGIC):
                yield _note(body[len(NOTE_MAGIC) :])
            head = self._read(4, may_end=True)

    def _block_packet(self, order: str, kind: int, body: bytes, interfaces: list[_Interface]) -> Iterator[Packet]:
        number = 0 if kind == SIMPLE_PACKET else struct.unpack_from(order + "IH"[kind == OLD_PACKET], body)[0]
        if number >= len(interfaces):
            raise _DamageError(f"a packet is from interface {number}, which is not described")
        interface = interfaces[number]
        if kind == SIMPLE_PACKET:
            (length,) = struct.unpack_from(order + "I", body)
            yield from self._packet(
                interface.link, None, body[4 : 4 + min(length, interface.snap or length)], {}, order
            )
            return
        high, low, length = struct.unpack_from(order + "4xIII", body)
        time_ns = (high << 32 | low) * 10**9 // interface.ticks_per_s + interface.offset_s * 10**9
        options = _options(order, body, 20 + length + -length % 4)
        yield from self._packet(interface.link, time_ns, body[20 : 20 + length], options, order)


def _interface(order: str, body: bytes) -> _Interface:
    link, snap = struct.unpack_from(order + "H2xI", body)
    options = _options(order, body, 8)
    resolution = (options.get(RESOLUTION) or b"\x06")[0]
    offset_s = struct.unpack(order + "q", options[OFFSET])[0] if len(options.get(OFFSET, b"")) == 8 else 0
    return _Interface(link, snap, 2 ** (resolution & 127) if resolution & 128 else 10**resolution, offset_s)


def _options(order: str, body: bytes, at: int) -> dict[int, bytes]:
    found: dict[int, bytes] = {}
    while at + 4 <= len(body):
        code, length = struct.unpack_from(order + "HH", body, at)
        if not code:
            break
        found.setdefault(code, body[at + 4 : at + 4 + length])
        at += 4 + length + -length % 4
    return found


def _note(text: bytes) -> Note:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _DamageError("a note of the gateway's is damaged") from error
    if not isinstance(fields, dict):
        raise _DamageError("a note of the gateway's is damaged")
    return Note(fields)
