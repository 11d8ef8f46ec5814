"""The first screen: the line, the trains with trouble first, and the coming conflicts."""

from typing import ClassVar

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.content import Content
from textual.widgets import Input, Static

from ovm._railway import km_figure
from tools._monitor.advice import conflict_explanation, explanation, known_by, known_counts, placed_demand, reason
from tools._monitor.client import Client, Json
from tools._monitor.picture import BAD, Picture, delay, hms, pace_of, plain
from tools._monitor.status import feeds_line
from tools._monitor.views.graph import TimeDistance, fetch_corridor
from tools._monitor.views.schematic import Schematic
from tools._monitor.views.view import View
from tools._monitor.widgets.grid import Column, Grid


def _advice(row: Json) -> str:
    advice = pace_of(row)
    return placed_demand(advice) if advice else "–"


def _short_advice(row: Json) -> str:
    advice = pace_of(row)
    return {None: "=", "lower": "≥", "upper": "≤"}[advice["time_bound"]] + hms(advice["time"]) if advice else "–"


def _because(row: Json) -> str:
    if row.get("runs_as"):
        return f"runs as {row['runs_as']}"
    advice = pace_of(row)
    return reason(advice) if advice else "–"


def _next_stop(row: Json) -> str:
    return "–" if row["status"] == "ended" else str(row["next_stop"])


def _natural(row: Json) -> tuple[int, str]:
    return len(row["train"]) if row["train"].isdigit() else 99, row["train"]


