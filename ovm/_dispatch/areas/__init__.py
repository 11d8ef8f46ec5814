"""Control areas, each dispatched on its own, and their coordinator. After Mazzarello and Ottaviani, COMBINE."""

from ovm._dispatch.areas.coordinator import Coordinator, Solver, one_by_one
from ovm._dispatch.areas.local import HEATS, Events, Task, solve
from ovm._dispatch.areas.partitioning import Area, partition

__all__ = ["HEATS", "Area", "Coordinator", "Events", "Solver", "Task", "one_by_one", "partition", "solve"]
