"""All forecasts of a cycle in a few long arrays, for the kernels that look at pairs of trains."""

from collections.abc import Sequence

import numpy as np

from ovm._cycle.forecast import Forecast
from ovm._running.compiled import Floats, Ints

ROUTES, VISITS, ENTERED, HEARD = range(4)
"""The columns of `trains`. The first two say where a train's part of the two tables begins."""


class Fleet:
    """`trains` has a row more, for the ends of the tables. Those are as of the last `gather` or `refresh`."""

    def __init__(self, forecasts: Sequence[Forecast]) -> None:
        self.forecasts = forecasts
        self.numbers = {forecast.key: number for number, forecast in enumerate(forecasts)}
        rows = [(len(f.start_s), len(f.end_s), f.entered, f.heard) for f in forecasts]
        self.trains: Ints = np.array([*rows, (0, 0, 0, 0)], dtype=np.int64)
        sizes = self.trains[:, :ENTERED]
        sizes[:] = np.cumsum(sizes, axis=0) - sizes
        self.gather()

    def gather(self) -> None:
        none = [np.empty((7, 0))]
        self.by_route: Floats = np.concatenate([f.by_route for f in self.forecasts] or none, axis=1)
        self.by_visit: Floats = np.concatenate([f.by_visit for f in self.forecasts] or none, axis=1)

    def refresh(self, number: int) -> None:
        forecast, (route, visit) = self.forecasts[number], self.trains[number, :ENTERED].tolist()
        self.by_route[:, route : route + len(forecast.start_s)] = forecast.by_route
        self.by_visit[:, visit : visit + len(forecast.end_s)] = forecast.by_visit
