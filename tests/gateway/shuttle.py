"""A gateway on a line from a small GTFS feed, and the messages that live feeds would send of it."""

import datetime as dt
from zoneinfo import ZoneInfo

from google.protobuf.json_format import ParseDict
from google.transit import gtfs_realtime_pb2 as proto

from gateway._ground.ground import Ground
from gateway._ground.observations import Delivery, Observation
from gateway._service.gateway import Gateway
from tests.open_data.files import DAY, degrees, site_of, write_feed

ZONE = ZoneInfo("Europe/Berlin")
EIGHT = dt.datetime.combine(DAY, dt.time(8), ZONE).timestamp()
TRIPS = {"1": "A 8:00 B 8:05-8:06 C 8:11-8:12 D 8:17", "3": "A 8:30 B 8:35-8:36 C 8:41-8:42 D 8:47"}


def shuttle_site(folder, text="", trips=TRIPS):
    return site_of(folder, text, gtfs=write_feed(folder / "feed", trips))


def gateway_of(site):
    return Gateway(Ground(site.timetable(site.railway_at(EIGHT))))


def iso(at_s):
    return dt.datetime.fromtimestamp(EIGHT + at_s, ZONE).isoformat()


def place(east_m, north_m=0):
    return dict(zip(("lat", "lon"), degrees(east_m, north_m), strict=True))


def see(gateway, train, at_s, now_s=None, **where):
    """Gives the verdict."""
    delivery = Delivery(source="test", observations=(Observation(train=train, time_s=EIGHT + at_s, **where),))
    return gateway.observe(delivery, EIGHT + (at_s if now_s is None else now_s))[0].verdict


def gtfs_rt(at_s, *entities):
    header = {"gtfs_realtime_version": "2.0", "timestamp": int(EIGHT + at_s)}
    numbered = [{"id": str(number), **entity} for number, entity in enumerate(entities)]
    return ParseDict({"header": header, "entity": numbered}, proto.FeedMessage()).SerializeToString()


def vehicle(trip, east_m):
    lat, lon = degrees(east_m, 0)
    return {"vehicle": {"trip": {"trip_id": trip}, "position": {"latitude": lat, "longitude": lon}}}


def update(trip, *stops, **descriptor):
    return {"trip_update": {"trip": {"trip_id": trip, **descriptor}, "stop_time_update": list(stops)}}
