"""OpenStreetMap: from ways and nodes to tracks, and a feed's trips on them."""

from railml._osm.building import build_on_map
from railml._osm.reader import read_maps

__all__ = ["build_on_map", "read_maps"]
