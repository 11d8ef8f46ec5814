"""Who may read and command, and what a stalled client costs."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from zoneinfo import ZoneInfo

import aiohttp
import pytest
from openapi_spec_validator import validate

from gateway._control import Control, Desk, port, token_digest
from gateway._service import Clock, Server
from tests.gateway.bench import Bench, T
from tests.tools.certificates import authority
from tools._input.tls import presenting, trusting
from tools._monitor.app import Monitor
from tools._monitor.client import Client, UnreachableError

FULL = {token_digest("sesame"): "desk 1"}
READERS = {token_digest("peep"): "wall"}
OPEN = {"/healthz", "/openapi.json", "/v1/caller"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@asynccontextmanager
async def guarded(**options):
    """No cycle runs, since none of this needs one."""
    server = Server(Bench().gateway, ("127.0.0.1", 0), Clock(T, 0), 1)
    control = Control(Desk(server, "follow", ZoneInfo("UTC")), FULL, readers=READERS, guards_reading=True, **options)
    async with control.serving(("127.0.0.1", 0)) as address:
        yield control, address


async def test_every_route_is_guarded_as_the_openapi_document_says():
    async with guarded() as (control, address), aiohttp.ClientSession("http://{}:{}".format(*address)) as client:
        document = await (await client.get("/openapi.json")).json()
        validate(document)
        for route in control.routes:
            statuses = []
            for headers in ({}, bearer("wrong"), bearer("peep")):
                async with client.request(route.method, route.path.format(train=42, id=0), headers=headers) as answer:
                    statuses.append(answer.status)
            described = document["paths"][route.path][route.method.lower()]
            if route.path in OPEN:
                assert (statuses, described["security"]) == ([200] * 3, [])
            else:
                assert statuses[:2] == [401, 401], route.path
                assert statuses[2] in ((200, 404) if route.method == "GET" else (403,)), route.path
                assert (described["security"], "401" in described["responses"]) == ([{"token": []}], True)


async def test_only_a_holder_is_told_what_has_failed():
    async with guarded() as (control, address), aiohttp.ClientSession("http://{}:{}".format(*address)) as client:
        control.desk.service.gateway.faults.begin("state file", OSError("/srv/secret.db is full"))
        stranger = await (await client.get("/healthz")).json()
        reader = await (await client.get("/healthz", headers=bearer("peep"))).json()
    assert (stranger["status"], stranger["faults"], "secret.db" in reader["faults"][0]) == ("degraded", [], True)


async def test_a_revoked_token_loses_its_stream_and_the_others_keep_theirs():
    async with guarded() as (control, address), aiohttp.ClientSession("http://{}:{}".format(*address)) as client:
        revoked = await client.get("/v1/events", headers=bearer("peep"))
        kept = await client.get("/v1/events", headers=bearer("sesame"))
        control.gate.admit(FULL, {})
        control._stream.cycle()
        async with asyncio.timeout(20):
            assert await kept.content.readline() == b"event: cycle\n"
            with pytest.raises(aiohttp.ClientPayloadError):
                await revoked.content.readline()
        kept.close()


async def test_a_token_that_is_listed_both_ways_only_reads():
    async with guarded() as (control, address), aiohttp.ClientSession("http://{}:{}".format(*address)) as client:
        control.gate.admit({token_digest("peep"): "OVM_TOKEN"}, READERS)
        assert await (await client.get("/v1/caller", headers=bearer("peep"))).json() == {
            "who": "wall",
            "read_only": True,
        }


async def test_stalled_handshakes_give_way_and_are_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(port, "MAX_CONNECTIONS", 4)
    ca, certificate, key = authority(tmp_path, "one")
    async with (
        guarded(tls=presenting(certificate, key)) as (_, address),
        AsyncExitStack() as stack,
        asyncio.timeout(15),
    ):

        async def stall():
            reader, writer = await asyncio.open_connection(*address)
            stack.callback(writer.close)
            # The start of a ClientHello.
            writer.write(b"\x16\x03\x01\x02\x00\x01")
            return reader

        stalled = [await stall() for _ in range(6)]
        client = Client("https://{}:{}".format(*address), "peep", trusting(ca))
        stack.push_async_callback(client.close)
        assert (await client.ask("/v1/caller"))["who"] == "wall"
        assert await stalled[0].read() == b""
        monkeypatch.setattr(port, "GREETING_S", 0.1)
        assert await (await stall()).read() == b""
        assert (await client.ask("/v1/caller"))["who"] == "wall"


async def test_a_client_is_told_why_tls_fails(tmp_path):
    ca, certificate, key = authority(tmp_path, "one")
    async with guarded(tls=presenting(certificate, key)) as (control, (_, number)):
        for url, tls, cause in (
            ("https://127.0.0.1", None, "--ca"),
            ("https://localhost", trusting(ca), "mismatch"),
            ("http://127.0.0.1", None, "use https://"),
            ("https://127.0.0.1", trusting(ca), "try http://"),
        ):
            control.tls = None if cause == "try http://" else control.tls
            client = Client(f"{url}:{number}", "peep", tls)
            with pytest.raises(UnreachableError, match=cause):
                await client.ask("/healthz")
            await client.close()


@pytest.mark.parametrize(
    ("token", "where", "text"), [("peep", "status", "wall (read-only)"), ("", "banner", "NO ACCESS")]
)
async def test_the_monitor_shows_its_rights_over_tls(tmp_path, token, where, text):
    ca, certificate, key = authority(tmp_path, "one")
    async with guarded(tls=presenting(certificate, key)) as (_, address):
        app = Monitor(Client("https://{}:{}".format(*address), token, trusting(ca)), poll_s=0.05)
        async with app.run_test(size=(120, 30)), asyncio.timeout(30):
            while not app.polls:
                await asyncio.sleep(0.02)
            assert (text in str(app.query_one(f"#{where}").render()), app.picture.who) == (True, None)
