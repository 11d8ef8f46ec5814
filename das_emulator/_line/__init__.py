"""The lineside: the interlocking, and an observer that checks on it."""

from das_emulator._line.connections import Connections, turnarounds
from das_emulator._line.feeds import Feed, Whereabouts
from das_emulator._line.interlocking import Interlocking
from das_emulator._line.watch import Watch

__all__ = ["Connections", "Feed", "Interlocking", "Watch", "Whereabouts", "turnarounds"]
