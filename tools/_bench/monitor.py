"""A gateway with 2,000 reporting trains: how soon a key shows, and whether monitors delay the cycle."""

import asyncio
import multiprocessing
import os
import signal
import socket
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tools._bench.ingest import UNITS, Fleet, fleet_gateway
from tools._bench.processes import Served
from tools._monitor.app import Monitor
from tools._monitor.client import Client
from tools._show.terminal import note

_SECONDS = 40.0
_REPORT_S = 5.0
_SIZE = (200, 60)
_KEYS = ("down", "pagedown", "s", "end", "2", "right", "plus", "3", "4", "down", "5", "1")


class _Timed(Monitor):
    """Notes when the screen is written."""

    shown_s = 0.0

    def post_display_hook(self) -> None:
        self.shown_s = time.perf_counter()


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    fleet = Fleet(max(round(UNITS * scale), 10))
    seconds = _SECONDS * max(scale, 0.25)
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, fleet_gateway(fleet, Path(folder)) as gateway, ExitStack() as stack:

        def start(process: "multiprocessing.context.SpawnProcess") -> int:
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
            return process.pid or 0

        per_s = len(fleet.keys) / _REPORT_S
        start(context.Process(target=fleet.send, args=(gateway.udp, per_s, 5 * seconds + 60, time.monotonic)))
        note(f"{len(fleet.keys)} trains, for about {3.5 * seconds:.0f} s ...")
        time.sleep(seconds / 2)
        rows = [_row("no monitor", gateway, seconds)]
        delays_s = asyncio.run(_press(gateway.control, seconds))
        pids = [start(context.Process(target=_watch, args=(gateway.control, key))) for key in "12341"]
        time.sleep(seconds / 4)
        os.kill(pids[-1], signal.SIGSTOP)
        deaf = stack.enter_context(socket.create_connection(("127.0.0.1", int(gateway.control.rpartition(":")[2]))))
        deaf.sendall(b"GET /v1/state HTTP/1.1\r\nHost: x\r\n\r\n" * 20 + b"GET /v1/events HTTP/1.1\r\nHost: x\r\n\r\n")
        rows.append(_row("five, one stalled", gateway, seconds))
    keys: dict[str, object] = {
        "key_median_ms": round(statistics.median(delays_s) * 1000),
        "key_p95_ms": round(statistics.quantiles(delays_s, n=20)[-1] * 1000),
        "key_worst_ms": round(max(delays_s) * 1000),
    }
    rows.append({**dict.fromkeys(rows[0], "–"), "monitors": f"one, {len(delays_s)} keys", **keys})
    return "Monitors on a gateway, all on this machine", [
        row | {name: row.get(name, "–") for name in keys} for row in rows
    ]


def _row(name: str, gateway: Served, seconds: float) -> dict[str, object]:
    before = gateway.metrics()
    time.sleep(seconds)
    gained = {key: value - before.get(key, 0) for key, value in gateway.metrics().items()}
    return {
        "monitors": name,
        "cycles": round(gained["ovm_cycles_total"]),
        "cycle_s": round(gained["ovm_cycle_seconds_sum"] / max(gained["ovm_cycle_seconds_count"], 1), 2),
        "skipped": round(gained["ovm_cycles_skipped_total"]),
    }


async def _press(url: str, seconds: float) -> list[float]:
    from textual.events import Key

    app = _Timed(Client(url))
    delays_s = list[float]()
    async with app.run_test(size=_SIZE):
        while app.polls < 3:
            await asyncio.sleep(0.1)
        end_s = time.perf_counter() + seconds
        while (pressed_s := time.perf_counter()) < end_s:
            app.post_message(Key(_KEYS[len(delays_s) % len(_KEYS)], None))
            while app.shown_s < pressed_s and time.perf_counter() < pressed_s + 2:
                await asyncio.sleep(0.001)
            delays_s.append(app.shown_s - pressed_s if app.shown_s > pressed_s else 2.0)
            await asyncio.sleep(0.37)
    return delays_s


def _watch(url: str, key: str) -> None:
    """These stand for monitors on other machines, so their own drawing gives way to the gateway."""
    os.nice(19)

    async def watch() -> None:
        async with Monitor(Client(url)).run_test(size=_SIZE) as pilot:
            await pilot.press(key)
            await asyncio.sleep(10 * _SECONDS * 4)

    asyncio.run(watch())
