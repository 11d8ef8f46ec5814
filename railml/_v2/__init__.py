"""Reads railML 2.0 to 2.5."""

from railml._draft import Draft
from railml._ignored import listing
from railml._v2.calendar import CalendarReader
from railml._v2.ignored import RECORDS, TABLE
from railml._v2.rosters import RosterReader
from railml._v2.stock import StockReader
from railml._v2.timetable import TimetableReader
from railml._v2.tracks import TrackReader
from railml._xml import Document

__all__ = ["Reader"]


class Reader:
    """Takes any number of documents, whose references may point at each other, and is then finished."""

    def __init__(self, draft: Draft) -> None:
        calendar = CalendarReader(draft)
        self._linked = (TrackReader(draft), calendar, TimetableReader(draft, calendar), RosterReader(draft, calendar))
        self._stock = StockReader(draft)

    def read(self, document: Document) -> None:
        handlers = self._stock.handlers(document)
        for reader in self._linked:
            handlers |= reader.handlers(document)
        document.read(listing(document, handlers, TABLE, RECORDS))

    def finish(self) -> None:
        for reader in self._linked:
            reader.finish()
