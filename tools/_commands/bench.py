"""`ovm bench`: speed, memory and savings, each beside a baseline from the same run."""

import importlib
from pathlib import Path

from railml import InputError
from tools._options import Benchmark
from tools._show.terminal import print_json, print_table

_READ_DATA = (Benchmark.DISPATCH, Benchmark.DRIVING, Benchmark.FORECASTS, Benchmark.STUDY)
_PRINT_THEIR_OWN = (Benchmark.CAPACITY, Benchmark.PRIORITIES, Benchmark.STUDY)


def run(name: Benchmark, scale: float, data: Path | None, plot: Path | None, seed: int | None, as_json: bool) -> int:
    if plot is not None:
        from tools._show.figure import require_picture

        if name is not Benchmark.DIAL:
            raise InputError(f"--plot: ovm bench {name.value} draws nothing; leave it out")
        require_picture(plot)
    if seed is not None and name is not Benchmark.FAULTS:
        raise InputError(f"--seed: ovm bench {name.value} has seeds of its own; leave it out")
    module = importlib.import_module(f"tools._bench.{name.value}")
    if name is Benchmark.FAULTS:
        return int(module.report(scale, seed, as_json))
    paths = [data] if name in _READ_DATA else [plot] if name is Benchmark.DIAL else []
    if name in _PRINT_THEIR_OWN:
        return int(module.report(scale, *paths, as_json))
    title, rows = module.measure(scale, *paths)
    if as_json:
        print_json({"cases": rows})
    else:
        keys = [key for key in rows[0] if key != "profile"]
        columns = [f"{'>' * (not isinstance(rows[0][key], str))}{key.replace('_', ' ')}" for key in keys]
        print_table(title, columns, (["–" if row[key] is None else str(row[key]) for key in keys] for row in rows))
    return 0
