"""Writes a name into its line, as a map writes the height into a contour. No name touches another."""

from collections import Counter
from collections.abc import Sequence

from rich.cells import cell_len

from tools._monitor.widgets.canvas import Canvas, Cell

_COVERING = 40
"""To hide one cell of another line is as bad as to stand this many columns from the wanted place."""


def label_line(canvas: Canvas, line: Sequence[Cell], wanted: int, text: str, colour: str) -> list[Cell]:
    """As near to the `wanted` column as hides no other line. Gives the label's cells, or none if there is no room."""
    length = cell_len(text)
    own = Counter(line)
    best: Cell | None = None
    least_cost = float("inf")
    for cell in sorted(own, key=lambda cell: abs(cell.column - wanted)):
        distance = abs(cell.column - wanted)
        if distance >= least_cost:
            break
        for offset in (length // 2, 0, length - 1):
            start = min(max(cell.column - offset, canvas.left), canvas.width - length)
            if start < canvas.left or not canvas.free(start, cell.row, length):
                continue
            own_cells = sum(own[Cell(column, cell.row)] for column in range(start - 1, start + length + 1))
            cost = distance + _COVERING * (canvas.lines_through(start - 1, cell.row, length + 2) - own_cells)
            if cost < least_cost:
                least_cost = cost
                best = Cell(start, cell.row)
    if best is None:
        return []
    canvas.write(best.column, best.row, text, colour)
    return [Cell(column, best.row) for column in range(best.column, best.column + length)]
