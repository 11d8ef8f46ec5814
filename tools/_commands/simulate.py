"""`ovm simulate`: a closed-loop run on a virtual clock."""

import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from das_emulator import World
from das_emulator._scenario import idle_trains
from gateway._site import Site
from gateway._store import StateFileError, Store, open_database
from ovm import Proposal, Railway, performance
from railml import InputError
from tools._commands.loading import require_trains, scenario_of, terms_of
from tools._commands.seeds import Day, study
from tools._input.arguments import keep_apart
from tools._input.site import open_site
from tools._options import Mode, Strategy, Study, Surroundings
from tools._report.runs import Tracing
from tools._show.outcomes import Trace, conditions, left_out, outcomes_json, print_outcomes
from tools._show.performance import stall_text
from tools._show.terminal import note, print_json, print_table, progress, say, writing
from tools._simulation import Simulation


def run(
    inputs: Sequence[str],
    mode: Mode,
    delays: Sequence[str],
    seed: int,
    surroundings: Surroundings,
    strategy: Strategy | None,
    trace: Path | None,
    record: Path | None,
    report: Path | None,
    state: Path | None,
    many: Study,
    as_json: bool,
) -> int:
    if strategy is not None and mode not in (Mode.OVM, Mode.GROUND):
        raise InputError(f"--dispatch needs the ground, which --mode {mode.value} has not; use --mode ovm or ground")
    if many.seeds is None and (many.workers or many.scheduler):
        raise InputError("--workers and --scheduler share out seeds; add --seeds N")
    if many.seeds is not None and (trace or record or report):
        raise InputError("--trace, --record and --report are of one run; leave out --seeds, and choose it with --seed")
    if state is not None:
        _require_fit_for_state(state, mode, many)
    site = open_site(inputs)
    keep_apart(site.files, (trace, record, report, state))
    railway = site.model.railway([day := site.first_day()])
    require_trains(site, railway)
    for train in railway.trains.values():
        if (stall_m := performance(railway, train).stall_m) is not None:
            note(f"error: {stall_text(railway, train, stall_m)}")
    # The signallers keep one of the two baselines by themselves.
    as_usual = strategy is Strategy.FCFS if railway.rules.order == "first_come" else strategy is Strategy.TIMETABLE
    terms = None if strategy is None or as_usual else terms_of(site, strategy)
    if many.seeds is not None:
        seeds = range(seed, seed + many.seeds)
        scenarios = [scenario_of(site, railway, mode, delays, own, surroundings) for own in seeds]
        shared = Day(railway, terms, site.book, site.sfera._replace(schema=None))
        return study(shared, scenarios, many, left_out(site, idle_trains(railway, scenarios[0])), as_json)
    scenario = scenario_of(site, railway, mode, delays, seed, surroundings)
    # A simulation leaves out the predictions unless somebody reads its plans, and the logbook needs them.
    planned = None if state is None else lambda *_: None
    simulation = Simulation(railway, scenario, planned, terms, accepts=True, book=site.book, sfera=site.sfera)
    if state is not None:
        try:
            simulation.gateway.restore(Store(state, math.inf), simulation.world.time_s)
        except StateFileError as error:
            raise InputError(f"{state}: {error}") from error
    if record is not None:
        with writing(record):
            simulation.record(record, day)
    tracing = Tracing() if report else None
    with watching(railway, f"Simulating, {mode.value}", trace, tracing) as stepped:
        world = simulation.run(stepped)
    if fault := simulation.gateway.faults.get("recording"):
        raise InputError(f"{record}: cannot be written: {fault}; choose another place")
    if fault := simulation.gateway.faults.get("state file"):
        raise InputError(f"{state}: cannot be written: {fault}; choose another place")
    if report is not None and tracing is not None:
        from tools._report.page import write_report

        runs = [tracing.simulated(mode.value, railway, world)]
        if mode is not Mode.UNASSISTED:
            with watching(railway, "Simulating, unassisted", tracing=(tracing := Tracing())) as stepped:
                alone = Simulation(railway, replace(scenario, mode="unassisted")).run(stepped)
            runs.insert(0, tracing.simulated("unassisted", railway, alone))
        about = f"A simulation of {day} with seed {seed}: {conditions(scenario)}."
        write_report(report, site, Path(site.name).name, about, runs)
    accepted = None if strategy is None else simulation.accepted
    title = f"Mode {mode.value}, seed {seed}: {conditions(scenario)}"
    penalty = simulation.penalty if state is None else _stored_penalty(site, state)
    print_run(site, world, title, as_json, accepted, penalty)
    if state is not None:
        note(f"Wrote {state}. See the day with: ovm report {shlex.join([*inputs, '--state', str(state)])}")
    return verdict(world)


def _require_fit_for_state(state: Path, mode: Mode, many: Study) -> None:
    if mode not in (Mode.OVM, Mode.GROUND):
        raise InputError(f"--state needs the ground, which --mode {mode.value} has not; use --mode ovm or ground")
    if many.seeds is not None:
        raise InputError("--state is of one run; leave out --seeds, and choose it with --seed")
    if state.exists():
        raise InputError(f"{state}: it exists, and a simulated day is never mixed with others; choose a new name")


def _stored_penalty(site: Site, state: Path) -> float | None:
    """The ratings have gone into the state file, which the gateway has closed."""
    if site.book is None or site.book.regime is None:
        return None
    with closing(open_database(state)) as database:
        return float(database.execute("SELECT total(penalty) FROM ratings").fetchone()[0])


@contextmanager
def watching(
    railway: Railway, what: str, trace: Path | None = None, tracing: Tracing | None = None
) -> Iterator[Callable[[World], None]]:
    """Gives a function to call after each step. It moves the progress bar and writes the trace."""
    start_s = min(train.departure_s for train in railway.trains.values())
    span_s = max(train.arrival_s for train in railway.trains.values()) - start_s + 1
    with ExitStack() as stack:
        rows = None if trace is None else Trace(stack.enter_context(writing(trace)))
        advance = stack.enter_context(progress(what))

        def stepped(world: World) -> None:
            if rows is not None:
                rows.write(world)
            if tracing is not None:
                tracing.see_world(world)
            if world.time_s % 20 == 0:
                advance((world.time_s - start_s) / span_s)

        yield stepped


def print_run(
    site: Site,
    world: World,
    title: str,
    as_json: bool,
    accepted: Sequence[tuple[float, Proposal]] | None = None,
    penalty: float | None = None,
) -> None:
    if as_json:
        decisions = [{"time": site.iso(time_s), "title": p.title, "actions": p.actions} for time_s, p in accepted or ()]
        rated = {} if penalty is None else {"penalty": round(penalty, 2)}
        print_json(outcomes_json(site, world) | rated | ({} if accepted is None else {"decisions": decisions}))
    else:
        if accepted:
            rows = ([site.clock(time_s), "\n".join(proposal.actions)] for time_s, proposal in accepted)
            print_table("Accepted proposals", ["Time", "Actions"], rows)
        print_outcomes(site, world, title)
        if penalty is not None and site.dispatching.regime is not None:
            say(f"Penalty of the trains that report: {penalty:,.0f} {site.dispatching.regime.currency}.")
    for violation in world.violations:
        note(f"safety violation: {violation}")


def verdict(world: World) -> int:
    """The exit status of a run that has come to its end."""
    unfinished = [outcome.train.number for outcome in world.outcomes() if not outcome.finished]
    if unfinished:
        note(f"error: these trains stalled or could not get a route: {', '.join(unfinished)}")
    return int(bool(unfinished or world.violations))
