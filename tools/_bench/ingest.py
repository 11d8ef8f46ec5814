"""Sends signed reports to a whole gateway over loopback, and the same to a loop that only counts them."""

import asyncio
import hmac
import math
import multiprocessing
import secrets
import socket
import struct
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import Connection
from pathlib import Path

import asyncio_dgram

from gateway._service import bound
from tools._bench.lines import HEADWAY_S, LEG_M, LEG_S, write_lines
from tools._bench.processes import Served, resident_mb, serving
from tools._show.terminal import note

UNITS = 2000
PER_S = 10_000
SECONDS = 30
_PER_LINE = 10
_START_S = 1_781_481_600 + _PER_LINE * HEADWAY_S
"""On 15 June 2026, when the last train of each line has left."""
_HEAD = struct.Struct("!4sBBBBIIQ")
_BODY = struct.Struct("!BIHHBI")


class Fleet:
    """Units that keep to their timetable's mean speed, and acknowledge their plans. It is lean, to spare the cores."""

    def __init__(self, units: int) -> None:
        self.keys = [secrets.token_bytes(32) for _ in range(units)]
        self._numbers = [str(unit // _PER_LINE * 1000 + unit % _PER_LINE).encode() for unit in range(units)]
        self._plans = [0] * units

    def send(self, to: tuple[str, int], per_s: float, seconds: float, each_third: Callable[[], object]) -> int:
        units = len(self.keys)
        total = round(per_s * seconds)
        with bound(("127.0.0.1", 0)) as link:
            link.connect(to)
            started_s = time.monotonic()
            sent = 0
            while sent < total:
                for count in range(sent, min(int((time.monotonic() - started_s) * per_s), total)):
                    link.send(self._report(count % units, count // units + 1, _START_S + count / per_s))
                    sent += 1
                    if sent in (total // 3, total * 2 // 3):
                        each_third()
                with suppress(BlockingIOError):
                    while answer := link.recv(2048):
                        if answer[5] == 2:
                            self._plans[int.from_bytes(answer[8:12])] = int.from_bytes(answer[24 + answer[7] :][:4])
                time.sleep(0.002)
        time.sleep(2)
        return sent

    def _report(self, unit: int, sequence: int, time_s: float) -> bytes:
        number = self._numbers[unit]
        speed_mps = LEG_M / LEG_S
        run_m = (time_s - _START_S + (_PER_LINE - unit % _PER_LINE) * HEADWAY_S) * speed_mps
        data = _HEAD.pack(b"EETP", 1, 1, 1, len(number), unit, sequence, round(time_s * 1000)) + number
        data += _BODY.pack(1, round(run_m * 100), round(speed_mps * 100), 5, 1, self._plans[unit])
        return data + hmac.digest(self.keys[unit], data, "sha256")[:16]


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    fleet = Fleet(max(round(UNITS * scale), _PER_LINE))
    per_s = PER_S * len(fleet.keys) / UNITS
    seconds = SECONDS * max(scale, 0.1)
    note(f"{per_s:.0f} signed reports a second from {len(fleet.keys)} units, twice for {seconds:g} s ...")
    rows = [_gateway(fleet, per_s, seconds), _bare(fleet, per_s, seconds)]
    return "Reports over loopback. Memory is the receiving process's after each third of the run", rows


def _row(name: str, sent: int, taken: float, cpu_s: float, memory_mb: list[float], cycles: float) -> dict[str, object]:
    return {
        "receiver": name,
        "sent": sent,
        "accepted": round(taken),
        "lost_percent": round(100 * (1 - taken / sent), 4),
        "cpu_us_each": round(cpu_s / max(taken, 1) * 1e6, 1),
        "memory_mb": [round(mb) for mb in memory_mb],
        "cycles": round(cycles),
    }


def fleet_gateway(fleet: Fleet, folder: Path) -> AbstractContextManager[Served]:
    write_lines(folder / "lines.railml", _PER_LINE, lines=math.ceil(len(fleet.keys) / _PER_LINE))
    (folder / "site.toml").write_text('railml = ["lines.railml"]\ndate = 2026-06-15\n')
    (folder / "keys.toml").write_text(
        "".join(f'[[unit]]\nid = {n}\nkey = "{k.hex()}"\n' for n, k in enumerate(fleet.keys))
    )
    now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(_START_S))
    return serving(folder / "site.toml", "--now", now, "--keys", folder / "keys.toml", "--state", folder / "state.db")


def _gateway(fleet: Fleet, per_s: float, seconds: float) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder, fleet_gateway(fleet, Path(folder)) as gateway:
        before = gateway.metrics()
        memory_mb = []
        sent = fleet.send(gateway.udp, per_s, seconds, lambda: memory_mb.append(resident_mb(gateway.process.pid)))
        memory_mb.append(resident_mb(gateway.process.pid))
        after = gateway.metrics()
    cpu_s = after.get("process_cpu_seconds_total", 0) - before.get("process_cpu_seconds_total", 0)
    return _row("ovm serve", sent, after["ovm_datagrams_total accepted"], cpu_s, memory_mb, after["ovm_cycles_total"])


def _bare(fleet: Fleet, per_s: float, seconds: float) -> dict[str, object]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_count, args=(theirs,), daemon=True)
    process.start()
    memory_mb: list[float] = []
    sent = fleet.send(address := ours.recv(), per_s, seconds, lambda: memory_mb.append(resident_mb(process.pid)))
    memory_mb.append(resident_mb(process.pid))
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.sendto(b"end", address)
    taken, cpu_s = ours.recv()
    process.join()
    return _row("bare asyncio-dgram loop", sent, taken, cpu_s, memory_mb, 0)


def _count(pipe: Connection) -> None:
    async def count() -> None:
        link = bound(("127.0.0.1", 0))
        stream = await asyncio_dgram.from_socket(link)
        taken = 0
        started_s = time.process_time()
        pipe.send(link.getsockname())
        while (await stream.recv())[0] != b"end":
            taken += 1
        pipe.send((taken, time.process_time() - started_s))

    asyncio.run(count())
