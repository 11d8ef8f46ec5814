"""Lays a railway under a GTFS feed that comes without tracks.

`sharing` finds which trips run over the same ground, `knowledge` adds what the user knows better, `allocation` gives
each trip its tracks and adds those that the timetable cannot do without, and `layout` makes tracks and signals of that.
"""

from railml._lines.laying import lay_under

__all__ = ["lay_under"]
