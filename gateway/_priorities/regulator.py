"""Keeps a running gateway's priorities: tells the register what happens, and the search what is in force."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from gateway._ground import Book, DisruptionKind, Event, Ground, Passage
from gateway._priorities.ledger import Ledger, Standing
from gateway._priorities.loading import names_of
from gateway._priorities.rating import Rater
from gateway._priorities.register import Disruption, Register
from ovm import Closure, Connection, Railway, Restriction
from ovm._dispatch import Priorities, section_at, spans


def in_force(
    ledger: Ledger, book: Book, railway: Railway, keys: Iterable[str], links: Iterable[Connection]
) -> Priorities:
    trains = {key: railway.trains[key] for key in keys if key in railway.trains}
    ranks = {
        (key, section): ledger.priority(names_of(railway, train), section, train.day).value
        for key, train in trains.items()
        for _, section in spans(railway, key, book.sections)
    }
    waits_s = {
        (link.feeder, link.connector, link.station): float(wait_of(ledger, book, railway, link).value)
        for link in links
        if link.connector in trains and link.feeder in railway.trains and not link.turnaround
    }
    return Priorities(sections=book.sections, trains=ranks, waits_s=waits_s)


def wait_of(ledger: Ledger, book: Book, railway: Railway, link: Connection) -> Standing:
    train = railway.trains[link.connector]
    station = railway.infrastructure.station_name(link.station)
    calls = zip(train.calls, railway.paths[train.key].calls_m, strict=True)
    run_m = next((run_m for call, run_m in calls if call.station == link.station), 0.0)
    section = section_at(spans(railway, train.key, book.sections), run_m + 1)
    feeder = railway.trains[link.feeder].number
    return ledger.wait(feeder, names_of(railway, train), station, train.day, link.max_wait_s, section)


class Regulator:
    """For one timetable. It never waits for the state file: call `register.enter` after each of its steps."""

    def __init__(
        self, ground: Ground, book: Book, register: Register, now_s: float, before: "Regulator | None" = None
    ) -> None:
        self._ground = ground
        self.book = book
        self.register = register
        self.ledger = register.ledger
        self.timetable = ground.timetable
        register.load(book, self.timetable.railway, self.timetable.connections, now_s)
        earlier: Rater | None = before.rater if before else None
        self.rater: Rater | None = Rater(book.regime, book.sections, earlier) if book.regime else None
        self._touched: dict[Closure | Restriction, set[str]] = {}

    def priorities(self) -> Priorities:
        ground = self._ground
        keys = ground.plan.predictions if ground.plan else ()
        return in_force(self.ledger, self.book, ground.railway, keys, self.timetable.connections)

    def standing(self, key: str, run_m: float) -> tuple[str, Standing]:
        """The section that a train is in, and its priority there."""
        railway = self._ground.railway
        train = railway.trains[key]
        section = section_at(spans(railway, key, self.book.sections), run_m)
        return section, self.ledger.priority(names_of(railway, train), section, train.day)

    def penalty(self, key: str | None = None) -> float:
        """Since midnight, or of one train's run."""
        if key is None:
            return self.register.penalty_today
        train = self._ground.railway.trains[key]
        return self.register.penalties.get((train.day, train.number), 0.0)

    def see(self, events: Iterable[Event]) -> None:
        if self.rater is None:
            return
        ground = self._ground
        for event in events:
            if isinstance(event, Passage) and event.train.key in ground.railway.trains:
                for rating in self.rater.rate(ground.railway, event, ground.operations.planned(event.train.key)):
                    self.register.rate(rating)

    def review(self, now_s: float, connections: Sequence[Connection]) -> None:
        """Call once in a cycle."""
        if self.rater is not None:
            self.rater.take(connections, now_s)
        self.register.report(frozenset(self._disruptions(now_s)), now_s)
        now = datetime.fromtimestamp(now_s, ZoneInfo(self.book.timezone))
        self.register.midnight_s = now.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()

    def _disruptions(self, now_s: float) -> Iterator[Disruption]:
        ground = self._ground
        operations = self._ground.operations
        works: list[Closure | Restriction] = [*operations.closures, *operations.restrictions]
        lasting = [work for work in works if work.start_s <= now_s < work.end_s]
        self._touched = {
            work: self._touched[work] if work in self._touched else self._sections(work) for work in lasting
        }
        for work, sections in self._touched.items():
            kind: DisruptionKind = "closure" if isinstance(work, Closure) else "restriction"
            text = f"{kind} of {work.track} from {work.from_m:.0f} to {work.to_m:.0f} m"
            yield from (Disruption(kind, section, text) for section in sections)
        for key, until_s in operations.halted_s.items():
            if until_s > now_s and key in ground.railway.trains:
                fix = ground.tracker.fixes.get(key)
                section, _ = self.standing(key, fix.state.run_m if fix else 0.0)
                yield Disruption("failure", section, f"failure of {ground.railway.trains[key].number}")

    def _sections(self, work: Closure | Restriction) -> set[str]:
        """Those in which any train of the timetable would run over it."""
        railway = self.timetable.railway
        closed = {section for section, _, _ in railway.sections_between(work.track, work.from_m, work.to_m)}
        return {
            section_at(spans(railway, key, self.book.sections), visit.enter_m)
            for path, key in {path: key for key, path in railway.paths.items()}.items()
            for visit in path.occupations
            if visit.section in closed
        }