class Overview(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "filter", "Filter"),
        Binding("s", "sort(False)", "Sort"),
        Binding("S", "sort(True)", "Reverse the order", show=False),
        Binding("z", "zoom", "Zoom"),
        Binding("d", "direction", "One direction in the graph", show=False),
        Binding("escape", "clear", "Clear the filter", show=False),
    ]

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(picture, client, id)
        self._line = Json()
        self._schematic = Schematic(picture)
        self._graph = TimeDistance(picture, id="small-graph")
        self._graph.can_focus = False
        self._graph.border_title = "Time and distance"
        self._explanation = Static(id="explanation")
        self._feeds = Static(id="feed-health")
        self._filter = Input(placeholder="Filter by number, category, state or next stop", compact=True, id="filter")
        self._filter.display = False

        def urgency(row: Json) -> tuple[int, float]:
            return -picture.troubles[row["key"]].rank, -(row["delay_s"] or 0) // 10

        columns = [
            Column("", 2, lambda row: picture.troubles[row["key"]].mark, urgency),
            Column("Train", 7, lambda row: row["train"], _natural),
            Column("Kind", 9, lambda row: row["category"], lambda row: row["category"], needs=110),
            Column("State", 8, lambda row: picture.troubles[row["key"]].word, lambda row: row["status"]),
            Column(
                "Pr",
                2,
                lambda row: row.get("priority") or "–",
                lambda row: -(row.get("priority") or 0),
                True,
                wanted=lambda: picture.state.get("regulation"),
            ),
            Column("Delay", 6, lambda row: delay(row["delay_s"]), lambda row: -(row["delay_s"] or 0), right=True),
            Column(
                "km/h",
                5,
                lambda row: "–" if row["speed_kmh"] is None else round(row["speed_kmh"]),
                lambda row: -(row["speed_kmh"] or 0),
                True,
            ),
            Column("km", 5, lambda row: km_figure(row["km"]), lambda row: row["km"], right=True, needs=110),
            Column("Next stop", 9, _next_stop, lambda row: row["next_stop"], grows=2),
            Column("Advice", 22, _advice, needs=100),
            Column("Advice", 9, _short_advice, below=100),
            Column("Because", 13, _because, grows=1),
            Column("Known by", 11, known_by, lambda row: (row["known_by"], -(row["age_s"] or 0))),
            Column(
                "Ack",
                4,
                lambda row: {None: "–", True: "yes", False: "no"}[row["acknowledged"]],
                lambda row: row["acknowledged"] is not False,
                needs=90,
            ),
        ]
        self._trains = Grid(
            "Trains", columns, lambda row: row["key"], lambda row: picture.troubles[row["key"]].colour, id="trains"
        )
        self._conflicts = Grid(
            "Coming conflicts",
            [
                Column("", 2, lambda c: "" if c["resolved"] else "!!"),
                Column("From", 5, lambda c: hms(c["start"])[:5]),
                Column("Trains", 13, lambda c: " › ".join(c["trains"]), grows=1),
                Column("Where", 16, lambda c: f"{km_figure(c['km'])} {c['place']}", grows=3, below=110),
                Column("Where", 48, lambda c: c["where"], grows=3, needs=110),
                Column("Resolution", 35, lambda c: "UNRESOLVED: " * (not c["resolved"]) + c["outcome"], grows=2),
            ],
            lambda c: (c["first"], c["second"]),
            lambda c: "" if c["resolved"] else BAD,
            id="conflicts",
        )

    def compose(self) -> ComposeResult:
        yield self._feeds
        yield self._schematic
        yield self._filter
        with Container(id="tables"):
            with Container(id="listed"):
                yield self._trains
                yield self._explanation
            yield self._conflicts
        yield self._graph

    async def fetch(self) -> None:
        self._line = await fetch_corridor(self.client, self.picture, self._graph if self._graph.display else None)

    def enter(self) -> None:
        self._trains.show(self._trains.rows, self.picture.train)
        self._trains.focus()

    def show(self) -> None:
        picture = self.picture
        self._feeds.display = bool(feeds := picture.state.get("feeds"))
        self._feeds.update(feeds_line(feeds or []), layout=False)
        self._schematic.show(self._line)
        self._graph.show(self._line)
        conflicts = picture.state["conflicts"]
        self._conflicts.show(conflicts)
        self._conflicts.border_title = f"Coming conflicts: {len(conflicts)}"
        self._explain()

    def take(self) -> None:
        picture = self.picture
        words = self._filter.value.casefold().split()
        rows = list(picture.rows.values())
        for word in words:
            rows = [
                r
                for r in rows
                if word in f"{r['train']} {r['category']} {r['next_stop']} {picture.troubles[r['key']].word}".casefold()
            ]
        self._trains.empty = "No train matches" if words else "No train runs or is due"
        self._trains.show(rows, picture.train)
        urgent = sum(trouble.mark.startswith("!") for trouble in picture.troubles.values())
        count = f"{len(rows)} of {len(picture.rows)}" if words else len(rows)
        self._trains.border_title = f"Trains: {count}" + f", {urgent} to look at" * bool(urgent)
        if picture.rows:
            self._trains.border_title += f". Known: {known_counts(picture)}"
        self._explain()

    def _explain(self) -> None:
        text = ""
        if self._conflicts.has_focus and self._conflicts.row:
            text = conflict_explanation(self._conflicts.row)
        elif row := self.picture.rows.get(self.picture.train or "", self._trains.row):
            text = explanation(self.picture, row)
        self._explanation.update(Content(plain(text)), layout=False)

    def on_descendant_focus(self) -> None:
        self._explain()

    @property
    def train(self) -> str | None:
        return self._trains.row["key"] if self._trains.rows else None

    def action_filter(self) -> None:
        self._filter.display = True
        self._filter.focus()

    def action_clear(self) -> None:
        self._filter.value = ""
        self._filter.display = False
        self.picture.train = None
        self._explain()
        self.enter()

    def action_zoom(self) -> None:
        self._schematic.zoom()

    def action_direction(self) -> None:
        self._graph.action_direction()

    def action_sort(self, reverse: bool) -> None:
        self._trains.sort_by(reverse=reverse)

    @on(Input.Changed)
    def _filtered(self) -> None:
        if self.picture.state:
            self.take()

    @on(Input.Submitted)
    def _submitted(self) -> None:
        self._filter.display = bool(self._filter.value)
        self.enter()

    @on(Grid.Moved)
    def _moved(self, event: Grid.Moved) -> None:
        self.picture.train = event.row.get("key") or event.row["second"]
        self._explain()
        self._schematic.show(self._line)
        self._graph.redraw()

    @on(Grid.Opened)
    def _opened(self, event: Grid.Opened) -> None:
        self.open_train(event.row.get("key") or event.row["second"], "train" if event.grid is self._trains else "graph")

    @on(Schematic.Clicked)
    def _clicked(self, event: Schematic.Clicked) -> None:
        self.open_train(event.key)
