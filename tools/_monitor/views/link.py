"""What comes in, for connecting hardware and feeds: the figures of each, and the datagrams as they pass."""

from collections import deque
from typing import ClassVar

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from tools._monitor.client import Client, Json
from tools._monitor.picture import BAD, QUIET, WARNING, Picture, age, hms, plain
from tools._monitor.views.view import View
from tools._monitor.widgets.grid import Column, Grid

_KEPT = 2000
_FEEDS_SHOWN = 5
_FRAME_LINES = 3
_FINE = ("accepted", "sent")


def _field(message: Json, name: str) -> object:
    return (message["message"] or {}).get(name, "–")


def _text(message: Json) -> str:
    verdict = (
        "" if message["verdict"] in _FINE else f"[{message['verdict']}{': ' * bool(message['why'])}{message['why']}] "
    )
    return verdict + str(message["text"])


class LinkView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("f", "freeze", "Freeze log"),
        Binding("e", "errors", "Errors only"),
        Binding("escape", "all", "All units", show=False),
    ]

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(picture, client, id)
        self._figures: list[Json] = []
        self._log: deque[Json] = deque(maxlen=_KEPT)
        self._frozen = self._errors = False
        self._only: int | None = None
        self._totals = Static(id="totals")
        self._whole = Static(id="whole")

        def rejected(unit: Json) -> int:
            return sum(unit["rejected"].values())

        columns = [
            Column("Unit", 10, lambda unit: unit["unit"], lambda unit: (unit["age_s"] > 60, unit["unit"]), right=True),
            Column("Train", 8, lambda unit: unit["train"], lambda unit: unit["train"]),
            Column("Address", 22, lambda unit: unit["address"], needs=100),
            Column("Heard", 6, lambda unit: age(unit["age_s"]), lambda unit: -unit["age_s"], right=True),
            Column("Frames", 7, lambda unit: unit["received"], lambda unit: -unit["received"], right=True),
            Column("Loss", 5, lambda unit: f"{unit['loss']:.0%}", lambda unit: -unit["loss"], right=True),
            Column("Rejected", 9, rejected, lambda unit: -rejected(unit), right=True),
            Column("Last cause", 20, lambda unit: unit["last_cause"], grows=1),
        ]
        self._units = Grid(
            "Units (Enter shows one's messages)",
            columns,
            lambda unit: unit["unit"],
            lambda unit: WARNING if rejected(unit) or unit["loss"] > 0.1 else QUIET * (unit["age_s"] > 60),
            "No unit has been heard",
            id="units",
        )
        columns = [
            Column("Feed", 18, lambda feed: feed["name"]),
            Column("Status", 11, lambda feed: feed["status"]),
            Column("Age", 6, lambda feed: age(feed["age_s"]), right=True),
            Column("Used", 8, lambda feed: feed["observations"].get("accepted", 0), right=True),
            Column("Last fault", 20, lambda feed: feed["cause"] or feed["last_refusal"], grows=1),
        ]
        self._feeds = Grid(
            "Feeds", columns, lambda feed: feed["name"], lambda feed: WARNING * bool(feed["cause"]), id="feeds"
        )
        columns = [
            Column("Time", 8, lambda message: hms(message["time"])),
            Column("", 3, lambda message: "out" if message["verdict"] == "sent" else "in"),
            Column("Address", 22, lambda message: message["address"], needs=120),
            Column("Unit", 10, lambda message: _field(message, "unit"), right=True, needs=100),
            Column("Train", 8, lambda message: _field(message, "train")),
            Column("Type", 9, lambda message: _field(message, "type")),
            Column("Contents", 30, _text, grows=1),
        ]
        self._messages = Grid(
            "", columns, lambda m: m["number"], lambda m: BAD * (m["verdict"] not in _FINE), id="messages"
        )

    def compose(self) -> ComposeResult:
        yield from (self._totals, self._feeds, self._units, self._messages, self._whole)

    def enter(self) -> None:
        """The table of feeds comes first, but is hidden on a site that has none."""
        self._units.focus()

    async def fetch(self) -> None:
        self._figures = await self.client.ask("/v1/units")
        if not self._frozen:
            latest = await self.client.ask("/v1/messages")
            if latest and self._log and latest[-1]["number"] < self._log[0]["number"]:
                self._log.clear()
            known = self._log[0]["number"] if self._log else 0
            self._log.extendleft(message for message in latest if message["number"] > known)

    def show(self) -> None:
        state = self.picture.state
        counts = ", ".join(f"{count} {verdict}" for verdict, count in state["datagrams"].items()) or "nothing"
        self._totals.update(Text(plain(f"In: {counts}. Out: {state['sent']}.")))
        feeds = state.get("feeds", [])
        self._feeds.display = bool(feeds)
        self._feeds.styles.height = min(len(feeds), _FEEDS_SHOWN) + _FRAME_LINES
        self._feeds.show(feeds)
        self._units.show(self._figures)
        self._messages.show(
            [
                m
                for m in self._log
                if self._only in (None, _field(m, "unit")) and not (self._errors and m["verdict"] in _FINE)
            ]
        )
        notes = [f"unit {self._only} only (Esc for all)"] * (self._only is not None) + ["errors only"] * self._errors
        self._messages.border_title = ", ".join(["Messages, newest first", *notes, *["FROZEN"] * self._frozen])

    def action_freeze(self) -> None:
        self._frozen = not self._frozen
        self.post_message(self.Wanted())

    def action_errors(self) -> None:
        self._errors = not self._errors
        self.post_message(self.Wanted())

    def action_all(self) -> None:
        self._only = None
        self._whole.display = False
        self.post_message(self.Wanted())

    @on(Grid.Opened)
    def _opened(self, event: Grid.Opened) -> None:
        if event.grid is self._units:
            self._only = event.row["unit"]
            self.show()
        elif event.grid is self._feeds:
            counts = ", ".join(f"{count} {verdict}" for verdict, count in event.row["observations"].items())
            self._whole.display = True
            self._whole.update(
                Text(plain(f"{event.row['name']}: {counts}. {event.row['cause'] or event.row['last_refusal']}"))
            )
        else:
            self._whole.display = True
            self._whole.update(Text(plain(f"{event.row['address']} {_text(event.row)}")))
