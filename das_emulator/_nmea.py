"""Feeds real on-board units the position of an emulated train as NMEA 0183, and hears what they advise.

docs/integration.md describes the sentences.
"""

import math
import re
import socket
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from das_emulator._world import Sighting, World
from ovm import Chart, Railway

_KNOTS = 3600 / 1852
_RESERVED = re.compile(rb"[^ -~]|[$*,!\\^~]")
_ADVICE = re.compile(rb"\$(POVMA,([0-9]{1,3}(?:\.[0-9]+)?),?([0-9]{1,3}(?:\.[0-9]+)?)?)(?:\*([0-9A-Fa-f]{2}))?\s*")
_MOST_READ = 20


def sentence(*fields: str) -> bytes:
    body = b",".join(_RESERVED.sub(lambda found: b"^%02X" % found[0][0], field.encode()) for field in fields)
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def sentences(seen: Sighting, chart: Chart, time_s: float) -> bytes:
    """On a line without coordinates, RMC and GGA say that there is no fix."""
    moment = datetime.fromtimestamp(time_s, UTC)
    clock = moment.strftime("%H%M%S.%f")[:9]
    place = ["", "", "", ""]
    course = ""
    if chart:
        (latitude, longitude), behind, ahead = (chart.degrees(seen.run_m + step_m) for step_m in (0, -10, 10))
        place = [_degrees(latitude, 2), "NS"[latitude < 0], _degrees(longitude, 3), "EW"[longitude < 0]]
        east = (ahead[1] - behind[1]) * math.cos(math.radians(latitude))
        course = f"{math.degrees(math.atan2(east, ahead[0] - behind[0])) % 360:.1f}"
    knots = f"{seen.speed_mps * _KNOTS:.2f}"
    fix = bool(chart)
    track = seen.place.track, f"{seen.place.pos_m:.1f}", seen.place.direction.name[0]
    return (
        sentence("GPRMC", clock, "VA"[fix], *place, knots, course, moment.strftime("%d%m%y"), "", "", "NA"[fix])
        + sentence("GPGGA", clock, *place, "01"[fix], "12", "1.0", "0.0", "M", "0.0", "M", "", "")
        + sentence("POVMR", seen.train.number, f"{seen.run_m:.1f}", f"{seen.speed_mps * 3.6:.1f}", *track)
    )


def _degrees(value: float, digits: int) -> str:
    whole, rest = divmod(round(abs(value) * 6_000_000), 6_000_000)
    return f"{whole:0{digits}}{rest / 100_000:08.5f}"


class Feed:
    """`addresses` is by train number. Call `step` after each step of the world, and `close` at the end."""

    def __init__(self, railway: Railway, addresses: Mapping[str, tuple[str, int]]) -> None:
        self._railway = railway
        self._charts = dict[str, Chart]()
        self._sockets: dict[str, socket.socket] = {}
        for number, address in addresses.items():
            family, kind, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
            link = self._sockets[number] = socket.socket(family, kind)
            link.setblocking(False)
            link.connect(where)

    def step(self, world: World) -> None:
        for seen in world.sightings() if self._sockets and world.time_s % 1 == 0 else ():
            if (link := self._sockets.get(seen.train.number)) is None:
                continue
            if (key := seen.train.key) not in self._charts:
                self._charts[key] = Chart(self._railway.infrastructure, self._railway.paths[key])
            # A unit that is switched off shows as an error here. Its train runs on.
            with suppress(OSError):
                link.send(sentences(seen, self._charts[key], world.time_s))
                for _ in range(_MOST_READ):
                    said = _ADVICE.fullmatch(link.recv(200))
                    if said and (said[4] is None or int(said[4], 16) == reduce(xor, said[1])):
                        world.show(seen.train.number, float(said[2]) / 3.6, float(said[3] or math.inf) / 3.6)

    def close(self) -> None:
        for link in self._sockets.values():
            link.close()
