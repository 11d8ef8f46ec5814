"""`ovm monitor`, and the monitor in front of a demonstration or a replay."""

import asyncio
import multiprocessing
import secrets
import signal
import ssl
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

from railml import InputError
from tools._input.arguments import control_url
from tools._input.keys import read_token
from tools._input.tls import trusting
from tools._show.terminal import note

if TYPE_CHECKING:
    from gateway._site import Site
    from tools._playback import Playback

Maker = Callable[[], tuple["Site", "Playback"]]


def run(url: str, token_file: Path | None, ca: Path | None) -> int:
    url = control_url(url, secure=ca is not None)
    tls = trusting(ca)
    token = read_token(token_file)
    _need_terminal()
    return _show(url, token, tls)


def watch(make: Maker) -> int:
    _need_terminal()
    note("Starting ...")
    with playing(make) as (url, token):
        return _show(url, token)


def _need_terminal() -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("the monitor needs a terminal; programs can read the same from /v1/state")


def _show(url: str, token: str, tls: ssl.SSLContext | None = None) -> int:
    from tools._monitor.app import Monitor
    from tools._monitor.client import Client

    (app := Monitor(Client(url, token, tls))).run()
    return app.return_code or 0


@contextmanager
def playing(make: Maker) -> Iterator[tuple[str, str]]:
    """Serves a playback from another process, so that its cycles never keep a key waiting. Gives URL and token."""
    context = multiprocessing.get_context("spawn")
    token = secrets.token_urlsafe()
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(make, token, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        if isinstance(answer := ours.recv(), str):
            raise InputError(answer)
        yield f"http://127.0.0.1:{answer}", token
    finally:
        process.kill()
        process.join()


def _serve(make: Maker, token: str, pipe: Connection) -> None:
    from gateway._control import Control, Desk, token_digest

    async def serve(site: "Site", playback: "Playback") -> None:
        control = Control(Desk(playback, site.name, site.zone), {token_digest(token): "this monitor"})
        async with control.serving(("127.0.0.1", 0)) as (_, port):
            pipe.send(port)
            task = asyncio.create_task(playback.run(site.dispatching if site.settings.dispatching.proposals else None))
            while not (pipe.poll() or task.done()):
                await asyncio.sleep(0.5)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        asyncio.run(serve(*make()))
    except InputError as error:
        pipe.send(str(error))
