"""The time-distance graph of one proposal: its trains as they would run, beside how they run if nothing is done."""

from datetime import datetime
from itertools import cycle
from typing import ClassVar

from textual.binding import Binding, BindingType

from tools._monitor.client import Json
from tools._monitor.picture import CHOSEN, GOOD, WARNING, Picture
from tools._monitor.views.graph import TimeDistance
from tools._monitor.widgets.canvas import Canvas, Cell
from tools._monitor.widgets.line_labels import label_line

_COLOURS = (CHOSEN, WARNING, "#d7a8ff", GOOD, "#ff9e7a", "#7fe3e0")
_OTHER = "#454c5a"
_SPANS_S = (1200, 1800, 2700, 3600, 5400)
_BEYOND_S = 900


class PreviewGraph(TimeDistance, inherit_bindings=False):
    BINDINGS: ClassVar[list[BindingType]] = [
        binding
        for binding in TimeDistance.BINDINGS
        if isinstance(binding, Binding) and binding.action.startswith(("pan", "zoom", "reset"))
    ]

    def __init__(self, picture: Picture, id: str) -> None:
        self.proposal = Json()
        self.preview = Json()
        super().__init__(picture, id)

    @property
    def period_s(self) -> tuple[float, float]:
        """From just before now until well after the last train has given way, in steps so that it does not creep."""
        now_s = self._picture.now_s
        times = [goal["earliest"] for goal in self.proposal.get("goals", ())] + [self.proposal.get("decide_by")]
        last_s = max((datetime.fromisoformat(time).timestamp() for time in times if time), default=now_s)
        span_s = next((span_s for span_s in _SPANS_S if span_s * 0.9 > last_s + _BEYOND_S - now_s), _SPANS_S[-1])
        from_s = now_s - span_s * self._zoom * 0.1 if self._from_s is None else self._from_s
        return from_s, from_s + span_s * self._zoom

    def draw(self) -> Canvas:
        if not self.line:
            return Canvas(*self.size)
        canvas = self._frame()
        known = {train["key"]: train["lines"] for train in self._drawn()}
        changed = list(zip(self.preview.get("trains", ()), cycle(_COLOURS)))
        for key in known.keys() - {train["key"] for train, _ in changed}:
            for piece in (*known[key]["actual"], *known[key]["expected"]):
                canvas.line(piece, _OTHER)
        proposed: list[list[Cell]] = []
        for train, colour in changed:
            lines = known.get(train["key"], {"actual": (), "upper": ()})
            for piece in lines["upper"]:
                canvas.line(piece, colour, every=3)
            for piece in lines["actual"]:
                canvas.line(piece, colour, thick=True)
        for train, colour in changed:
            proposed.append([cell for piece in train["proposed"] for cell in canvas.line(piece, f"bold {colour}")])
        now = canvas.cell(self._picture.now_s, 0).column
        for (train, colour), cells in zip(changed, proposed, strict=True):
            label_line(canvas, cells, now, self._picture.label(train), f"bold {colour}")
        return canvas
