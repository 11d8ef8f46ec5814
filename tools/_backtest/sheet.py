"""Every forecast of a backtest, as CSV."""

import csv
import datetime as dt
from functools import lru_cache
from typing import TextIO
from zoneinfo import ZoneInfo

import numpy as np

from ovm import Train
from ovm._experience import Estimate
from tools._show.terminal import csv_cell


class Sheet:
    def __init__(self, file: TextIO, zone: ZoneInfo) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(("made", "train", "station", "arrival", "earliest", "latest"))
        self._zone = zone
        # A day has hundreds of thousands of rows, and fewer seconds than that.
        self._iso = lru_cache(maxsize=1 << 16)(lambda time_s: dt.datetime.fromtimestamp(time_s, zone).isoformat())

    def write(self, train: Train, estimate: Estimate, made_s: float) -> None:
        made = self._iso(made_s)
        number = csv_cell(train.number)
        stations = (csv_cell(call.station) for call in train.calls[estimate.first :])
        times_s = estimate.arrival_s.round(), np.floor(estimate.earliest_s), np.ceil(estimate.latest_s)
        columns = (map(self._iso, own.tolist()) for own in times_s)
        self._writer.writerows((made, number, *cells) for cells in zip(stations, *columns, strict=True))
