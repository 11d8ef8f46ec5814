"""UDP datagrams out of link-layer frames and into raw IP packets; MQTT messages as Wireshark's exported PDUs."""

import socket
import struct
from typing import NamedTuple

from gateway._ground import Address, is_topic

RAW_IP = 101
EXPORTED = 252
_AS_MQTT = struct.pack("!HH4sI", 12, 4, b"mqtt", 0)
_PUBLISH = 0x34
"""At QoS 2."""
_LOOPBACK = (0, 108)
_ETHERNET = 1
_COOKED = 113
_COOKED_2 = 276
_RAW = (12, 14, RAW_IP, 228, 229)
_VLAN = (0x8100, 0x88A8, 0x9100)
_IP = (0x0800, 0x86DD)
_UDP = 17
_FRAGMENT = 44
_AUTHENTICATION = 51
_EXTENSIONS = (0, 43, 60, _FRAGMENT, _AUTHENTICATION)
_MAX_PIECES = 256

KNOWN_LINKS = frozenset({*_LOOPBACK, _ETHERNET, _COOKED, _COOKED_2, EXPORTED, *_RAW})


class Udp(NamedTuple):
    """`whole` is off if the capture cut the payload short. Of an MQTT message, both addresses are its topic."""

    source: Address
    destination: Address
    data: bytes
    whole: bool


class Unpacker:
    """Keeps the fragments of IP packets until they are complete, and only the last few of them."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[bytes, bytes, int], bytes] = {}

    def udp(self, link: int, frame: bytes) -> Udp | None:
        """None for anything else."""
        try:
            if link == EXPORTED:
                return _published(frame)
            packet = _ip_packet(link, frame)
            return self._ipv4(packet) if packet[0] >> 4 == 4 else self._ipv6(packet) if packet[0] >> 4 == 6 else None
        except (IndexError, struct.error):
            return None

    def _ipv4(self, packet: bytes) -> Udp | None:
        length, number, flags, protocol, source, destination = struct.unpack_from("!2xHHHxB2x4s4s", packet)
        start = (packet[0] & 15) * 4
        if protocol != _UDP or start < 20:
            return None
        # With segmentation offload the length is 0.
        segment: bytes | None = packet[start : length or None]
        if flags & 0x3FFF and segment is not None:
            segment = self._join((source, destination, number), (flags & 0x1FFF) * 8, segment)
        return _udp(socket.AF_INET, source, destination, segment)

    def _ipv6(self, packet: bytes) -> Udp | None:
        length, header, source, destination = struct.unpack_from("!4xHBx16s16s", packet)
        rest = packet[40 : 40 + length if length else None]
        while header in _EXTENSIONS:
            if header == _FRAGMENT:
                header, offset, number = struct.unpack_from("!BxHI", rest)
                joined = self._join((source, destination, number), offset & ~7, rest[8:]) if header == _UDP else None
                return _udp(socket.AF_INET6, source, destination, joined)
            length = (rest[1] + 2) * 4 if header == _AUTHENTICATION else (rest[1] + 1) * 8
            header = rest[0]
            rest = rest[length:]
        return _udp(socket.AF_INET6, source, destination, rest) if header == _UDP else None

    def _join(self, name: tuple[bytes, bytes, int], offset: int, piece: bytes) -> bytes | None:
        """Fragments are taken in order, which is how they travel over one link."""
        joined = (self._pieces.pop(name, b"") if offset else b"")[:offset]
        if len(joined) != offset:
            return None
        joined += piece
        if len(joined) >= 8 and len(joined) >= int.from_bytes(joined[4:6]):
            return joined
        self._pieces[name] = joined
        if len(self._pieces) > _MAX_PIECES:
            del self._pieces[next(iter(self._pieces))]
        return None


def _ip_packet(link: int, frame: bytes) -> bytes:
    if link in _RAW:
        return frame
    if link in _LOOPBACK:
        return frame[4:]
    if link not in KNOWN_LINKS:
        return b""
    at, start = (0, 20) if link == _COOKED_2 else (14, 16) if link == _COOKED else (12, 14)
    while (kind := int.from_bytes(frame[at : at + 2])) in _VLAN:
        at = start + 2
        start = start + 4
    return frame[start:] if kind in _IP else b""


def _udp(family: int, source: bytes, destination: bytes, segment: bytes | None) -> Udp | None:
    if segment is None:
        return None
    from_port, to_port, length = struct.unpack_from("!HHH2x", segment)
    hosts = socket.inet_ntop(family, source), socket.inet_ntop(family, destination)
    return Udp((hosts[0], from_port), (hosts[1], to_port), segment[8 : length or None], len(segment) >= length)


def _published(frame: bytes) -> Udp | None:
    if not frame.startswith(_AS_MQTT + bytes([_PUBLISH])):
        return None
    at = len(_AS_MQTT) + 1
    while frame[at] & 0x80:
        at += 1
    (length,) = struct.unpack_from("!H", frame, at + 1)
    topic = frame[at + 3 : at + 3 + length].decode(errors="replace"), 0
    return Udp(topic, topic, frame[at + 5 + length :], True) if is_topic(topic) else None


def exported(topic: str, data: bytes) -> bytes:
    """An MQTT PUBLISH packet, as it would be without TLS."""
    rest = len(name := topic.encode()).to_bytes(2) + name + (1).to_bytes(2) + data
    digits = [len(rest) >> shift & 0x7F for shift in range(0, len(rest).bit_length(), 7)]
    return _AS_MQTT + bytes([_PUBLISH, *(digit | 0x80 for digit in digits[:-1]), digits[-1]]) + rest


def raw_ip(source: Address, destination: Address, data: bytes) -> bytes:
    """Both addresses are of one family."""
    six = ":" in source[0]
    family = socket.AF_INET6 if six else socket.AF_INET
    hosts = b"".join(socket.inet_pton(family, host.partition("%")[0]) for host, _ in (source, destination))
    length = 8 + len(data)
    ports = struct.pack("!HHH", source[1], destination[1], length)
    checksum = _checksum(hosts + struct.pack("!HH", _UDP, length) + ports + data)
    if six:
        header = struct.pack("!IHBB", 6 << 28, length, _UDP, 64)
    else:
        header = struct.pack("!BxHHHBB", 0x45, 20 + length, 0, 0x4000, 64, _UDP)
        header += _checksum(header + hosts)
    return header + hosts + ports + checksum + data


def _checksum(data: bytes) -> bytes:
    """The ones' complement sum of 16-bit words is the number that they spell, modulo 0xFFFF."""
    return (0xFFFF - int.from_bytes(data + b"\0" * (len(data) % 2)) % 0xFFFF).to_bytes(2)
