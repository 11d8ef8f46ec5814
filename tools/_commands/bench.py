"""`ovm bench`: speed and memory, each beside a baseline from the same run."""

import importlib
from pathlib import Path

from tools._options import Benchmark
from tools._show.terminal import print_json, print_table


def run(name: Benchmark, scale: float, data: Path | None, as_json: bool) -> int:
    if name is Benchmark.PRIORITIES:
        from tools._bench.priorities import report

        return report(scale, as_json)
    measure = importlib.import_module(f"tools._bench.{name.value}").measure
    reads_data = name in (Benchmark.DISPATCH, Benchmark.DRIVING, Benchmark.FORECASTS)
    title, rows = measure(scale, data) if reads_data else measure(scale)
    if as_json:
        print_json({"cases": rows})
    else:
        keys = [key for key in rows[0] if key != "profile"]
        columns = [f"{'>' * (not isinstance(rows[0][key], str))}{key.replace('_', ' ')}" for key in keys]
        print_table(title, columns, (["–" if row[key] is None else str(row[key]) for key in keys] for row in rows))
    return 0
