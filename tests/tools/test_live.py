import datetime as dt
import json
import signal
import socket
import subprocess
import sys
import time
import urllib.request

import pytest

from gateway import decode
from tests.gateway.bench import TABLE, T, report
from tools._bench.processes import serving

OVM = [sys.executable, "-m", "tools"]


def test_the_follow_case_over_udp(cases):
    with serving(
        cases / "follow.toml", "--now", "2026-06-15T08:15:00+02:00", "--cycle", "0.2", "--rate", "0"
    ) as gateway:
        with urllib.request.urlopen(f"{gateway.control}/healthz", timeout=10) as answer:
            health = json.load(answer)
        assert (health["status"], dt.datetime.fromisoformat(health["time"]).timestamp()) == ("ok", T)
        with socket.socket(type=socket.SOCK_DGRAM) as gone:
            gone.sendto(b"rubbish" * 9000, gateway.udp)
            gone.sendto(report("7001", location=8050, speed_mps=20), gateway.udp)
        with socket.socket(type=socket.SOCK_DGRAM) as cab:
            cab.settimeout(30)
            cab.sendto(report(), gateway.udp)
            points = [decode(cab.recv(2000)).body.points for _ in range(3)][-1]
        times = {point.location.run_m: point.time_s - T for point in points}
        assert {run_m: times[run_m] for run_m in TABLE} == pytest.approx(TABLE, abs=0.01)
        assert [(p.location.run_m, p.speed_mps) for p in points if p.mandatory] == [(24_000, 0)]
        gateway.process.send_signal(signal.SIGTERM)
        assert gateway.process.wait(30) == 0


@pytest.mark.waits
def test_the_demo_as_two_processes(ovm):
    offline = ovm("simulate", "paderborn-warburg", "--json").json["trains"][1]
    with serving("paderborn-warburg", "--now", "07:50", "--rate", "100") as gateway:
        command = [*OVM, "emulate", "paderborn-warburg", "--gateway", "{}:{}".format(*gateway.udp), "--json"]
        result = json.loads(subprocess.run(command, capture_output=True, timeout=200, check=True).stdout)
    express = result["trains"][1]
    assert (result["safety_violations"], express["finished"], express["unscheduled_stops"]) == (0, True, 0)
    assert express["energy_kwh"] < 1.25 * offline["energy_kwh"]


@pytest.mark.waits
def test_an_emulator_that_is_stopped_gives_its_figures_so_far(tmp_path):
    trace = tmp_path / "trace.csv"
    with serving("paderborn-warburg", "--now", "08:10") as gateway:
        command = [*OVM, "emulate", "paderborn-warburg", "--gateway", "{}:{}".format(*gateway.udp), "--json"]
        # A test run in the background ignores SIGINT, and its children would too.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        emulator = subprocess.Popen([*command, "--trace", trace], stdout=subprocess.PIPE)
        signal.signal(signal.SIGINT, before)
        try:
            deadline_s = time.monotonic() + 60
            while not (trace.exists() and trace.stat().st_size) and time.monotonic() < deadline_s:
                time.sleep(0.1)
            emulator.send_signal(signal.SIGINT)
            result = json.loads(emulator.communicate(timeout=60)[0])
        finally:
            emulator.kill()
            emulator.wait()
    first = result["trains"][0]
    assert (emulator.returncode, first["finished"], first["energy_kwh"] > 0) == (130, False, True)


@pytest.mark.waits
def test_an_emulator_says_when_the_control_port_is_not_there(ovm):
    with socket.socket() as deaf, serving("paderborn-warburg", "--now", "07:50") as gateway:
        deaf.bind(("127.0.0.1", 0))
        addresses = "--gateway", "{}:{}".format(*gateway.udp), "--control", "{}:{}".format(*deaf.getsockname())
        result = ovm("emulate", "paderborn-warburg", *addresses)
    assert (result.status, "give the --control address" in result.err) == (2, True)


def test_the_gateway_keeps_to_loopback_unless_told(ovm):
    result = ovm("serve", "paderborn-warburg", "--listen", "0.0.0.0:0")
    assert result.status == 2
    assert "--insecure" in result.err
