"""Seeded days of the production gateway among faults, on all cores. docs/faults.md says what is drawn and checked."""

import gc
import multiprocessing
import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from tools._faults import DAY_S, RECOVERY_S, Kind, Verdict, run_day, script_of
from tools._show.terminal import note, print_json, print_table, progress, say

RUNS = 2000
_MEMORY_FOLDER = "/dev/shm"
"""Where there is one, no run waits for a real disk."""
_RUNS_A_PROCESS = 200
_EXERCISED = {
    "commands": "commands acknowledged",
    "alarms": "alarms acknowledged",
    "speeds": "advised speeds checked",
}


def report(scale: float, seed: int | None, as_json: bool) -> int:
    seeds = range(1, max(round(RUNS * scale), 1) + 1) if seed is None else [seed]
    verdicts = []
    with progress("Running") as advance:
        for verdict in _verdicts(seeds):
            verdicts.append(verdict)
            advance(len(verdicts) / len(seeds))
            if verdict.broken:
                note(f"Seed {verdict.seed} failed after {verdict.time_s:.1f} s. {verdict.broken}")
                note(f"  Repeat it with: {_command(verdict)}")
    failed = [verdict for verdict in verdicts if verdict.broken]
    counts = sum((verdict.counts for verdict in verdicts), Counter[str]())
    drawn = {kind.value: counts[kind] for kind in Kind} | {text: counts[name] for name, text in _EXERCISED.items()}
    recovery_s = max(verdict.recovery_s for verdict in verdicts)
    if as_json:
        summary = {"runs": len(verdicts), "run_s": DAY_S, "failed": len(failed), "slowest_recovery_s": recovery_s}
        print_json({"cases": [summary], "counts": drawn, "failures": [_failure(verdict) for verdict in failed]})
        return int(bool(failed))
    for fault in script_of(seed) if seed is not None else ():
        say(str(fault))
    print_table("In all", ["What", ">Count"], ([what, f"{count:,}"] for what, count in drawn.items()))
    say(f"{len(verdicts) - len(failed):,} of {len(verdicts):,} runs passed, each of {DAY_S / 60:g} minutes.")
    say(f"Without a fault, no train lacked advice for longer than {recovery_s:g} s; {RECOVERY_S:g} s are allowed.")
    return int(bool(failed))


def _verdicts(seeds: Sequence[int]) -> Iterator[Verdict]:
    # The first is run here, so that the kernels are compiled once.
    yield _verdict(seeds[0])
    if rest := seeds[1:]:
        processes = min(os.cpu_count() or 1, len(rest))
        with multiprocessing.get_context("spawn").Pool(
            processes, gc.set_threshold, gc.get_threshold(), _RUNS_A_PROCESS
        ) as pool:
            yield from pool.imap(_verdict, rest)


def _verdict(seed: int) -> Verdict:
    with tempfile.TemporaryDirectory(dir=_MEMORY_FOLDER if os.access(_MEMORY_FOLDER, os.W_OK) else None) as folder:
        return run_day(seed, Path(folder))


def _command(verdict: Verdict) -> str:
    return f"ovm bench faults --seed {verdict.seed}"


def _failure(verdict: Verdict) -> dict[str, object]:
    return {
        "seed": verdict.seed,
        "time_s": verdict.time_s,
        "observer": verdict.observer,
        "text": verdict.broken,
        "repeat": _command(verdict),
    }
