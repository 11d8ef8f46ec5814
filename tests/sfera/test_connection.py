"""The gateway's connection to a broker that shuts it out, floods it or stalls."""

import asyncio
import signal
import ssl
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from gateway._service import Access, Broker, broker, stop
from gateway._sfera import UPWARD
from tests.sfera.mosquitto import Mosquitto

TRAIN = "90940/4/B2G/1084/42_2026-06-15/cab"
GATEWAY = "user ovm\ntopic read 90940/+/B2G/#\ntopic write 90940/+/G2B/#\ntopic write 90940/+/event/#\n"
RUNS = "pattern write 90940/+/B2G/+/%u/%c\npattern read 90940/+/G2B/+/%u/%c\npattern read 90940/+/event/+/%u\n"


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    monkeypatch.setattr(broker, "CHECK_S", 0.05)
    monkeypatch.setattr(broker, "ECHO_S", 0.3)


async def until(holds):
    async with asyncio.timeout(30):
        while not holds():
            await asyncio.sleep(0.01)


@asynccontextmanager
async def joined(access, heard=print, **more):
    own = Broker(access, [UPWARD], heard, **more)
    task = asyncio.create_task(own.run())
    try:
        await own.tried.wait()
        yield own
    finally:
        await stop(task)


def as_gateway(secured, tmp_path):
    tls = ssl.create_default_context(cafile=tmp_path / "certs/broker.pem")
    return Access("127.0.0.1", secured.port, "", "ovm", "pw-ovm", tls)


async def test_each_rule_that_is_taken_away_while_we_run_is_named_until_it_is_back(secured, tmp_path):
    def rule(text):
        (tmp_path / "access").write_text(text)
        secured.signal(signal.SIGHUP)

    heard = []
    async with joined(as_gateway(secured, tmp_path), lambda *message: heard.append(message)) as own:
        await until(lambda: not own.fault)
        faults = []
        own.changed = lambda: faults.append(own.fault)
        for verb, way in (("read", "B2G"), ("write", "G2B"), ("write", "event")):
            rule(GATEWAY.replace(f"topic {verb} 90940/+/{way}/#\n", "") + RUNS)
            cause = f"its access rules do not let ovm {verb} 90940/4/{way}/0000/#"
            await until(lambda cause=cause: own.fault == cause)
            # What is denied meanwhile must not use up what may be in flight.
            for _ in range(30):
                own.publish("90940/4/event/1084/42_2026-06-15", b"x")
            rule(GATEWAY + RUNS)
            await until(lambda: not own.fault)
        assert (len(faults), own.refused, heard) == (6, False, [])


@pytest.mark.parametrize(
    ("rules", "companies", "cause"),
    [
        ("user other\ntopic readwrite #\n", (), "write 90940/4/G2B/0000/#, nor write 90940/4/event/0000/#"),
        (GATEWAY, (), ""),
        (GATEWAY.replace("/#", "/1084/#") + RUNS, ("1084",), ""),
        (GATEWAY.replace("B2G/#", "B2G/1084/#") + RUNS, ("1084", "2000"), "read 90940/4/B2G/2000/#"),
    ],
)
async def test_other_rules_are_judged_at_the_start(tmp_path, rules, companies, cause):
    (tmp_path / "access").write_text(rules)
    with Mosquitto(tmp_path, f"listener 8883\nallow_anonymous true\nacl_file {tmp_path}/access\n") as mosquitto:
        async with joined(Access("127.0.0.1", mosquitto.port, user="ovm"), companies=companies) as own:
            await until(lambda: own.fault != "it has not answered yet")
            assert own.fault.removeprefix("its access rules do not let ovm ") == cause


@pytest.mark.parametrize("limit", [("MAX_WAITING", 3), ("MAX_WAITING_BYTES", 30)])
async def test_in_a_flood_each_message_is_heard_or_counted_and_others_get_their_turn(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(broker, *limit)
    monkeypatch.setattr(broker, "CHECK_S", 60)
    turn = 0
    heard_in = []

    async def count_turns():
        nonlocal turn
        while True:
            turn += 1
            await asyncio.sleep(0)

    with Mosquitto(tmp_path) as mosquitto:
        async with joined(Access("127.0.0.1", mosquitto.port), lambda *_: heard_in.append(turn)) as own:
            told = []
            own.changed = lambda: told.append(own.unread)
            counter = asyncio.create_task(count_turns())
            async with aiomqtt.Client("127.0.0.1", mosquitto.port) as loud:
                await asyncio.gather(*(loud.publish(TRAIN, b"0123456789") for _ in range(500)))
                await until(lambda: len(heard_in) + own.unread == 500)
            await stop(counter)
            assert told[-1] == own.unread > 0
            assert len(set(heard_in)) == len(heard_in) > 0


async def test_a_stalled_broker_holds_up_neither_the_start_nor_the_end_and_is_a_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(broker, "START_S", 0.1)
    with Mosquitto(tmp_path) as mosquitto:
        mosquitto.signal(signal.SIGSTOP)
        async with joined(Access("127.0.0.1", mosquitto.port)) as own:
            assert own.fault == "it has not answered yet"
            mosquitto.signal(signal.SIGCONT)
            await until(lambda: not own.fault)
            monkeypatch.setattr(broker, "TIMEOUT_S", 0.3)
            mosquitto.signal(signal.SIGSTOP)
            own.publish(TRAIN, b"x")
            await until(lambda: own.fault)
            assert own.dropped == 1
            mosquitto.signal(signal.SIGCONT)
            await until(lambda: not own.fault)
            mosquitto.signal(signal.SIGSTOP)


@pytest.mark.parametrize("habit", ["refuses 5", "hangs up on 5", "hangs up on a probe"])
async def test_a_broker_that_cannot_be_probed_is_used_all_the_same(tmp_path, habit, caplog):
    async def pass_on(reader, writer, upward):
        while data := await reader.read(65_536):
            if upward and habit == "hangs up on a probe" and b"/G2B/0000/" in data:
                break
            writer.write(data)
        writer.close()

    async def front(reader, writer):
        hello = await reader.read(65_536)
        if b"MQTT\x05" in hello and habit != "hangs up on a probe":
            writer.write(b"\x20\x02\x00\x01" * (habit == "refuses 5"))
            writer.close()
            return
        back_reader, back_writer = await asyncio.open_connection("127.0.0.1", mosquitto.port)
        back_writer.write(hello)
        await asyncio.gather(pass_on(reader, back_writer, True), pass_on(back_reader, writer, False))

    heard = []
    with Mosquitto(tmp_path) as mosquitto:
        async with await asyncio.start_server(front, "127.0.0.1", 0) as server:
            access = Access(*server.sockets[0].getsockname())
            async with joined(access, lambda topic, _: heard.append(topic)) as own:
                await until(lambda: not own.fault)
                own.publish(TRAIN, b"x")
                await until(lambda: heard)
    assert heard == [TRAIN] and "the access rules cannot be tried" in caplog.text
