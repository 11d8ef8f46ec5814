"""The commands that work on files alone."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from tools._cli.run import run
from tools._options import (
    Backtesting,
    Benchmark,
    Conditions,
    Delays,
    Demo,
    DriverStyle,
    Input,
    Json,
    Mode,
    ReportFile,
    Rough,
    Scheduler,
    Seed,
    Strategy,
    Study,
    Surroundings,
    TraceFile,
    Workers,
    finite,
    number,
)

app = typer.Typer()


@app.command()
def demo(
    scenario: Annotated[Demo, typer.Argument(help="Two trains, 48, 200, or 48 with priorities.")] = Demo.PAPER,
    monitor: Annotated[bool, Option("--monitor", help="Watch gateway and trains in the monitor.")] = False,
    report: ReportFile = None,
    spread: Annotated[bool, Option("--spread", help="Vary block lengths, drivers and seeds. Takes minutes.")] = False,
    as_json: Json = False,
) -> None:
    """Run a bundled scenario without and with advice."""
    if spread:
        run("demo_spread", as_json)
    run("demo", scenario, monitor, report, as_json)


@app.command()
def init(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="GTFS feeds, OSM extracts and railML files, in any mix.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="F.toml", help="Where to write; - prints it.")] = Path(
        "site.toml"
    ),
    timezone: Annotated[str | None, Option(metavar="ZONE", help="Like Europe/Berlin. A GTFS feed has its own.")] = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The service day to run.")] = None,
) -> None:
    """Write a commented site file for your railway's files."""
    run("init", files, output, timezone, date)


@app.command()
def check(
    inputs: Input,
    plot: Annotated[Path | None, Option(metavar="F", help="Draw the map, as .png, .svg or .pdf.")] = None,
    near: Annotated[str | None, Option(metavar="STATION", help="Draw only this station and its approaches.")] = None,
    as_json: Json = False,
) -> None:
    """Show what was read, what was assumed and what is wrong."""
    run("check", inputs, plot, near, as_json)


@app.command()
def runtime(
    inputs: Input,
    train: Annotated[str, Option(metavar="N", help="The train number.")],
    load: Annotated[
        float, Option(metavar="T", max=100_000, callback=finite, help="Tonnes to add, or to take off.")
    ] = 0,
    max_speed: Annotated[float | None, Option(metavar="KMH", min=5, callback=finite, help="A lower top speed.")] = None,
    stop: Annotated[
        list[str] | None, Option(metavar="STATION[=SECONDS]", help='Stop at this station; "all" is every one.')
    ] = None,
    passes: Annotated[
        list[str] | None, Option("--pass", metavar="STATION", help='Pass this station; "all" is every one.')
    ] = None,
    restriction: Annotated[
        list[str] | None, Option(metavar="FROM-TO=KMH", help="A temporary limit, in km from the origin.")
    ] = None,
    eco: Annotated[bool, Option("--eco", help="Drive to the timetable with the least energy.")] = False,
    plot: Annotated[Path | None, Option(metavar="F", help="Draw the performance diagram, as .svg or .png.")] = None,
    as_json: Json = False,
) -> None:
    """Compute one train's shortest running time and its margins."""
    run(
        "runtime",
        inputs,
        train,
        Conditions(load, max_speed, stop or [], passes or [], restriction or []),
        eco,
        plot,
        as_json,
    )


@app.command()
def plan(
    inputs: Input,
    states: Annotated[
        Path,
        Option(metavar="F", help="JSON list or CSV of train, time, speed_kmh, and run_m or track, pos_m, direction."),
    ],
    plot: Annotated[Path | None, Option(metavar="F.png", help="Draw bounds, blocking windows and hull.")] = None,
    proposals: Annotated[bool, Option("--proposals", help="Rank up to three other orders and routes.")] = False,
    strategy: Annotated[Strategy | None, Option(help="For the proposals, in place of the site's.")] = None,
    as_json: Json = False,
) -> None:
    """Run one cycle offline, at the time of the newest state."""
    run("plan", inputs, states, plot, proposals, strategy, as_json)


