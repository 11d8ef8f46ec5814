"""The static model: tracks, signals, sections, trains, and the path that each train takes."""

from ovm._railway.chart import Chart
from ovm._railway.corridors import Corridor, Projection, find_corridors
from ovm._railway.diversion import divert
from ovm._railway.infrastructure import (
    ASSUMED,
    DeclaredRoute,
    Direction,
    Infrastructure,
    Link,
    Place,
    Platform,
    Signal,
    SpeedLimit,
    Station,
    StopPost,
    Track,
    Tunnel,
)
from ovm._railway.marshalling import is_fair, marshalled, with_call
from ovm._railway.network import Leg
from ovm._railway.path import OVERRUN_M, Misfit, Occupation, Path, Route, value_at
from ovm._railway.places import Places, Where, km_figure, km_on, km_text, places_of, signal_name
from ovm._railway.railway import Railway
from ovm._railway.routing import NoPathError, near_routing
from ovm._railway.rules import SIGNAL_STANDOFF_M, USUAL_DELAY_KWH_PER_S, Rules, Signalling
from ovm._railway.scale import Scale
from ovm._railway.stays import Member, Passing, Stay, Stop, gatherings, giving_call, passings_of
from ovm._railway.stopping import centre_m
from ovm._railway.surveying import survey
from ovm._railway.timetable import GRAVITY_MPS2, Call, Formation, Handover, Train
from ovm._railway.works import Closure, Restriction

__all__ = [
    "ASSUMED",
    "GRAVITY_MPS2",
    "OVERRUN_M",
    "SIGNAL_STANDOFF_M",
    "USUAL_DELAY_KWH_PER_S",
    "Call",
    "Chart",
    "Closure",
    "Corridor",
    "DeclaredRoute",
    "Direction",
    "Formation",
    "Handover",
    "Infrastructure",
    "Leg",
    "Link",
    "Member",
    "Misfit",
    "NoPathError",
    "Occupation",
    "Passing",
    "Path",
    "Place",
    "Places",
    "Platform",
    "Projection",
    "Railway",
    "Restriction",
    "Route",
    "Rules",
    "Scale",
    "Signal",
    "Signalling",
    "SpeedLimit",
    "Station",
    "Stay",
    "Stop",
    "StopPost",
    "Track",
    "Train",
    "Tunnel",
    "Where",
    "centre_m",
    "divert",
    "find_corridors",
    "gatherings",
    "giving_call",
    "is_fair",
    "km_figure",
    "km_on",
    "km_text",
    "marshalled",
    "near_routing",
    "passings_of",
    "places_of",
    "signal_name",
    "survey",
    "value_at",
    "with_call",
]
