"""`ovm priorities tune`."""

from collections.abc import Sequence
from pathlib import Path

from gateway._ground import Key
from ovm._dispatch import compile_proposals
from railml import InputError
from tools._commands.executor import executing
from tools._commands.priorities.state import bring_in, opened, regulated_site
from tools._input.arguments import keep_apart
from tools._options import Source
from tools._show.terminal import minutes, note, print_json, print_table, say
from tools._tuning.days import generated, recorded
from tools._tuning.record import Tuning
from tools._tuning.space import Space
from tools._tuning.tuner import LEAST_DAYS, tune

_ENOUGH_DAYS = 30


def run(
    inputs: Sequence[str],
    source: Source | None,
    days: int,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    state: Path,
    as_json: bool,
) -> int:
    site, book = regulated_site(inputs, rated=True)
    assert book.regime is not None
    keep_apart(site.files, (state,))
    with opened(state, create=True) as ledger:
        samples = recorded(ledger.database, days)
        source = source or (Source.RECORDED if len(samples) >= min(_ENOUGH_DAYS, days) else Source.GENERATED)
        if source is Source.GENERATED:
            if not site.settings.random_delays.share:
                cure = "give share and mean_s under [random_delays], or use --source recorded"
                raise InputError(f"{site.name}: generated days would all be alike; {cure}")
            samples = generated(site, range(seed, seed + days))
        bring_in(ledger, site, book)
        space = Space(site, book, ledger.database, samples)
        if (count := len((trials := space.trials()).samples)) < LEAST_DAYS:
            cure = "add some with ovm priorities rate, or use --source generated"
            raise InputError(f"{state}: tuning needs {LEAST_DAYS} days of this timetable, and it has {count}; {cure}")
        note(f"Tuning on {count} {source.value} days, less a third for the check. If stopped, run it again to go on.")
        compile_proposals()
        with executing(trials, workers, scheduler) as executor:
            tuning = tune(space, trials, executor, ledger.database, source.value)
    if as_json:
        changes = [{**key._asdict(), "before": before, "after": after} for key, before, after in tuning.entries]
        print_json(tuning.model_dump(include={"id", "status", "source", "tuned", "checked"}) | {"changes": changes})
    else:
        _print(tuning, book.regime.currency, state)
    return 0


def _print(tuning: Tuning, currency: str, state: Path) -> None:
    if not tuning.entries:
        say("No change lowers the penalty on these days by more than chance would. The priorities stay.")
        return
    print_table("Changes", ["Of", "In", ">Now", ">Tuned"], (_cells(*entry) for entry in tuning.entries))
    rows = (
        [
            f"{own.days} {name}",
            f"{own.before:,.0f}",
            f"{own.after:,.0f}",
            f"{own.saving_percent} ± {own.give_or_take_percent}",
        ]
        for name, own in (("tuned on", tuning.tuned), ("unseen", tuning.checked))
        if own
    )
    print_table(f"The penalty of a day, in {currency}", ["Days", ">Now", ">Tuned", ">Saving in %,\n95% interval"], rows)
    if tuning.status != "offered" or (checked := tuning.checked) is None:
        say("They are no better on the unseen days, so they are not offered. More --days may help.")
        return
    if checked.saving_percent < checked.give_or_take_percent:
        say("The saving may be chance. More --days would tell.")
    say(f"Nothing has changed yet. To put them into force: ovm priorities approve {tuning.id} --state {state}")


def _cells(key: Key, before: int, after: int) -> list[str]:
    if key.kind == "wait":
        return [f"the wait of {key.subject} for {key.feeder}", key.section, minutes(before), minutes(after)]
    return [key.subject, key.section, str(before), str(after)]
