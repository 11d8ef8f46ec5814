"""`ovm serve` as systemd runs it: a start with things that are late, signals, a stalled log, and a restart."""

import asyncio
import fcntl
import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
import uuid
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

import railml
from gateway import decode
from gateway._service import Clock, Cycles, Server, Systemd, logging_aside, outlet
from gateway._store import Store
from railml._keeping import Keeping
from tests.gateway.bench import Bench, T, report
from tests.tools.certificates import authority
from tests.tools.test_service import until
from tools._bench.processes import children, is_running
from tools._commands.emulate import _client, _measures
from tools._input.site import open_site
from tools._options import Emulating
from tools._serving import patience
from tools._serving.early import EarlyUdp
from tools._serving.supervision import Supervision

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd and /proc are Linux's")
SERVE = [sys.executable, "-m", "tools", "serve"]


class FakeSystemd:
    def __init__(self):
        self.name = f"@ovm-test-{uuid.uuid4().hex}"
        self.link = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.link.bind(self.name.replace("@", "\0"))
        self.link.settimeout(120)

    def next_with(self, text):
        while text not in (message := self.link.recv(4096).decode()):
            pass
        return dict(line.split("=", 1) for line in message.splitlines())

    def waiting(self):
        self.link.setblocking(False)
        messages = []
        with suppress(BlockingIOError):
            while True:
                messages.append(self.link.recv(4096).decode())
        self.link.settimeout(120)
        return messages


@pytest.fixture
def systemd():
    fake = FakeSystemd()
    with fake.link:
        yield fake


@pytest.fixture
def stack():
    with ExitStack() as own:
        yield own


def start(stack, systemd, *arguments, **options):
    environment = os.environ | {"NOTIFY_SOCKET": systemd.name, "WATCHDOG_USEC": "60000000"}
    process = subprocess.Popen([*SERVE, "--control", "0", *map(str, arguments)], env=environment, **options)
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def ignores_sighup(pid):
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["SigIgn"], 16) >> (signal.SIGHUP - 1) & 1


def test_a_life_under_systemd(ovm, cases, tmp_path, stack, systemd):
    """All in one process, since each start takes seconds. Nothing reads its standard error, which is full."""
    ca, certificate, key = authority(tmp_path, "one")
    tokens = tmp_path / "tokens.toml"
    token = ovm("tokens", "add", tokens, "wall", "--read-only").out.strip()
    unread, errors = os.pipe()
    stack.callback(os.close, unread)
    os.write(errors, bytes(fcntl.fcntl(errors, fcntl.F_GETPIPE_SZ)))
    cab, taken = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
    taken.bind(("127.0.0.1", 0))
    udp = taken.getsockname()
    no_scheduler = stack.enter_context(socket.socket())
    no_scheduler.bind(("127.0.0.1", 0))
    dying = stack.enter_context(closing(Store(tmp_path / "state.db", 1000)))
    process = start(
        stack,
        systemd,
        *(cases / "follow.toml", "--now", "08:15", "--cycle", 0.2, "--listen", udp[1]),
        *("--state", tmp_path / "state.db", "--scheduler", "tcp://{}:{}".format(*no_scheduler.getsockname())),
        *("--tokens", tokens, "--readers", "token", "--tls-cert", certificate, "--tls-key", key),
        stderr=errors,
    )
    os.close(errors)

    # SIGHUP comes during the imports and after them. The port and the state file are let go of late.
    until(lambda: ignores_sighup(process.pid))
    process.send_signal(signal.SIGHUP)
    assert int(systemd.next_with("in use")["EXTEND_TIMEOUT_USEC"]) > 0
    process.send_signal(signal.SIGHUP)
    taken.close()
    systemd.next_with("another gateway")
    cab.sendto(report(), udp)
    dying.close()
    url = systemd.next_with("READY=1")["STATUS"].split()[-1]

    # The one report that came during the start is answered.
    cab.settimeout(60)
    assert decode(cab.recv(2000)).body.points
    systemd.next_with("WATCHDOG=1")
    workers = children(process.pid)
    assert workers and not any(b"NOTIFY_SOCKET" in Path(f"/proc/{pid}/environ").read_bytes() for pid in workers)

    def get(route, ca, token):
        request = urllib.request.Request(url + route, headers={"Authorization": f"Bearer {token}"})
        try:
            with urllib.request.urlopen(request, timeout=30, context=ssl.create_default_context(cafile=ca)) as answer:
                return answer.status
        except urllib.error.HTTPError as error:
            return error.code

    assert (get("/metrics", ca, token), get("/metrics", ca, "wrong")) == (200, 401)

    async def as_emulator():
        (file := tmp_path / "token").write_text(token)
        options = Emulating(**dict.fromkeys(Emulating._fields))._replace(control=url, ca=ca, token_file=file)
        client = _client(options)
        try:
            return await _measures(client)
        finally:
            await client.close()

    assert asyncio.run(as_emulator()).routes == {}

    def reload():
        systemd.waiting()
        process.send_signal(signal.SIGHUP)
        assert int(systemd.next_with("RELOADING=1")["MONOTONIC_USEC"]) <= time.monotonic_ns() / 1000
        systemd.next_with("READY=1")

    # Half a renewal leaves the old certificate in use.
    new_ca, new_certificate, new_key = authority(tmp_path, "two")
    shutil.copy(new_certificate, certificate)
    reload()
    assert get("/metrics", ca, token) == 200
    shutil.copy(new_key, key)
    ovm("tokens", "revoke", tokens, "wall")
    reload()
    assert get("/metrics", new_ca, token) == 401

    systemd.waiting()
    process.send_signal(signal.SIGTERM)
    systemd.next_with("STOPPING=1")
    assert (process.wait(30), any(map(is_running, workers))) == (0, False)


