"""`ovm demo`: Paderborn–Warburg in three modes with both drivers, beside the published figures."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from das_emulator import Outcome, World
from gateway._site import Site
from railml import InputError
from tools._commands.loading import scenario_of
from tools._commands.simulate import watching
from tools._input.site import SCENARIOS, open_site
from tools._options import Demo, Mode, Style, Surroundings
from tools._report.runs import Tracing
from tools._show.outcomes import outcomes_json, print_totals
from tools._show.terminal import minutes, print_json, print_table, say
from tools._simulation import simulate

# Ummels and Schumann, "Operative Traffic Management for Energy-Efficient Train Operation", section 6.
_PUBLISHED = {
    "Traction energy, kWh": ("651", "356"),
    "Saving of that": ("", "45%"),
    "Travel time, min:s": ("39 min", "39 min"),
    "Restrictive aspects": ("many", "0"),
    "Signal stops": ("2", "0"),
}
_MODES = (Mode.UNASSISTED, Mode.DAS, Mode.OVM)
_DRIVERS = {
    Style.DEFENSIVE: "a defensive driver, who holds back after a caution",
    Style.EAGER: "the paper's driver, who takes full power after each caution",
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
    worlds: dict[Style, dict[str, World]] = {style: {} for style in _DRIVERS}
    traced = []
    for style in _DRIVERS:
        for mode in _MODES:
            tracing = Tracing() if report and style is Style.DEFENSIVE else None
            with watching(railway, f"{scenario.value}, {mode.value}, {style.value}", tracing=tracing) as stepped:
                world = simulate(railway, scenario_of(site, railway, mode, (), 1, Surroundings(style)), stepped)
            worlds[style][mode.value] = world
            if tracing is not None:
                traced.append(tracing.simulated(mode.value, railway, world))
    title, about = _ABOUT[scenario]
    if report is not None:
        from tools._report.page import write_report

        write_report(report, site, title, f"{about} The drivers are defensive.", traced)
    if as_json:
        named = worlds[Style.EAGER] | {f"{mode}_defensive": own for mode, own in worlds[Style.DEFENSIVE].items()}
        print_json({name: outcomes_json(site, world) for name, world in named.items()})
    elif scenario is Demo.PAPER:
        _print_express(worlds)
    else:
        say(f"{title}: {about}\n")
        for style, driver in _DRIVERS.items():
            print_totals(f"With {driver}", worlds[style])
        say("This is one smooth day. `ovm bench study` has the figures of many rough ones.")
    return 0


def _print_express(worlds: Mapping[Style, Mapping[str, World]]) -> None:
    defensive = [express_of(world) for world in worlds[Style.DEFENSIVE].values()]
    eager = [express_of(world) for world in worlds[Style.EAGER].values()]
    heads = ["", *(f">{mode.value}" for mode in _MODES)]
    say("Paderborn–Warburg, 54 km: an express follows a regional train that left 5 min late.\n")
    net = {"Net energy, kWh": [f"{run.net_energy_kwh:.0f}" for run in defensive]}
    net["Saving of that"] = _savings([run.net_energy_kwh for run in defensive])
    work = {"Traction energy, kWh": [f"{run.energy_kwh:.0f}" for run in defensive]}
    print_table(
        f"The express with {_DRIVERS[Style.DEFENSIVE]}",
        heads,
        ([name, *cells] for name, cells in (net | work | _running(defensive)).items()),
    )
    work = {"Traction energy, kWh": [f"{run.energy_kwh:.0f}" for run in eager]}
    work["Saving of that"] = _savings([run.energy_kwh for run in eager])
    print_table(
        f"With {_DRIVERS[Style.EAGER]}",
        [*heads, ">paper:\nunassisted", ">paper:\nassisted"],
        ([name, *cells, *_PUBLISHED[name]] for name, cells in (work | _running(eager)).items()),
    )
    say("unassisted  the driver has the timetable and the signals")
    say("das         on-board advice that knows nothing of other trains (not in the paper)")
    say("ovm         on-board advice with target points from OVM\n")
    say("The line is a reconstruction, and a favourable case: one train runs in another's")
    say("wake all the way, and nothing else goes wrong. docs/demo.md has the assumptions.")
    say("`ovm bench study` measures what is saved on a whole railway, on rough days.")


def _savings(energies_kwh: Sequence[float]) -> list[str]:
    first_kwh, *others_kwh = energies_kwh
    return ["", *(f"{round(100 - 100 * own_kwh / first_kwh)}%" for own_kwh in others_kwh)]


def _running(runs: Sequence[Outcome]) -> dict[str, list[str]]:
    return {
        "Travel time, min:s": [
            minutes(run.arrival_s and run.departure_s and run.arrival_s - run.departure_s) for run in runs
        ],
        "Restrictive aspects": [str(run.restrictive_aspects) for run in runs],
        "Signal stops": [str(run.unscheduled_stops) for run in runs],
    }
