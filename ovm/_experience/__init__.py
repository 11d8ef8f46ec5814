"""The best estimate of each arrival, learnt from what the railway has shown. docs/forecasts.md tells the method."""

from ovm._experience.booked import Booked
from ovm._experience.experience import Experience, Lesson
from ovm._experience.recovery import TERMS
from ovm._experience.run import Estimate, Sighting

__all__ = ["TERMS", "Booked", "Estimate", "Experience", "Lesson", "Sighting"]
