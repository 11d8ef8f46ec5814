"""What became of a train."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ovm import Formation, Train


class Hop(NamedTuple):
    """A run from one stop to the next, as it was made. `formation` is the real one, and `to_call` an index."""

    from_m: float
    to_call: int
    departure_s: float
    arrival_s: float
    entry_mps: float
    exit_mps: float
    formation: Formation


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """Times are actual ones, at the origin and the destination. `energy_kwh` is traction work at the wheel.

    `net_energy_kwh` is what the train draws, less what it feeds back.
    """

    train: Train
    departure_s: float | None = None
    arrival_s: float | None = None
    energy_kwh: float = 0.0
    net_energy_kwh: float = 0.0
    restrictive_aspects: int = 0
    unscheduled_stops: int = 0
    _hops: tuple[Hop, ...] = field(default=(), compare=False, repr=False)

    @property
    def finished(self) -> bool:
        return self.arrival_s is not None

    @property
    def delay_s(self) -> float | None:
        return None if self.arrival_s is None else self.arrival_s - self.train.arrival_s

    @property
    def _stop_delays_s(self) -> list[float]:
        """On arrival at each stop on the way that has a booked arrival."""
        booked = ((hop, self.train.calls[hop.to_call].arrival_s) for hop in self._hops[:-1])
        return [hop.arrival_s - due_s for hop, due_s in booked if due_s is not None]
