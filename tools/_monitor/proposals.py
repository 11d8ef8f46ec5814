"""The monitor's words for a proposal."""

from datetime import datetime

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tools._monitor.client import Json
from tools._monitor.picture import BAD, GOOD, QUIET, WARNING, Picture, delay, hms, plain
from tools._show.terminal import minutes

URGENT_S = 60.0
_CONFIRMED_ACTIONS = 5
_NONE = {
    "off": "No proposals are sought here.",
    "starting": "The search for proposals is starting. The first time on a machine, that takes up to a minute.",
    "ready": "No proposal: nothing was found that is worth a change.",
    "failed": "The search for proposals has failed, and is started again. Advice goes on.",
}


def left_s(picture: Picture, proposal: Json) -> float:
    return datetime.fromisoformat(proposal["decide_by"]).timestamp() - picture.now_s


def countdown(picture: Picture, proposal: Json) -> str:
    return minutes(seconds) if (seconds := left_s(picture, proposal)) >= 0 else "too late"


def change(seconds: float) -> str:
    return minutes(seconds, signed=True) if round(seconds) else "0"


def whole(change: float) -> str:
    return f"{change:+.0f}" if round(change) else "0"


def question(kind: str, proposal: Json) -> str:
    """What a dispatcher confirms."""
    actions = proposal["actions"][:_CONFIRMED_ACTIONS]
    if more := len(proposal["actions"]) - len(actions):
        actions.append(f"and {more} more")
    return f"{'Accept' if kind == 'accept' else 'Reject for two hours'}: {'; '.join(actions)}"


def nothing_done(picture: Picture) -> RenderableType:
    if not (proposals := picture.proposals):
        return Text(_NONE.get(picture.state.get("search", {}).get("status"), _NONE["off"]), QUIET)
    reasons = (text for proposal in proposals for text in proposal["reasons"] if text.startswith("As things stand"))
    return Group(Text("The trains keep their order and routes.", "bold"), _listed(list(dict.fromkeys(reasons)), False))


def details(proposal: Json) -> RenderableType:
    parts: list[RenderableType] = [_listed(proposal["actions"], False, "bold")]
    for word, colour, links in (("Breaks", BAD, proposal["broken"]), ("Keeps", GOOD, proposal["kept"])):
        for link in links:
            text = f"{word} the connection from {link['feeder']} to {link['connector']} in {link['station']}"
            parts.append(Text(plain(f"{text}, {link['passengers']:g} passengers."), colour))
    table = Table(box=None, header_style=f"bold {QUIET}", padding=(0, 1), pad_edge=False)
    table.add_column("Train")
    rated = proposal.get("penalty") is not None
    for title in ("Late if not", "Late if so", "Change", "kWh", *["Penalty"] * rated):
        table.add_column(title, justify="right")
    for effect in proposal["effects"]:
        table.add_row(
            Text(plain(effect["train"])),
            delay(effect["otherwise_late_s"]),
            delay(effect["late_s"]),
            Text(change(effect["delay_s"]), GOOD if effect["delay_s"] < 0.5 else WARNING),
            whole(effect["energy_kwh"]),
            *[whole(effect.get("penalty") or 0)] * rated,
        )
    goals = [
        f"{goal['train']} can go on from {goal['place']} at {hms(goal['earliest'])}"
        + f", and delays no other until {hms(goal['latest'])}" * (goal["latest"] != goal["earliest"])
        + "."
        for goal in proposal["goals"]
    ]
    return Group(*parts, table, Text("Why", f"bold {QUIET}"), _listed([*proposal["reasons"], *goals], True))


def _listed(texts: list[str], numbered: bool, style: str = "") -> Table:
    table = Table.grid(padding=(0, 1))
    table.add_column(justify="right", style=QUIET)
    table.add_column(overflow="fold")
    for number, text in enumerate(texts, 1):
        table.add_row(f"{number}." if numbered else "•", Text(plain(text), style))
    return table
