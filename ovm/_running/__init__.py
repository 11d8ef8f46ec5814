"""How fast one train can run on its path when nothing is in its way."""

from ovm._running.course import Course, Run, piece_at, point_at, routes_before
from ovm._running.grid import Grid
from ovm._running.holding import hold_speed
from ovm._running.itinerary import BookedCall, BookedPoint, Itinerary, book, is_crawl, itinerary_of, line_up
from ovm._running.laying import course_of, heading_of
from ovm._running.motion import acceleration_mps2, place_at, run_on, running_s, speed_at, start_at, time_at
from ovm._running.profile import Performance, performance, profile_of
from ovm._running.traction import drag_mps2, force_at, pull_mps2
from ovm._running.variants import coast, weaken

__all__ = [
    "BookedCall",
    "BookedPoint",
    "Course",
    "Grid",
    "Itinerary",
    "Performance",
    "Run",
    "acceleration_mps2",
    "book",
    "coast",
    "course_of",
    "drag_mps2",
    "force_at",
    "heading_of",
    "hold_speed",
    "is_crawl",
    "itinerary_of",
    "line_up",
    "performance",
    "piece_at",
    "place_at",
    "point_at",
    "profile_of",
    "pull_mps2",
    "routes_before",
    "run_on",
    "running_s",
    "speed_at",
    "start_at",
    "time_at",
    "weaken",
]
