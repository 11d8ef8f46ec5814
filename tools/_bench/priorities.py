"""Tuned priorities against first come, the rule file's class priorities and the full search, on unseen days."""

import statistics
import time
from contextlib import closing
from dataclasses import replace

from gateway._priorities import Ledger, load
from gateway._store import open_database
from ovm._dispatch import compile_proposals
from tools._commands.executor import executing
from tools._input.site import open_site
from tools._show.confidence import half_width, interval, saving_percent
from tools._show.terminal import print_json, print_table, progress, say
from tools._tuning.days import generated
from tools._tuning.space import Space
from tools._tuning.trials import penalties
from tools._tuning.tuner import LEAST_DAYS, split, tune

DAYS = 150
_ROUNDS = 3000


def report(scale: float, as_json: bool) -> int:
    started_s = time.monotonic()
    site = open_site(["mixed"])
    count = max(round(DAYS * scale), LEAST_DAYS)
    assert site.book is not None and site.book.regime is not None
    compile_proposals()
    with closing(open_database(":memory:")) as database:
        load(Ledger(database), site.book, site.names.railway, site.connections(site.names.railway), 0.0)
        space = Space(site, site.book, database, generated(site, range(1, count + 1)))
        (seen, unseen) = split(count)
        with executing(trials := space.trials(), None, None) as executor:
            tuning = tune(space, trials, executor, database, "generated")
            static = space.candidate({})
            tuned = space.candidate({key: value for key, _, value in tuning.entries})
            assert static is not None and tuned is not None
            equal = {date: replace(own, trains={}) for date, own in static.items()}
            rated = dict(
                zip(("first_come", "static", "tuned"), penalties(executor, unseen, [equal, static, tuned]), strict=True)
            )
            with progress("Searching") as advance:
                (rated["search"],) = penalties(executor, unseen, [tuned], advance, _ROUNDS)
    better = min(rated["first_come"], rated["static"], key=sum)
    savings = saving_percent(better, rated["tuned"])
    gaps = [-p for p in saving_percent(rated["search"], rated["tuned"])]
    took_s = time.monotonic() - started_s
    if as_json:
        print_json(
            {
                "penalty": {name: round(statistics.mean(rated[name]), 2) for name in ("first_come", "static", "tuned")},
                "search_penalty": round(statistics.mean(rated["search"]), 2),
                "saving_percent": [
                    round(statistics.mean(savings) + side * half_width(savings), 1) for side in (-1, 0, 1)
                ],
                "above_search_percent": round(statistics.mean(gaps), 1),
                "days": {"tuned_on": len(seen), "unseen": len(unseen)},
                "took_s": round(took_s, 1),
            }
        )
        return 0
    rows = (
        [name.replace("_", " "), interval(own, 0), interval(saving_percent(better, own), 1)]
        for name, own in rated.items()
    )
    title = (
        f"The penalty of a day on {len(unseen)} unseen days, after tuning on {len(seen)}, with 95% confidence intervals"
    )
    print_table(title, ["Order by", f">Penalty, {site.book.regime.currency}", ">% below the better baseline"], rows)
    say(f"Tuned priorities cost {interval(gaps, 0)}% more than the search, which knows the whole day beforehand.")
    say(f"It took {took_s:.0f} s.")
    return 0