def test_sigterm_during_the_imports_is_a_clean_stop(cases, stack, systemd):
    process = start(stack, systemd, cases / "follow.toml", "--listen", 0)
    until(lambda: ignores_sighup(process.pid))
    time.sleep(0.05)
    process.send_signal(signal.SIGTERM)
    assert (process.wait(30), any("READY" in message for message in systemd.waiting())) == (0, False)


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_start_that_hangs_on_its_site_can_be_ended_and_leaves_no_worker(tmp_path, stack, systemd, sent, status):
    os.mkfifo(site := tmp_path / "site.toml")
    process = start(stack, systemd, site, "--listen", 0, stderr=subprocess.DEVNULL)
    systemd.next_with("Reading the site")
    (worker,) = children(process.pid)
    process.send_signal(sent)
    assert process.wait(30) == status
    until(lambda: not is_running(worker))


@pytest.mark.parametrize(("supervised", "status"), [(True, 75), (False, 2)])
def test_a_port_that_stays_in_use_is_final_only_by_hand(ovm, cases, monkeypatch, supervised, status):
    monkeypatch.setattr(patience, "BY_HAND_S", 0)
    monkeypatch.setattr(patience, "UNDER_SYSTEMD_S", 0)
    monkeypatch.setenv("SYSTEMD_EXEC_PID", str(os.getpid() if supervised else 1))
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        result = ovm("serve", cases / "follow.toml", "--listen", taken.getsockname()[1], "--control", 0)
    assert (result.status, "in use" in result.err) == (status, True)


def test_a_scheduler_that_is_no_address_is_final(ovm):
    result = ovm("serve", "paderborn-warburg", "--listen", 0, "--control", 0, "--scheduler", "pigeon://127.0.0.1:1")
    assert (result.status, "tcp://" in result.err) == (2, True)


