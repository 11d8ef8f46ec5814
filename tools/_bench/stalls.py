"""How long a gateway keeps units and dispatchers waiting while something slow goes on, seen from outside.

A country's trains report every 5 s and name no plan, so each report is answered at once. Meanwhile the control port
is asked for its health, and told of delays. The baseline is the same gateway with nothing in its way.
"""

import json
import secrets
import select
import socket
import sqlite3
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path

import numpy as np

from gateway import Frame, Report, RunLocation, encode
from gateway._control import token_digest
from gateway._service import bound
from ovm import Railway
from tools._bench.country_site import write_site
from tools._bench.processes import Served, serving
from tools._bench.traffic import LATEST_S, REPORT_S, Trajectory, trajectories
from tools._generate.country import NOON_S, country, regions_for
from tools._show.terminal import note

RUNNING = 2000
LOCKED_S = 60.0
_SETTLING_S = 15.0
_LONGEST_S = 400.0
"""Only trains that run for all of this time are timed."""
_HEALTH_EVERY_S = 0.05
_COMMAND_EVERY_S = 2.0
_CATCHING_UP_S = 3.0
_UNIT = slice(8, 12)
_REGIME = "format = 1\n[[delay]]\nafter_s = 60\nper_minute = 1\n"


@dataclass
class _Waits:
    udp_s: list[float] = field(default_factory=list)
    http_s: list[float] = field(default_factory=list)
    command_s: list[float] = field(default_factory=list)
    acknowledged: list[int] = field(default_factory=list)


class _Clients:
    def __init__(self, gateway: Served, railway: Railway, known: dict[str, Trajectory], token: str) -> None:
        self._gateway = gateway
        self._token = token
        self._started_s = time.monotonic()
        self._trains = [(railway.trains[key].number, own) for key, own in known.items()]
        self._idle = cycle(train.number for train in railway.trains.values() if train.departure_s > NOON_S + 900)
        self._is_ending = threading.Event()
        self.waits = _Waits()

    @contextmanager
    def busy(self) -> Iterator[None]:
        threads = [threading.Thread(target=work) for work in (self._report, self._ask, self._command)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._is_ending.set()
            for thread in threads:
                thread.join()

    def post(self, **command: object) -> int:
        """Gives the command's id."""
        headers = {"Authorization": f"Bearer {self._token}"}
        request = urllib.request.Request(f"{self._gateway.control}/v1/commands", json.dumps(command).encode(), headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=300) as answer:
            return int(json.load(answer)["id"])

    def _report(self) -> None:
        timed = {
            unit for unit, (_, own) in enumerate(self._trains) if own.state(NOON_S) and own.state(NOON_S + _LONGEST_S)
        }
        asked_s: dict[int, float] = {}
        turn = 0
        with bound(("127.0.0.1", 0)) as link:
            link.connect(self._gateway.udp)
            while not self._is_ending.is_set():
                at_s = time.monotonic() - self._started_s
                while turn < at_s / REPORT_S * len(self._trains):
                    unit = turn % len(self._trains)
                    if self._send(link, unit, turn, NOON_S + at_s) and unit in timed:
                        asked_s.setdefault(unit, time.monotonic())
                    turn += 1
                select.select([link], [], [], 0.01)
                with suppress(BlockingIOError):
                    while True:
                        if (since_s := asked_s.pop(int.from_bytes(link.recv(2048)[_UNIT]), None)) is not None:
                            self.waits.udp_s.append(time.monotonic() - since_s)

    def _send(self, link: socket.socket, unit: int, sequence: int, now_s: float) -> bool:
        number, trajectory = self._trains[unit]
        if (state := trajectory.state(now_s)) is not None:
            report = Report(location=RunLocation(state.run_m), speed_mps=state.speed_mps)
            link.send(encode(Frame(unit=unit, sequence=sequence, time_s=now_s, train=number, body=report)))
        return state is not None

    def _ask(self) -> None:
        while not self._is_ending.wait(_HEALTH_EVERY_S):
            asked_s = time.monotonic()
            self._gateway.get("/healthz")
            self.waits.http_s.append(time.monotonic() - asked_s)

    def _command(self) -> None:
        while not self._is_ending.wait(_COMMAND_EVERY_S):
            asked_s = time.monotonic()
            number = self.post(kind="delay", train=next(self._idle), seconds=60)
            self.waits.command_s.append(time.monotonic() - asked_s)
            self.waits.acknowledged.append(number)


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    note("Generating the country ...")
    railway = country(regions_for(round(RUNNING * scale)), NOON_S - LATEST_S, NOON_S + 1900 + _LONGEST_S)
    lasts_s = LOCKED_S * min(max(scale, 0.05), 1)
    token = secrets.token_hex()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "regime.toml").write_text(_REGIME)
        site = write_site(folder, railway, above='regime = "regime.toml"', below="[dispatching]\nproposals = false")
        state = folder / "state.db"
        (tokens := folder / "tokens.toml").write_text(f'[[token]]\nwho = "bench"\nsha256 = "{token_digest(token)}"\n')
        files = "--state", state, "--record", folder / "link.pcapng", "--tokens", tokens
        known = trajectories(railway)
        with serving(site, "--now", "2026-06-15T12:00:00Z", *files) as served:
            clients = _Clients(served, railway, known, token)
            with clients.busy():
                time.sleep(_SETTLING_S)
                rows = [
                    _row("nothing", clients, state, lambda: time.sleep(lasts_s)),
                    _row("a writer holds the state file", clients, state, lambda: _hold(state, lasts_s)),
                    _row("a reload", clients, state, lambda: clients.post(kind="reload")),
                ]
    return "From a report or a request to its reply", rows


def _hold(state: Path, lasts_s: float) -> None:
    with closing(sqlite3.connect(state, timeout=30)) as database:
        database.execute("BEGIN IMMEDIATE")
        time.sleep(lasts_s)


def _row(meanwhile: str, clients: _Clients, state: Path, slow: Callable[[], object]) -> dict[str, object]:
    """The time in which the gateway catches up counts too."""
    note(f"Meanwhile: {meanwhile} ...")
    waits = clients.waits = _Waits()
    started_s = time.monotonic()
    slow()
    time.sleep(_CATCHING_UP_S)
    clients.waits = _Waits()
    with closing(sqlite3.connect(state)) as database:
        stored = {number for (number,) in database.execute("SELECT id FROM commands")}
    return {
        "meanwhile": meanwhile,
        "seconds": round(time.monotonic() - started_s),
        "reports": len(waits.udp_s),
        "udp_99%_s": round(float(np.percentile(waits.udp_s, 99)), 3),
        "udp_worst_s": round(max(waits.udp_s), 3),
        "http_worst_s": round(max(waits.http_s), 3),
        "command_worst_s": round(max(waits.command_s, default=0.0), 3),
        "commands": len(waits.acknowledged),
        "lost": len(set(waits.acknowledged) - stored),
    }
