"""At the busiest hour every train has its number, and no number touches another.

The real railway is Caltrain, from the timetable that Caltrain and 511 SF Bay publish. The delays are invented.
"""

import re
from datetime import datetime
from functools import cache
from random import Random

import pytest
from rich.style import Style

from gateway._control import Control, Desk
from gateway._ground import Health
from tests.tools.monitor.test_screens import LARGE, SMALL, TOKENS, Screens, watching
from tools._commands.loading import scenario_of
from tools._input.site import open_site
from tools._monitor.drawings.track_diagram import Layout, TrackDiagram
from tools._monitor.picture import Picture, Trouble
from tools._monitor.widgets.canvas import Canvas
from tools._monitor.widgets.line_labels import label_line
from tools._options import Mode
from tools._playback import Playback, SimulationReel
from tools._simulation import Simulation

CALTRAIN = """format = 1
gtfs = ["{}"]
date = 2026-03-11
[equipment]
equipped_share = 0.5
feed = "positions"
[random_delays]
share = 0.5
mean_s = 240
"""
_RUN_UP_S = 5400


def played(name, clock):
    """Until a time of day, with the trains that start within an hour and a half of it."""
    site = open_site([name])
    railway = site.model.railway([site.first_day()])
    until_s = datetime.fromisoformat(f"{site.first_day()} {clock}").replace(tzinfo=site.zone).timestamp()
    railway = railway.with_trains(t for t in railway.trains.values() if abs(t.departure_s - until_s) < _RUN_UP_S)
    reel = SimulationReel(Simulation(railway, scenario_of(site, railway, Mode.OVM, (), seed=1)))
    while reel.time_s < until_s:
        reel.advance()
    return Desk(Playback(reel, 1), "site", site.zone)


@cache
def corridor():
    return played("corridor", "07:19")


@cache
def caltrain(folder, data):
    (file := folder / "site.toml").write_text(CALTRAIN.format(data / "real" / "caltrain" / "gtfs-2026.zip"))
    desk = played(str(file), "08:05")
    health = desk.service.gateway.sources["positions"] = Health("gtfs-rt", 30)
    health.heard(desk.service.now_s() - 30, desk.service.now_s())
    return desk


def text_in(widget):
    return "\n".join(widget.render_line(row).text for row in range(widget.size.height))


def numbers_in(text):
    return re.findall(r"(?<![\d.:])\d{3,}(?![\d.:])", text)


def is_in_view(train, period_s):
    lines = train["lines"]
    times_s = [time_s for piece in (*lines["actual"], *lines["expected"]) for time_s, _ in piece]
    return bool(times_s) and min(times_s) < period_s[1] - 30 and max(times_s) > period_s[0] + 30


@pytest.mark.parametrize("name", ["corridor", "caltrain"])
async def test_the_busiest_hour(name, snapshot, request, tmp_path_factory):
    if name == "corridor":
        desk = corridor()
    else:
        desk = caltrain(tmp_path_factory.mktemp("caltrain"), request.getfixturevalue("reference_data"))
    shown = []
    async with Control(desk, TOKENS).serving(("127.0.0.1", 0)) as address:
        for size in (SMALL, LARGE):
            async with watching(address, size) as user:
                shown.append(await user.press("1"))
                diagram = text_in(user.app.query_one("Schematic"))
                shown.append(await user.press("2"))
                graph = user.app.query_one("#big-graph")
                trains = graph.line["trains"]
                running = [train["train"] for train in trains if train["at_m"] is not None]
                assert len(running) >= 9 and sorted(numbers_in(diagram)) == sorted(running)
                labelled = numbers_in(text_in(graph))
                assert len(labelled) == len(set(labelled)) and "unnumbered" not in user.text
                assert set(labelled) >= {train["train"] for train in trains if is_in_view(train, graph.period_s)}
                shown.append(await user.press("d"))
                downwards = {train["train"] for train in trains if train["rising"]}
                assert set(numbers_in(text_in(graph))) == set(labelled) & downwards
                shown.append(await user.press("3"))
    assert "=====\n".join(shown) == snapshot(extension_class=Screens)


def diagram_of(trains, layout, width=80):
    picture = Picture(troubles={train["key"]: Trouble(0, "", "running", "") for train in trains})
    line = {
        "corridor": {"length_m": 40_000},
        "stations": [{"name": "Centre", "at_m": 20_000, "stops": 1}],
        "tracks": [{"track": lane, "lane": lane, "from_m": 0, "to_m": 40_000} for lane in range(-6, 7)],
        "trains": trains,
        "conflicts": [],
    }
    canvas = Canvas(width, layout.height)
    canvas.xs = (0, 40_000)
    diagram = TrackDiagram(canvas, picture, line, layout)
    return [strip.text for strip in canvas.strips(Style())], diagram.hidden


def train_at(number, at_m, lane=0, rising=True):
    return {"key": str(number), "train": str(number), "at_m": at_m, "track": lane, "rising": rising}


def test_trains_in_one_place_have_an_arrow_each_and_their_numbers_on_leaders():
    trains = [train_at(number, 20_000, rising=False) for number in (20085, 50008, 7001)]
    rows, hidden = diagram_of(trains, Layout([0], 1, 1), width=24)
    assert (rows, hidden) == (
        [
            "         Centre         ",
            "        50008┐          ",
            "───────20085◀◀◀7001─────",
            "                        ",
        ],
        0,
    )


@pytest.mark.parametrize("seed", range(40))
def test_in_any_crowd_a_number_is_whole_or_counted_as_hidden(seed):
    random = Random(seed)
    numbers = random.sample(range(100, 99_999), random.randint(2, 40))
    trains = [train_at(n, random.gauss(20_000, 3000), random.randint(-6, 6), random.random() < 0.5) for n in numbers]
    rows, hidden = diagram_of(trains, Layout([-1, 0, 1, 2], 0, 1))
    found = re.findall(r"\d+", "\n".join(rows))
    assert set(found) <= set(map(str, numbers)) and len(found) + hidden == len(numbers)
    assert not re.search(r"\d[▶◀]\d", "\n".join(rows))


def test_a_dozen_trains_in_one_station_all_have_their_numbers_on_a_large_screen():
    trains = [train_at(20_080 + n, 20_000 + 300 * (n % 2), n // 2 - 3, n % 2 == 0) for n in range(12)]
    rows, hidden = diagram_of(trains, Layout(list(range(-3, 4)), 1, 2), width=200)
    assert (len(re.findall(r"\b\d{5}\b", "\n".join(rows))), hidden) == (12, 0)


def test_a_label_moves_along_its_line_away_from_a_crossing():
    canvas = Canvas(40, 10)
    falling = canvas.line([(0, 0), (1, 1)], "")
    rising = canvas.line([(0, 1), (1, 0)], "")
    label = label_line(canvas, falling, 20, "4711", "")
    assert set(label) & set(falling) and not set(label) & set(rising)
