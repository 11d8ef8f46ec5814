"""The figures of a whole day. Each is None, or empty, where nothing was measured."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple, get_args

from gateway._logbook import HORIZONS_MIN, Keeping, Misses, TargetKind
from tools._report.day.trains import Energy, Held, Timing, TrainDay


class Punctuality(NamedTuple):
    """An early arrival counts as no delay."""

    arrivals: int
    punctual: int
    mean_delay_s: float
    median_delay_s: float
    worst_delay_s: float

    @property
    def share(self) -> float:
        return self.punctual / self.arrivals


class Cause(NamedTuple):
    """A train, or else a reason such as a closure, with the holds that it caused."""

    key: str | None
    name: str
    holds: int
    trains: int
    held_s: float


class Horizon(NamedTuple):
    """Mean absolute errors, and the share of arrivals between the forecast's bounds."""

    from_min: int
    to_min: int
    forecasts: int
    error_s: float
    carried_s: float
    timetable_s: float
    inside: float


@dataclass(frozen=True, kw_only=True)
class Totals:
    """`unlogged` trains were run by a gateway that kept no logbook. `metered_path_m` is the metered trains' length."""

    day: str
    punctual_s: float
    trains: Sequence[TrainDay]
    statuses: Counter[str]
    sources: Counter[str]
    changes: Counter[str]
    seen: int
    advised: int
    unlogged: int
    at_destination: Punctuality | None
    at_stops: Punctuality | None
    holds: list[Held]
    causes: list[Cause]
    keeping: dict[TargetKind, Keeping]
    horizons: list[Horizon]
    energy: Energy | None
    metered: int
    metered_path_m: float

    @property
    def held_s(self) -> float:
        return sum(hold.held_s for hold in self.holds)

    @property
    def held_trains(self) -> int:
        return len({hold.key for hold in self.holds})


def totals_of(day: str, trains: Sequence[TrainDay], punctual_s: float) -> Totals:
    holds = sorted((hold for train in trains for hold in train.holds or ()), key=lambda hold: hold.until_s)
    energies = [train.energy for train in trains if train.energy is not None]
    keeping = {
        kind: summed(train.keeping[kind] for train in trains if kind in train.keeping) for kind in get_args(TargetKind)
    }
    return Totals(
        day=day,
        punctual_s=punctual_s,
        trains=trains,
        statuses=Counter(train.status for train in trains),
        sources=Counter(_main_source(train) for train in trains if train.is_seen),
        changes=Counter(change for train in trains for change in train.changes),
        seen=sum(train.is_seen for train in trains),
        advised=sum(train.holds is not None for train in trains),
        unlogged=sum(train.is_seen and train.entry is None for train in trains),
        at_destination=punctuality([train.arrival for train in trains if train.arrival], punctual_s),
        at_stops=punctuality([stop for train in trains for stop in train.stops], punctual_s),
        holds=holds,
        causes=_causes(holds),
        keeping={kind: own for kind, own in keeping.items() if own.reached},
        horizons=horizons_of(trains),
        energy=Energy(*map(sum, zip(*energies, strict=True))) if energies else None,
        metered=len(energies),
        metered_path_m=sum(max(own.length_m or 0.0, own.energy.metered_m) for own in trains if own.energy),
    )


def _main_source(train: TrainDay) -> str:
    """A feed may show a train before its unit reports, and the unit then overrules it."""
    return next((source for source in train.known_by if source != "feed"), "feed")


def punctuality(arrivals: Sequence[Timing], punctual_s: float) -> Punctuality | None:
    if not arrivals:
        return None
    delays_s = [max(arrival.delay_s, 0.0) for arrival in arrivals]
    punctual = sum(delay_s <= punctual_s for delay_s in delays_s)
    return Punctuality(len(delays_s), punctual, fmean(delays_s), median(delays_s), max(delays_s))


def summed(parts: Iterable[Keeping]) -> Keeping:
    total = Keeping()
    for part in parts:
        total.reached += part.reached
        total.kept += part.kept
        total.off_s += part.off_s
    return total


def _causes(holds: Iterable[Held]) -> list[Cause]:
    """The one that cost most comes first."""
    by_cause: dict[tuple[str | None, str], list[Held]] = defaultdict(list)
    for hold in holds:
        by_cause[hold.cause_key, hold.cause or hold.reason].append(hold)
    causes = (
        Cause(key, name, len(own), len({hold.key for hold in own}), sum(hold.held_s for hold in own))
        for (key, name), own in by_cause.items()
    )
    return sorted(causes, key=lambda cause: -cause.held_s)


def horizons_of(trains: Iterable[TrainDay]) -> list[Horizon]:
    """As in the backtest, the baseline has the better of two readings: early trains stay early, or are on time."""
    by_start: dict[int, list[Misses]] = defaultdict(list)
    for train in trains:
        for from_min, misses in train.entry.misses.items() if train.entry else ():
            by_start[from_min].append(misses)
    every = [misses for own in by_start.values() for misses in own]
    is_floored = sum(own.floored_s for own in every) < sum(own.carried_s for own in every)
    horizons = []
    for from_min, to_min in HORIZONS_MIN:
        parts = by_start[from_min]
        if count := sum(own.forecasts for own in parts):
            horizon = Horizon(
                from_min=from_min,
                to_min=to_min,
                forecasts=count,
                error_s=sum(own.forecast_s for own in parts) / count,
                carried_s=sum(own.floored_s if is_floored else own.carried_s for own in parts) / count,
                timetable_s=sum(own.timetable_s for own in parts) / count,
                inside=sum(own.inside for own in parts) / count,
            )
            horizons.append(horizon)
    return horizons
