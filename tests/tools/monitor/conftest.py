import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from gateway._control.api import Control
from gateway._control.service import Desk
from gateway._service.clock import Clock
from gateway._service.server import Server
from ovm import Railway, Station
from tests.gateway.bench import Bench, T, follow_railway, report
from tests.tools.monitor.test_screens import TOKENS
from tools._input.site import open_site


@pytest.fixture
async def live():
    """The follow case on a socket and a standing clock, with names that would be markup and escape codes."""
    railway = follow_railway()
    stations = {key: Station(id=key, name=f"[b]{key}[/]\x1b[2J") for key in railway.infrastructure.stations}
    railway = Railway(replace(railway.infrastructure, stations=stations), railway.trains.values(), railway.rules)
    server = Server(Bench(railway).gateway, ("127.0.0.1", 0), Clock(T, 0), 1)
    control = Control(Desk(server, "[red]site", open_site(["paderborn-warburg"]).zone), TOKENS)
    async with server, AsyncExitStack() as stack:
        server.start()
        server.port, server.control = stack, control
        server.address = await stack.enter_async_context(control.serving(("127.0.0.1", 0)))
        for data in (report(), report("7001", location=8050, speed_mps=20), report("[/x]", unit=9)):
            server.receive(data, server.listen)
        while len(server.gateway.ground.plan.targets if server.gateway.ground.plan else ()) < 2:
            await asyncio.sleep(0.02)
        yield server
