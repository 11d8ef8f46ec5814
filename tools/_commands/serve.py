"""`ovm serve`: the gateway."""

import asyncio
import gc
import ipaddress
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from gateway._capture import Recorder
from gateway._cluster import Cluster
from gateway._control import Control, Desk
from gateway._feeds import Poller
from gateway._ground import Address, CommandError, Ground, Timetable, address_text
from gateway._service import Access, Clock, EventLog, Formatter, Gateway, Server, stop
from gateway._sfera import can_be_named
from gateway._site import Site, instant
from gateway._store import EVERY_UNIT, LEASE_S, StateFileError, Store
from ovm import Railway
from railml import InputError
from tools._commands.executor import executing
from tools._commands.loading import mention_findings, require_trains
from tools._input.arguments import address
from tools._input.broker import access_of, refusal
from tools._input.feeds import sources_of
from tools._input.keys import read_keys, read_tokens
from tools._input.site import open_site
from tools._options import Serving
from tools._show.terminal import note

_log = logging.getLogger("ovm.gateway")
_WATCH_S = 0.5


class _Files:
    """The site's files, which can be read again while the gateway runs."""

    def __init__(self, inputs: Sequence[str], site: Site) -> None:
        self._inputs = inputs
        self._site = site

    def at(self, time_s: float) -> Timetable:
        return self._site.timetable(self._site.railway_at(time_s))

    def reload(self, time_s: float) -> Callable[[], None]:
        try:
            site = open_site(self._inputs)
            require_trains(site, site.railway_at(time_s))
        except InputError as error:
            raise CommandError(f"the timetable in use stays: {error}") from error
        return lambda: setattr(self, "_site", site)


def run(inputs: Sequence[str], options: Serving) -> int:
    udp = address("--listen", options.listen)
    http = address("--control", options.control)
    if not (options.insecure or options.keys or is_loopback(udp)):
        raise InputError(
            f"--listen {options.listen}: anyone who can reach this address could speak for any train; "
            "give --keys, listen on 127.0.0.1, or add --insecure if the network is trusted"
        )
    if not is_loopback(http):
        note(f"warning: --control {options.control} is plain HTTP that anyone there can read; put TLS in front of it")
    permits = read_keys(options.keys) if options.keys else None
    tokens = read_tokens(options.tokens)
    access = access_of(options.sfera, options.credentials)
    if options.scheduler is not None:
        with executing(None, options.workers, options.scheduler) as executor:
            note(f"note: control areas are solved on {executor.workers} Dask workers")
    site = open_site(inputs)
    sources = sources_of(site.name, site.settings.feeds)
    now = options.now
    clock = Clock(None if now is None else instant("--now", now, site.zone, site.first_day()), options.rate)
    railway = site.railway_at(clock.now_s())
    if site.model.train_count and railway.infrastructure.tracks and not railway.trains:
        mention_findings(site)
        note("warning: no train runs on the days around the clock's time")
    else:
        require_trains(site, railway)
    gateway = Gateway(Ground(site.timetable(railway), permits))
    gateway.listeners.append(EventLog())
    if options.state is not None:
        _restore(gateway, site, options.state, options.retention_days, clock)
    if access is not None:
        _mention_sfera(access, railway)
    cluster = Cluster(options.workers, options.scheduler)
    server = Server(gateway, udp, clock, options.cycle_s, _Files(inputs, site), cluster, access)
    control = Control(Desk(server, site.name, site.zone), tokens)
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(options.log == "json" or (options.log == "auto" and not sys.stderr.isatty())))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    gc.freeze()
    note("Starting. The first time on a machine, compiling takes about half a minute.")
    pollers = [Poller(source, server, site.zone) for source in sources]
    asyncio.run(_serve(site, server, control, pollers, http, options))
    return 0


