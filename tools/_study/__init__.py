"""Closed-loop days in the rough world, each run in several settings with the same luck. `ovm bench` uses them."""
