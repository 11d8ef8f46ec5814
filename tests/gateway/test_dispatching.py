"""Proposals through the control API, and the process that searches for them."""

import asyncio
import json
import os
import signal
from contextlib import asynccontextmanager

import pytest
from openapi_schema_validator import validate as validate_schema
from pydantic import TypeAdapter

from das_emulator import World
from gateway._service import searcher
from gateway._service.clock import Clock
from gateway._service.server import Server, stop
from ovm import Measures
from tests.gateway import overtaking
from tests.gateway.overtaking import NOW_S, TOKEN, controlled
from tools._commands.emulate import follow_measures
from tools._monitor.client import Client
from tools._playback import Playback, SimulationReel


async def until(condition):
    async with asyncio.timeout(300):
        while not condition():
            await asyncio.sleep(0.01)


async def event(events, name):
    await events.content.readuntil(f"event: {name}\ndata: ".encode())
    return json.loads(await events.content.readline())


@asynccontextmanager
async def served():
    server = Server(overtaking.reported(overtaking.bench()).gateway, ("127.0.0.1", 0), Clock(NOW_S, 0), 0.05)
    async with server, controlled(server) as (_, client):
        for link in server.gateway.ground.links.by_train.values():
            link.address = server.listen
        server.start()
        await until(lambda: server.gateway.board.shown)
        yield server, client


async def test_a_proposal_is_listed_previewed_and_accepted():
    simulation = overtaking.proposing()
    async with controlled(Playback(SimulationReel(simulation), 1)) as (_, client), client.get("/v1/events") as events:
        document = await (await client.get("/openapi.json")).json()

        async def get(path, id=""):
            answer = await (await client.get(path.format(id=id))).json()
            schema = document["paths"][path]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
            validate_schema(answer, schema | {"components": document["components"]})
            return answer

        best = (listed := await get("/v1/proposals"))[0]
        id, (intercity, freight) = best["id"], best["effects"]
        assert (listed, best) == ((await get("/v1/state"))["proposals"], await get("/v1/proposals/{id}", id))
        assert (best["rank"], best["lapsed"], intercity["train"]) == (1, False, "1")
        assert "until 1 has passed" in best["actions"][-1]
        assert intercity["delay_s"] < 0 < freight["delay_s"]
        assert freight["late_s"] - freight["otherwise_late_s"] == pytest.approx(freight["delay_s"], abs=0.2)
        ends = {t["train"]: t["proposed"][-1][-1] for t in (await get("/v1/proposals/{id}/preview", id))["trains"]}
        assert ends["1"][0] < ends["50"][0]
        for method, route, headers, status, text in (
            ("POST", f"{id}/acceptance", {}, 401, "token"),
            ("POST", "none/acceptance", TOKEN, 404, "no proposal"),
            ("GET", f"{id}/preview?corridor=9", {}, 404, "no corridor"),
            ("GET", f"{id}/preview?corridor=x", {}, 400, "whole number"),
            ("POST", f"{id}/acceptance", TOKEN, 201, "accept: "),
            ("POST", f"{id}/acceptance", TOKEN, 409, "desk 1 has accepted it"),
            ("POST", f"{id}/rejection", TOKEN, 409, "desk 1 has accepted it"),
            ("GET", f"{id}/preview", {}, 409, "no longer on show"),
        ):
            answer = await client.request(method, f"/v1/proposals/{route}", headers=headers)
            assert (answer.status, text in await answer.text()) == (status, True), route
        assert await event(events, "proposals") == []
        measures = await get("/v1/measures")
        assert measures["commands"] == [1]
        assert TypeAdapter(Measures).validate_python(measures) == simulation.gateway.ground.operations.measures
        assert 'ovm_decisions_total{kind="accept"} 1.0' in await (await client.get("/metrics")).text()


