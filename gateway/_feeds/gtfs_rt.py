"""Reads GTFS-Realtime vehicle positions and trip updates."""

from typing import Any

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as proto

from gateway._feeds.message import FeedError, Journey, Message, Position, StopUpdate, Timing

_CANCELLED = {"CANCELED", "DELETED"}
_ADDED = {"ADDED", "NEW", "DUPLICATED"}
_NO_TIMES = {proto.TripUpdate.StopTimeUpdate.SKIPPED, proto.TripUpdate.StopTimeUpdate.NO_DATA}
_MILLISECONDS_FROM = 1e11


def read_gtfs_rt(data: bytes) -> Message:
    feed = proto.FeedMessage()
    try:
        feed.ParseFromString(data)
    except DecodeError as error:
        raise FeedError("the answer is no GTFS-Realtime message; check the url, and the kind") from error
    if not feed.HasField("header"):
        raise FeedError("the answer has no GTFS-Realtime header; check the url, and the kind")
    journeys = []
    for entity in feed.entity:
        if entity.HasField("trip_update") and not entity.is_deleted:
            journeys.append(_trip_update(entity.trip_update))
        if entity.HasField("vehicle") and not entity.is_deleted:
            journeys.append(_vehicle_position(entity.vehicle))
    return Message(_time_s(feed.header.timestamp), journeys)


def _time_s(stamp: int) -> float | None:
    """Some feeds count in milliseconds."""
    return stamp / 1000 if stamp > _MILLISECONDS_FROM else float(stamp) or None


def _text(value: str | bytes) -> str:
    """The bindings give bytes for text that is not UTF-8."""
    return value.decode("latin-1") if isinstance(value, bytes) else value


def _day(start_date: str | bytes) -> str:
    text = _text(start_date)
    return f"{text[:4]}-{text[4:6]}-{text[6:]}" if len(text) == len("YYYYMMDD") else ""


def _journey(entry: Any) -> Journey:
    trip = entry.trip
    relation = proto.TripDescriptor.ScheduleRelationship.Name(trip.schedule_relationship)
    # A vehicle's label is the train number on some railways, and that of the unit on others.
    numbers = (trip.trip_id,) if trip.trip_id else (entry.vehicle.label, entry.vehicle.id)
    return Journey(
        trip_id=_text(trip.trip_id),
        numbers=tuple(_text(number) for number in numbers if number),
        day=_day(trip.start_date),
        start_time=_text(trip.start_time),
        route_id=_text(trip.route_id),
        time_s=_time_s(entry.timestamp),
        cancelled=relation in _CANCELLED,
        added=relation in _ADDED,
    )


def _vehicle_position(vehicle: Any) -> Journey:
    journey = _journey(vehicle)
    position = vehicle.position
    if position.latitude or position.longitude:
        # Many feeds write a speed of 0 where they have none.
        journey.position = Position(position.latitude, position.longitude, position.speed * 3.6 or None)
    return journey


def _trip_update(update: Any) -> Journey:
    journey = _journey(update)
    journey.delay_s = update.delay if update.HasField("delay") else None
    if (copy := update.trip_properties).trip_id:
        journey.copy_of = journey.trip_id
        journey.trip_id = _text(copy.trip_id)
        journey.numbers = (journey.trip_id,)
        journey.day = _day(copy.start_date)
        journey.start_time = _text(copy.start_time)
    journey.stops = [
        StopUpdate(
            names=(_text(stop.stop_id),) if stop.stop_id else (),
            sequence=stop.stop_sequence if stop.HasField("stop_sequence") else None,
            arrival=_timing(stop.arrival),
            departure=_timing(stop.departure),
        )
        for stop in update.stop_time_update
        if stop.schedule_relationship not in _NO_TIMES
    ]
    return journey


def _timing(event: Any) -> Timing | None:
    if event.time > 0:
        return Timing(time_s=_time_s(event.time))
    return Timing(delay_s=event.delay) if event.HasField("delay") else None
