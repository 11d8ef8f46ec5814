"""The static model: tracks, signals, sections, trains, and the path that each train takes."""

from ovm._railway.network import Leg
from ovm._railway.path import OVERRUN_M, Occupation, Path
from ovm._railway.railway import Railway
from ovm._railway.rules import Rules, SIGNAL_STANDOFF_M, USUAL_DELAY_KWH_PER_S
from ovm._railway.stays import Passing, Stop
from ovm._railway.timetable import Formation, GRAVITY_MPS2, Train
from ovm._railway.works import Closure, Restriction

__all__ = ["Closure", "Formation", "GRAVITY_MPS2", "Leg", "OVERRUN_M", "Occupation", "Passing", "Path", "Railway", "Restriction", "Rules", "SIGNAL_STANDOFF_M", "Stop", "Train", "USUAL_DELAY_KWH_PER_S"]
