"""What curves and tunnels add to a train's resistance, as the climb that would cost it as much."""

from ovm._railway.infrastructure import Tunnel
from ovm._railway.timetable import GRAVITY_MPS2, Formation

_WIDE_FROM_M = 300.0
_TIGHTEST_M = 60.0
_TRAIN_M2 = 10.0
_USUAL_TUNNEL_M2 = 60.0


def curve_permille(radius_m: float) -> float:
    """By Röckl's formula for standard gauge."""
    if not radius_m:
        return 0.0
    radius_m = max(abs(radius_m), _TIGHTEST_M)
    return 650 / (radius_m - 55) if radius_m >= _WIDE_FROM_M else 500 / (radius_m - 30)


def tunnel_permille(tunnel: Tunnel, stock: Formation, speed_mps: float) -> float:
    """Without a factor in the data, the air drag grows as if the air had to pass through the gap round the train."""
    factor_kg_per_m = tunnel.factor_kg_per_m
    if factor_kg_per_m is None:
        blocked = min(_TRAIN_M2 / (tunnel.cross_section_m2 or _USUAL_TUNNEL_M2), 0.5)
        factor_kg_per_m = _air_kg_per_m(stock) * (1 / (1 - blocked) ** 2 - 1)
    return 1000 * factor_kg_per_m * speed_mps**2 / (stock.mass_kg * GRAVITY_MPS2)


def _air_kg_per_m(stock: Formation) -> float:
    """All resistance that rises with speed is taken for air drag."""
    (low_mps, low_n) = stock.resistance[0]
    (high_mps, high_n) = stock.resistance[-1]
    return max(high_n - low_n, 0.0) / max(high_mps**2 - low_mps**2, 1.0)
