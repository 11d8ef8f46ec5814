"""What a site's rule file says, with its names checked against the timetable. `where` is a file and line."""

from typing import Literal, NamedTuple

from ovm._dispatch import Regime, Sections

STANDARD = "standard"
ANY = "*"
DisruptionKind = Literal["closure", "restriction", "failure"]


class RuleError(Exception):
    """Nothing has been changed. The text says why."""


class Key(NamedTuple):
    """`subject` is a train number, a service, a category or all. For a wait: the connector, at station `section`."""

    kind: Literal["train", "wait"]
    subject: str
    section: str = ANY
    set_name: str = STANDARD
    day: str = ANY
    feeder: str = ""


class DisruptionSet(NamedTuple):
    name: str
    kinds: tuple[DisruptionKind, ...]
    reported_in: tuple[str, ...]
    sections: tuple[str, ...]


class Norm(NamedTuple):
    """For a precedence, `least` is the difference between `subject` and `lower`."""

    where: str
    name: str
    kind: Literal["precedence", "range", "wait"]
    subject: str
    lower: str
    section: str
    least: int
    most: int


class View(NamedTuple):
    where: str
    name: str
    select: str


class ActiveRule(NamedTuple):
    """`select` has the columns train, section and events. Without it, the rule counts a train's penalties."""

    where: str
    name: str
    select: str | None
    subjects: tuple[str, ...]
    sections: tuple[str, ...]
    penalties: int
    within_s: float
    change: int
    to: int | None


class Book(NamedTuple):
    """It is shared by all days of a timetable."""

    regime: Regime | None = None
    timezone: str = "UTC"
    sections: Sections = ()
    entries: tuple[tuple[Key, int], ...] = ()
    disruption_sets: tuple[DisruptionSet, ...] = ()
    norms: tuple[Norm, ...] = ()
    views: tuple[View, ...] = ()
    rules: tuple[ActiveRule, ...] = ()
