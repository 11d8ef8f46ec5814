"""Tunes on some days, and checks on the others."""

import hashlib
import math
import sqlite3
import statistics
import time
from collections.abc import Sequence

from gateway._cluster import Executor
from railml import InputError
from tools._show.confidence import half_width, saving_percent
from tools._show.terminal import note, progress
from tools._tuning.descent import Progress, descend
from tools._tuning.record import Tuning, Verdict, begun
from tools._tuning.space import Space
from tools._tuning.trials import Candidate, Trials, penalties

LEAST_DAYS = 6


def split(count: int) -> tuple[list[int], list[int]]:
    """The last third is kept for the check, so that it lies in the future of what is tuned on."""
    return list(range(count - count // 3)), list(range(count - count // 3, count))


def tune(space: Space, trials: Trials, executor: Executor[Trials], database: sqlite3.Connection, source: str) -> Tuning:
    """It is saved after every step. It is offered if it saves anything on the days that it has not seen."""
    present = space.candidate({})
    assert present is not None
    with progress("Preparing the days") as advance:
        (start,) = penalties(executor, range(len(trials.samples)), [present], advance)
    seen, unseen = ([day for day in days if start[day] < math.inf] for days in split(len(start)))
    if min(len(seen), len(unseen)) < 2:
        raise InputError("on too many of the days, the trains block each other for good; see why with ovm simulate")
    fingerprint = hashlib.sha256(repr((trials.samples, space.knobs, present.keys(), space.present, start)).encode())
    tuning = begun(database, fingerprint.hexdigest(), source, time.time())
    if tuning.step:
        note(f"Going on with tuning {tuning.id} from step {tuning.step}.")
    state = Progress({key: value for key, _, value in tuning.entries}, tuning.step, tuning.moved)
    with progress(f"Tuning on {len(seen)} days") as advance:
        for _ in descend(space, executor, seen, state, advance):
            tuning.entries = [(key, space.present[key], value) for key, value in sorted(state.entries.items())]
            tuning.step = state.step
            tuning.moved = state.moved
            with database:
                tuning.save(database)
    tuned = space.candidate(state.entries)
    assert tuned is not None
    tuning.tuned, tuning.checked = (_verdict(executor, days, present, tuned) for days in (seen, unseen))
    tuning.status = "offered" if tuning.checked and tuning.checked.saving_percent > 0 else "no gain"
    with database:
        tuning.save(database)
    return tuning


def _verdict(executor: Executor[Trials], days: Sequence[int], present: Candidate, tuned: Candidate) -> Verdict | None:
    """None if the tuned priorities lead into a deadlock."""
    before, after = penalties(executor, days, [present, tuned])
    if math.inf in after:
        return None
    savings = saving_percent(before, after)
    return Verdict(
        days=len(days),
        before=round(statistics.mean(before), 2),
        after=round(statistics.mean(after), 2),
        saving_percent=round(statistics.mean(savings), 1),
        give_or_take_percent=round(half_width(savings), 1),
    )
