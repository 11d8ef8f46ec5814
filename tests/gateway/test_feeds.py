"""Feeds from a server on loopback, through a live gateway, to its control port."""

import asyncio
import gzip
import json
import os
import sys
from contextlib import asynccontextmanager
from itertools import pairwise
from pathlib import Path
from time import monotonic

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Web
from google.transit import gtfs_realtime_pb2 as proto

from gateway._control.api import Control, token_digest
from gateway._control.service import Desk
from gateway._feeds import fetching
from gateway._feeds.fetching import BusyError, Fetcher, Source, unpacked
from gateway._feeds.message import FeedError
from gateway._feeds.poller import Poller
from gateway._feeds.siri import read_siri
from gateway._service.clock import Clock
from gateway._service.server import Server, stop
from tests.gateway.bench import Bench, T, report
from tests.gateway.shuttle import EIGHT, ZONE, gateway_of, gtfs_rt, iso, place, shuttle_site, update, vehicle
from tests.open_data.files import DAY

TOKEN = {"Authorization": "Bearer sesame"}
BRIDGE = Path(__file__).parents[2] / "docs" / "berth_bridge.py"


@asynccontextmanager
async def serving(handler):
    app = web.Application()
    app.router.add_route("*", "/{name}", handler)
    async with Web(app, host="127.0.0.1") as server:
        yield str(server.make_url("/feed"))


def answering(answers):
    """`answers` has a body or a status for each name, and may be changed."""

    async def handler(request):
        answer = answers[request.match_info["name"]]
        return web.Response(status=answer) if isinstance(answer, int) else web.Response(body=answer)

    return serving(handler)


@asynccontextmanager
async def live(gateway, now_s, *sources, zone=ZONE):
    """Gives a client of the control port. Cycles run only if the test starts the server."""
    server = Server(gateway, ("127.0.0.1", 0), Clock(now_s, 0), 0.05)
    control = Control(Desk(server, "test", zone), {token_digest("sesame"): "desk 1"})
    tasks = [asyncio.create_task(Poller(source, server, zone).run()) for source in sources]
    try:
        async with (
            control.serving(("127.0.0.1", 0)) as (host, port),
            aiohttp.ClientSession(f"http://{host}:{port}") as client,
        ):
            yield server, client
    finally:
        for task in tasks:
            await stop(task)


async def state_once(client, condition):
    """The state, with its trains by number, as soon as it meets the condition."""
    async with asyncio.timeout(60):
        while True:
            state = await (await client.get("/v1/state")).json()
            state["trains"] = {row["train"]: row for row in state["trains"]}
            if condition(state):
                return state
            await asyncio.sleep(0.05)


def source(url, kind="gtfs-rt", **more):
    return Source(**{"name": "feed", "poll_s": 0.05, **more}, kind=kind, url=url)


def has(status):
    return lambda state: {feed["status"] for feed in state["feeds"]} == {status}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return shuttle_site(tmp_path_factory.mktemp("shuttle"))


async def test_positions_delays_cancellations_and_added_trips(site):
    added = [{"stop_id": stop, "arrival": {"time": int(EIGHT + at_s)}} for stop, at_s in (("B", 1200), ("D", 1900))]
    answers = {"feed": gtfs_rt(600, vehicle("1", 6000), update("3", schedule_relationship="CANCELED"))}
    async with answering(answers) as url, live(gateway_of(site), EIGHT + 600, source(url)) as (_, client):
        trains = (await state_once(client, has("ok")))["trains"]
        assert (trains["1"]["status"], trains["3"]["status"], trains["1"]["next_stop"]) == (
            "observed",
            "cancelled",
            "C",
        )
        assert trains["1"]["delay_s"] == pytest.approx(240, abs=40)

        message = proto.FeedMessage.FromString(await (await client.get("/v1/gtfs-rt")).read())
        updates = {entity.trip_update.trip.trip_id: entity.trip_update for entity in message.entity}
        assert updates["3"].trip.schedule_relationship == proto.TripDescriptor.CANCELED
        stops = updates["1"].stop_time_update
        assert [(stop.stop_id, stop.stop_sequence) for stop in stops] == [("C", 2), ("D", 3)]
        assert stops[0].arrival.time - stops[0].arrival.delay == EIGHT + 660
        assert stops[0].arrival.delay == pytest.approx(trains["1"]["delay_s"], abs=1)

        late = update("3", {"stop_sequence": 0, "departure": {"delay": 300}})
        answers["feed"] = gtfs_rt(600, late, update("X7", *added, schedule_relationship="ADDED"))
        trains = (await state_once(client, lambda state: "X7" in state["trains"]))["trains"]
        assert (trains["3"]["status"], trains["X7"]["next_stop"]) == ("due", "D")
        assert trains["3"]["delay_s"] == pytest.approx(300, abs=40)


