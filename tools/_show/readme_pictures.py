"""Draws the pictures of the monitor and the demo from real output: python -m tools._show.readme_pictures FOLDER"""

import asyncio
import sys
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from tools._commands.demo import demo_site
from tools._commands.loading import scenario_of
from tools._commands.monitor import playing
from tools._commands.shows import demonstration
from tools._monitor.app import Monitor
from tools._monitor.client import Client
from tools._options import Mode, Style, Surroundings
from tools._report.charts import profiles
from tools._report.runs import Tracing
from tools._show.figure import save
from tools._show.screen_picture import Screen, draw_screen, screen_of
from tools._simulation import simulate

_COLUMNS = 130
_ROWS = 48
_AT_S = 79 * 60


async def _monitor(url: str, token: str) -> Screen:
    app = Monitor(Client(url, token))
    async with app.run_test(size=(_COLUMNS, _ROWS)) as pilot:
        start_s = (await app.client.ask("/v1/clock", "PUT", {"paused": True}))["start_s"]
        await app.client.ask("/v1/clock", "PUT", {"seek_s": start_s + _AT_S})
        while not app.picture.state or app.picture.now_s < start_s + _AT_S:
            await pilot.pause(0.5)
        await pilot.press("down", "down")
        await pilot.pause(1.5)
        return screen_of(app)


def _demo() -> Figure:
    site = demo_site()
    railway = site.model.railway([site.first_day()])
    runs = []
    for mode in (Mode.UNASSISTED, Mode.OVM):
        tracing = Tracing()
        scenario = scenario_of(site, railway, mode, (), 1, Surroundings(Style.DEFENSIVE))
        runs.append(tracing.simulated(mode.value, railway, simulate(railway, scenario, tracing.see_world)))
    return profiles(runs, site.train(railway, "express").key)


if __name__ == "__main__":
    with playing(partial(demonstration, "corridor")) as served:
        draw_screen(asyncio.run(_monitor(*served)), Path(sys.argv[1], "monitor.png"))
    save(_demo(), Path(sys.argv[1], "demo.png"))