def test_only_a_cycle_that_gave_advice_feeds_the_watchdog(systemd, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", systemd.name)
    monkeypatch.setenv("WATCHDOG_USEC", "60000000")
    feed = Supervision().watchdog(cycles := Cycles(5), 5)
    feed()
    cycles.last_failed = True
    feed()
    assert systemd.waiting() == ["WATCHDOG=1"]


def test_the_watchdog_of_another_process_is_left_alone(systemd):
    Systemd({"NOTIFY_SOCKET": systemd.name, "WATCHDOG_USEC": "1000000", "WATCHDOG_PID": "1"}).alive()
    assert systemd.waiting() == []


def test_a_ready_that_could_not_be_sent_goes_with_the_next_message(tmp_path):
    own = Systemd({"NOTIFY_SOCKET": str(tmp_path / "n")})
    own.ready("two\nlines")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.bind(str(tmp_path / "n"))
        link.settimeout(30)
        own.alive()
        own.stopping("two\nlines")
        assert [link.recv(100), link.recv(100)] == [b"READY=1", b"STOPPING=1\nSTATUS=two lines"]


def test_lines_that_a_full_pipe_does_not_take_are_counted_in_their_place(monkeypatch):
    monkeypatch.setattr(outlet, "MAX_CHARACTERS", 10_000)
    reading, writing = os.pipe()
    with open(reading) as reader:
        lines = []
        drain = threading.Thread(target=lines.extend, args=(reader,))
        with open(writing, "w") as pipe, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", pipe)
            with logging_aside(as_json=True) as log:
                for number in range(3000):
                    print(json.dumps({"number": number, "filler": "x" * 100}), file=sys.stderr)
                drain.start()
        drain.join(30)
    expected = 0
    for line in map(json.loads, lines):
        assert line.get("number", expected) == expected
        expected += line.get("lines", 1)
    assert (expected, log.dropped > 1000) == (3000, True)


@pytest.fixture
def kept(cases, tmp_path, monkeypatch):
    """Opens the follow case with a kept railway. Gives its trains, and whether the files had to be read."""
    for name in ("follow.toml", "follow.railml"):
        shutil.copy(cases / name, tmp_path)
    read = railml.read
    reads = []
    monkeypatch.setattr(railml, "read", lambda *arguments: reads.append(1) or read(*arguments))

    def opened(time_s=T):
        reads.clear()
        site = open_site([str(tmp_path / "follow.toml")], Keeping(tmp_path / "kept"))
        railway = site.railway_at(time_s)
        site.keep()
        return railway.trains, bool(reads)

    return opened


def test_a_kept_railway_is_the_same_and_serves_for_other_days(kept, tmp_path):
    trains, _ = kept()
    assert kept() == (trains, False)
    later = open_site([str(tmp_path / "follow.toml")]).railway_at(T + 86_400).trains
    assert (kept(T + 86_400), later != trains) == ((later, False), True)


def replace_in(path, old, new):
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new, 1))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda folder: replace_in(folder / "follow.railml", b'"42"', b'"43"'),
        lambda folder: replace_in(folder / "follow.toml", b"Europe/Berlin", b"Europe/London"),
        lambda folder: replace_in(folder / "kept", b"7001", b"7002"),
        lambda folder: replace_in(folder / "kept", b"railway 1", b"railway 2"),
        lambda folder: os.truncate(folder / "kept", 1000),
        lambda folder: os.truncate(folder / "kept", 0),
        lambda folder: (folder / "kept").chmod(0o666),
    ],
    ids=["timetable", "setting", "damaged", "newer", "cut off", "empty", "anyone can write it"],
)
def test_a_kept_railway_that_is_stale_or_damaged_is_built_again(kept, tmp_path, spoil):
    kept()
    spoil(tmp_path)
    trains = open_site([str(tmp_path / "follow.toml")]).railway_at(T).trains
    assert (kept(), kept()) == ((trains, True), (trains, False))


async def test_reports_that_were_collected_in_a_restart_do_not_put_off_the_first_cycle(tmp_path):
    before = Bench()
    before.gateway.restore(Store(tmp_path / "state.db", 1000), T)
    before.tell("42", 0, 500, 40)
    before.gateway.close(T)
    gateway = Bench().gateway
    gateway.restore(Store(tmp_path / "state.db", 1000), T + 5)
    link = EarlyUdp(("127.0.0.1", 0))
    link.fresh_s = 600
    with socket.socket(type=socket.SOCK_DGRAM) as cab:
        cab.setblocking(False)
        cab.sendto(report(at_s=5, location=700), link.address)
        # The clock stands still and the period is an hour, so only a cycle at the start can answer.
        async with Server(gateway, link, Clock(T + 5, 0), 3600) as server, asyncio.timeout(60):
            server.start()
            assert decode(await asyncio.get_running_loop().sock_recv(cab, 2000)).body.points
