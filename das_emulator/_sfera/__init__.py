"""An on-board SFERA unit. It shares no code with the ground, and knows the line only from profiles."""
