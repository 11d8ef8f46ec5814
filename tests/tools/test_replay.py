import gzip
import shutil
import socket
from xml.etree import ElementTree

import pytest

from gateway._capture.packets import raw_ip
from tests.gateway.bench import T, report
from tests.gateway.test_capture import packets, pcap
from tools._bench.processes import serving
from tools._input.site import SCENARIOS


@pytest.fixture
def demo(cases):
    return cases / "demo.pcapng.gz"


def test_the_demos_capture_still_gets_the_recorded_answers(ovm, demo):
    """After a deliberate change of advice, `make recording` renews it."""
    result = ovm("replay", demo, "paderborn-warburg", "--check", "--json")
    assert (result.status, result.json["differences"], result.json["recorded"] > 900) == (0, [], True)


def test_a_recording_of_format_1_opens_whole(ovm, cases):
    result = ovm("replay", cases / "recording-1.pcapng.gz", cases / "follow.toml", "--json").json
    assert (result["exact"], result["heard"], result["cycles"]) == (True, {"accepted": 4}, 2)
    assert result["sent"] == result["recorded"] > 0


def test_a_rough_simulation_replays_byte_for_byte_and_another_setting_does_not(ovm, tmp_path):
    folder = shutil.copytree(SCENARIOS / "paderborn-warburg", tmp_path / "site")
    site, file, junit = folder / "site.toml", tmp_path / "run.pcapng", tmp_path / "junit.xml"
    text = site.read_text().replace("[equipment]", '[equipment]\nlocation = "gnss"\nposition_noise_m = 8')
    site.write_text(text := text + "[radio]\nloss = 0.2\nduplication = 0.2\ndelay_s = 9\n")
    assert ovm("simulate", site, "--record", file, "--json").json["trains"][1]["restrictive_aspects"] == 0
    result = ovm("replay", file, site, "--check", "--json").json
    assert result["identical"] == result["recorded"] == result["sent"] > 900
    site.write_text(text + "[blocking]\nlock_s = 10\n")
    changed = ovm("replay", file, site, "--check", "--junit", junit)
    assert (changed.status, "our time is 4 s later" in changed.out) == (1, True)
    assert "express" in [case.get("name")[6:] for case in ElementTree.parse(junit).iter("testcase") if len(case)]


def test_observations_are_recorded_so_that_replay_stays_exact(ovm, tmp_path):
    folder = shutil.copytree(SCENARIOS / "paderborn-warburg", tmp_path / "site")
    site = folder / "site.toml"
    equipment = '[equipment]\nunequipped = ["regional"]\nfeed = "positions"'
    site.write_text(site.read_text().replace("[equipment]", equipment))
    express = ovm("simulate", site, "--record", tmp_path / "run.pcapng", "--json").json["trains"][1]
    result = ovm("replay", tmp_path / "run.pcapng", site, "--check", "--json").json
    assert express["unscheduled_stops"] == 0
    assert result["identical"] == result["recorded"] == result["sent"] > 400


@pytest.mark.slow
def test_a_capture_by_tcpdump_is_checked_without_our_notes(ovm, demo, tmp_path):
    found, _ = packets(gzip.decompress(demo.read_bytes()))
    frames = [bytes(12) + b"\x08\0" + raw_ip(*packet.udp[:3]) for packet in found]
    times_s = [packet.time_ns / 1e9 for packet in found]
    (file := tmp_path / "dump.pcap").write_bytes(pcap(1, [*frames, bytes(60)], [*times_s, times_s[-1]]))
    result = ovm("replay", file, "paderborn-warburg", "--check", "--json").json
    assert (result["exact"], result["skipped"], result["differences"]) == (False, 1, [])


@pytest.fixture
def reports(tmp_path):
    """Two trains for 20 s, from an address where a socket of ours would notice any answer."""
    with socket.socket(type=socket.SOCK_DGRAM) as witness:
        witness.bind(("127.0.0.1", 0))
        sent = [
            (s, report(n, s, m + v * s, v))
            for s in range(0, 21, 5)
            for n, m, v in (("42", 500, 40), ("7001", 8050, 20))
        ]
        frames = [raw_ip(witness.getsockname(), witness.getsockname(), data) for _, data in sent]
        (file := tmp_path / "reports.pcap").write_bytes(pcap(101, frames, [T + s for s, _ in sent]))
        yield file
        witness.setblocking(False)
        with pytest.raises(BlockingIOError):
            witness.recv(1)


def test_reports_alone_are_answered_and_cannot_pass_a_check(ovm, cases, reports):
    result = ovm("replay", reports, cases / "follow.toml", "--check", "--json")
    assert (result.status, result.json["sent"] >= 8, "no answer" in result.err) == (1, True, True)


def test_reports_are_played_to_a_live_gateway(ovm, cases, reports):
    with serving(cases / "follow.toml", "--now", "08:15", "--rate", "5", "--cycle", "2") as gateway:
        result = ovm("replay", reports, "--to", "{}:{}".format(*gateway.udp), "--rate", "5", "--json").json
        assert (result["sent"], gateway.metrics()["ovm_datagrams_total accepted"]) == (10, 10)
    assert result["answers"]["targets"] > 0
    with serving(cases / "follow.toml", "--now", "12:00") as gateway:
        wrong = ovm("replay", reports, "--to", "{}:{}".format(*gateway.udp))
    assert (wrong.status, "--now 2026-06-15T06:15:00" in wrong.err) == (2, True)


@pytest.mark.parametrize("content", [b"", b"hello, world", b"\x1f\x8bnot gzip"])
def test_what_is_no_capture_is_named(ovm, tmp_path, content):
    (file := tmp_path / "x.pcap").write_bytes(content)
    for arguments in (["decode", file, "--json"], ["replay", file, "paderborn-warburg"]):
        result = ovm(*arguments)
        assert (result.status, result.out, "x.pcap" in result.err) == (2, "", True)
