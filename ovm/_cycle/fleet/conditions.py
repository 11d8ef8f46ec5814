"""What holds for all trains in a cycle: the time, the rules, what has been learnt of the railway, and the closures."""

from collections.abc import Sequence

from ovm._compiled import InPython, Record, Table, record
from ovm._cycle.fleet.risk import margins
from ovm._cycle.terms import Lateness
from ovm._railway import Closure, Rules

_NOTICED_S = 1.0
"""A change in what has been learnt is worth predicting every train again once it has added up to this."""


@record
class Settings(Record):
    """These are the `Rules` of the same names."""

    lock_s: float
    view_s: float
    lead_s: float
    release_s: float
    buffer_s: float
    horizon_s: float
    silent_after_s: float
    distant_m: float
    caution_mps: float
    delay_kwh_per_s: float
    efficiency: float
    regeneration: float
    hurry: bool
    learn: bool
    accept_cautions: bool


@record
class Learnt(Record):
    """The first four are `Margins` and their spread. `overruns_s` is by station number, and empty if there are none."""

    usual_s: float
    sigma_s: float
    priced_s: float
    free_s: float
    rare_overrun_s: float
    overruns_s: Table[float]
    sorted_dwells_s: Table[float]


@record
class ClosedSection(Record):
    section: int
    start_s: float
    end_s: float


@record
class Conditions(Record):
    """`revision` rises when something changes that no train may go on without.

    With `sets_aside`, trains of which there is no news are bystanders. `has_unseen` says that one may be running, and
    `unseen_headings` are the tracks and directions that such trains use, sorted.
    """

    lateness: InPython[Lateness]
    stations: InPython[dict[str, int]]
    revised_at_s: InPython[tuple[float, ...]]
    now_s: float
    revision: int
    rules: Settings
    is_first_come: bool
    sets_aside: bool
    lets_rest: bool
    learnt: Learnt
    closed: Table[ClosedSection]
    has_unseen: bool
    unseen_headings: Table[int]

    def begin(self, rules: Rules) -> None:
        for name in Settings.layout:
            setattr(self.rules, name, getattr(rules, name))
        self.is_first_come = rules.order == "first_come"
        self.lateness = Lateness()
        self.stations = {}
        self.revised_at_s = (0.0, 0.0, 0.0, 0.0)

    def station_number(self, station: str) -> int:
        return self.stations.setdefault(station, len(self.stations))

    def take_lateness(self, lateness: Lateness) -> None:
        """Call it once all stations of the cycle have their numbers."""
        learnt = self.learnt
        if lateness is self.lateness and len(learnt.overruns_s) == len(self.stations) * lateness.has_overruns:
            return
        self.lateness = lateness
        learnt.sigma_s = lateness.signals.sigma_s
        found = margins(lateness.signals, self.rules.view_s, self.rules.delay_kwh_per_s)
        learnt.usual_s = found.usual_s
        learnt.priced_s = found.priced_s
        learnt.free_s = found.free_s
        learnt.rare_overrun_s = lateness.rare_overrun_s
        learnt.overruns_s.assign(list(map(lateness.overrun_s, self.stations)) if lateness.has_overruns else [])
        learnt.sorted_dwells_s.assign(sorted(lateness.dwells_s))
        figures_s = learnt.priced_s, learnt.free_s, learnt.rare_overrun_s, lateness.usual_overrun_s
        if any(abs(now_s - then_s) > _NOTICED_S for now_s, then_s in zip(figures_s, self.revised_at_s, strict=True)):
            self.revised_at_s = figures_s
            self.revision += 1

    def close(self, closed: Sequence[tuple[int, Closure]]) -> None:
        """Each is a section, and the closure that touches it."""
        self.closed.clear()
        for section, closure in sorted(closed, key=lambda own: (own[1].start_s, own[1].end_s)):
            row = self.closed.add()
            row.section = section
            row.start_s = closure.start_s
            row.end_s = closure.end_s
        self.revision += 1