@app.command()
def simulate(
    inputs: Input,
    mode: Annotated[
        Mode, Option(help="No advice; on-board advice only; speeds from the ground; or target points.")
    ] = Mode.OVM,
    delay: Delays = None,
    seed: Seed = 1,
    driver: DriverStyle = None,
    rough: Rough = False,
    dispatch: Annotated[Strategy | None, Option(help="Accept this strategy's best proposals.")] = None,
    trace: TraceFile = None,
    record: Annotated[Path | None, Option(metavar="F.pcapng", help="Record the datagrams, for ovm replay.")] = None,
    report: ReportFile = None,
    state: Annotated[Path | None, Option(metavar="F.db", help="Write a new state file, for ovm report.")] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", min=1, max=10_000, help="Run N seeds from --seed on, and sum up.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run one service day in closed loop, on a virtual clock."""
    run(
        "simulate",
        inputs,
        mode,
        delay or [],
        seed,
        Surroundings(driver, rough),
        dispatch,
        trace,
        record,
        report,
        state,
        Study(seeds, workers, scheduler),
        as_json,
    )


@app.command("report")
def report_day(
    inputs: Input,
    state: Annotated[
        Path, Option(metavar="F.db", help="The state file of ovm serve or ovm simulate. It is only read.")
    ],
    day: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The service day. Without it, the newest in the file.")
    ] = None,
    html: Annotated[Path | None, Option(metavar="F.html", help="Write the report as one page.")] = None,
    csv: Annotated[Path | None, Option(metavar="F.csv", help="Write a row for each train.")] = None,
    as_json: Json = False,
) -> None:
    """Report a day: punctuality, holds, following, forecasts and energy."""
    run("report", inputs, state, day, html, csv, as_json)


@app.command()
def backtest(
    inputs: Input,
    observations: Annotated[
        Path,
        typer.Argument(
            metavar="OBSERVATIONS.csv",
            help="train, time, and one of: lat and lon; station and event; signal; track, pos_m and direction.",
        ),
    ],
    forecasts: Annotated[Path | None, Option(metavar="OUT.csv", help="Write every forecast here.")] = None,
    plot: Annotated[Path | None, Option(metavar="F", help="Draw the errors, as .png, .svg or .pdf.")] = None,
    actuals: Annotated[
        Path | None, Option(metavar="F.csv", help="Score against these arrivals: train, station, time.")
    ] = None,
    learn_days: Annotated[int, Option(metavar="N", min=0, help="Learn from the first N days without scoring.")] = 0,
    state: Annotated[
        Path | None, Option(metavar="F.db", help="Begin with what this state file has learnt, and add to it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Score the forecasts on recorded days."""
    run("backtest", inputs, observations, Backtesting(forecasts, plot, actuals, learn_days, state), as_json)


@app.command()
def dispatch(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.json", help="In the DISPLIB format.")],
    output: Annotated[Path, Option("--output", "-o", metavar="SOLUTION.json", help="Where to write.")],
    strategy: Annotated[Strategy, Option(help="The search, or one that builds a single schedule.")] = Strategy.SEARCH,
    time_limit: Annotated[float, number("S", 0, 86_400, "Seconds to search.")] = 10,
    seed: Annotated[int, Option(metavar="S", help="Of the search's random choices.")] = 1,
    as_json: Json = False,
) -> None:
    """Find orders and routes for a DISPLIB problem."""
    run("dispatch", problem, output, strategy, time_limit, seed, as_json)


@app.command()
def bench(
    name: Annotated[Benchmark, typer.Argument(help="What to measure.")],
    scale: Annotated[
        float, Option(metavar="X", min=0.001, max=4, callback=finite, help="Scales the size or duration.")
    ] = 1,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="The reference cases, for dispatch, driving, forecasts and study.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="F.png", help="Draw the curve of dial.")] = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Run only this day of faults.")] = None,
    as_json: Json = False,
) -> None:
    """Measure speed, memory or savings beside a baseline."""
    run("bench", name, scale, data, plot, seed, as_json)
