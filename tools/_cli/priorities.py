"""`ovm priorities`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from tools._cli.run import run
from tools._options import CaptureFile, Grouping, Input, Json, KeysFile, Scheduler, Source, Workers

app = Typer(no_args_is_help=True, help="Explain and tune priorities, and report penalties.")

_STATE = Path("state.db")
_State = Annotated[Path, Option(metavar="F.db", help="The gateway's state file.")]
_Site = Annotated[
    list[str] | None, Argument(metavar="[INPUT]", help="Show it as it would be with this site. Nothing is written.")
]
_Day = Annotated[str | None, Option(metavar="DATE", help="A service day, or a weekday like Sat.  [default: today]")]


@app.command()
def show(inputs: _Site = None, day: _Day = None, state: _State = _STATE, as_json: Json = False) -> None:
    """Show the priorities, permitted waits and norms in force."""
    run("priorities.show:show", inputs, day, state, as_json)


@app.command()
def explain(
    train: Annotated[str, Argument(metavar="TRAIN", help="The train number.")],
    inputs: _Site = None,
    day: _Day = None,
    state: _State = _STATE,
    as_json: Json = False,
) -> None:
    """Say why a train has its priority in each section."""
    run("priorities.show:explain", train, inputs, day, state, as_json)


@app.command()
def log(
    last: Annotated[int, Option(metavar="N", min=1, max=10**9, help="How many.")] = 50,
    state: _State = _STATE,
    as_json: Json = False,
) -> None:
    """List the latest changes, and those that a norm refused."""
    run("priorities.show:log", last, state, as_json)


@app.command()
def report(
    by: Annotated[list[Grouping] | None, Option(help="May be repeated.  [default: train, section and day]")] = None,
    since: Annotated[str | None, Option(metavar="DATE", help="The first service day.")] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="The last service day.")] = None,
    events: Annotated[bool, Option("--events", help="List each penalty instead.")] = False,
    csv: Annotated[bool, Option("--csv", help="Print CSV, with a row for each combination of --by.")] = False,
    state: _State = _STATE,
    as_json: Json = False,
) -> None:
    """Report punctuality and penalties."""
    run("priorities.report", by, since, until, events, csv, state, as_json)


@app.command()
def rate(capture: CaptureFile, inputs: Input, keys: KeysFile = None, state: _State = _STATE) -> None:
    """Rate the actual times in a capture, as a gateway does live."""
    run("priorities.rate", capture, inputs, keys, state)


@app.command()
def load(inputs: Input, state: _State = _STATE) -> None:
    """Bring a state file into line with the site's rule file."""
    run("priorities.change:load", inputs, state)


@app.command("set")
def set_priority(
    subject: Annotated[str, Argument(metavar="TRAIN", help="A train number, a service or a category.")],
    value: Annotated[
        int, Argument(metavar="PRIORITY", min=0, max=9, help="1 to 9, the highest. 0 takes the entry out.")
    ],
    section: Annotated[str, Option(metavar="NAME", help="Only in this section.")] = "*",
    day: Annotated[str, Option(metavar="DATE", help="Only on this day, or a weekday like Sat.")] = "*",
    in_set: Annotated[str, Option("--set", metavar="NAME", help="In a disruption's set.")] = "standard",
    why: Annotated[str, Option(metavar="TEXT", help="The reason, for the log.")] = "",
    state: _State = _STATE,
) -> None:
    """Change a priority. A running gateway follows at its next cycle."""
    run("priorities.change:set_priority", subject, value, section, day, in_set, why, state)


@app.command()
def undo(
    change: Annotated[int, Argument(metavar="CHANGE", min=1, max=10**15, help="Its number, from explain or log.")],
    state: _State = _STATE,
) -> None:
    """Take a change back, and with it the rest of its tuning."""
    run("priorities.change:undo", change, state)


@app.command()
def tune(
    inputs: Input,
    source: Annotated[Source | None, Option(help="[default: recorded, if the state file has 30 days]")] = None,
    days: Annotated[int, Option(metavar="N", min=6, max=1000, help="At most. A third is kept for the check.")] = 90,
    seed: Annotated[int, Option(metavar="S", help="Of the first generated day.")] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    state: _State = _STATE,
    as_json: Json = False,
) -> None:
    """Search for priorities with a lower penalty. If stopped, it goes on from there."""
    run("priorities.tune", inputs, source, days, seed, workers, scheduler, state, as_json)


@app.command()
def approve(
    tuning: Annotated[int, Argument(metavar="TUNING", min=1, max=10**15, help="The number that tune gave.")],
    state: _State = _STATE,
) -> None:
    """Put what a tuning offered into force."""
    run("priorities.change:approve", tuning, state)