def _mention_sfera(access: Access, railway: Railway) -> None:
    if access.tls is None and not (access.host == "localhost" or access.host.startswith(("127.", "::1"))):
        note(f"warning: --sfera {access} is not encrypted; use mqtts://")
    if numbers := sorted({train.number for train in railway.trains.values() if not can_be_named(train.number)}):
        note(f"warning: SFERA train numbers have at most 8 characters and no / + #, unlike: {', '.join(numbers[:5])}")


def _restore(gateway: Gateway, site: Site, path: Path, retention_days: float, clock: Clock) -> None:
    try:
        store = Store(path, retention_days * 86_400)
    except StateFileError as error:
        raise InputError(f"{path}: {error}") from error
    gateway.restore(store, clock.now_s())
    if (mark_s := store.marks[EVERY_UNIT]) > clock.now_s() + LEASE_S:
        note(f"warning: {path} has heard reports up to {site.iso(mark_s)}; earlier ones count as replayed")


async def _serve(
    site: Site, server: Server, control: Control, pollers: Sequence[Poller], http: Address, options: Serving
) -> None:
    done = asyncio.Event()
    loop = asyncio.get_running_loop()
    watched = [
        (options.keys, lambda path: server.gateway.permit(read_keys(path), server.now_s())),
        (options.tokens, lambda path: setattr(control, "tokens", read_tokens(path))),
    ]
    seen = {path: _stamp(path) for path, _ in watched if path is not None}
    for name, action in (("SIGINT", done.set), ("SIGTERM", done.set), ("SIGHUP", seen.clear)):
        with suppress(NotImplementedError, AttributeError):
            loop.add_signal_handler(getattr(signal, name), action)
    async with AsyncExitStack() as stack:
        where = f"--listen {options.listen}"
        try:
            await stack.enter_async_context(server)
            if server.broker is not None and server.broker.refused:
                raise refusal(server.broker)
            where = f"--control {options.control}"
            http = await stack.enter_async_context(control.serving(http))
            if options.record is not None:
                where = f"--record {options.record}"
                recorder = Recorder(options.record, options.record_mb * 1e6, options.record_keep)
                server.gateway.record(recorder, server.listen, server.now_s())
        except OSError as error:
            raise InputError(
                f"{where}: {os.strerror(error.errno or 0) if (error.errno or 0) > 0 else error}; choose another"
            ) from error
        server.start()
        for poller in pollers:
            stack.push_async_callback(stop, asyncio.create_task(poller.run()))
        for path, take in watched:
            if path is not None:
                stack.push_async_callback(stop, asyncio.create_task(_watch(path, take, seen)))
        note(f"Ready. Units report to UDP {address_text(server.listen)}; control is http://{address_text(http)}")
        if (broker := server.broker) is not None:
            note(f"SFERA goes through {broker.access}{', which is tried until it answers' * bool(broker.fault)}.")
        note(f"The clock reads {site.iso(server.now_s())} and runs at {server.rate:g} times real time. Ctrl-C stops.")
        await done.wait()
    _log.info("stopped", extra={"fields": {"datagrams": server.gateway.ground.counts}})


async def _watch(path: Path, take: Callable[[Path], None], seen: dict[Path, object]) -> None:
    """A file is read once it has stopped changing, so that an editor's half-written one revokes nobody."""
    last = seen.get(path)
    while True:
        await asyncio.sleep(_WATCH_S)
        before = last
        last = _stamp(path)
        if last == before and (path not in seen or last != seen[path]):
            seen[path] = last
            try:
                take(path)
                _log.info("read again", extra={"fields": {"file": str(path)}})
            except InputError as error:
                _log.error("the earlier contents stay in use", extra={"fields": {"cause": str(error)}})


def _stamp(path: Path) -> object:
    with suppress(OSError):
        return (status := path.stat()).st_mtime_ns, status.st_size, status.st_ino
    return None


def is_loopback(host_and_port: Address) -> bool:
    try:
        found = socket.getaddrinfo(*host_and_port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{host_and_port[0]}: there is no such host; give an address of this machine") from error
    return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)
