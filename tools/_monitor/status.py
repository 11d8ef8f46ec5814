"""The line at the top: clock, health and rights."""

from rich.text import Text

from tools._monitor.client import Json
from tools._monitor.picture import BAD, CHOSEN, GOOD, QUIET, WARNING, Picture, age, hms, plain
from tools._monitor.proposals import URGENT_S, countdown, left_s

_NARROW = 81


def status_line(picture: Picture, wide: bool) -> Text:
    state = picture.state
    cycle = state["cycle"]
    playing = state["playing"]
    pace = "" if state["rate"] == 1 else f" ×{state['rate']:g}"
    if playing:
        done = (picture.now_s - playing["start_s"]) / max(playing["end_s"] - playing["start_s"], 1)
        pace = (
            " ENDED" if playing["ended"] else " PAUSED" if playing["paused"] else pace
        ) + f" {playing['what']} {done:.0%}"
    parts = [Text.assemble((state["time"][:10] + " ") * wide, (hms(state["time"]), "bold"), pace)]

    overrun = any(alarm["kind"] == "cycle overrun" and alarm["present"] for alarm in state["alarms"])
    took = f"{cycle['took_s'] * 1000:.0f} ms" if cycle["took_s"] < 1 else f"{cycle['took_s']:.1f} s"
    if state["health"]["faults"]:
        parts.append(Text(plain("!! " + state["health"]["faults"][0]), f"bold {BAD}"))
    else:
        parts.append(Text(f"cycle {'OVERRUN' if overrun else 'ok'} {took}", WARNING if overrun else GOOD))
    silent = sum(row["status"] == "silent" for row in picture.rows.values())
    link = f"link {state['units']} unit{'s' * (state['units'] != 1)}" + f", {silent} silent" * bool(silent)
    feeds = state.get("feeds", [])
    parts.append(Text(link, WARNING if silent or not (state["units"] or feeds) else GOOD))
    if failing := [feed for feed in feeds if feed["cause"]]:
        parts.append(
            Text(f"feed {failing[0]['status']}" if len(failing) == 1 else f"{len(failing)} feeds fail", WARNING)
        )
    elif any(feed["status"] == "starting" for feed in feeds):
        parts.append(Text("feed starting", QUIET))
    elif feeds:
        parts.append(Text(f"feed{'s' * (len(feeds) > 1)} ok", GOOD))
    if (regulation := state.get("regulation")) and regulation["penalty"] is not None:
        parts.append(Text(plain(f"penalty {regulation['penalty']:,.0f} {regulation['currency']}")))
    if regulation and (sets := sorted(set(regulation["sets"].values()))):
        parts.append(Text(plain(f"set: {', '.join(sets)}"), WARNING))
    if count := len(picture.new_alarms):
        parts.append(Text(f" {count} ALARM{'S' * (count > 1)} ", f"bold reverse {BAD}"))
    if waiting := [proposal for proposal in picture.proposals if left_s(picture, proposal) >= 0]:
        first = min(waiting, key=lambda proposal: left_s(picture, proposal))
        sign = f" {len(waiting)} PROPOSAL{'S' * (len(waiting) > 1)} {countdown(picture, first)} "
        parts.append(Text(sign, f"bold reverse {WARNING if left_s(picture, first) < URGENT_S else CHOSEN}"))
    if not wide and sum(part.cell_len + 3 for part in parts) > _NARROW:
        # What is well makes room for what needs a dispatcher.
        parts = [part for part in parts if part.style != GOOD]
    if not playing:
        rights = f"{picture.reader} (read-only)" if picture.reader else picture.who or "read-only"
        parts.append(Text(plain(rights), QUIET))
    if wide:
        parts.append(Text(plain(state["site"]), QUIET))
    line = Text(" │ ", QUIET, no_wrap=True, overflow="ellipsis").join(parts)
    line.style = ""
    return line


def feeds_line(feeds: list[Json]) -> Text:
    """Those that fail come first, with the cause."""
    parts = []
    for feed in sorted(feeds, key=lambda feed: not feed["cause"]):
        news = "no news yet" if feed["age_s"] is None else f"news {age(feed['age_s'])} old"
        text = f"{feed['name']}: {feed['status']}, {feed['cause'] or news}"
        parts.append(Text(plain(text), WARNING if feed["cause"] else QUIET if feed["status"] == "starting" else GOOD))
    return Text.assemble(f"Feed{'s' * (len(feeds) > 1)} ", Text(" │ ").join(parts), no_wrap=True, overflow="ellipsis")


def shut_out_line(url: str, why: str) -> Text:
    return Text(plain(f"NO ACCESS to {url}: {why}."))


def older_line(url: str) -> Text:
    return Text(plain(f"OLDER GATEWAY at {url}. Upgrade it, or use the ovm monitor that was installed with it."))


def lost_line(picture: Picture, url: str, why: str, since_s: float) -> Text:
    if not picture.state:
        return Text(plain(f"NO GATEWAY at {url} ({why}). Trying again; is ovm serve running?"))
    return Text(f"GATEWAY LOST ({why}). This picture is {age(since_s)} old. Reconnecting ...")
