"""The emulated world: trains, drivers, on-board DAS, interlocking and radio.

It is an independent witness. Of the core it uses the static railway and nothing else.
`__all__` is the public interface, and docs/library.md describes it. Everything else is private.
"""

from das_emulator._live import NoGatewayError, read_clock, run_live
from das_emulator._outcome import Outcome
from das_emulator._reality import Reality
from das_emulator._scenario import Faults, Scenario
from das_emulator._world import Sighting, World

__all__ = ["Faults", "NoGatewayError", "Outcome", "Reality", "Scenario", "Sighting", "World", "read_clock", "run_live"]
