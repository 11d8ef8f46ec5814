"""A table that renders only the lines in view, so that thousands of rows cost nothing to move through."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar, NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from tools._monitor.picture import QUIET, plain


class Column(NamedTuple):
    """It is shown in a grid from `needs` up to `below` wide. Spare room is shared out by `grows`."""

    title: str
    width: int
    text: Callable[[Any], object]
    order: Callable[[Any], Any] | None = None
    right: bool = False
    grows: int = 0
    needs: int = 0
    below: int = 10_000
    wanted: Callable[[], object] = lambda: True


def fitted(text: str, width: int, right: bool = False) -> str:
    if (length := cell_len(text)) > width:
        return set_cell_size(text, width - 1) + "…"
    return " " * (width - length) + text if right else text + " " * (width - length)


class Grid(ScrollView, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)", "Up", show=False),
        Binding("down,j", "move(1)", "Down", show=False),
        Binding("pageup", "page(-1)", "Page up", show=False),
        Binding("pagedown", "page(1)", "Page down", show=False),
        Binding("home,g", "move(-1000000)", "First", show=False),
        Binding("end,G", "move(1000000)", "Last", show=False),
        Binding("enter", "open", "Open", show=False),
    ]

    class Moved(Message):
        def __init__(self, grid: "Grid", row: Any) -> None:
            super().__init__()
            self.grid = grid
            self.row = row

    class Opened(Message):
        def __init__(self, grid: "Grid", row: Any) -> None:
            super().__init__()
            self.grid = grid
            self.row = row

    def __init__(
        self,
        title: str,
        columns: Sequence[Column],
        identity: Callable[[Any], Hashable],
        colour: Callable[[Any], str] = lambda _: "",
        empty: str = "None",
        id: str | None = None,
    ) -> None:
        super().__init__(id=id)
        self.border_title = title
        self._columns = columns
        self._identity = identity
        self._colour = colour
        self.empty = empty
        self.rows: list[Any] = []
        self.cursor = 0
        self._sorted: Column | None = next((column for column in columns if column.order), None)
        self._reverse = self._held = False

    @property
    def row(self) -> Any:
        return self.rows[self.cursor] if self.rows else None

    def show(self, rows: Sequence[Any], keep: Hashable | None = None) -> None:
        """Once the cursor has been moved, it stays on its row, wherever that goes."""
        if keep is None and self._held and self.rows:
            keep = self._identity(self.row)
        order = self._sorted.order if self._sorted else None
        self.rows = sorted(rows, key=order, reverse=self._reverse) if order else list(rows)
        found = (
            index for index, row in enumerate(self.rows if keep is not None else ()) if self._identity(row) == keep
        )
        self.cursor = max(next(found, min(self.cursor, len(self.rows) - 1)), 0)
        self.virtual_size = Size(1, len(self.rows) + 1)
        self.refresh()

    def sort_by(self, column: Column | None = None, reverse: bool = False) -> None:
        """Without a column, by the next one. The same one again turns the order round."""
        sortable = [column for column, _ in self._layout() if column.order]
        if column is None and sortable:
            at = sortable.index(self._sorted) if self._sorted in sortable else -1
            column = self._sorted if reverse else sortable[(at + 1) % len(sortable)]
        self._reverse = column is self._sorted and not self._reverse
        self._sorted = column
        self.show(self.rows)
        self._go(0)

    def action_move(self, step: int) -> None:
        self._go(self.cursor + step)

    def action_page(self, step: int) -> None:
        self._go(self.cursor + step * (self.size.height - 1))

    def action_open(self) -> None:
        if self.rows:
            self.post_message(self.Opened(self, self.row))

    def on_click(self, event: events.Click) -> None:
        if (at := event.get_content_offset(self)) is None:
            return
        if at.y:
            self._go(at.y - 1 + self.scroll_offset.y)
            if event.chain > 1:
                self.action_open()
            return
        edge = 0
        for column, width in self._layout():
            if edge <= at.x <= edge + width and column.order:
                self.sort_by(column)
            edge += width + 1

    def _go(self, index: int) -> None:
        if self.rows:
            self.cursor = min(max(index, 0), len(self.rows) - 1)
            self._held = True
            top = min(max(self.scroll_offset.y, self.cursor - self.size.height + 2), self.cursor)
            self.scroll_to(y=top, animate=False, immediate=True)
            self.refresh()
            self.post_message(self.Moved(self, self.row))

    def on_focus(self) -> None:
        self.refresh()

    def on_blur(self) -> None:
        self.refresh()

    def _layout(self) -> list[tuple[Column, int]]:
        room = self.scrollable_content_region.width
        columns = [column for column in self._columns if column.needs <= room < column.below and column.wanted()]
        spare = room - sum(column.width + 1 for column in columns)
        shares = sum(column.grows for column in columns)
        return [(column, max(column.width + spare * column.grows // max(shares, 1), 2)) for column in columns]

    def render_line(self, y: int) -> Strip:
        style = self.rich_style
        index = y - 1 + self.scroll_offset.y
        layout = self._layout()
        if y == 0:
            arrow = "▴" if self._reverse else "▾"
            cells = [fitted(c.title + arrow * (c is self._sorted), width, c.right) for c, width in layout]
            style += Style(bold=True, color=QUIET)
        elif index < len(self.rows):
            row = self.rows[index]
            cells = [fitted(plain(column.text(row)), width, column.right) for column, width in layout]
            style += Style(color=self._colour(row) or None, reverse=index == self.cursor and self.has_focus)
        else:
            cells = [self.empty * (y == 1 and not self.rows)]
            style = style + Style(color=QUIET)
        return Strip([Segment(" ".join(cells), style)]).adjust_cell_length(self.size.width, style)
