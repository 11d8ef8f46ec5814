"""`ovm demo`: Paderborn–Warburg in all three modes, beside the published figures."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from das_emulator import Outcome, World
from railml import InputError
from tools._commands.loading import scenario_of
from tools._commands.simulate import watching
from tools._input.site import SCENARIOS, Site, open_site
from tools._options import Demo, Mode
from tools._report.runs import Tracing
from tools._show.outcomes import outcomes_json, print_totals
from tools._show.terminal import minutes, print_json, print_table, say
from tools._simulation import simulate

# Ummels and Schumann, "Operative Traffic Management for Energy-Efficient Train Operation", section 6.
_PUBLISHED = {
    "Traction energy, kWh": ("651", "356"),
    "Saving": ("", "45%"),
    "Travel time, min:s": ("39 min", "39 min"),
    "Restrictive aspects": ("many", "0"),
    "Signal stops": ("2", "0"),
}


_ABOUT = {
    Demo.PAPER: ("Paderborn–Warburg", "An express follows a regional train that left 5 min late. A reconstruction."),
    Demo.CORRIDOR: ("Busy corridor", "48 mixed trains on 45 km of invented double track, half of them late."),
    Demo.JUNCTION: ("Junction", "200 trains on an invented main line and two branches, half of them late."),
    Demo.MIXED: ("Mixed traffic", "The busy corridor with connections, a performance regime and priorities."),
}


def demo_site(scenario: Demo = Demo.PAPER) -> Site:
    return open_site([str(SCENARIOS / scenario.value / "site.toml")])


def express_of(world: World) -> Outcome:
    return next(outcome for outcome in world.outcomes() if outcome.train.number == "express")


def run(scenario: Demo, monitor: bool, report: Path | None, as_json: bool) -> int:
    if monitor:
        from tools._commands.monitor import watch
        from tools._commands.shows import demonstration

        if report or as_json:
            raise InputError("--monitor shows one run as it goes; leave it out for --report or --json")
        return watch(partial(demonstration, scenario.value))
    site = demo_site(scenario)
    railway = site.model.railway([site.first_day()])
    worlds, traced = {}, []
    for mode in (Mode.UNASSISTED, Mode.DAS, Mode.OVM):
        tracing = Tracing()
        with watching(railway, f"{scenario.value}, {mode.value}", tracing=tracing if report else None) as stepped:
            worlds[mode.value] = simulate(railway, scenario_of(site, railway, mode, (), seed=1), stepped)
        traced.append(tracing.simulated(mode.value, railway, worlds[mode.value]))
    if report is not None:
        from tools._report.page import write_report

        write_report(report, site, *_ABOUT[scenario], traced)
    if as_json:
        print_json({mode: outcomes_json(site, world) for mode, world in worlds.items()})
    elif scenario is Demo.PAPER:
        _print_express(worlds)
    else:
        print_totals(": ".join(_ABOUT[scenario]), worlds)
    return 0


def _print_express(worlds: Mapping[str, World]) -> None:
    runs = [express_of(world) for world in worlds.values()]
    measured = [
        [f"{run.energy_kwh:.0f}" for run in runs],
        ["", *(f"{1 - run.energy_kwh / runs[0].energy_kwh:.0%}" for run in runs[1:])],
        [minutes(run.arrival_s and run.departure_s and run.arrival_s - run.departure_s) for run in runs],
        [str(run.restrictive_aspects) for run in runs],
        [str(run.unscheduled_stops) for run in runs],
    ]
    say("Paderborn–Warburg, 54 km: an express follows a regional train that left 5 min late.\n")
    print_table(
        "The express",
        ["", *(f">{mode}" for mode in worlds), ">paper:\nunassisted", ">paper:\nassisted"],
        ([name, *ours, *theirs] for (name, theirs), ours in zip(_PUBLISHED.items(), measured, strict=True)),
    )
    say("unassisted  the driver has the timetable and the signals")
    say("das         on-board advice that knows nothing of other trains (not in the paper)")
    say("ovm         on-board advice with target points from OVM\n")
    say("The line is a reconstruction, and a favourable case: one train runs in another's")
    say("wake all the way. docs/demo.md has the assumptions; `ovm demo --spread` varies them.")
