"""Reads railML 3.1 to 3.3. Each microscopic netElement becomes a track."""

from collections.abc import Callable

from railml._draft import Draft
from railml._ignored import listing
from railml._v3.alignment import AlignmentReader
from railml._v3.equipment import EquipmentReader
from railml._v3.ignored import RECORDS, TABLE
from railml._v3.signals import SignalReader
from railml._v3.speeds import SpeedReader
from railml._v3.states import States
from railml._v3.stock import StockReader
from railml._v3.timetable import TimetableReader
from railml._v3.topology import TopologyReader
from railml._xml import Document, Element

__all__ = ["Reader"]


class Reader:
    """Takes any number of documents, whose references may point at each other, and is then finished."""

    def __init__(self, draft: Draft) -> None:
        states = self._states = States(draft)
        topology = TopologyReader(draft, states)
        self._readers = (
            topology,
            SignalReader(draft, topology, states),
            SpeedReader(draft, topology, states),
            AlignmentReader(draft, topology, states),
            EquipmentReader(draft, topology, states),
            StockReader(draft),
            TimetableReader(draft),
        )

    def read(self, document: Document) -> None:
        handlers: dict[str, Callable[[Element], None]] = {}
        for reader in self._readers:
            handlers |= reader.handlers(document)
        document.read(self._states.noting(document, listing(document, handlers, TABLE, RECORDS)))

    def finish(self) -> None:
        for reader in self._readers:
            reader.finish()
        self._states.finish()