async def test_a_precedence_is_in_force_until_it_lapses_or_is_withdrawn():
    simulation = overtaking.proposing()
    async with controlled(Playback(SimulationReel(simulation), 1)) as (_, client):

        async def decisions():
            return [(d["first"], d["second"]) for d in (await (await client.get("/v1/measures")).json())["decisions"]]

        body = {"kind": "precede", "train": "50", "before": "1", "seconds": 10}
        assert (await client.post("/v1/commands", json=body | {"before": "50"}, headers=TOKEN)).status == 422
        await client.post("/v1/commands", json=body, headers=TOKEN)
        assert await decisions() == [("50", "1")]
        await client.delete("/v1/commands/1", headers=TOKEN)
        assert await decisions() == []
        await client.post("/v1/commands", json=body, headers=TOKEN)
        for _ in range(30):
            simulation.step()
        assert await decisions() == []


async def test_an_emulator_follows_the_measures_through_the_control_port():
    simulation, world = overtaking.proposing(), World(overtaking.railway(), overtaking.SCENARIO)
    told, carry_out = [], world.carry_out
    world.carry_out = lambda measures: (carry_out(measures), told.append(measures))
    async with controlled(Playback(SimulationReel(simulation), 1)) as (address, client):
        port = Client("http://{}:{}".format(*address))
        task = asyncio.create_task(follow_measures(world, port))
        await client.post(f"/v1/proposals/{next(iter(simulation.gateway.board.shown))}/acceptance", headers=TOKEN)
        await until(lambda: told or task.done())
        await stop(task)
        await port.close()
    while not world.done:
        world.step()
    freight, intercity = world.outcomes()
    assert (intercity.arrival_s < freight.arrival_s, world.violations) == (True, [])


async def test_a_search_that_hangs_or_dies_holds_up_nothing_and_is_replaced(monkeypatch):
    monkeypatch.setattr(searcher, "RETRY_S", 0.01)
    async with served() as (server, client):
        worker, shown = server._searcher._worker._process, list(server.gateway.board.shown)
        assert os.getpriority(os.PRIO_PROCESS, worker.pid) > os.getpriority(os.PRIO_PROCESS, 0)
        worker.send_signal(signal.SIGSTOP)
        done, cycles = server.searches.done, server.cycles.done
        await client.post("/v1/commands", json={"kind": "reload"}, headers=TOKEN)
        await until(lambda: server.cycles.done > cycles + 5)
        assert (server.searches.done, (await (await client.get("/healthz")).json())["status"]) == (done, "ok")
        worker.kill()
        await until(lambda: server.searches.failed)
        assert list(server.gateway.board.shown) == shown
        await until(lambda: server.searches.done > done)
        state = await (await client.get("/v1/state")).json()
        assert (state["search"]["status"], [p["id"] for p in state["proposals"]]) == ("ready", shown)
        assert ["search for proposals" in alarm["text"] for alarm in state["alarms"] if alarm["kind"] == "fault"] == [
            True
        ]
        assert server.cycles.failed == 0
        (worker := server._searcher._worker._process).send_signal(signal.SIGSTOP)
    assert worker.returncode == -signal.SIGKILL


async def test_a_demonstration_searches_beside_its_clock():
    simulation = overtaking.Simulation(overtaking.railway(), overtaking.SCENARIO)
    while simulation.world.time_s < NOW_S:
        simulation.step()
    playback = Playback(SimulationReel(simulation), 0)
    async with controlled(playback) as (_, client), client.get("/v1/events") as events:
        task = asyncio.create_task(playback.run(overtaking.TERMS))
        try:
            await until(lambda: playback.searches.done or playback.searches.failed)
            best = (await event(events, "proposals"))[0]
            assert (await client.post(f"/v1/proposals/{best['id']}/acceptance", headers=TOKEN)).status == 201
        finally:
            await stop(task)
    freight, intercity = simulation.run().outcomes()
    assert intercity.arrival_s < freight.arrival_s
