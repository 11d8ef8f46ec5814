"""Samples of real feeds, from a server on loopback to the state that the monitor shows."""

import csv
import datetime as dt
import gzip
import io
import json
import zipfile
from statistics import median

import pytest
from google.transit import gtfs_realtime_pb2 as proto
from lxml import etree

from gateway._feeds.siri import read_siri
from gateway._ground.ground import Ground
from gateway._service.gateway import Gateway
from tests.gateway.test_feeds import answering, has, live, source, state_once
from tools._input.site import open_site


@pytest.fixture(scope="module")
def caltrain(reference_data):
    return reference_data / "real" / "caltrain"


@pytest.fixture(scope="module")
def site(caltrain):
    return open_site([str(caltrain / "gtfs-2026.zip")])


async def trains_shown(site, body, kind, now_s):
    gateway = Gateway(Ground(site.timetable(site.railway_at(now_s))))
    async with answering({"feed": body}) as url, live(gateway, now_s, source(url, kind), zone=site.zone) as (_, client):
        trains = (await state_once(client, has("ok")))["trains"]
    return {number: row for number, row in trains.items() if row["status"] == "observed"}


def published_s(feed, midnight):
    """By trip and stop, read without our importer."""
    with zipfile.ZipFile(feed) as archive:
        rows = list(csv.DictReader(io.StringIO(archive.read("stop_times.txt").decode("utf-8-sig"))))
    clocks = {(row["trip_id"], row["stop_id"]): map(int, row["arrival_time"].split(":")) for row in rows}
    return {key: midnight.timestamp() + 3600 * h + 60 * m + s for key, (h, m, s) in clocks.items()}


async def test_caltrains_trip_updates_give_the_operators_delays(caltrain, site):
    body = (caltrain / "live-samples" / "2026-02-tripupdates.pb").read_bytes()
    feed = proto.FeedMessage.FromString(body)
    trains = await trains_shown(site, body, "gtfs-rt", feed.header.timestamp)
    due_s = published_s(caltrain / "gtfs-2026.zip", dt.datetime(2026, 2, 17, tzinfo=site.zone))
    stated_s = {}
    for update in (entity.trip_update for entity in feed.entity):
        stop = update.stop_time_update[0]
        stated_s[update.trip.trip_id] = (stop.arrival.time or stop.departure.time) - due_s[
            update.trip.trip_id, stop.stop_id
        ]
    assert len(trains) >= 8
    assert {number: row["delay_s"] for number, row in trains.items()} == pytest.approx(
        {number: stated_s[number] for number in trains}, abs=60
    )


async def test_caltrains_vehicle_positions_show_each_train(caltrain, site):
    body = (caltrain / "live-samples" / "2026-02-vehiclepositions.pb").read_bytes()
    feed = proto.FeedMessage.FromString(body)
    trains = await trains_shown(site, body, "gtfs-rt", feed.header.timestamp)
    due_s = published_s(caltrain / "gtfs-2026.zip", dt.datetime(2026, 2, 17, tzinfo=site.zone))
    started = {trip for (trip, _), time_s in due_s.items() if time_s < feed.header.timestamp}
    assert set(trains) == started & {entity.vehicle.trip.trip_id for entity in feed.entity}
    assert len(trains) == 9
    assert all(-60 < row["delay_s"] < 1800 for row in trains.values())


async def test_caltrains_vehicle_monitoring_shows_each_train(caltrain, site):
    """The sample is of a Saturday before the timetable began, so it is moved on by fourteen weeks."""
    text = (caltrain / "live-samples" / "siri-vm.json").read_text(encoding="utf-8-sig")
    text = text.replace("2025-11-15", "2026-02-21").replace("2025-11-16", "2026-02-22")
    delivery = json.loads(text)["Siri"]["ServiceDelivery"]
    now_s = dt.datetime.fromisoformat(delivery["ResponseTimestamp"]).timestamp()
    trains = await trains_shown(site, text.encode("utf-8-sig"), "siri", now_s)
    stated_s = {}
    for activity in delivery["VehicleMonitoringDelivery"]["VehicleActivity"]:
        journey = activity["MonitoredVehicleJourney"]
        aimed, expected = (
            dt.datetime.fromisoformat(journey["MonitoredCall"][f"{which}ArrivalTime"])
            for which in ("Aimed", "Expected")
        )
        stated_s[journey["FramedVehicleJourneyRef"]["DatedVehicleJourneyRef"]] = (expected - aimed).total_seconds()
    assert len(trains) >= 6
    assert median(abs(row["delay_s"] - stated_s[number]) for number, row in trains.items()) < 60


def test_norways_estimated_timetable_is_read_whole(reference_data):
    """Laying the whole country takes too long for a test, so this one stops short of the gateway."""
    body = gzip.decompress((reference_data / "real" / "norway" / "siri-et-2018-08-28.xml.gz").read_bytes())
    document = etree.fromstring(body)
    journeys = read_siri(body, dt.UTC).journeys
    actual = [timing for own in journeys for stop in own.stops if (timing := stop.departure) and timing.actual]
    assert len(journeys) == len(document.findall(".//{*}EstimatedVehicleJourney")) == 144
    assert len(actual) == len(document.findall(".//{*}ActualDepartureTime"))
