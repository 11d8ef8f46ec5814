"""Live feeds: polling them, reading GTFS-Realtime and SIRI, judging their health, and publishing our own."""

from gateway._feeds.fetching import Source
from gateway._feeds.poller import Poller
from gateway._feeds.publishing import trip_updates

__all__ = ["Poller", "Source", "trip_updates"]
