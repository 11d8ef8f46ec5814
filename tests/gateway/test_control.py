import asyncio
import json
import logging
import time
from contextlib import asynccontextmanager
from zoneinfo import ZoneInfo

import aiohttp
from openapi_schema_validator import validate as validate_schema
from openapi_spec_validator import validate

from gateway._control import stream
from gateway._control.api import Control, token_digest
from gateway._control.service import Desk
from gateway._service.clock import Clock
from gateway._service.server import Server
from gateway._service.worker import CycleError
from tests.gateway.bench import CAB, Bench, T, report

TOKEN = {"Authorization": "Bearer sesame"}
HOLD = {"kind": "withhold_advice", "train": "42"}


@asynccontextmanager
async def running(cycle_s=0.05):
    server = Server(Bench().gateway, ("127.0.0.1", 0), Clock(T, 0), cycle_s)
    control = Control(Desk(server, "follow", ZoneInfo("Europe/Berlin")), {token_digest("sesame"): "desk 1"})
    async with server, control.serving(("127.0.0.1", 0)) as (host, port):
        server.start()
        server.receive(report(), ("127.0.0.1", server.listen[1]))
        server.receive(report("7001", location=8050, speed_mps=20), ("127.0.0.1", server.listen[1]))
        await cycles(server, 2)
        async with aiohttp.ClientSession(f"http://{host}:{port}") as client:
            yield server, control, client


async def cycles(server, count):
    goal = server.cycles.done + count
    async with asyncio.timeout(120):
        while server.cycles.done < goal:
            await asyncio.sleep(0.01)


async def test_every_route_answers_as_its_openapi_document_says():
    async with running() as (server, _, client):
        server.receive(b"\x1b[2J", CAB)
        await client.post("/v1/commands", json={"kind": "halt", "train": 7001, "seconds": 0}, headers=TOKEN)
        document = await (await client.get("/openapi.json")).json()
        validate(document)
        answers = {}
        for path, item in document["paths"].items():
            if not path.startswith("/v1/proposals/") and (
                schema := item.get("get", {})
                .get("responses", {})
                .get("200", {})
                .get("content", {})
                .get("application/json")
            ):
                answers[path] = await (await client.get(path.format(train="42", id="0?from=0&to=1800000000"))).json()
                validate_schema(answers[path], schema["schema"] | {"components": document["components"]})
        metrics = await (await client.get("/metrics")).text()
    rows = {row["train"]: row for row in answers["/v1/state"]["trains"]}
    assert (rows["42"]["advice"]["cause"], rows["42"]["acknowledged"], rows["7001"]["speed_kmh"]) == ("7001", False, 72)
    assert answers["/v1/state"]["conflicts"][0]["trains"] == ["7001", "42"]
    assert answers["/v1/trains/{train}"]["targets"][0]["time"].endswith("+02:00")
    assert [unit["unit"] for unit in answers["/v1/units"]] == [42, 7001]
    assert "malformed" in [message["verdict"] for message in answers["/v1/messages"]]
    assert 'ovm_datagrams_total{verdict="accepted"} 2.0' in metrics


async def test_commands_need_a_token_and_are_journalled_and_streamed():
    async with running() as (_, control, client), client.get("/v1/events") as events:
        for body, headers, status, text in (
            (HOLD, {}, 401, "token"),
            (HOLD, {"Authorization": "Bearer wrong"}, 401, "token"),
            ({"kind": "delay", "train": "42"}, TOKEN, 400, "seconds"),
            ([], TOKEN, 400, "the body"),
            (HOLD | {"train": "nobody"}, TOKEN, 422, "nobody"),
            (HOLD | {"train": "x" * 300_000}, TOKEN, 413, "size"),
        ):
            answer = await client.post("/v1/commands", json=body, headers=headers)
            assert (answer.status, text in (await answer.json())["error"]) == (status, True)
        order = await (await client.post("/v1/commands", json=HOLD, headers=TOKEN)).json()
        assert (order["who"], order["time"], order["in_force"]) == ("desk 1", "2026-06-15T08:15:00+02:00", True)
        await events.content.readuntil(b"event: command\ndata: ")
        assert json.loads(await events.content.readline()) == order
        assert (await client.delete("/v1/commands/1", headers=TOKEN)).status == 200
        assert [entry["in_force"] for entry in await (await client.get("/v1/commands")).json()] == [False, False]
        control.gate.admit({}, {})
        assert (await client.post("/v1/commands", json=HOLD, headers=TOKEN)).status == 403


async def test_a_listener_that_falls_behind_is_cut_off(monkeypatch):
    monkeypatch.setattr(stream, "MAX_BEHIND", 10)
    async with running() as (server, _, client), client.get("/v1/events") as events:
        for _ in range(20):
            for listener in server.after_cycle:
                listener()
        assert (await asyncio.wait_for(events.read(), 20)).count(b"event: cycle") <= 10


async def test_a_failed_cycle_is_logged_with_its_snapshot_and_the_service_goes_on(monkeypatch, caplog):
    async def fail(*_):
        raise CycleError("on purpose")

    async with running() as (server, _, client):
        with monkeypatch.context() as patch, caplog.at_level(logging.ERROR):
            patch.setattr(server._worker, "plan", fail)
            await cycles(server, 2)
            assert (await (await client.get("/healthz")).json())["status"] == "degraded"
        assert caplog.records[0].fields["snapshot"]["states"]["42@2026-06-15"]["run_m"] == 500
        server._worker._process.kill()
        await cycles(server, 4)
        assert (server.cycles.last_failed, len(server.gateway.ground.plan.targets)) == (False, 2)


async def test_cycles_that_overrun_are_skipped_and_never_made_up_for(monkeypatch):
    async with running(0.1) as (server, _, _):
        real, started = server._worker.plan, []

        async def slow(*arguments):
            started.append(time.monotonic())
            await asyncio.sleep(0.55 * (len(started) == 1))
            return await real(*arguments)

        monkeypatch.setattr(server._worker, "plan", slow)
        await cycles(server, 5)
    assert server.cycles.skipped >= 4
    assert started[3] - started[1] >= 0.1
    assert server.cycles.failed == 0
