"""Our forecasts, as GTFS-Realtime trip updates. Trips and stops are named as in the site's GTFS feed."""

import asyncio
from typing import Any

from google.transit import gtfs_realtime_pb2 as proto

from gateway._feeds.translation import listed_calls
from gateway._ground import Ground
from gateway._service import Gateway
from ovm import Train
from ovm._experience import Estimate
from railml._gtfs import stops_by_call

_BATCH = 50


async def trip_updates(gateway: Gateway, now_s: float) -> Any:
    """A FeedMessage. Gives way to reports every few trains."""
    ground = gateway.ground
    feed = proto.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.incrementality = proto.FeedHeader.FULL_DATASET
    feed.header.timestamp = int(now_s)
    cancelled = ground.not_running()
    for key in sorted(cancelled):
        train = ground.timetable.railway.trains.get(key)
        if train is not None and now_s < train.arrival_s:
            _entity(feed, ground, train).trip.schedule_relationship = proto.TripDescriptor.CANCELED
    for count, key in enumerate(list(gateway.forecasts.estimates), 1):
        if key not in cancelled and (estimate := gateway.forecasts.published(key, now_s)) is not None:
            _add_times(feed, ground, ground.railway.trains[key], estimate, now_s)
        if count % _BATCH == 0:
            await asyncio.sleep(0)
    return feed


def _entity(feed: Any, ground: Ground, train: Train) -> Any:
    update = feed.entity.add(id=train.key).trip_update
    update.trip.trip_id = train.number
    update.vehicle.label = train.number
    if train.day:
        update.trip.start_date = train.day.partition("#")[0].replace("-", "")
    if (listing := ground.timetable.listings.get(train.key)) is not None:
        update.trip.trip_id = listing.trip_id
        update.trip.route_id = listing.trip.route.id
        update.trip.start_time = listing.start_time
    elif train.key not in ground.timetable.railway.trains:
        update.trip.schedule_relationship = proto.TripDescriptor.ADDED
    return update


def _add_times(feed: Any, ground: Ground, train: Train, estimate: Estimate, now_s: float) -> None:
    listing = ground.timetable.listings.get(train.key)
    stops = listed_calls(train) if listing is None else listing.stops()
    if listing is None:
        stations = [stop.station for stop in stops]
        stops = [stop._replace(stop_id=ground.observer.directory.stop_id(stop.station, stations)) for stop in stops]
    update = None
    for call, stop in stops_by_call(train, stops):
        if call < estimate.first:
            continue
        update = update or _entity(feed, ground, train)
        times = update.stop_time_update.add(stop_id=stop.stop_id)
        if listing is not None:
            times.stop_sequence = stop.sequence
        ahead = call - estimate.first
        arrival_s = estimate.arrival_s[ahead]
        times.arrival.time = round(arrival_s)
        times.arrival.uncertainty = round((estimate.latest_s[ahead] - estimate.earliest_s[ahead]) / 2)
        if stop.arrival_s is not None:
            times.arrival.delay = round(arrival_s - stop.arrival_s)
        if stop is not stops[-1]:
            leaves_s = max(arrival_s + train.calls[call].min_dwell_s, stop.departure_s or 0.0)
            next_s = estimate.arrival_s[min(ahead + 1, len(estimate.arrival_s) - 1)]
            times.departure.time = round(max(min(leaves_s, next_s - 1), arrival_s))
    if update is not None:
        update.timestamp = int(min(ground.tracker.fixes[train.key].state.time_s, now_s))