def estimated_timetable(calls):
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?><Siri xmlns="http://www.siri.org.uk/siri"><ServiceDelivery>
    <ResponseTimestamp>{iso(600)}</ResponseTimestamp><EstimatedTimetableDelivery><EstimatedJourneyVersionFrame>
    <EstimatedVehicleJourney><LineRef>Süd</LineRef><DatedVehicleJourneyRef>1</DatedVehicleJourneyRef>{calls}
    </EstimatedVehicleJourney><EstimatedVehicleJourney><DatedVehicleJourneyRef>3</DatedVehicleJourneyRef>
    <Cancellation>true</Cancellation></EstimatedVehicleJourney>
    </EstimatedJourneyVersionFrame></EstimatedTimetableDelivery></ServiceDelivery></Siri>""".encode("latin-1")


def vehicle_monitoring():
    journey = {
        "FramedVehicleJourneyRef": {"DataFrameRef": str(DAY), "DatedVehicleJourneyRef": "1"},
        "VehicleLocation": {"Latitude": str(place(6000)["lat"]), "Longitude": str(place(6000)["lon"])},
    }
    activity = {"RecordedAtTime": iso(600), "MonitoredVehicleJourney": journey}
    delivery = {"VehicleMonitoringDelivery": {"VehicleActivity": [activity]}}
    return json.dumps({"Siri": {"ServiceDelivery": delivery}}).encode("utf-8-sig")


RECORDED = f"""<RecordedCalls><RecordedCall><StopPointRef>B</StopPointRef>
    <ActualDepartureTime>{iso(590)}</ActualDepartureTime></RecordedCall></RecordedCalls>"""
EXPECTED = f"""<EstimatedCalls><EstimatedCall><StopPointName>C</StopPointName>
    <ExpectedArrivalTime>{iso(900)}</ExpectedArrivalTime></EstimatedCall></EstimatedCalls>"""


@pytest.mark.parametrize(
    "body",
    [estimated_timetable(RECORDED), gzip.compress(estimated_timetable(EXPECTED)), vehicle_monitoring()],
    ids=["recorded", "expected", "monitored"],
)
async def test_siri_tells_the_same_delay_in_each_of_its_forms(site, body):
    async with (
        answering({"feed": body}) as url,
        live(gateway_of(site), EIGHT + 600, source(url, "siri")) as (_, client),
    ):
        trains = (await state_once(client, has("ok")))["trains"]
    assert trains["1"]["delay_s"] == pytest.approx(240, abs=40)


@pytest.mark.parametrize("body", [b"", b"<html><body>Log in</body></html>", b"<Siri><ServiceDelivery>", b"[" * 100_000])
def test_what_is_no_siri_is_refused(body):
    with pytest.raises(FeedError):
        read_siri(body, ZONE)


async def test_a_feed_that_stops_lags_or_lies_raises_an_alarm_and_advice_goes_on(caplog):
    strangers = [vehicle(f"bus {number}", 0) for number in range(6)]
    answers = {"down": 503, "junk": b"<html>", "old": gtfs_rt(T - EIGHT - 900), "other": gtfs_rt(T - EIGHT, *strangers)}
    async with answering(answers) as url:
        sources = [source(url.replace("feed", f"{name}?key=hush"), name=name) for name in answers]
        async with live(Bench().gateway, T, *sources) as (server, client), server:
            server.start()
            server.receive(report(), ("127.0.0.1", server.listen[1]))
            state = await state_once(client, lambda state: len(state["alarms"]) == len(answers))
            statuses = {feed["name"]: feed["status"] for feed in state["feeds"]}
            assert statuses == {"down": "stopped", "junk": "stopped", "old": "lagging", "other": "implausible"}
            assert (state["trains"]["42"]["status"], state["health"]["status"]) == ("advised", "ok")
            answers["down"] = gtfs_rt(T - EIGHT)
            await state_once(client, lambda state: sum(alarm["present"] for alarm in state["alarms"]) == 3)
    logged = [(record.getMessage(), getattr(record, "fields", "")) for record in caplog.records]
    assert logged and "hush" not in f"{logged}{state}"


async def test_a_busy_server_is_asked_ever_less_often(site):
    asked_s = []

    async def handler(_):
        asked_s.append(monotonic())
        return web.Response(status=429)

    async with serving(handler) as url, live(gateway_of(site), EIGHT, source(url, poll_s=0.02)) as (_, client):
        await state_once(client, lambda _: len(asked_s) >= 5)
    assert all(later - earlier >= 0.039 * 2**number for number, (earlier, later) in enumerate(pairwise(asked_s)))


async def test_requests_are_conditional_and_a_key_goes_to_no_other_server():
    headers = []

    async def elsewhere(request):
        headers.append(request.headers)
        unchanged = request.headers.get("If-None-Match") == '"v1"'
        return web.Response(status=304) if unchanged else web.Response(body=b"news", headers={"ETag": '"v1"'})

    async def moved(request):
        headers.append(request.headers)
        raise web.HTTPFound(target)

    async with serving(elsewhere) as target, serving(moved) as url, aiohttp.ClientSession() as session:
        fetcher = Fetcher(source(url, headers={"x-api-key": "hush"}), session)
        assert [await fetcher.fetch(), await fetcher.fetch()] == [b"news", None]
    assert [own.get("x-api-key") for own in headers] == ["hush", None, "hush", None]


async def test_an_answer_is_limited_in_size_and_time_and_retry_after_is_read(monkeypatch):
    monkeypatch.setattr(fetching, "MAX_BYTES", 1000)
    done = asyncio.Event()

    async def handler(request):
        if request.match_info["name"] == "slow":
            await done.wait()
        busy = request.match_info["name"] == "busy"
        return web.Response(status=503, headers={"Retry-After": "120"}) if busy else web.Response(body=bytes(1001))

    async with serving(handler) as url, aiohttp.ClientSession() as session:
        with pytest.raises(FeedError, match="larger than"):
            await Fetcher(source(url), session).fetch()
        with pytest.raises(BusyError) as busy:
            await Fetcher(source(url.replace("feed", "busy")), session).fetch()
        with pytest.raises(FeedError, match=r"within 0\.05 s"):
            await Fetcher(source(url.replace("feed", "slow"), timeout_s=0.05), session).fetch()
        done.set()
    assert busy.value.wait_s == 120
    with pytest.raises(FeedError, match="larger than"):
        unpacked(gzip.compress(bytes(1001)))


async def test_posting_needs_a_token_and_a_bad_entry_costs_only_itself(site):
    good = {"train": "1", "time": iso(590), "station": "B", "event": "departure"}
    async with live(gateway_of(site), EIGHT + 600) as (_, client):
        assert (await client.post("/v1/observations", json=[good])).status == 401
        assert (await client.post("/v1/observations", json=good, headers=TOKEN)).status == 400
        answer = await client.post("/v1/observations", json=[{}, good | {"train": "9"}, good], headers=TOKEN)
        receipt = await answer.json()
        forecast = (await (await client.get("/v1/trains/1")).json())["calls"][2]["forecast"]
    assert receipt["accepted"] == 1
    assert [(own["index"], own["verdict"]) for own in receipt["refused"]] == [(0, "malformed"), (1, "unknown train")]
    assert forecast["because"]["delay now"] == pytest.approx(230, abs=10)


async def test_the_example_bridge_posts_berth_steps(tmp_path):
    (berths := tmp_path / "berths.csv").write_text("area,berth,signal\nSK,3647,L_s6\n")
    step = {"time": str(int(T * 1000)), "area_id": "SK", "from": "3647", "to": "3649", "descr": "7001"}
    bench = Bench()
    async with live(bench.gateway, T) as (_, client):
        command = sys.executable, BRIDGE, berths, str(client._base_url)
        environment = {"OVM_TOKEN": "sesame", "no_proxy": "*", "PATH": os.environ["PATH"]}
        bridge = await asyncio.create_subprocess_exec(*command, stdin=asyncio.subprocess.PIPE, env=environment)
        await asyncio.wait_for(
            bridge.communicate(b"junk\n" + json.dumps([{"SF_MSG": {}}, {"CA_MSG": step}]).encode()), 60
        )
    assert (bridge.returncode, bench.states()["7001"].run_m) == (0, 7101)
