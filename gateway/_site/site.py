"""A site: its settings, the files that they name, and the railway and timetable of any day."""

import datetime as dt
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import railml
from gateway._ground import Book, Timetable
from gateway._site.dispatching import areas_of, connections_of, dispatching_of
from gateway._site.instants import instant
from gateway._site.lines import read_lines
from gateway._site.names import Names, Stations
from gateway._site.options import options_of
from gateway._site.priorities import read_book
from gateway._site.regime import read_regime
from gateway._site.settings import Settings, Works
from gateway._site.sfera import terms_of
from gateway._site.toml import read_toml, suggestion
from ovm import Closure, Connection, Railway, Restriction, Train
from ovm._cycle import turnarounds
from railml import InputError
from railml._keeping import Keeper, Keeping

Progress = Callable[[str, float | None], None]
"""It is told what is being read, and what share of that is done."""
_DAYS_BACK = 2
"""A train may still be running this many days after its service day began."""


def read_site(
    inputs: Sequence[str], paths: Sequence[Path], progress: Progress | None = None, keeping: Keeping | None = None
) -> "Site":
    """From one site file, or from railML, GTFS and OSM files alone. `inputs` are the paths as the user wrote them.

    What `Site.keep` has saved in the file of `keeping` is not built again, unless the inputs have changed.
    """
    if not any(path.suffix.lower() == ".toml" for path in paths):
        return Site(" ".join(inputs), Settings(), paths, Path(), progress, keeping)
    if len(paths) > 1:
        raise InputError(f"{' '.join(inputs)}: a site file must be the only input; list the other files inside it")
    settings = read_toml(paths[0], Settings)
    named = {"railml": settings.railml, "gtfs": settings.gtfs, "osm": settings.osm}
    files = [beside(paths[0], key, name) for key, names in named.items() for name in names]
    if not files:
        raise InputError(
            f'{paths[0]}: the key "railml" is missing, and so are "gtfs" and "osm"; '
            'add a line like railml = ["line.railml"] or gtfs = ["feed.zip"] above the first table'
        )
    return Site(inputs[0], settings, files, paths[0].parent, progress, keeping)


def beside(site: Path, key: str, name: str) -> Path:
    if not (path := site.parent / name.replace("\\", "/")).exists():
        raise InputError(f"{site}: {key} names {path}, which does not exist; paths are relative to the site file")
    return path


