"""The axes of a time-distance graph. Time runs to the right, and the corridor downwards.

Rules are shades of the background, so that every dot in the graph belongs to a train.
"""

from rich.cells import cell_len
from textual.geometry import Size

from ovm._railway import km_figure
from tools._monitor.client import Json
from tools._monitor.drawings.stations import by_importance
from tools._monitor.picture import QUIET, Picture, plain
from tools._monitor.widgets.canvas import Canvas, ticks
from tools._monitor.widgets.grid import fitted

_STATION_ROW = "#1b1f27"
_NOW = "#39404d"
_TIME_STEPS = (60, 120, 300, 600, 900, 1800, 3600, 7200)
_WIDE = 100


def framed(
    size: Size, picture: Picture, stations: list[Json], period_s: tuple[float, float], reach_m: tuple[float, float]
) -> Canvas:
    name_width = min(max(cell_len(plain(station["name"])) for station in stations), 10 if size.width < _WIDE else 20)
    km_width = max(len(km_figure(station["km"])) for station in stations)
    canvas = Canvas(*size, left=name_width + km_width + 2, bottom=1)
    canvas.xs = period_s
    canvas.ys = reach_m
    shaded: set[int] = set()
    for station in by_importance(stations):
        row = canvas.cell(0, station["at_m"]).row
        if 0 <= row < canvas.rows and canvas.free(0, row, 1):
            canvas.write(0, row, fitted(plain(station["name"]), name_width, right=True))
            canvas.write(name_width + 1, row, km_figure(station["km"]).rjust(km_width), QUIET)
            if shaded.isdisjoint((row - 1, row + 1)):
                shaded.add(row)
                canvas.shade(slice(None), slice(row, row + 1), _STATION_ROW)
    canvas.write(canvas.left - 3, canvas.rows, "km", QUIET)
    _times(canvas, picture)
    return canvas


def _times(canvas: Canvas, picture: Picture) -> None:
    column = canvas.cell(picture.now_s, 0).column
    if canvas.inside(column, 0):
        canvas.shade(slice(column, column + 1), slice(canvas.rows), _NOW)
        canvas.write(min(max(column - 1, canvas.left), canvas.width - 3), canvas.rows, "now", "bold")
    for time_s in ticks(*canvas.xs, canvas.columns // 9, _TIME_STEPS):
        column = canvas.cell(time_s, 0).column - 2
        if canvas.free(column, canvas.rows, 5):
            canvas.write(column, canvas.rows, f"{picture.local(time_s):%H:%M}", QUIET)
