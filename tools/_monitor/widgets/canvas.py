"""Draws with Braille dots, two across and four down in each cell. Text and tints lie over and under them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip
from textual.widget import Widget

from tools._monitor.picture import plain

_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]], dtype=np.int64)
_STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


class Cell(NamedTuple):
    column: int
    row: int


@lru_cache(maxsize=1024)
def _style(base: Style, colour: str, tint: str) -> Style:
    return base + Style.parse(f"{colour} {f'on {tint}' * bool(tint)}".strip() or "none")


def ticks(low: float, high: float, most: int, steps: Sequence[float] = _STEPS) -> list[float]:
    step = next((step for step in steps if (high - low) / step <= max(most, 1)), steps[-1])
    return [float(value) for value in np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step]


class Canvas:
    """The plot is the part right of `left` and above the last `bottom` rows. `ys` is from its top to its bottom."""

    def __init__(self, width: int, height: int, left: int = 0, bottom: int = 0) -> None:
        self.width = max(width, left + 2)
        self.height = max(height, bottom + 1)
        self.left = left
        self.rows = self.height - bottom
        self.columns = self.width - left
        self.xs = self.ys = (0.0, 1.0)
        self._dots = np.zeros((self.rows * 4, self.columns * 2), dtype=np.bool_)
        self._colours, self._tints = np.full((2, self.height, self.width), "", dtype=object)
        self._crossings = np.zeros((self.height, self.width), dtype=np.int64)
        self._text: dict[tuple[int, int], tuple[str, str]] = {}

    def _scaled(self, points: ArrayLike) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
        low = np.array([self.xs[0], self.ys[0]])
        span = np.array([self.xs[1], self.ys[1]]) - low
        dots = np.array([self.columns * 2 - 1, self.rows * 4 - 1])
        return np.asarray((np.asarray(points, dtype=np.float64).reshape(-1, 2) - low) / span * dots + 0.5)

    def cell(self, x: float, y: float) -> Cell:
        across = (x - self.xs[0]) / (self.xs[1] - self.xs[0]) * (self.columns * 2 - 1) + 0.5
        down = (y - self.ys[0]) / (self.ys[1] - self.ys[0]) * (self.rows * 4 - 1) + 0.5
        return Cell(self.left + int(across // 2), int(down // 4))

    def inside(self, column: int, row: int) -> bool:
        return self.left <= column < self.width and 0 <= row < self.rows

    def line(self, points: ArrayLike, colour: str, every: int = 1, thick: bool = False) -> list[Cell]:
        """Through (x, y) points. Only each `every`th dot is set. Gives the cells that it has drawn in."""
        if not len(dots := self._scaled(points)):
            return []
        along = np.append(0.0, np.cumsum(np.abs(np.diff(dots, axis=0)).max(axis=1)))
        at = np.arange(0, along[-1] + 1e-9, max(every, along[-1] / 20_000))
        x = np.interp(at, along, dots[:, 0])
        y = np.interp(at, along, dots[:, 1])
        if thick and len(at) > 1:
            is_steep = np.abs(np.gradient(y)) > np.abs(np.gradient(x))
            x = np.concatenate((x, x - is_steep))
            y = np.concatenate((y, y + ~is_steep))
        seen = (x >= 0) & (x < self.columns * 2) & (y >= 0) & (y < self.rows * 4)
        across = x[seen].astype(np.int64)
        down = y[seen].astype(np.int64)
        self._dots[down, across] = True
        rows, columns = np.divmod(np.unique(down // 4 * self.width + self.left + across // 2), self.width)
        self._colours[rows, columns] = colour
        self._crossings[rows, columns] += 1
        return list(map(Cell, columns.tolist(), rows.tolist()))

    def lines_through(self, column: int, row: int, length: int) -> int:
        """Counts each line once for every cell of a stretch that it is drawn in."""
        return int(self._crossings[row, max(column, 0) : column + length].sum())

    def shade(self, columns: slice, rows: slice, colour: str) -> None:
        self._tints[rows, columns] = colour

    def tint(self, lower: ArrayLike, upper: ArrayLike, colour: str) -> None:
        """The cells between two lines that have their points at the same heights."""
        one = self._scaled(lower)
        other = self._scaled(upper)
        if len(one) < 2 or len(one) != len(other):
            return
        if one[0, 1] > one[-1, 1]:
            one = one[::-1]
            other = other[::-1]
        rows = np.arange(max(int(one[0, 1] // 4), 0), min(int(one[-1, 1] // 4) + 1, self.rows))
        firsts, lasts = (np.interp(rows * 4 + 2, side[:, 1], side[:, 0]) // 2 for side in (one, other))
        for row, first, last in zip(rows.tolist(), firsts.tolist(), lasts.tolist(), strict=True):
            self._tints[row, self.left + max(int(first), 0) : self.left + max(int(last) + 1, 0)] = colour

    def free(self, column: int, row: int, length: int, gap: int = 1) -> bool:
        fits = column >= 0 and column + length <= self.width and 0 <= row < self.height
        return fits and not any((row, at) in self._text for at in range(column - gap, column + length + gap))

    def write(self, column: int, row: int, text: str, colour: str = "") -> None:
        for character in plain(text):
            if (
                (cells := cell_len(character))
                and column >= 0
                and column + cells <= self.width
                and 0 <= row < self.height
            ):
                self._text[row, column] = character, colour
                if cells > 1:
                    self._text[row, column + 1] = "", colour
            column += cells

    def mark(self, x: float, y: float, symbol: str, colour: str) -> None:
        if self.inside(*(cell := self.cell(x, y))):
            self.write(*cell, symbol, colour)

    def strips(self, base: Style) -> list[Strip]:
        codes = (self._dots.reshape(self.rows, 4, self.columns, 2) * _BITS[None, :, None, :]).sum(axis=(1, 3))
        grid = np.full((self.height, self.width), 32, dtype=np.int64)
        grid[: self.rows, self.left :] = np.where(codes, 0x2800 + codes, 32)
        cells = [list(map(chr, row)) for row in grid.tolist()]
        colours = self._colours.tolist()
        for (row, column), (character, colour) in self._text.items():
            cells[row][column] = character
            colours[row][column] = colour
        strips = []
        for characters, inks, tints in zip(cells, colours, self._tints.tolist(), strict=True):
            # A blank needs no colour of its own, and fewer segments are much quicker to show.
            segments = []
            start = 0
            ink = ""
            paper = ""
            for at, (character, colour, tint) in enumerate(zip(characters, inks, tints, strict=True)):
                if tint != paper or (colour != ink and (character != " " or "reverse" in ink + colour)):
                    segments.append(Segment("".join(characters[start:at]), _style(base, ink, paper)))
                    start = at
                    ink = colour
                    paper = tint
            segments.append(Segment("".join(characters[start:]), _style(base, ink, paper)))
            strips.append(Strip(segments, self.width))
        return strips


class Drawing(Widget):
    """A subclass draws in `draw`, which is called when `redraw` has been, or the size has changed."""

    _strips: list[Strip] | None = None

    def draw(self) -> Canvas:
        raise NotImplementedError

    def redraw(self) -> None:
        self._strips = None
        self.refresh()

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        if self._strips is None:
            self._strips = self.draw().strips(self.rich_style)
        strip = self._strips[y] if y < len(self._strips) else Strip([])
        return strip.adjust_cell_length(self.size.width, self.rich_style)
