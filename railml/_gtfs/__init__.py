"""GTFS: from the tables of a feed to trains, on whatever tracks there are."""

from railml._gtfs.calendar import Days
from railml._gtfs.feed import Feed, Pattern, Route, Station, Stop, Trip
from railml._gtfs.hops import MOVE_STOP, ROUNDING_S, hops_of, one_of_each
from railml._gtfs.listing import ListedStop, Listing, stops_by_call
from railml._gtfs.matching import match_to_tracks
from railml._gtfs.reader import read_feeds
from railml._gtfs.routes import METRO_TYPES
from railml._gtfs.runs import Booking, Diary, Run, Visit, is_sound, leave_out, standing
from railml._gtfs.stock import Stock
from railml._gtfs.trains import FeedTrains, on_wire

__all__ = [
    "METRO_TYPES",
    "MOVE_STOP",
    "ROUNDING_S",
    "Booking",
    "Days",
    "Diary",
    "Feed",
    "FeedTrains",
    "ListedStop",
    "Listing",
    "Pattern",
    "Route",
    "Run",
    "Station",
    "Stock",
    "Stop",
    "Trip",
    "Visit",
    "hops_of",
    "is_sound",
    "leave_out",
    "match_to_tracks",
    "on_wire",
    "one_of_each",
    "read_feeds",
    "standing",
    "stops_by_call",
]
