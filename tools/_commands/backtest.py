"""`ovm backtest`: how good the forecasts would have been on recorded days."""

import math
import sqlite3
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from gateway._ground import HARMLESS
from gateway._logbook import HORIZONS_MIN
from gateway._site import Site
from gateway._store import StateFileError, Store
from railml import InputError
from tools._backtest.feeding import Player
from tools._backtest.scoring import Errors, Score, Scoring
from tools._backtest.sheet import Sheet
from tools._commands.loading import mention_findings
from tools._input.arguments import keep_apart
from tools._input.observations import Recorded, read_actuals, read_observations
from tools._input.site import open_site
from tools._options import Backtesting
from tools._show.terminal import note, print_json, print_table, progress, say, writing

_SHOWN_OF_A_KIND = 3
_WRONG_ZONE_S = 2700.0
"""A mean delay above this is likelier a wrong time zone than a bad day."""


class _Faults:
    """Counts what could not be used, and shows the first few of each kind."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def note(self, kind: str, where: str, why: str) -> None:
        self.counts[kind] += 1
        if why and self.counts[kind] <= _SHOWN_OF_A_KIND:
            note(f"warning: {where}: {why}")

    def skip(self, where: str, why: str) -> None:
        self.note("unreadable", where, why)


def run(inputs: Sequence[str], path: Path, options: Backtesting, as_json: bool) -> int:
    if options.plot is not None and options.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{options.plot}: the name of a picture must end in .png, .svg or .pdf")
    if options.plot is not None and not options.plot.parent.is_dir():
        raise InputError(f"{options.plot}: its folder does not exist; make it, or choose another place")
    if table := next((name for name in inputs if name.lower().endswith((".csv", ".csv.gz"))), None):
        raise InputError(f"{table}: this is no railway; give the site or its feed first, and the observations last")
    site = open_site(inputs)
    keep_apart([*site.files, path, options.actuals], (options.forecasts, options.plot, options.state))
    faults = _Faults()
    recorded = read_observations(path, site.zone, faults.skip)
    if not recorded:
        raise InputError(f"{path}: no row can be used; each needs a train, a time and a place")
    errors = _play(site, recorded, options, faults)
    mention_findings(site)
    if not faults.counts["accepted"]:
        raise InputError(f"{path}: no observation fits a train of {site.name}; are they of the same railway and days?")
    scored = errors.of_days(options.learn_days)
    scores = {horizon: score for horizon in HORIZONS_MIN if (score := scored.score(*horizon)) is not None}
    if errors.days and not scored.days:
        note(f"warning: nothing is scored, since --learn-days {options.learn_days} takes up all days; give fewer")
    elif not scores:
        note("warning: no forecast can be scored, since no arrival is known after one was made")
    period = f"{site.iso(recorded[0].observation.time_s)!s:.10} to {site.iso(recorded[-1].observation.time_s)!s:.10}"
    if options.plot is not None:
        from tools._show.backtest_picture import draw

        draw(errors, scored, f"{path.name}, {period}", options.plot)
    if as_json:
        print_json({"observations": faults.counts, "horizons": [_json(*entry) for entry in scores.items()]})
    else:
        _print(scores, period, options.learn_days)
        say(f"Observations: {', '.join(f'{count:,} {kind}' for kind, count in faults.counts.most_common())}.")
    return 0


def _play(site: Site, recorded: Sequence[Recorded], options: Backtesting, faults: _Faults) -> Errors:
    player = Player(site)
    gateway = player.gateway
    actuals = None
    if options.actuals is not None:
        station = gateway.ground.observer.directory.station
        rows = read_actuals(options.actuals, site.zone, faults.skip)
        actuals = [actual._replace(station=station(actual.station) or actual.station) for actual in rows]
    scoring = Scoring(gateway, actuals)
    places = (own.where for own in recorded)
    first_s = recorded[0].observation.time_s
    span_s = recorded[-1].observation.time_s - first_s + 1
    with ExitStack() as stack:
        store = None if options.state is None else stack.enter_context(closing(_store(options.state)))
        gateway.forecasts.experience.restore(store.lessons() if store else ())
        sheet = None if options.forecasts is None else Sheet(stack.enter_context(writing(options.forecasts)), site.zone)
        advance = stack.enter_context(progress("Playing"))
        for moment in player.play([own.observation for own in recorded]):
            for outcome in moment.outcomes:
                faults.note(outcome.verdict, next(places), "" if outcome.verdict in HARMLESS else outcome.why)
            for key in moment.keys:
                scoring.take(key, moment.time_s)
                if sheet is not None:
                    sheet.write(gateway.ground.railway.trains[key], gateway.forecasts.estimates[key], moment.time_s)
            advance((moment.time_s - first_s) / span_s)
        errors = scoring.finish()
        if (score := errors.score(0, math.inf)) is not None and score.timetable_s > _WRONG_ZONE_S:
            note(
                f"warning: the trains are {score.timetable_s / 60:.0f} min off their timetable on average. "
                f"Are the times' offsets right? Those without one are read as {site.zone.key}."
                + (" Nothing is added to the state file." if store else "")
            )
        elif store is not None:
            try:
                store.keep_lessons(gateway.forecasts.experience.lessons())
                store.write()
            except sqlite3.Error as error:
                raise InputError(f"{options.state}: cannot be written: {error}; choose another place") from error
    return errors


def _store(path: Path) -> Store:
    try:
        return Store(path, float("inf"))
    except StateFileError as error:
        raise InputError(f"{path}: {error}") from error


def _json(horizon_min: tuple[int, int], score: Score) -> dict[str, object]:
    from_min, to_min = horizon_min
    figures = {name: round(value, 4 if name == "inside" else 1) for name, value in score._asdict().items()}
    return {"from_min": from_min, "to_min": to_min, **figures, "ratio": score.ratio and round(score.ratio, 3)}


def _print(scores: dict[tuple[int, int], Score], period: str, learn_days: int) -> None:
    rows = (
        [
            f"{from_min} to {to_min}",
            f"{score.forecasts:,}",
            *(f"{error_s:.0f}" for error_s in (score.timetable_s, score.carried_s, score.error_s)),
            "–" if score.ratio is None else f"{score.ratio:.2f}",
            f"{score.inside:.1%}",
            f"{score.width_s:.0f}",
        ]
        for (from_min, to_min), score in scores.items()
    )
    left_out = f", without the first {learn_days} days" if learn_days else ""
    columns = ["Minutes ahead", ">Forecasts", ">Timetable", ">Carried", ">OVM", ">Ratio", ">In bounds", ">Width, s"]
    print_table(f"Mean absolute error of arrivals in seconds, {period}{left_out}", columns, rows)
    say("Carried is the present delay carried forward, and the ratio is OVM's error to that. The width is the median.")
