"""Keeps an entry for each train that is heard, and hands it out for the state file about once a minute.

It looks at a train once a cycle, after the train has been told its plan, and never when a report comes in.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import TypeAdapter

from gateway._ground import AT_STOP_M, Event, Fix, Ground, Passage, is_topic
from gateway._logbook import errors, points
from gateway._logbook.energy import LONGEST_GAP_S, Sample, work_j
from gateway._logbook.entry import Entry, Source
from ovm import Path, Target, Train
from ovm._experience import Estimate

KEPT_S = 86_400.0
"""A train that is heard again after longer than this begins a new entry."""
_SAVE_EVERY_S = 60.0
_IDLE_S = 900.0
_LEAST_STEP_S = 3.0
"""Over shorter steps, the noise in a speed would pass for pulling and braking."""
_RERUN_M = 1000.0
_ENTRY = TypeAdapter(Entry)


class Page(NamedTuple):
    """An entry as the state file has it. `time_s` is when it was written."""

    day: str
    train: str
    time_s: float
    json: str

    @property
    def key(self) -> str:
        return f"{self.train}@{self.day}" if self.day else self.train

    def entry(self) -> Entry:
        """Raises ValueError."""
        return _ENTRY.validate_json(self.json)


@dataclass(slots=True, kw_only=True)
class _Open:
    """An entry in use, with what need not outlast a restart."""

    entry: Entry
    train: Train
    path: Path | None
    saved_s: float
    is_saved: bool = False
    has_stopped: bool = False
    targets: tuple[Target, ...] | None = None
    forecasts: errors.Sampled = field(default_factory=errors.Sampled)
    sampled_s: float = 0.0


class Logbook:
    """`forecast` gives what is published of a train at a time, and `save` takes a page without waiting."""

    def __init__(
        self, ground: Ground, forecast: Callable[[str, float], Estimate | None], save: Callable[[Page], None]
    ) -> None:
        self._ground = ground
        self._forecast = forecast
        self._save = save
        self._open: dict[str, _Open] = {}
        self._pages: dict[str, Page] = {}
        self._cancelled: set[str] = set()

    def restore(self, pages: Iterable[Page]) -> None:
        self._pages = {page.key: page for page in pages}
        self._cancelled = set(self._ground.cancelled)

    def note(self, events: Iterable[Event], keys: Iterable[str], now_s: float) -> None:
        """The events so far, and the trains of which there may be news."""
        fixes = self._ground.tracker.fixes
        trains = self._ground.railway.trains
        for event in events:
            if isinstance(event, Passage) and trains.get(event.train.key) is event.train:
                self._passed(event, now_s)
        for key in keys:
            if (fix := fixes.get(key)) is not None and key in trains and not _is_awaited(trains[key], fix, now_s):
                self._look_at(self._opened(trains[key], now_s), fix, now_s)

    def tidy(self, now_s: float) -> None:
        """Saves the trains that have fallen silent, and what the feeds have cancelled."""
        ground = self._ground
        cancelled = ground.cancelled.keys() - ground.links.by_train.keys()
        for key in sorted((cancelled ^ self._cancelled) & ground.railway.trains.keys()):
            own = self._opened(ground.railway.trains[key], now_s)
            own.entry.is_cancelled = key in cancelled
            self._write(own, now_s)
        self._cancelled = cancelled
        for key, own in list(self._open.items()):
            if not own.is_saved and abs(now_s - own.saved_s) > _SAVE_EVERY_S * 1.5:
                self._write(own, now_s)
            elif own.is_saved and abs(now_s - own.saved_s) > _IDLE_S:
                del self._open[key]
        self._pages = {key: page for key, page in self._pages.items() if page.time_s > now_s - KEPT_S}

    def close(self, now_s: float) -> None:
        for own in self._open.values():
            if not own.is_saved:
                self._write(own, now_s)

    def _opened(self, train: Train, now_s: float) -> _Open:
        if (own := self._open.get(train.key)) is None:
            # A page that cannot be read is a fault once, and the train then begins a new entry.
            page = self._pages.pop(train.key, None)
            entry = Entry(origin=train.calls[0].station) if page is None else page.entry()
            # Its first page is due at once, so that a report knows of the train.
            own = self._open[train.key] = _Open(entry=entry, train=train, path=None, saved_s=now_s - _SAVE_EVERY_S)
        path = self._ground.railway.paths[train.key]
        if own.path is not None and path is not own.path and path.calls_m != own.path.calls_m:
            # Its distances and the numbers of its calls now mean other places.
            own.entry.last = None
            own.entry.points.clear()
            own.targets = None
            own.forecasts = errors.Sampled()
        own.train = train
        own.path = path
        own.is_saved = False
        return own

    def _passed(self, passage: Passage, now_s: float) -> None:
        key = passage.train.key
        own = self._opened(passage.train, now_s)
        if passage.what != "departure":
            own.forecasts.score(passage.call, passage.time_s, own.entry.misses)
        if passage.what == "arrival":
            own.has_stopped = True
            if (fix := self._ground.tracker.fixes.get(key)) is not None and not fix.state.observed:
                points.arrive(own.entry, passage, self._ground.railway.paths[key].calls_m[passage.call])
            if passage.call == len(passage.train.calls) - 1:
                own.saved_s = now_s - _SAVE_EVERY_S

    def _look_at(self, own: _Open, fix: Fix, now_s: float) -> None:
        ground = self._ground
        key = own.train.key
        link = ground.links.by_train.get(key)
        self._move(own, fix)
        entry = own.entry
        if fix.state.observed or link is not None:
            source: Source = "feed"
            if link is not None and not fix.state.observed:
                source = "sfera" if is_topic(link.address) else "udp"
            if source not in entry.sources:
                entry.sources.append(source)
        # A SFERA device that gives no position has no link, and is advised all the same.
        targets = link.targets if link is not None else ground.plan.targets.get(key, ()) if ground.plan else ()
        is_planned = ground.plan is not None and (link is None or link.planned_s is not None)
        if is_planned and targets is not own.targets and targets != own.targets:
            points.take_targets(entry, targets, self._outlook(own, targets), now_s)
            entry.is_advised |= bool(targets)
            own.targets = targets
        if own.has_stopped and (outlook := self._outlook(own, ())) is not None:
            points.start_anew(entry, outlook, now_s)
        own.has_stopped = False
        if abs(now_s - own.sampled_s) >= errors.EVERY_S and now_s >= own.train.departure_s:
            own.sampled_s = now_s
            if (estimate := self._forecast(key, now_s)) is not None:
                own.forecasts.add(estimate, now_s)
        if abs(now_s - own.saved_s) >= _SAVE_EVERY_S:
            self._write(own, now_s)

    def _move(self, own: _Open, fix: Fix) -> None:
        state = fix.state
        entry = own.entry
        path = self._ground.railway.paths[own.train.key]
        before = entry.last
        after = Sample(state.time_s, state.run_m, state.speed_mps)
        if (
            before is not None
            and after.time_s < before.time_s - _LEAST_STEP_S
            and after.run_m < before.run_m - _RERUN_M
        ):
            # The same day is being run again, as in a trial with --now.
            entry = own.entry = Entry(origin=own.train.calls[0].station)
            own.targets = None
            own.forecasts = errors.Sampled()
        elif before is not None and 0 <= after.time_s - before.time_s < _LEAST_STEP_S:
            return
        if before is not None and (state.observed or not _follows(before, after)):
            before = None
        if before is not None:
            if after.run_m < before.run_m:
                after = after._replace(run_m=before.run_m)
            done_j = work_j(own.train, path, before, after)
            entry.traction_j += max(done_j, 0.0)
            entry.braking_j += max(-done_j, 0.0)
            entry.metered_m += after.run_m - before.run_m
        points.move(entry, path, before, after)
        entry.last = after

    def _outlook(self, own: _Open, targets: Iterable[Target]) -> points.Outlook | None:
        """Only holds need it, and unpacking a prediction takes time."""
        key = own.train.key
        plan = self._ground.plan
        is_held = any(point.kind == "hold" for point in own.entry.points)
        if plan is None or not (is_held or any(target.time_bound == "lower" for target in targets)):
            return None
        prediction = plan.predictions.get(key)
        return None if prediction is None else points.Outlook(own.train, self._ground.railway.paths[key], prediction)

    def _write(self, own: _Open, now_s: float) -> None:
        train = own.train
        own.entry.is_rerouted |= train.key in self._ground.operations.diverted
        text = _ENTRY.dump_json(own.entry, exclude_defaults=True).decode()
        self._pages[train.key] = page = Page(train.day, train.number, now_s, text)
        own.saved_s = now_s
        own.is_saved = True
        self._save(page)


def _is_awaited(train: Train, fix: Fix, now_s: float) -> bool:
    """Feeds show a train at its origin long before it leaves, and forecast trains that then do not run."""
    at_origin = fix.state.observed and fix.state.run_m <= AT_STOP_M
    return at_origin and (fix.expected is not None or now_s < train.departure_s)


def _follows(before: Sample, after: Sample) -> bool:
    """False after a gap, and where the position has jumped."""
    took_s = after.time_s - before.time_s
    reach_m = 1.2 * (max(before.speed_mps, after.speed_mps) + took_s / 4) * took_s + AT_STOP_M
    return 0 < took_s <= LONGEST_GAP_S and -AT_STOP_M <= after.run_m - before.run_m <= reach_m
