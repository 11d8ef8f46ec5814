"""From a disturbing report to that train's new targets, over loopback, while a country's trains report every 5 s.

A disturbance is an emergency stop shortly before a station, after which the train cannot be on time. It is answered
once the train's arrival has been put off. The other trains take no advice, so the gateway hardly pauses.
"""

import select
import socket
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np

from gateway import Frame, Report, RunLocation, Targets, decode, encode
from gateway._service import bound
from ovm import Railway, TrainState
from ovm._running import running_s
from tools._bench.country_site import write_site
from tools._bench.processes import Served, serving
from tools._bench.traffic import LATEST_S, REPORT_S, Trajectory, trajectories
from tools._generate.country import NOON_S, country, regions_for
from tools._show.terminal import note

RUNNING = 2000
SECONDS = 150
_SETTLING_S = 20.0
_EVERY_S = 1.0
_PUT_OFF_S = 8.0
_PATIENCE_S = 10.0
_POLL_S = 0.25


class _Units:
    def __init__(self, railway: Railway, known: dict[str, Trajectory], link: socket.socket) -> None:
        self._trains = [railway.trains[key] for key in known]
        self._known = list(known.values())
        self._link = link
        self._plans = dict[int, bytes]()
        self._stops = dict[int, tuple[float, float]]()
        self._stopped: dict[int, TrainState] = {}
        self.waiting: dict[int, tuple[float, float]] = {}
        """By unit: when it was disturbed, and its arrival before that."""
        self.first_proposal_s: float | None = None
        """From the first report."""
        self.sent = 0
        self.latencies_s = list[float]()

    def report(self, unit: int, now_s: float, disturb: bool) -> bool:
        """Whether it has been disturbed."""
        if (state := self._stopped.get(unit) or self._known[unit].state(now_s)) is None:
            return False
        stop_m, arrival_s = self._stops.get(unit, (0.0, 0.0))
        disturb = disturb and state.speed_mps > 25 and 1000 < stop_m - state.run_m < 2500
        if (
            disturb := disturb
            and now_s
            + running_s(self._known[unit].run, state.run_m, 0.0, min(stop_m, self._known[unit].run.phases[-1].from_m))
            > arrival_s + 2 * _PUT_OFF_S
        ):
            state = self._stopped[unit] = replace(state, speed_mps=0.0)
            self.waiting[unit] = time.monotonic(), arrival_s
        plan = int.from_bytes(self._plans.get(unit, b""))
        report = Report(location=RunLocation(state.run_m), speed_mps=state.speed_mps, plan=plan)
        self._link.send(
            encode(Frame(unit=unit, sequence=self.sent, time_s=now_s, train=self._trains[unit].number, body=report))
        )
        self.sent += 1
        return disturb

    def listen(self) -> None:
        """Only a new plan is decoded, to spare the cores."""
        with suppress(BlockingIOError):
            while answer := self._link.recv(2048):
                unit = int.from_bytes(answer[8:12])
                plan = answer[24 + answer[7] :][:4]
                if self._plans.get(unit) != plan and isinstance(body := decode(answer).body, Targets):
                    stop = next(point for point in body.points if point.mandatory)
                    self._plans[unit] = plan
                    self._stops[unit] = (float(stop.location[0]), stop.time_s)
                    if unit in self.waiting and stop.time_s > self.waiting[unit][1] + _PUT_OFF_S:
                        self.latencies_s.append(time.monotonic() - self.waiting.pop(unit)[0])


def _await_proposal(gateway: Served, units: _Units, started_s: float) -> None:
    with suppress(OSError):
        while not gateway.metrics()["ovm_proposals"]:
            time.sleep(_POLL_S)
        units.first_proposal_s = round(time.monotonic() - started_s, 1)


def _drive(gateway: Served, railway: Railway, known: dict[str, Trajectory], seconds: float) -> _Units:
    with bound(("127.0.0.1", 0)) as link:
        link.connect(gateway.udp)
        units = _Units(railway, known, link)
        started_s = time.monotonic()
        turn = 0
        lot = Random(1)
        due_s = _SETTLING_S
        threading.Thread(target=_await_proposal, args=(gateway, units, started_s), daemon=True).start()
        while (at_s := time.monotonic() - started_s) < _SETTLING_S + seconds + _PATIENCE_S:
            while turn < at_s / REPORT_S * len(known):
                if units.report(turn % len(known), NOON_S + at_s, due_s < at_s < _SETTLING_S + seconds):
                    due_s = at_s + lot.expovariate(1 / _EVERY_S)
                turn += 1
            select.select([link], [], [], 0.01)
            units.listen()
    return units


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    note("Generating the country ...")
    seconds = SECONDS * max(min(scale, 1), 0.05)
    railway = country(regions_for(round(RUNNING * scale)), NOON_S - LATEST_S, NOON_S + 1900 + seconds)
    known = {
        key: own
        for key, own in trajectories(railway).items()
        if own.times_s[1] < NOON_S + 100 + seconds and own.times_s[-1] > NOON_S
    }
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as name:
        for proposals in ("false", "true"):
            note(f"Reporting, with proposals = {proposals} ...")
            site = write_site(Path(name), railway, below=f"[dispatching]\nproposals = {proposals}")
            with serving(site, "--now", "2026-06-15T12:00:00Z", "--state", Path(name) / f"{proposals}.db") as gateway:
                units = _drive(gateway, railway, known, seconds)
                time.sleep(1)
                metrics = gateway.metrics()
            heard = sum(n for key, n in metrics.items() if key.startswith("ovm_datagrams_total") and "sent" not in key)
            rows.append(
                {
                    "proposals": "on" if proposals == "true" else "off",
                    "reports": units.sent,
                    "lost": round(units.sent - heard),
                    "refused": round(heard - metrics["ovm_datagrams_total accepted"]),
                    "cycles": round(metrics["ovm_cycles_total"]),
                    "searches": round(metrics["ovm_searches_total"]),
                    "first_proposal_s": units.first_proposal_s,
                    "disturbances": len(units.latencies_s) + len(units.waiting),
                    "unanswered": len(units.waiting),
                    **{f"{q}%_s": round(float(np.percentile(units.latencies_s or [0], q)), 2) for q in (50, 90, 99)},
                }
            )
    return "From an emergency stop to the train's new targets", rows
