"""Energy-optimal driving. It knows a line and a train only as arrays."""

from das_emulator._driving.problem import TABLE_MPS, Terrain, Traction
from das_emulator._driving.profile import Gate, Profile, best_profile, nodes_m

__all__ = ["TABLE_MPS", "Gate", "Profile", "Terrain", "Traction", "best_profile", "nodes_m"]
