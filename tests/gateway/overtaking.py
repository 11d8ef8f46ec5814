"""An intercity leaves just behind a late freight train, which could wait for it in Brook."""

from contextlib import asynccontextmanager
from functools import cache
from zoneinfo import ZoneInfo

import aiohttp

from das_emulator import Scenario
from gateway._control.api import Control, token_digest
from gateway._control.service import Desk
from ovm import Dispatching, Railway
from tests.gateway.bench import Bench
from tests.lines import T0
from tools._generate.layout import Layout, Site
from tools._generate.scenarios import RULES
from tools._generate.timetable import leaving, service
from tools._simulation import Simulation

NOW_S = T0 + 790
TERMS = Dispatching(passengers={"intercity": 400})
SCENARIO = Scenario(delays_s={"50": 620})
TOKEN = {"Authorization": "Bearer sesame"}


@cache
def railway(brook="Brook"):
    layout = Layout()
    sites = [Site("A", "Aston", 1200), Site("B", brook, 9200), Site("C", "Cole", 21_200), Site("D", "Dale", 33_200)]
    layout.line("m", sites, 160, double=True)
    empty = Railway(layout.infrastructure(), rules=RULES)
    calls = [(station, "m_up", station in "AD") for station in "ABCD"]
    return empty.with_trains(
        leaving(service(empty, category, calls), number, T0 + time_s)
        for number, category, time_s in (("50", "freight", 0), ("1", "intercity", 780))
    )


def bench():
    return Bench(railway(), start_s=NOW_S, fitted=["*"], dispatching=TERMS)


def reported(own, at_s=0.0):
    own.tell("50", at_s, 2800 + 22 * at_s, 22)
    own.tell("1", at_s, 0, 0)
    return own


def proposing(brook="Brook", before=lambda simulation: None):
    """The simulation, run until there is a proposal and both trains are heard."""
    simulation = Simulation(railway(brook), SCENARIO, None, TERMS)
    before(simulation)
    while not (simulation.gateway.board.shown and simulation.world.time_s >= NOW_S):
        assert not simulation.world.done
        simulation.step()
    return simulation


@asynccontextmanager
async def controlled(service):
    control = Control(Desk(service, "overtaking", ZoneInfo("Europe/Berlin")), {token_digest("sesame"): "desk 1"})
    async with (
        control.serving(("127.0.0.1", 0)) as address,
        aiohttp.ClientSession("http://{}:{}".format(*address), timeout=aiohttp.ClientTimeout(120)) as client,
    ):
        yield address, client
