import re
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pynmea2
import pytest

from das_emulator import Scenario, World
from das_emulator._nmea import Feed, sentence
from gateway._conform.session import Session
from gateway._ground.ground import Timetable
from gateway._ground.units import Permit
from tests.gateway.bench import TABLE, T, follow_railway, report
from tools._bench.processes import serving
from tools._commands.demo import demo_site

MINIMAL = Path(__file__).parent.parent.parent / "docs" / "minimal_unit.py"
KEY = bytes(range(32))


def build(old="", new=""):
    source, names = MINIMAL.read_text(), {"__name__": "unit"}
    assert not old or source.count(old) == 1
    exec(source.replace(old, new) if old else source, names)
    return names["Unit"](17, "vendor 1", KEY)


def measurements(unit):
    now_s, run_m, speed_mps = T, 0.0, 25.0
    for _ in range(500):
        yield unit.report(now_s, run_m, speed_mps)
        speed_mps = min(unit.advice_mps(now_s, run_m) or 25, 25)
        now_s, run_m = now_s + 2, run_m + 2 * speed_mps


def examine(unit):
    session = Session(Timetable(follow_railway()), {17: Permit(key=KEY)})
    for data in measurements(unit):
        for answer in session.hear(data):
            unit.receive(answer)
    assert session.done
    return {result.name: result for result in session.results}


def test_our_emulated_unit_and_the_guides_unit_pass_everything(ovm):
    result = ovm("conform", "--emulated", "--json")
    assert (result.status, {check["verdict"] for check in result.json["checks"]}) == (0, {"pass"})
    assert [result.verdict for result in examine(build()).values()] == ["pass"] * 12


@pytest.mark.parametrize(
    ("old", "new", "check", "reason"),
    [
        ("self.sequence += 1", "pass", "framing", "sequence 0 follows 0"),
        ("0, 1, self.plan)", "0, 1, 0)", "plan acknowledgement", "name plan 0"),
        (" and time_ms >= self.plan_ms", "", "stale plan", "older plan"),
        ("now_s * 1000 > self.valid_ms", "False", "expired plan", "after it expired"),
        ("now_s * 1000 > self.valid_ms", "now_s * 1000 > min(self.valid_ms, self.plan_ms + 19_000)", "loss", "dropped"),
        (" or not hmac.compare_digest(tag, self.tag(data))", "", "forged plan", "wrong signature"),
        ('(magic, version, kind) != (b"EETP", 1, 2)', "kind == 4", "unknown types", "unknown type"),
        ("!= (self.unit, self.train)", "== ()", "addressing", "another unit"),
        ("if not flags & 2", "if flags & 1", "keeping to targets", "early"),
    ],
)
def test_a_faulty_unit_fails_for_the_right_reason(old, new, check, reason):
    failed = {name: result.reason for name, result in examine(build(old, new)).items() if result.verdict == "fail"}
    assert reason in failed[check]
    assert set(failed) == ({check, "expired plan"} if check == "loss" else {check})


def test_a_wrong_signature_is_named():
    assert "HMAC-SHA256" in examine(build('"sha256"', '"sha1"'))["signing"].reason


def test_over_udp(tmp_path):
    (keys := tmp_path / "keys.toml").write_text(f'[[unit]]\nid = 17\nkey = "{KEY.hex()}"')
    command = [sys.executable, "-m", "tools", "conform", "--listen", "0", "--keys", keys, "--junit", tmp_path / "j.xml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        port = next(int(found[1]) for line in process.stderr if (found := re.search(r"UDP [\d.]+:(\d+)", line)))
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            link.settimeout(0.04)
            for data in measurements(unit := build()):
                link.sendto(data, ("127.0.0.1", port))
                with pytest.raises(TimeoutError):
                    while True:
                        unit.receive(link.recv(2000))
                if process.poll() is not None:
                    break
        assert "12 passed, 0 failed" in process.communicate(timeout=60)[0]


@pytest.mark.waits
def test_the_guides_unit_gets_its_advice_from_a_real_gateway(cases):
    with serving(cases / "follow.toml", "--now", "08:15", "--rate", 0, "--cycle", 0.1) as gateway:
        with socket.socket(type=socket.SOCK_DGRAM) as slow:
            slow.sendto(report("7001", location=8050, speed_mps=20), gateway.udp)
        command = [sys.executable, "-I", "-S", MINIMAL, *map(str, gateway.udp), "17", "42"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as unit:
            for _ in range(300):
                print(T, 500, 40, file=unit.stdin, flush=True)
                if (advice := unit.stdout.readline().strip()) != "None":
                    break
                time.sleep(0.1)
    assert float(advice) == pytest.approx(min((run_m - 500) / time_s for run_m, time_s in TABLE.items()), abs=0.01)


def test_a_real_unit_is_fed_nmea_and_its_advice_drives_the_train():
    site = demo_site()
    railway = site.model.railway([site.first_day()])
    world = World(railway, Scenario(real=frozenset({"regional"})))
    with socket.socket(type=socket.SOCK_DGRAM) as unit:
        unit.bind(("127.0.0.1", 0))
        unit.settimeout(10)
        with closing(Feed(railway, {"regional": unit.getsockname()})) as feed:
            for _ in range(300):
                assert world.step() == []
                feed.step(world)
                if world.time_s % 1 == 0:
                    data, source = unit.recvfrom(2000)
                    unit.sendto(sentence("POVMA", "36.0", "36.0"), source)
    rmc, gga, own = (pynmea2.parse(line, check=True) for line in data.decode().splitlines())
    (seen,) = world.sightings()
    assert (rmc.datetime.timestamp(), rmc.spd_over_grnd * 1.852) == (world.time_s, pytest.approx(36, abs=0.1))
    share = seen.run_m / 5200
    assert (rmc.latitude, gga.longitude) == pytest.approx((51.713 + 0.0205 * share, 8.7405 + 0.0675 * share), abs=3e-3)
    assert (own.data[1], float(own.data[2])) == ("regional", pytest.approx(seen.run_m, abs=0.1))
