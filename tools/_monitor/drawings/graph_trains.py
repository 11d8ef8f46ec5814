"""The trains in a time-distance graph.

Each is one unbroken line in a colour that its neighbours do not have: thick where it has run, and thin where it is
expected to. Its number stands in that line. Only the chosen train and those that it meets have more.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from rich.cells import cell_len
from textual.color import Color

from tools._monitor.advice import target_symbol
from tools._monitor.client import Json
from tools._monitor.picture import BAD, CHOSEN, PAPER, WARNING, Picture
from tools._monitor.widgets.canvas import Canvas, Cell
from tools._monitor.widgets.line_labels import label_line

Stairs = Literal["chosen", "all", "off"]

_DOWNWARDS = ("#7bd88f", "#6f9bff", "#4fd8d0", "#cfe87a")
_UPWARDS = ("#ffa55c", "#f08ce0", "#e6d5b8", "#c77dff")
_ROOM_FOR_STAIRS = 30
"""With fewer rows, two staircases cannot be told apart."""


class Drawn(NamedTuple):
    """`labels` has the key of the train whose number is in a cell. `unlabelled` counts lines without room for one."""

    labels: dict[Cell, str]
    unlabelled: int


class _Pen(NamedTuple):
    train: Json
    colour: str
    role: Literal["other", "met", "chosen"]


@lru_cache(maxsize=64)
def faded(colour: str, share: float) -> str:
    return Color.parse(colour).blend(Color.parse(PAPER), share).hex


def draw_trains(canvas: Canvas, picture: Picture, trains: list[Json], conflicts: list[Json], stairs: Stairs) -> Drawn:
    pens = _pens(picture, trains, conflicts)
    for pen in pens:
        _details(canvas, pen, stairs)
    lines = {pen.train["key"]: _line(canvas, pen) for pen in pens}
    for conflict in sorted(conflicts, key=lambda conflict: not conflict["resolved"]):
        if not lines.keys().isdisjoint(conflict["keys"]):
            symbol, colour = ("×", WARNING) if conflict["resolved"] else ("✖", BAD)
            canvas.mark(conflict["time_s"], conflict["at_m"], symbol, f"bold {colour}")
    for pen in pens:
        for target in pen.train["lines"]["targets"] if pen.role == "chosen" else ():
            canvas.mark(target["time_s"], target["at_m"], target_symbol(target), f"bold {pen.colour}")
    return _labels(canvas, picture, pens, lines)


def _pens(picture: Picture, trains: list[Json], conflicts: list[Json]) -> list[_Pen]:
    """In the order of drawing, so the chosen train is last."""
    met = {key for conflict in conflicts if picture.train in conflict["keys"] for key in conflict["keys"]}
    has_chosen = any(train["key"] == picture.train for train in trains)
    pens = []
    for train in trains:
        colours = _DOWNWARDS if train["rising"] else _UPWARDS
        colour = colours[train["turn"] % len(colours)]
        if train["key"] == picture.train:
            pens.append(_Pen(train, CHOSEN, "chosen"))
        elif train["key"] in met:
            pens.append(_Pen(train, colour, "met"))
        else:
            pens.append(_Pen(train, faded(colour, 0.35) if has_chosen else colour, "other"))
    return sorted(pens, key=lambda pen: ("other", "met", "chosen").index(pen.role))


def _details(canvas: Canvas, pen: _Pen, stairs: Stairs) -> None:
    lines = pen.train["lines"]
    if pen.role != "other":
        for lower, upper in zip(lines["lower"], lines["upper"], strict=True):
            canvas.tint(lower, upper, faded(pen.colour, 0.78))
    if pen.role == "chosen":
        for piece in lines["timetable"]:
            canvas.line(piece, faded(pen.colour, 0.4), every=4)
    is_wanted = pen.role == "chosen" or (pen.role == "met" and canvas.rows >= _ROOM_FOR_STAIRS)
    if lines["windows"] and (stairs == "all" or (stairs == "chosen" and is_wanted)):
        _staircase(canvas, np.array(lines["windows"]), faded(pen.colour, 0.5))


def _staircase(canvas: Canvas, windows: np.ndarray[tuple[int, ...], np.dtype[np.float64]], colour: str) -> None:
    """Its two edges. Where it leaves the corridor, it is drawn in pieces."""
    starts_s, ends_s, from_m, to_m = windows.T
    gaps = np.flatnonzero(from_m[1:] != to_m[:-1]) + 1
    for edge_s in (starts_s, ends_s):
        for piece in np.split(np.column_stack((edge_s, from_m, edge_s, to_m)), gaps):
            canvas.line(piece, colour)


def _line(canvas: Canvas, pen: _Pen) -> list[Cell]:
    lines = pen.train["lines"]
    cells = []
    for piece in lines["expected"]:
        cells += canvas.line(piece, pen.colour)
    for piece in lines["actual"]:
        cells += canvas.line(piece, pen.colour, thick=True)
    return cells


def _labels(canvas: Canvas, picture: Picture, pens: list[_Pen], lines: dict[str, list[Cell]]) -> Drawn:
    """Just before the present, so that they leave the forecasts clear. Short lines choose first."""
    now = canvas.cell(picture.now_s, 0).column
    labels: dict[Cell, str] = {}
    unlabelled = 0
    for pen in sorted(pens, key=lambda pen: (pen.role == "other", len(lines[pen.train["key"]]))):
        key: str = pen.train["key"]
        text = picture.label(pen.train)
        colour = f"bold {'reverse ' * (pen.role == 'chosen')}{pen.colour}"
        cells = label_line(canvas, lines[key], now - cell_len(text) // 2 - 2, text, colour)
        labels |= dict.fromkeys(cells, key)
        unlabelled += bool(lines[key]) and not cells
    return Drawn(labels, unlabelled)
