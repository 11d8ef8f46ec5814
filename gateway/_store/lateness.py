"""What the cycles have learnt of dwells and signals, as rows of the state file's table of experience."""

from collections.abc import Iterable, Iterator

from ovm._cycle import Lateness
from ovm._experience import Lesson

_SIGNALS = "late signals"
_DWELLS = "overruns"
_STATION = "overruns at"


def lessons_of(lateness: Lateness, saved: Lateness) -> Iterator[Lesson]:
    """Those that differ from what has been saved."""
    if lateness.signals_s != saved.signals_s:
        yield Lesson(_SIGNALS, "", "", list(lateness.signals_s))
    if lateness.dwells_s != saved.dwells_s:
        yield Lesson(_DWELLS, "", "", list(lateness.dwells_s))
    for station, lates_s in lateness.by_station_s.items():
        if lates_s != saved.by_station_s.get(station):
            yield Lesson(_STATION, "", station, list(lates_s))


def lateness_of(lessons: Iterable[Lesson]) -> Lateness:
    rows = {(lesson.what, lesson.place): tuple(lesson.values) for lesson in lessons}
    return Lateness(
        signals_s=rows.get((_SIGNALS, ""), ()),
        dwells_s=rows.get((_DWELLS, ""), ()),
        by_station_s={place: lates_s for (what, place), lates_s in rows.items() if what == _STATION},
    )
