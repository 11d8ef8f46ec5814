"""Live feeds: polling them, reading GTFS-Realtime and SIRI, judging their health, and publishing our own."""
