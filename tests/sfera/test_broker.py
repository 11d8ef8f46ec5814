"""`ovm serve --sfera` against Mosquitto."""

import asyncio
import json
import ssl
import subprocess
import sys
import time

import aiomqtt
import pytest

from gateway._service import broker
from tests.sfera.device import hello, text
from tests.sfera.mosquitto import Mosquitto
from tools._bench.processes import serving


def until(holds, seconds=60):
    for _ in range(seconds * 20):
        if holds():
            return
        time.sleep(0.05)
    raise TimeoutError


@pytest.mark.waits
def test_the_demo_with_the_express_on_sfera_survives_a_restart_of_the_broker(ovm, tmp_path, capsys):
    modes = ovm("demo", "--json").json
    alone_kwh, udp_kwh = (modes[mode]["trains"][1]["energy_kwh"] for mode in ("unassisted", "ovm"))
    options = "--now", "07:57", "--rate", "30", "--record", tmp_path / "link.pcapng"
    with Mosquitto(tmp_path) as mosquitto, serving("paderborn-warburg", *options, "--sfera", mosquitto.url) as gateway:
        command = [sys.executable, "-m", "tools", "emulate", "paderborn-warburg", "--json", "--sfera", mosquitto.url]
        command += ["--sfera-train", "express", "--gateway", "{}:{}".format(*gateway.udp)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as emulator:

            def frames():
                return sum(u["received"] for u in json.loads(gateway.get("/v1/units")) if "SFERA" in u["address"])

            until(lambda: frames() > 120, 120)
            mosquitto.restart()
            result = json.loads(emulator.communicate(timeout=200)[0])
        assert frames() > 300
        assert sum('"joined"' in line for line in gateway.said) == 2
        assert (json.loads(gateway.get("/healthz"))["status"], gateway.metrics()["ovm_sfera_sessions"]) == ("ok", 0)
        gateway.process.terminate()
        gateway.process.wait(30)
    express = result["trains"][1]
    udp, sfera = (100 - 100 * kwh / alone_kwh for kwh in (udp_kwh, express["energy_kwh"]))
    with capsys.disabled():
        print(f"\nThe express saves {udp:.1f}% over UDP, and {sfera:.1f}% over SFERA.")
    assert (result["safety_violations"], express["finished"], express["restrictive_aspects"]) == (0, True, 0)
    assert sfera == pytest.approx(udp, abs=3)
    assert ovm("replay", tmp_path / "link.pcapng", "paderborn-warburg", "--check").status == 0


async def test_with_tls_and_access_rules_a_device_reaches_only_its_own_train(secured, cases, tmp_path):
    options = "--sfera", secured.url.replace("mqtt", "mqtts"), "--sfera-credentials", tmp_path / "broker.toml"
    device = aiomqtt.Client(
        "127.0.0.1",
        secured.port,
        username="42_2026-06-15",
        password="pw-42_2026-06-15",
        identifier="cab",
        protocol=aiomqtt.ProtocolVersion.V31,
        tls_context=ssl.create_default_context(cafile=tmp_path / "certs/broker.pem"),
    )
    with serving(cases / "follow.toml", "--now", "2026-06-15T08:15:00+02:00", *options) as gateway:
        async with asyncio.timeout(60), device:
            await device.subscribe("90940/4/G2B/#", 2)
            await device.publish("90940/4/B2G/1084/7001_2026-06-15/cab", text("Request", hello()), 2)
            for data in ("<" * 3_000_000, text("Request", hello())):
                await device.publish("90940/4/B2G/1084/42_2026-06-15/cab", data, 2)
            replies = [await anext(device.messages) for _ in range(2)]
        assert {(str(r.topic), r.qos, r.retain) for r in replies} == {("90940/4/G2B/1084/42_2026-06-15/cab", 2, False)}
        assert b'errorCode="13"' in replies[0].payload and b"DAS_HandshakeAcknowledgement" in replies[1].payload
        assert [unit["train"] for unit in json.loads(gateway.get("/v1/units"))] == ["42"]
        shown = [(m["message"]["type"], m["verdict"]) for m in json.loads(gateway.get("/v1/messages"))]
        assert shown == [("unknown", "malformed"), ("error", "sent"), ("handshake", "accepted"), ("handshake", "sent")]


@pytest.mark.parametrize(("ca", "cause"), [(True, "uthori"), (False, "certificate")])
def test_wrong_credentials_are_explained_at_once(ovm, secured, cases, tmp_path, monkeypatch, ca, cause):
    for name, value in {"USER": "ovm", "PASSWORD": "guess", "CA": str(tmp_path / "certs/broker.pem") * ca}.items():
        monkeypatch.setenv(f"OVM_SFERA_{name}", value)
    options = "--listen", "0", "--control", "0", "--sfera", secured.url.replace("mqtt", "mqtts")
    command = [sys.executable, "-m", "tools", "serve", cases / "follow.toml", *options]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.returncode, cause in result.stderr, "guess" in result.stderr) == (2, True, False)


def test_a_gateway_starts_without_its_broker_and_says_so(cases, tmp_path):
    mosquitto = Mosquitto(tmp_path)
    with serving(cases / "follow.toml", "--sfera", mosquitto.url) as gateway:
        health = json.loads(gateway.get("/healthz"))
        assert (health["status"], "SFERA broker" in health["faults"][0]) == ("degraded", True)
        with mosquitto:
            until(lambda: not gateway.metrics()["ovm_sfera_broker_lost"])


@pytest.mark.parametrize("url", ["http://x", "mqtt://", "mqtt://h:99999", "h:1883", "mqtt://me:secret@h", "mqtt://h/+"])
def test_a_wrong_address_is_explained(ovm, url):
    result = ovm("serve", "paderborn-warburg", "--sfera", url)
    assert (result.status, "--sfera" in result.err, "secret" in result.err) == (2, True, False)


async def test_what_waits_for_a_broker_is_bounded():
    away = broker.Broker(broker.Access("127.0.0.1", 1), [], print)
    for _ in range(broker.MAX_WAITING + 5):
        away.publish("a/b", b"x")
    assert away.dropped == 5
    away.publish("a/b", bytes(broker.MAX_WAITING_BYTES))
    assert away.dropped == broker.MAX_WAITING + 5
