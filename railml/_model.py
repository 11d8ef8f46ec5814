"""Reads files into a model, from which a railway can be made for any days."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from ovm import Railway, Train
from railml import _v2, _v3
from railml._build.infrastructure import infrastructure
from railml._build.laying import lay_tracks
from railml._build.services import services
from railml._build.signalling import complete_signalling
from railml._build.stations import Stations
from railml._build.trains import Trains
from railml._draft import Connection, Draft
from railml._evidence import Evidence
from railml._files import documents
from railml._findings import Findings, InputError, Source
from railml._formats import Format, format_of
from railml._gtfs import Feed, FeedTrains, Listing
from railml._open_data import OpenData, add_open_data
from railml._options import Options, Progress
from railml._workings import End, Ends, linked
from railml._xml import Document

_SHOWN_ERRORS = 10


def read(
    paths: Iterable[str | PathLike[str]], options: Options | None = None, progress: Progress | None = None
) -> "Model":
    """Takes railML, GTFS and OSM in any order.

    Raises InputError for a file that cannot be read at all. Any other fault is listed in the model.
    """
    # Millions of objects are made and few are in cycles. Searching them for garbage would take half the time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _read(paths, options or Options(), progress or _unshown)
    finally:
        if collecting:
            gc.enable()


def _unshown(what: str, share: float | None) -> None:
    """Progress that nobody watches."""


def _read(paths: Iterable[str | PathLike[str]], options: Options, progress: Progress) -> "Model":
    files: dict[Format, list[Path]] = {"railml": [], "gtfs": [], "osm": []}
    for path in dict.fromkeys(map(Path, paths)):
        files[format_of(path)].append(path)
    draft = _read_railml(files["railml"])
    if options.lay == "tracks" and not files["osm"]:
        lay_tracks(draft, options)
    complete_signalling(draft, options)
    if not (files["gtfs"] or files["osm"] or options._lines):
        return Model(OpenData(draft, None, []), options, progress)
    return Model(add_open_data(draft, files["gtfs"], files["osm"], options, progress), options, progress)


def _read_railml(paths: Iterable[Path]) -> Draft:
    draft = Draft(Findings())
    readers: dict[str, _v2.Reader | _v3.Reader] = {"2": _v2.Reader(draft), "3": _v3.Reader(draft)}
    for path in paths:
        for name, text in documents(path, draft.findings):
            document = Document(name, text, draft.findings)
            draft.files.append((name, document.version))
            readers[document.version[0]].read(document)
    for reader in readers.values():
        reader.finish()
    return draft


class Model:
    """What `read` found. The lists of findings grow when a railway is made for another day."""

    def __init__(self, found: OpenData, options: Options, progress: Progress) -> None:
        draft = self._draft = found.draft
        feed = found.feed or Feed()
        self._findings = draft.findings
        self._progress = progress
        self._options = options
        self._listings: WeakKeyDictionary[Railway, dict[str, Listing]] = WeakKeyDictionary()
        """For each railway that was made here, how the feed names its trains."""
        self._assumed: set[tuple[str, str]] = set()
        self.files: Sequence[tuple[str, str]] = draft.files
        """Each document's name, with its railML version, "GTFS" or "OSM"."""
        self.timezone: str | None = feed.timezone or None
        """That of the GTFS feed, if there is one."""
        self.main_signals = draft.main_signals
        self.connections: Sequence[Connection] = draft.connections
        self.routes: Sequence[tuple[str, str]] = draft.routes
        """The routes that the files declare, by the names of their entry and exit."""
        self._stations = Stations(draft)
        self._trains = Trains(draft, list(services(draft)), self._stations, options)
        self._feed_trains = FeedTrains(draft, feed, found.runs, options)
        self.infrastructure = infrastructure(draft, self._stations, options)
        self._empty = Railway(self.infrastructure, (), options.rules)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_progress": _unshown, "_listings": dict(self._listings)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._listings = WeakKeyDictionary(state["_listings"])

    @property
    def train_count(self) -> int:
        return len(self._trains.services) + self._feed_trains.count

    @property
    def usable(self) -> bool:
        """False if an error lies in the tracks, so that no railway can be made."""
        return not self._findings.fatal

    @property
    def errors(self) -> list[str]:
        return self._findings.errors

    @property
    def warnings(self) -> list[str]:
        return self._findings.warnings

    @property
    def assumptions(self) -> list[str]:
        return self._findings.assumptions

    @property
    def _left_out(self) -> list[str]:
        return self._findings.left_out

    def _has_train(self, number: str) -> bool:
        """Whether the files know this number, even as that of a cancelled train."""
        today = datetime.now(UTC).date()
        return number in self._draft.cancelled_numbers or self.nearest_service_day(today, number) is not None

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self._draft, set(self._stations.tracks))

    def railway(self, days: Iterable[date]) -> Railway:
        """The railway with the trains of these service days. Raises InputError if the tracks are broken."""
        if fatal := self._findings.fatal:
            more = f"\nand {len(fatal) - _SHOWN_ERRORS} more" * (len(fatal) > _SHOWN_ERRORS)
            raise InputError("the tracks cannot be used:\n" + "\n".join(fatal[:_SHOWN_ERRORS]) + more)
        return self._with(days, resting=False)

    def resting(self, day: date) -> Railway:
        """The trains that do not run on a day, as if they did, so that they can be checked too."""
        return self._with([day], resting=True)

    def where(self, number: str) -> str:
        """The file and line of a train that has been in a railway."""
        return str(self._source(number))

    def _source(self, number: str) -> Source:
        return self._trains.sources.get(number) or self._feed_trains.sources[number]

    def _with(self, days: Iterable[date], resting: bool) -> Railway:
        trains: list[Train] = []
        published: list[Train] = []
        for day in days:
            runs = Counter[str]()
            for train in _told_apart(self._trains.on(day, resting=resting), runs):
                alone = self._empty.with_trains([train])
                trains.append(self._trains.on_its_path(alone, train) if alone.trains else train)
            published += _told_apart(self._feed_trains.on(day, resting=resting), runs)
        railway = self._empty.with_trains([*trains, *published])
        ends = {train.key: self._ends(train) for train in trains}
        ends |= {train.key: self._feed_trains.ends(train) for train in published}
        # Resting trains belong to many different days, so they have no stock in common.
        worked = dict(railway.trains if resting else linked(railway, ends, self._options, self._assume).trains)
        for done, train in enumerate(published):
            self._progress("Working out running times", done / len(published))
            if (own := worked.get(train.key)) is not None:
                worked[train.key] = self._feed_trains.with_working_times(self._empty.with_trains([own]), own)
        if published:
            self._progress("", 1.0)
        railway = railway.with_trains(worked.get(train.key, train) for train in (*trains, *published))
        for train in (*trains, *published):
            if why := railway.rejected.get(train.key):
                self._findings.error(self._source(train.number), f"train {train.number} is left out: {why}")
        self._listings[railway] = {train.key: self._feed_trains.listing(train) for train in published}
        return railway

    def _ends(self, train: Train) -> Ends:
        """Of a train from railML."""
        pairs = bool(self._options.pair_at_termini)
        return Ends(*(End(pairs and call.stops, call.track is not None) for call in (train.calls[0], train.calls[-1])))

    def _assume(self, kind: str, train: Train, what: str) -> None:
        """Once, however many days trains are made for."""
        if (kind, what) not in self._assumed:
            self._assumed.add((kind, what))
            self._findings.assume(kind, self._source(train.number), what)

    def nearest_service_day(self, day: date, number: str | None = None) -> date | None:
        """The day nearest to this one on which any train or a given one runs; in railML, within thirty years."""
        days = (self._trains.nearest_day(day, number), self._feed_trains.nearest_day(day, number))
        return min(filter(None, days), key=lambda found: abs(found - day), default=None)


def _told_apart(trains: Iterable[Train], runs: Counter[str]) -> Iterator[Train]:
    """A number may run more than once in a day."""
    for train in trains:
        runs[train.number] += 1
        yield train if runs[train.number] == 1 else replace(train, day=f"{train.day}#{runs[train.number]}")
