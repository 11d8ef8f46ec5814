"""`ovm simulate --seeds`: the same day with many seeds, on the executor."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from das_emulator import Scenario
from gateway._ground import Book, Terms
from ovm import Dispatching, Railway, prepare
from ovm._dispatch import compile_proposals
from tools._commands.executor import executing
from tools._options import Study
from tools._show.confidence import half_width
from tools._show.outcomes import conditions, print_left_out
from tools._show.terminal import note, print_json, print_table, progress, say
from tools._simulation import Simulation

_TITLES = {
    "energy_kwh": "Work, kWh",
    "net_energy_kwh": "Net energy, kWh",
    "delay_s": "Delay, s",
    "restrictive_aspects": "Restrictive aspects",
    "unscheduled_stops": "Unscheduled stops",
    "penalty": "Penalty",
}


class Day(NamedTuple):
    """What all seeds share."""

    railway: Railway
    dispatching: Dispatching | None
    book: Book | None
    sfera: Terms


def one_seed(day: Day, scenario: Scenario) -> dict[str, float]:
    """Sums over the trains. An early arrival counts as no delay."""
    simulation = Simulation(day.railway, scenario, None, day.dispatching, True, day.book, day.sfera)
    outcomes = (world := simulation.run()).outcomes()
    sums = {name: round(sum(max(getattr(o, name) or 0, 0) for o in outcomes), 2) for name in list(_TITLES)[:-1]}
    faults = {"safety_violations": len(world.violations), "unfinished": sum(not o.finished for o in outcomes)}
    rated = {} if (penalty := simulation.penalty) is None else {"penalty": round(penalty, 2)}
    return {"seed": scenario.seed, **sums, **rated, **faults}


def study(day: Day, scenarios: Sequence[Scenario], options: Study, left_out: Sequence[str], as_json: bool) -> int:
    if options.scheduler is None:
        # Or every worker would compile the same kernels at once.
        prepare(day.railway, 0.0)
        if day.dispatching is not None:
            compile_proposals()
    with executing(day, options.workers, options.scheduler) as executor, progress("Simulating") as advance:
        runs = executor.map(one_seed, scenarios, advance)
    columns = {name: [run[name] for run in runs] for name in _TITLES if name in runs[0]}
    means = {name: round(statistics.mean(own), 2) for name, own in columns.items()}
    widths = {name: round(half_width(own), 2) if len(own) > 1 else None for name, own in columns.items()}
    violations = sum(run["safety_violations"] for run in runs)
    if as_json:
        figures = {"mean": means, "give_or_take": widths, "runs": runs}
        print_json({"safety_violations": violations, "left_out": left_out, **figures})
    else:
        rows = (
            [
                _TITLES[name],
                *("–" if n is None else f"{n:,.1f}" for n in (means[name], widths[name], min(own), max(own))),
            ]
            for name, own in columns.items()
        )
        first = scenarios[0]
        say(f"Mode {first.mode}, seeds {first.seed} to {scenarios[-1].seed}: {conditions(first)}.\n")
        print_table("Sums over all trains", ["", ">Mean", ">± at 95%", ">Least", ">Most"], rows)
        say(f"Safety violations in all runs: {violations:g}.")
        print_left_out(left_out)
    for run in (failed := [run for run in runs if run["safety_violations"] or run["unfinished"]]):
        note(f"error: a safety violation or an unfinished train; see it with --seed {run['seed']} and no --seeds")
    return int(bool(failed))
