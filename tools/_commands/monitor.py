"""`ovm monitor`, and the monitor in front of a demonstration or a replay."""

import asyncio
import multiprocessing
import secrets
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from railml import InputError
from tools._input.keys import read_token
from tools._show.terminal import note

if TYPE_CHECKING:
    from gateway._site import Site
    from tools._playback import Playback

Maker = Callable[[], tuple["Site", "Playback"]]


def run(url: str, token_file: Path | None) -> int:
    full = url if "://" in url else f"http://{url}"
    try:
        parts = urlsplit(full)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError(url)
    except ValueError:
        raise InputError(f"{url}: write the gateway's --control address, like http://127.0.0.1:4771") from None
    token = read_token(token_file)
    _need_terminal()
    return _show(full.rstrip("/"), token)


def watch(make: Maker) -> int:
    _need_terminal()
    note("Starting ...")
    with playing(make) as (url, token):
        return _show(url, token)


def _need_terminal() -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("the monitor needs a terminal; programs can read the same from /v1/state")


def _show(url: str, token: str) -> int:
    from tools._monitor.app import Monitor
    from tools._monitor.client import Client

    (app := Monitor(Client(url, token))).run()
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
