"""Temporary changes to the line, each on part of one track and for a period."""

from dataclasses import dataclass

from ovm._railway.path import Path


@dataclass(frozen=True, slots=True, kw_only=True)
class Closure:
    """No route is set over a section that touches this piece of track. The lower position comes first."""

    track: str
    from_m: float
    to_m: float
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Restriction:
    """A speed limit in both directions. The lower position comes first."""

    track: str
    from_m: float
    to_m: float
    start_s: float
    end_s: float
    speed_mps: float

    def along(self, path: Path) -> list[tuple[float, float]]:
        """The `run_m` at which the head enters and leaves it, each time that it does."""
        spans = []
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            low_m = max(min(leg.from_m, leg.to_m), self.from_m)
            high_m = min(max(leg.from_m, leg.to_m), self.to_m)
            if leg.track == self.track and low_m < high_m:
                ends_m = [start_m + abs(pos_m - leg.from_m) for pos_m in (low_m, high_m)]
                spans.append((min(ends_m), max(ends_m)))
        return spans
