"""Which stations of a corridor are named first, where there is no room for all."""

from tools._monitor.client import Json

_AT_THE_END_M = 1000.0


def by_importance(stations: list[Json]) -> list[Json]:
    """One at each end, and then those where most trains stop. A map's edge yields to the station just inside it."""
    ends = []
    for inwards in (stations, stations[::-1]):
        near = [station for station in inwards if abs(station["at_m"] - inwards[0]["at_m"]) <= _AT_THE_END_M]
        ends.append(max(reversed(near), key=lambda station: station["stops"]))
    return sorted(stations, key=lambda station: (station not in ends, -station["stops"]))
