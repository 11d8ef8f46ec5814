"""From the start of `ovm serve` after kill -9 until 99% of the running trains have targets again, seen from outside.

A country's units report every 5 s over loopback and on the system's clock, whether a gateway is there or not. The
baseline is the first start, which has to build the railway that the gateway then keeps beside its state file.
"""

import math
import os
import select
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gateway import Frame, Report, RunLocation, Targets, decode, encode
from gateway._ground import Address, address_text
from gateway._service import bound
from tools._bench.processes import children, cpu_s, is_running, serving
from tools._bench.restart_sites import LASTS_S, Unit, gtfs_site, railml_site
from tools._bench.traffic import REPORT_S
from tools._show.terminal import note

RUNNING = 2000
SHARE = 0.99
_RESTARTS = 3
_SERVICE_S = 12.0
"""A gateway serves for so long before it is killed, so that its state file has every train."""
_ORPHAN_S = 5.0


class _Units:
    def __init__(self, units: list[Unit], gateway: Address) -> None:
        self._units = units
        self._gateway = gateway
        self._plans: dict[int, int] = {}
        self._advised_s: dict[int, float] = {}
        """When each was first sent targets by the gateway of the moment."""
        self._since_s = 0.0
        self._is_ending = False

    @contextmanager
    def reporting(self) -> Iterator[None]:
        thread = threading.Thread(target=self._keep_reporting, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._is_ending = True
            thread.join()

    def begin(self) -> float:
        """Forgets who has targets. Gives the time."""
        self._since_s = time.time()
        self._advised_s = {}
        return self._since_s

    def running(self, time_s: float) -> set[int]:
        return {number for number, unit in enumerate(self._units) if unit.state(time_s)}

    def await_advice(self) -> list[float]:
        """When the running trains got targets, the first first. One that has arrived meanwhile does not count."""
        at_start = self.running(self._since_s)
        while time.time() < self._since_s + LASTS_S:
            running = at_start & self.running(time.time())
            times_s = sorted(time_s for unit in running if (time_s := self._advised_s.get(unit)) is not None)
            if len(times_s) >= (needed := math.ceil(SHARE * len(running))):
                return times_s[:needed]
            time.sleep(0.25)
        raise RuntimeError(f"the trains had no targets after {LASTS_S:g} s")

    def _keep_reporting(self) -> None:
        with bound(("127.0.0.1", 0)) as link:
            started_s = time.time()
            turn = 0
            while not self._is_ending:
                now_s = time.time()
                while turn < (now_s - started_s) / REPORT_S * len(self._units):
                    self._report(link, turn, now_s)
                    turn += 1
                select.select([link], [], [], 0.02)
                with suppress(BlockingIOError):
                    while True:
                        self._hear(link.recv(2048))

    def _report(self, link: socket.socket, turn: int, now_s: float) -> None:
        number = turn % len(self._units)
        unit = self._units[number]
        if (state := unit.state(now_s)) is not None:
            report = Report(
                location=RunLocation(state.run_m), speed_mps=state.speed_mps, plan=self._plans.get(number, 0)
            )
            frame = Frame(unit=number, sequence=turn, time_s=now_s, train=unit.train, body=report)
            link.sendto(encode(frame), self._gateway)

    def _hear(self, data: bytes) -> None:
        """Only a plan with points counts, and only if the new gateway has sent it."""
        frame = decode(data)
        if isinstance(frame.body, Targets):
            self._plans[frame.unit] = frame.body.plan
            if frame.body.points and frame.time_s > self._since_s:
                self._advised_s.setdefault(frame.unit, time.time())


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    # What the reader of feeds would cache is of no use to anyone afterwards.
    os.environ["OVM_CACHE_DIR"] = ""
    rows: list[dict[str, object]] = []
    for kind, write in (("railML", railml_site), ("GTFS", gtfs_site)):
        note(f"Generating a site from {kind} ...")
        with tempfile.TemporaryDirectory() as folder:
            site = Path(folder) / "site.toml"
            units = write(site, round(RUNNING * scale))
            rows += [{"input": kind} | row for row in _restarts(site, units, scale)]
    return f"From the start of ovm serve until {SHARE:.0%} of the running trains have targets", rows


def _restarts(site: Path, units: list[Unit], scale: float) -> list[dict[str, object]]:
    with bound(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    driven = _Units(units, address)
    arguments = site, "--listen", address_text(address), "--state", site.with_name("state.db")
    cases = ["first, nothing kept"] + ["after kill -9"] * (_RESTARTS if scale >= 1 else 1)
    with driven.reporting():
        return [_row(case, driven, arguments, _SERVICE_S * min(scale, 1)) for case in cases]


def _row(case: str, units: _Units, arguments: tuple[object, ...], service_s: float) -> dict[str, object]:
    """Starts a gateway, and kills it."""
    note(f"{case.capitalize()} ...")
    started_s = units.begin()
    with serving(*arguments) as gateway:
        ready_s = time.time()
        advised_s = units.await_advice()
        pid = gateway.process.pid
        used_s = cpu_s(pid)
        workers_s = sum(map(cpu_s, children(pid)))
        time.sleep(service_s)
        workers = children(pid)
    return {
        "start": case,
        "running": len(units.running(started_s)),
        "ready_s": round(ready_s - started_s, 1),
        "first_targets_s": round(advised_s[0] - started_s, 1),
        "99%_s": round(advised_s[-1] - started_s, 1),
        "gateway_cpu_s": round(used_s, 1),
        "workers_cpu_s": round(workers_s, 1),
        "load": round(os.getloadavg()[0], 1),
        "orphans": _orphans(workers),
    }


def _orphans(workers: list[int]) -> int:
    """How many workers of a killed gateway do not end by themselves."""
    until_s = time.monotonic() + _ORPHAN_S
    while any(map(is_running, workers)) and time.monotonic() < until_s:
        time.sleep(0.05)
    return sum(map(is_running, workers))