class Site:
    def __init__(
        self,
        name: str,
        settings: Settings,
        files: Sequence[Path],
        folder: Path = Path(),
        progress: Progress | None = None,
        keeping: Keeping | None = None,
    ) -> None:
        self._folder = folder
        self.name = name
        self.settings = settings
        self.files = [Path(name), *files]
        lines = read_lines(Path(name), settings.lines, self._beside)
        options = options_of(settings, lines)
        self._keeper = None if keeping is None else Keeper(keeping, files, options)
        kept = None if self._keeper is None else self._keeper.load()
        self.model = railml.read(files, options, progress) if kept is None else kept.model
        self.pickled = None if kept is None else (kept.in_use, kept.pickled)
        """The railway that was last kept, and its pickle."""
        self._kept_railways = {} if kept is None else dict(kept.railways)
        self._railways: dict[str, tuple[Hashable, Railway]] = {}
        """By what each is for: all that it depends on beside the model, and the railway."""
        self.zone = ZoneInfo(settings.timezone or self.model.timezone or "UTC")
        self.notes: list[str] = []
        """Assumptions of the site's own, beside those of the model."""
        if not (settings.timezone or self.model.timezone) and self.model.train_count:
            self.notes.append("no time zone is set: timetable times are UTC, set by timezone in a site file")
        self.works = [
            self._works(name, entry) for name in ("closures", "restrictions") for entry in getattr(settings, name)
        ]
        for part in settings.signalling:
            if part.track and part.track not in (tracks := self.model.infrastructure.tracks):
                raise InputError(
                    f'{name}: [[signalling]]: there is no track "{part.track}"{suggestion(part.track, list(tracks))}'
                )
        self.dispatching = dispatching_of(settings, folder)
        if settings.areas:
            areas = areas_of(name, settings, Stations(self.model.infrastructure))
            self.dispatching = replace(self.dispatching, areas=areas)
        self._connections: tuple[Railway, tuple[Connection, ...]] | None = None
        self.sfera = terms_of(settings, None if settings.sfera.xsd is None else self._beside("xsd", settings.sfera.xsd))
        self._window: tuple[dt.date, Railway] | None = None
        self.book = self._book() if (settings.regime or settings.priorities) and self.model.usable else None
        if self.book is not None:
            self.dispatching = replace(self.dispatching, regime=self.book.regime)

    @cached_property
    def names(self) -> Names:
        day = self.first_day()

        def build() -> Railway:
            running = self.model.railway([day])
            return running.with_trains([*running.trains.values(), *self.model.resting(day).trains.values()])

        return Names(self._railway("names", [day], build))

    def keep(self) -> None:
        """Saves the model with the last `railway_at`, if there is a file for them that lacks them. Raises OSError."""
        if self._keeper is None or self._window is None:
            return
        _, railway = self._window
        if self.pickled is None or self.pickled[0] is not railway:
            self.pickled = railway, self._keeper.save(self.model, dict(self._railways.values()), railway)

    def _railway(self, purpose: str, days: Sequence[dt.date], build: Callable[[], Railway]) -> Railway:
        """A time zone's rules can change with the system's packages, so its offsets are part of the key."""
        zones = self.zone, ZoneInfo(self.model.timezone or "UTC")
        midnights = [dt.datetime.combine(day, dt.time(), dt.UTC) for day in days]
        hours = [midnight + dt.timedelta(hours=hour) for midnight in midnights for hour in range(-24, 72)]
        key = purpose, tuple(days), tuple(hour.astimezone(zone).utcoffset() for zone in zones for hour in hours)
        railway = self._kept_railways.pop(key, None) or build()
        self._railways[purpose] = key, railway
        return railway

    def _book(self) -> Book:
        settings = self.settings
        book = Book(timezone=self.zone.key)
        if settings.regime is not None:
            book = book._replace(regime=read_regime(self._beside("regime", settings.regime), self.names))
        if settings.priorities is not None:
            path = self._beside("priorities", settings.priorities)
            book = read_book(
                path, book, self.names, (*self.connections(self.names.railway), *turnarounds(self.names.railway))
            )
        return book

    def _beside(self, key: str, name: str) -> Path:
        self.files.append(path := beside(self._folder / Path(self.name).name, key, name))
        return path

    def first_day(self, number: str | None = None) -> dt.date:
        """The site's date, or else today; or the nearest day with trains, if there is no date and none run today."""
        if self.settings.date is not None:
            return self.settings.date
        today = dt.datetime.now(self.zone).date()
        day = self.model.nearest_service_day(today, number) or today
        text = f"nothing runs today: the service day is {day}, set by date in a site file"
        if day != today and text not in self.notes:
            self.notes.append(text)
        return day

    def railway_at(self, time_s: float) -> Railway:
        """With the trains of the days around a time. It stays the same object until midnight."""
        day = dt.datetime.fromtimestamp(time_s, self.zone).date()
        if self._window is None or self._window[0] != day:
            days = [day + dt.timedelta(offset) for offset in range(-_DAYS_BACK, 2)]
            # The site's date is the first service day, but a gateway started before it still needs trains.
            first = min(self.settings.date or days[0], day)
            days = [own for own in days if own >= first]
            self._window = day, self._railway("window", days, lambda: self.model.railway(days))
            # Those of other days will not be asked for.
            self._kept_railways.clear()
        return self._window[1]

    def timetable(self, railway: Railway) -> Timetable:
        equipment = self.settings.equipment
        dispatching = self.dispatching if self.settings.dispatching.proposals else None
        return Timetable(
            railway,
            equipment.fitted,
            equipment.unequipped,
            self.works,
            self.connections(railway),
            dispatching,
            self.book,
            self.sfera,
            listings=self.model._listings.get(railway, {}),
        )

    def connections(self, railway: Railway) -> tuple[Connection, ...]:
        if self._connections is None or self._connections[0] is not railway:
            self._connections = railway, connections_of(self.name, self.settings, self.model, railway)
        return self._connections[1]

    def _works(self, table: str, entry: Works) -> Closure | Restriction:
        where = f"{self.name}: [[{table}]]"
        tracks = self.model.infrastructure.tracks
        if (track := tracks.get(entry.track)) is None:
            raise InputError(f'{where}: there is no track "{entry.track}"{suggestion(entry.track, list(tracks))}')
        given_m = (
            track.begin_m if entry.from_m is None else entry.from_m,
            track.end_m if entry.to_m is None else entry.to_m,
        )
        from_m, to_m = sorted(given_m)
        if not track.begin_m <= from_m < to_m <= track.end_m:
            raise InputError(
                f"{where}: from_m and to_m must differ, and lie between {track.begin_m:g} and {track.end_m:g}"
            )
        start_s, end_s = (instant(where, time, self.zone, self.first_day()) for time in (entry.start, entry.end))
        if end_s <= start_s:
            raise InputError(f"{where}: the end {entry.end} is not after the start; past midnight, give it a date")
        if (kmh := getattr(entry, "speed_kmh", None)) is None:
            return Closure(track=track.id, from_m=from_m, to_m=to_m, start_s=start_s, end_s=end_s)
        return Restriction(track=track.id, from_m=from_m, to_m=to_m, start_s=start_s, end_s=end_s, speed_mps=kmh / 3.6)

    def train(self, railway: Railway, number: str, time_s: float = 0.0, where: str = "") -> Train:
        if (train := railway.find(number, time_s)) is not None:
            return train
        for error in self.model.errors:
            if f"train {number} " in error:
                raise InputError(error)
        numbers = sorted({train.number for train in railway.trains.values()})
        hint = suggestion(number, numbers) or f"; its trains are: {', '.join(numbers[:10]) or 'none'}"
        raise InputError(f'{where or self.name}: no train "{number}" runs in this timetable on that day{hint}')

    def iso(self, time_s: float | None) -> str | None:
        return None if time_s is None else self._local(time_s).isoformat(timespec="milliseconds")

    def clock(self, time_s: float | None) -> str:
        return "–" if time_s is None else self._local(round(round(time_s, 3))).strftime("%H:%M:%S")

    def _local(self, time_s: float) -> dt.datetime:
        return dt.datetime.fromtimestamp(time_s, self.zone)
