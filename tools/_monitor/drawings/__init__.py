"""What the screens draw: the track diagram, and the time-distance graph."""
