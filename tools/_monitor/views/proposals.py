"""Proposals, ranked against doing nothing, with the details and the preview of the chosen one."""

from contextlib import suppress
from typing import ClassVar

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Vertical, VerticalScroll
from textual.content import Content
from textual.widgets import Static

from tools._monitor import proposals as words
from tools._monitor.client import Client, Json, RefusedError
from tools._monitor.picture import QUIET, WARNING, Picture, hms, plain
from tools._monitor.views.graph import fetch_corridor
from tools._monitor.views.preview import PreviewGraph
from tools._monitor.views.view import View
from tools._monitor.widgets.grid import Column, Grid
from tools._show.terminal import minutes

_NOTHING: Json = {
    "id": "",
    "rank": "",
    "title": "Do nothing",
    "worth_s": 0,
    "delay_s": 0,
    "energy_kwh": 0,
    "broken": (),
}


class ProposalView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "decide('accept')", "Accept"),
        Binding("r", "decide('reject')", "Reject"),
        Binding("p", "preview", "Preview"),
        Binding("o", "precede", "Own order"),
    ]

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(picture, client, id)
        columns = [
            Column("", 1, lambda row: row["rank"]),
            Column("Proposal", 24, lambda row: row["title"], grows=1),
            Column("Worth", 6, lambda row: minutes(row["worth_s"]) if row["id"] else "0", right=True),
            Column("Delay", 6, lambda row: words.change(row["delay_s"]), right=True),
            Column("kWh", 5, lambda row: words.whole(row["energy_kwh"]), right=True),
            Column(
                "Penalty",
                7,
                lambda row: words.whole(row.get("penalty") or 0),
                right=True,
                wanted=lambda: any(p.get("penalty") is not None for p in picture.proposals),
            ),
            Column("Breaks", 6, lambda row: len(row["broken"]), right=True),
            Column("Decide by", 9, lambda row: hms(row.get("decide_by")), right=True, needs=100),
            Column("Left", 8, lambda row: words.countdown(picture, row) if row["id"] else "–", right=True),
        ]
        self._ranking = Grid("Proposals", columns, lambda row: row["id"], self._colour, id="ranking")
        self._text = Static()
        self._graph = PreviewGraph(picture, id="preview")
        self._details = VerticalScroll(self._text, id="proposal")
        self._told: object = None
        self._followed = ""

    def compose(self) -> ComposeResult:
        yield self._ranking
        with Container(id="chosen"):
            yield self._details
            with Vertical(id="previewed"):
                yield self._graph
                yield Static("⠒⠒ if accepted  ⠂⠂ if nothing is done  grey: other trains", classes="legend")

    def _colour(self, row: Json) -> str:
        left_s = words.left_s(self.picture, row) if row["id"] else -1
        return QUIET if left_s < 0 else WARNING if left_s < words.URGENT_S else ""

    def _rank(self) -> Json:
        """The cursor stays on its proposal when the ranks change, so that a key meets what the eye has read."""
        ranking = self._ranking
        proposals = self.picture.proposals
        keep = ranking.row["id"] if len(ranking.rows) > 1 else None
        if keep not in ("", *(proposal["id"] for proposal in proposals)):
            keep = proposals[0]["id"] if proposals else ""
        ranking.show([*proposals, _NOTHING], keep)
        return Json(ranking.row)

    async def fetch(self) -> None:
        picture = self.picture
        graph = self._graph
        chosen = self._rank()
        preview = Json()
        if chosen["id"] and picture.corridors:
            where = f"?corridor={picture.corridor}" * (chosen["id"] == self._followed)
            # It may have gone since the state was read.
            with suppress(RefusedError):
                preview = await self.client.ask(f"/v1/proposals/{chosen['id']}/preview{where}")
                self._followed = chosen["id"]
                picture.corridor = picture.corridor if where else preview["corridor"]
        graph.proposal = chosen
        graph.line = await fetch_corridor(self.client, picture, graph)
        graph.preview = preview

    def show(self) -> None:
        picture = self.picture
        graph = self._graph
        chosen = self._rank()
        search = picture.state.get("search", {})
        as_of = f", as of {hms(search['as_of'])}" if picture.proposals else ""
        self._ranking.border_title = f"Proposals against doing nothing{as_of}"
        self._details.border_title = Content(plain(chosen["title"]))
        if (told := (chosen, picture.proposals, search.get("status"))) != self._told:
            self._told = told
            self._text.update(words.details(chosen) if chosen["id"] else words.nothing_done(picture))
        if graph.preview.get("proposal") != chosen["id"]:
            graph.preview = {}
        if graph.line:
            graph.border_title = Content(plain(f"{graph.line['corridor']['name']}: {chosen['title']}"))
        graph.show(graph.line, graph.preview)

    @on(Grid.Moved)
    def _moved(self) -> None:
        self._details.scroll_home(animate=False)
        self.post_message(self.Wanted())

    @on(Grid.Opened)
    def action_preview(self) -> None:
        self.toggle_class("-preview")
        self._ranking.focus()

    def action_decide(self, kind: str) -> None:
        if not (chosen := self._ranking.row) or not chosen["id"]:
            self.notify("Doing nothing needs no command." if self.picture.proposals else "There is no proposal.")
        else:
            self.post_message(self.Requested({"kind": kind, "proposal": chosen["id"]}, words.question(kind, chosen)))

    def action_precede(self) -> None:
        self.post_message(self.Requested({"kind": "precede"}))
