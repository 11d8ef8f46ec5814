"""A path on the map: between `run_m` and WGS84 degrees."""

import math

import numpy as np

from ovm._railway.infrastructure import Infrastructure
from ovm._railway.path import Path

_METRES_PER_DEGREE = 111_195.0
_MOST_BULGE_M = 2000.0
_SAME_VISIT_M = 25.0


class Chart:
    """Tracks without coordinates are bridged by straight lines. A chart with fewer than two points is false."""

    def __init__(self, infrastructure: Infrastructure, path: Path) -> None:
        points: dict[float, tuple[float, float]] = {}
        for start_m, leg in zip(path.legs_m, path.legs, strict=True):
            if len(geometry := infrastructure.tracks[leg.track].geometry) < 2:
                continue
            known_m, latitudes, longitudes = np.array(geometry).T
            low_m = max(min(leg.from_m, leg.to_m), known_m[0])
            high_m = min(max(leg.from_m, leg.to_m), known_m[-1])
            inner_m = known_m[(known_m > low_m) & (known_m < high_m)].tolist()
            for pos_m in (low_m, *inner_m, high_m) if low_m <= high_m else ():
                degrees = float(np.interp(pos_m, known_m, latitudes)), float(np.interp(pos_m, known_m, longitudes))
                points[round(start_m + abs(pos_m - leg.from_m), 2)] = degrees
        rows = np.array([(run_m, *degrees) for run_m, degrees in sorted(points.items())]).reshape(-1, 3)
        self._run_m, self._latitudes, self._longitudes = rows.T

    def __bool__(self) -> bool:
        return len(self._run_m) > 1

    def degrees(self, run_m: float) -> tuple[float, float]:
        """Latitude and longitude."""
        return float(np.interp(run_m, self._run_m, self._latitudes)), float(
            np.interp(run_m, self._run_m, self._longitudes)
        )

    def visits_m(self, latitude_deg: float, longitude_deg: float, within_m: float) -> list[float]:
        """The nearest `run_m` of each time that the path comes close to a position.

        Where the coordinates are sparse, the track may bulge from the straight line as far as its length allows.
        """
        if not self or abs(latitude_deg) > 90:
            return []
        north_m = (self._latitudes - latitude_deg) * _METRES_PER_DEGREE
        east_m = (self._longitudes - longitude_deg) * _METRES_PER_DEGREE * math.cos(math.radians(latitude_deg))
        step_north_m = np.diff(north_m)
        step_east_m = np.diff(east_m)
        step_m = np.diff(self._run_m)
        chord_m2 = step_north_m**2 + step_east_m**2
        share = (-(north_m[:-1] * step_north_m + east_m[:-1] * step_east_m) / np.maximum(chord_m2, 1e-9)).clip(0, 1)
        off_m = np.hypot(north_m[:-1] + share * step_north_m, east_m[:-1] + share * step_east_m)
        bulge_m = np.minimum(np.sqrt(np.maximum(step_m**2 - chord_m2, 0.0)) / 2, _MOST_BULGE_M)
        close = off_m <= within_m + bulge_m
        if not close.any():
            return []
        close &= off_m <= off_m[close].min() + _SAME_VISIT_M
        padded_m = np.concatenate(([math.inf], off_m, [math.inf]))
        nearest = close & (off_m <= padded_m[:-2] + 0.01) & (off_m <= padded_m[2:] + 0.01)
        found: list[float] = (self._run_m[:-1] + share * step_m)[nearest if nearest.any() else close].tolist()
        return found
